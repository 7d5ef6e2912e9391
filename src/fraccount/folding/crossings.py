"""Quantiles: the smallest y at which P(Y <= y) reaches a level."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from fraccount.arrays import Floats
from fraccount.errors import ComputationError
from fraccount.folding import few_events
from fraccount.folding.clusters import Clusters, clusters_of
from fraccount.folding.counts import TINY, Counts
from fraccount.folding.fourier.inversion import BLUR_REACH, LEVEL_ROUNDING, PERIOD_ROUNDING, Inversion
from fraccount.folding.fourier.kernels import inverted
from fraccount.folding.fourier.narrowing import log_remaining, narrowed
from fraccount.folding.fourier.resolution import Found, Resolution, accurate, first_resolution, resolutions

FROM_ABOVE = 0.8
"""A higher level is refined as a lower tail of -Y, whose period is shorter and whose listed atoms lie nearer."""
MOST_COMPLEMENT = 0.999
"""That tail lies below 1 - FROM_ABOVE. A coarse estimate of it is cut here, to keep its logarithm finite."""
MOST_LOST, LOOSEST_RTOL = 1e-7, 0.1
"""Clusters serve if no more probability than the first is missing from them. One is folded at least to the second."""
EXTRA_DEPTH = 3
"""Quantiles lie some way below the contour's top, where the same aliases count for more."""
MOST_RAISES = 60
"""Each raise of the top doubles its stride, so that this many reach any quantile."""
RARE_SHARE = 1 / 8
"""The heaviest terms do not count for the first guess, as long as their rate is this share of the smaller tail."""

Crossings = tuple[Floats, Floats, Floats]
"""Each level's y, with ln P(Y <= y) for each estimate of the mixture and its relative error."""


def crossings(counts: Counts, levels: Floats, rtol: float) -> Crossings:
    """The quantiles of these levels."""
    y, logs, errors = np.zeros(len(levels)), np.zeros((len(counts.shares), len(levels))), np.zeros(len(levels))
    pending = np.ones(len(levels), dtype=bool)
    if counts.sign > 0:  # Levels within the atom of no events have the quantile 0.
        logs[:] = log_remaining(counts.without(counts.weights > 0))[:, None]
        pending = logs[0] < np.log(levels) - LEVEL_ROUNDING
    if counts.sign > 0 and few_events.suits(counts) and (places := pending.nonzero()[0]).size:
        for place, one in zip(places, few_events.quantiles(counts, levels[places], rtol), strict=True):
            if one is not None:
                y[place], logs[0, place], errors[place] = one.x, math.log(one.p), one.error / one.p
                pending[place] = False
    if pending.any():
        y[pending], logs[:, pending], errors[pending] = _by_inversion(counts, levels[pending], rtol)
    return y, logs, errors


def _by_inversion(counts: Counts, levels: Floats, rtol: float) -> Crossings:
    """All levels from one coarse inversion; then each that is not good enough on its own."""
    inversion, y = _search(counts, levels, _upper_end(counts, float(levels.max())), first_resolution(counts), None)
    logs, errors = _logarithms(inversion, y)
    for place in np.flatnonzero(~accurate(logs - logs[0] + np.log(levels), errors, rtol, 0.0)):
        here, level = slice(place, place + 1), float(levels[place])
        near_the_end = y[place] < BLUR_REACH * inversion.blur * counts.sign
        if (clusters := clusters_of(counts)) and (inside := _in_cluster(clusters, level, rtol)):
            y[here], logs[:, here], errors[here] = inside
        elif level < FROM_ABOVE or counts.total or counts.step or near_the_end:
            y[here], (logs[:, here], errors[here]) = _refined(counts, level, y[place], inversion.blur, rtol)
        else:  # P(Y <= y) = 1 - P(-Y < -y)
            mirrored = replace(counts, weights=-counts.weights)
            found, (rest, errors[here]) = _refined(mirrored, 1 - level, -y[place], inversion.blur, rtol, before=True)
            y[here], logs[:, here] = -found, np.log1p(-np.minimum(np.exp(rest), MOST_COMPLEMENT))
            errors[here] *= np.exp(rest[0] - logs[0, here])
    return y, logs, errors


def _in_cluster(clusters: Clusters, level: float, rtol: float) -> Crossings | None:
    """The quantile, as one of the cluster that holds it; None if others overlap that cluster."""
    before = np.cumsum(clusters.masses, axis=1) - clusters.masses
    index = int(np.searchsorted(before[0], level)) - 1
    position, mass = clusters.positions[index], clusters.masses[0, index]
    if len(clusters.around(position + clusters.low, position + clusters.high)) > 1 or clusters.lost > MOST_LOST:
        return None
    # The level and its allowed error, in units of the cluster. A quarter of that error keeps the level off its ends.
    allowed = rtol * min(level, 1 - level) / mass
    inner = float(np.clip((level - before[0, index]) / mass, min(allowed / 4, 0.5), max(1 - allowed / 4, 0.5)))
    inner_rtol = min(allowed / min(inner, 1 - inner), LOOSEST_RTOL)
    y, logs, errors = crossings(clusters.member(index), np.array([inner]), inner_rtol)
    total = before[:, index, None] + mass * np.exp(logs)
    return position + y, np.log(total), (clusters.lost + mass * np.exp(logs[0]) * errors) / total[0]


def _refined(
    counts: Counts, level: float, near: float, blur: float, rtol: float, *, before: bool = False
) -> tuple[Floats, Found]:
    """A quantile that is known to lie `near`, and the probability up to it; `before` leaves its own atom out."""
    for resolution in resolutions(counts, rtol):
        inversion, y = _search(counts, np.array([level]), near + BLUR_REACH * blur / 2, resolution, near)
        at = y - (2 * counts.tie(y) + PERIOD_ROUNDING * inversion.period) if before else y
        logs, errors = _logarithms(inversion, at)
        near, blur = float(y[0]), inversion.blur
        # The error is judged against the level, which the probability before an atom may lie far below.
        if accurate(logs - logs[0] + math.log(level), errors * np.minimum(np.exp(logs[0]) / level, 1), rtol, 0.0)[0]:
            break
    return y, (logs, errors)


def _logarithms(inversion: Inversion, y: Floats) -> Found:
    values, error = inversion.at(y)
    values = np.maximum(values, TINY)
    return np.log(values) + inversion.contour.log_scale, error / values[0]


def _search(
    counts: Counts, levels: Floats, top: float, resolution: Resolution, near: float | None
) -> tuple[Inversion, Floats]:
    """The crossings of the levels, from a contour whose top is raised until it lies above them all."""
    stride = max(counts.moments[1] / 4, counts.step)
    for _ in range(MOST_RAISES):
        rest, contour = narrowed(counts, None, top, resolution.depth + EXTRA_DEPTH)
        # Where even Chernoff's bound on P(Y <= top) is well below the level, no inversion is needed to go on.
        if contour is not None and contour.log_bound > math.log(levels.max()) - 1:
            inversion = inverted(rest, contour, resolution, near)
            found = [inversion.crossing(level) for level in levels.tolist()]
            if None not in found:
                return inversion, np.array(found)
            stride = min(stride, max(inversion.period / 4, counts.step))
        top, stride = top + stride, 2 * stride
        if counts.sign > 0:  # Below the least weight there is only the atom at 0.
            top = max(top, 1.5 * float(counts.weights[counts.weights > 0].min()))
    raise ComputationError("a quantile of the weight sum was not found")


def _upper_end(counts: Counts, level: float) -> float:
    """A guess of a value above the quantile: one sigma past a Gaussian's, and a little more than one heavy event."""
    order = np.argsort(-np.abs(counts.weights))
    rare = np.zeros(len(order), dtype=bool)
    rare[order] = np.cumsum(counts.mean_rates[order]) < RARE_SHARE * min(level, 1 - level)
    common = counts.without(rare)
    mean, sigma = common.moments
    return mean + max(float(ndtri(level)) + 1, 0.5) * sigma + 1.2 * common.extremes[1]
