"""P(Y <= y), by whichever way reaches the accuracy that is asked for."""

import math

import numpy as np

from fraccount.arrays import Floats
from fraccount.errors import ComputationError
from fraccount.folding import few_events
from fraccount.folding.clusters import Clusters, clusters_of
from fraccount.folding.counts import TINY, Counts
from fraccount.folding.fourier.kernels import inverted
from fraccount.folding.fourier.narrowing import log_remaining, narrowed
from fraccount.folding.fourier.resolution import Found, Resolution, accurate, first_resolution, resolutions
from fraccount.folding.groups import SURE_ERROR, Group, groups_of

MOST_CLUSTERS = 8
"""Folding more clusters one by one takes longer than folding them together."""
PART_SHARE = 1 / 8
"""Each of the few parts of a sum may use this share of the allowed error, however small it is itself."""
EXACT = 1e-14
"""The relative error of a probability that needed no folding."""


def lower_tail(counts: Counts, y: Floats, rtol: float, floor: float = 0.0, ceiling: float = math.inf) -> Found:
    """P(Y <= y). Absolute errors below `floor` do not matter, and probabilities above `ceiling` need no accuracy."""
    logs, errors = np.full((len(counts.shares), len(y)), -np.inf), np.zeros(len(y))
    # A sum of one sign ends at 0, beyond which the probability is 0 or 1.
    pending = y + counts.tie(y) >= 0 if counts.sign else np.ones(len(y), dtype=bool)
    if counts.sign < 0:
        logs[:, pending], pending = 0, ~pending
    if few_events.suits(counts) and (places := pending.nonzero()[0]).size:
        for place, one in zip(places.tolist(), few_events.lower_tails(counts, y[places], rtol), strict=True):
            if one is not None:
                logs[0, place], errors[place], pending[place] = math.log(one.p), one.error / one.p, False
    if np.count_nonzero(pending) > 1:
        logs[:, pending], errors[pending] = _inverted(counts, y[pending], first_resolution(counts))
        pending &= ~accurate(logs, errors, rtol, floor)
    for place in pending.nonzero()[0].tolist():
        here = slice(place, place + 1)
        logs[:, here], errors[here] = _one_point(counts, y[here], rtol, floor, ceiling)
        if not errors[place] < 1 and not errors[place] * math.exp(logs[0, place]) < floor:
            raise ComputationError("a tail probability of the weight sum is lost in the rounding errors")
    return logs, errors


def _one_point(counts: Counts, y: Floats, rtol: float, floor: float, ceiling: float) -> Found:
    """A mixture is taken apart where that helps."""
    if (clusters := clusters_of(counts)) and (found := _by_clusters(clusters, y + counts.tie(y), rtol)):
        return found
    groups = groups_of(counts, float(y[0]))
    return _by_groups(groups, y, rtol, floor) if groups else _refined(counts, y, rtol, floor, ceiling)


def _by_clusters(clusters: Clusters, y: Floats, rtol: float) -> Found | None:
    """One point from the few clusters that reach it; None if they are many, or what was not listed would count."""
    inside = clusters.around(float(y[0]), float(y[0]))
    total, error = clusters.masses[:, : inside.start].sum(axis=1, keepdims=True), clusters.lost
    if len(inside) > MOST_CLUSTERS or error > 2 * PART_SHARE * rtol * total[0, 0]:
        return None
    for index in inside:
        mass = clusters.masses[0, index]
        floor = PART_SHARE * rtol * total[0, 0] / mass
        logs, errors = lower_tail(clusters.member(index), y - clusters.positions[index], rtol, floor)
        total, error = total + mass * np.exp(logs), error + mass * math.exp(logs[0, 0]) * min(errors[0], 1 / TINY)
    return np.log(total), error / total[0]


def _by_groups(groups: list[Group], y: Floats, rtol: float, floor: float) -> Found:
    """One point, as the sum over the groups of a mixture. Each needs only the digits that count in the sum so far."""
    logs, log_error = np.full((len(groups[0].counts.shares), 1), -np.inf), -np.inf
    with np.errstate(divide="ignore"):
        for group in groups:
            log_allowed = max(logs[0, 0] + math.log(PART_SHARE * rtol), np.log(PART_SHARE * floor))
            if group.sure:
                part, error = np.log(group.counts.shares.sum(axis=1, keepdims=True)), np.full(1, SURE_ERROR)
            elif group.log_bound < log_allowed:  # It is left out, and its bound counts as error.
                log_error = np.logaddexp(log_error, group.log_bound)
                continue
            else:
                its_floor = math.exp(min(log_allowed - group.log_share, 0))
                part, error = _refined(group.counts, y, rtol / 2, its_floor, math.inf)
            logs = np.logaddexp(logs, part + group.log_share)
            its_log_error = np.log(error[0]) + part[0, 0] + group.log_share if error[0] < np.inf else group.log_bound
            log_error = np.logaddexp(log_error, its_log_error)
    return logs, np.exp(log_error - logs[0]) if np.isfinite(log_error) else np.zeros(1)


def _refined(counts: Counts, y: Floats, rtol: float, floor: float, ceiling: float) -> Found:
    """One point, at an ever finer resolution."""
    for resolution in resolutions(counts, rtol):
        logs, errors = _inverted(counts, y, resolution)
        if math.exp(logs[0, 0]) * (1 - min(errors[0], 1)) > ceiling or accurate(logs, errors, rtol, floor)[0]:
            break
    return logs, errors


def _inverted(counts: Counts, y: Floats, resolution: Resolution) -> Found:
    """One inversion for all of y, with exact atoms near the highest."""
    reach = (y + counts.tie(y)).tolist()
    rest, contour = narrowed(counts, min(reach), max(reach), resolution.depth)
    # Outcomes with an event of a large negative weight, which was taken out, are surely below y.
    log_sure = None
    if rest is not counts and (deciding := counts.weights < rest.extremes[0]).any():
        with np.errstate(divide="ignore"):
            log_sure = np.log(counts.shares @ -np.expm1(counts.log_empty(deciding)))[:, None]
    if contour is None:
        settled = log_remaining(rest)[:, None] if log_sure is None else log_sure
        return np.repeat(settled, len(y), axis=1), np.full(len(y), EXACT)
    values, error = inverted(rest, contour, resolution, contour.top).at(y)
    with np.errstate(divide="ignore", over="ignore"):
        logs = np.log(np.maximum(values, 0)) + contour.log_scale
        if log_sure is not None:
            logs = np.logaddexp(logs, log_sure)
        return logs, np.exp(np.log(error) + contour.log_scale - logs[0])
