"""The smallest y at which P(Y <= y) reaches a level."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from fraccount.arrays import Floats
from fraccount.errors import ComputationError
from fraccount.folding.clusters import Effort, inverted
from fraccount.folding.counts import Counts
from fraccount.folding.efforts import Found, accurate, efforts, first_effort, narrowed, nothing
from fraccount.folding.gaps import Clusters, clusters_of
from fraccount.folding.inversion import REACH, Inversion


def crossings(counts: Counts, levels: Floats, rtol: float) -> tuple[Floats, Floats, Floats]:
    """Each level's y, with ln P(Y <= y) for each estimate of the mixture and its relative error."""
    y, logs, errors = np.zeros(len(levels)), np.zeros((len(counts.shares), len(levels))), np.zeros(len(levels))
    pending = np.ones(len(levels), dtype=bool)
    if counts.sign > 0:
        logs[:] = nothing(counts.without(counts.weights > 0))[:, None]
        pending = logs[0] < np.log(levels) - 1e-12
    if pending.any():
        y[pending], logs[:, pending], errors[pending] = _quantiles(counts, levels[pending], rtol)
    return y, logs, errors


def _quantiles(counts: Counts, levels: Floats, rtol: float) -> tuple[Floats, Floats, Floats]:
    inversion, y = _search(counts, levels, _upper_end(counts, float(levels.max())), first_effort(counts), None)
    logs, errors = _logarithms(inversion, y)
    blur = inversion.period / inversion.size
    for index in np.flatnonzero(~accurate(logs - logs[0] + np.log(levels), errors, rtol, 0.0)):
        here, level = slice(index, index + 1), float(levels[index])
        if (clusters := clusters_of(counts)) and (inside := _quantile_in_cluster(clusters, level, rtol)):
            y[here], logs[:, here], errors[here] = inside
        elif level < 0.8 or counts.total or counts.step or y[index] < REACH * blur * counts.sign:
            y[here], (logs[:, here], errors[here]) = _refined(counts, level, y[index], blur, rtol)
        else:  # From above, the contour is shorter and the atoms that are listed lie nearer.
            other = replace(counts, weights=-counts.weights)
            found, (rest, errors[here]) = _refined(other, 1 - level, -y[index], blur, rtol, before=True)
            y[here], logs[:, here] = -found, np.log1p(-np.minimum(np.exp(rest), 0.999))
            errors[here] *= np.exp(rest[0] - logs[0, here])
    return y, logs, errors


def _quantile_in_cluster(clusters: Clusters, level: float, rtol: float) -> tuple[Floats, Floats, Floats] | None:
    """The quantile, as one of the cluster that holds it; None if others overlap that cluster."""
    totals = np.cumsum(clusters.masses, axis=1) - clusters.masses
    index = int(np.searchsorted(totals[0], level)) - 1
    position, mass = clusters.positions[index], clusters.masses[0, index]
    inner = (level - totals[0, index]) / mass
    if len(clusters.around(position + clusters.low, position + clusters.high)) > 1 or clusters.lost > 1e-7:
        return None
    allowed = rtol * min(level, 1 - level) / mass
    inner = float(np.clip(inner, min(allowed / 4, 0.5), max(1 - allowed / 4, 0.5)))
    y, logs, errors = crossings(clusters.member(index), np.array([inner]), min(allowed / min(inner, 1 - inner), 0.1))
    total = totals[:, index, None] + mass * np.exp(logs)
    return position + y, np.log(total), (clusters.lost + mass * np.exp(logs[0]) * errors) / total[0]


def _refined(
    counts: Counts, level: float, near: float, blur: float, rtol: float, *, before: bool = False
) -> tuple[Floats, Found]:
    """A quantile that is known to lie `near`, and the probability up to it; `before` leaves its own atom out."""
    for effort in efforts(counts, rtol):
        inversion, y = _search(counts, np.array([level]), near + REACH * blur / 2, effort, near)
        logs, errors = _logarithms(inversion, y - (2 * counts.tie(y) + 1e-15 * inversion.period) if before else y)
        near, blur = float(y[0]), inversion.period / inversion.size
        if accurate(logs - logs[0] + math.log(level), errors * np.minimum(np.exp(logs[0]) / level, 1), rtol, 0.0)[0]:
            break
    return y, (logs, errors)


def _logarithms(inversion: Inversion, y: Floats) -> Found:
    values, error = inversion.at(y)
    values = np.maximum(values, 1e-300)
    return np.log(values) + inversion.contour.log_scale, error / values[0]


def _search(counts: Counts, levels: Floats, top: float, effort: Effort, near: float | None) -> tuple[Inversion, Floats]:
    """The crossings of the levels, from a contour whose top is raised until it lies above them all."""
    stride = max(counts.moments[1] / 4, counts.step)
    for _ in range(60):
        rest, contour = narrowed(counts, None, top, effort.depth + 3)
        if contour is not None and contour.log_bound > math.log(levels.max()) - 1:
            inversion = inverted(rest, contour, effort, near)
            found = [inversion.crossing(float(level)) for level in levels]
            if None not in found:
                return inversion, np.array(found)
            stride = min(stride, max(inversion.period / 4, counts.step))
        top, stride = top + stride, 2 * stride
        if counts.sign > 0:
            top = max(top, 1.5 * float(counts.weights[counts.weights > 0].min()))
    raise ComputationError("a quantile of the weight sum was not found")


def _upper_end(counts: Counts, level: float) -> float:
    """A first guess of a value above the quantile. Weights too rare to matter do not count."""
    order = np.argsort(-np.abs(counts.weights))
    rare = np.zeros(len(order), dtype=bool)
    rare[order] = np.cumsum(counts.mean_rates[order]) < min(level, 1 - level) / 8
    common = counts.without(rare)
    mean, sigma = common.moments
    return mean + max(float(ndtri(level)) + 1, 0.5) * sigma + 1.2 * float(common.weights.max(initial=0))
