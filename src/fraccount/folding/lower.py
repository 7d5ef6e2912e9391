"""P(Y <= y), by whichever way reaches the accuracy that is asked for."""

import math

import numpy as np

from fraccount.arrays import Floats
from fraccount.errors import ComputationError
from fraccount.folding.clusters import Effort, inverted
from fraccount.folding.counts import Counts
from fraccount.folding.efforts import Found, accurate, efforts, first_effort, narrowed, nothing
from fraccount.folding.gaps import Clusters, clusters_of
from fraccount.folding.groups import Group, groups_of

MOST_CLUSTERS = 8


def lower_tail(counts: Counts, y: Floats, rtol: float, floor: float = 0.0, ceiling: float = 2.0) -> Found:
    """P(Y <= y). Probabilities below `floor` or above `ceiling` need no accuracy."""
    logs, errors = np.full((len(counts.shares), len(y)), -np.inf), np.zeros(len(y))
    pending = y + counts.tie(y) >= 0 if counts.sign else np.ones(len(y), dtype=bool)
    if counts.sign < 0:
        logs[:, pending], pending = 0, ~pending
    if pending.sum() > 1:
        logs[:, pending], errors[pending] = _attempt(counts, y[pending], first_effort(counts))
        pending &= ~accurate(logs, errors, rtol, floor)
    for index in np.flatnonzero(pending):
        here = slice(index, index + 1)
        logs[:, here], errors[here] = _one(counts, y[here], rtol, floor, ceiling)
        if not errors[index] < 1 and not errors[index] * math.exp(logs[0, index]) < floor:
            raise ComputationError("a tail probability of the weight sum is lost in the rounding errors")
    return logs, errors


def _one(counts: Counts, y: Floats, rtol: float, floor: float, ceiling: float) -> Found:
    """One point. A mixture is taken apart where that helps."""
    if (clusters := clusters_of(counts)) and (found := _in_clusters(clusters, y + counts.tie(y), rtol)):
        return found
    groups = groups_of(counts, float(y[0]))
    return _summed(groups, y, rtol, floor) if groups else _climbed(counts, y, rtol, floor, ceiling)


def _in_clusters(clusters: Clusters, y: Floats, rtol: float) -> Found | None:
    """One point from the few clusters that reach it; None if they are many, or what was not listed would count."""
    inside = clusters.around(float(y[0]), float(y[0]))
    total, error = clusters.masses[:, : inside.start].sum(axis=1, keepdims=True), clusters.lost
    if len(inside) > MOST_CLUSTERS or error > rtol / 4 * total[0, 0]:
        return None
    for index in inside:
        mass = clusters.masses[0, index]
        logs, errors = lower_tail(
            clusters.member(index), y - clusters.positions[index], rtol, rtol * total[0, 0] / mass / 8
        )
        total, error = total + mass * np.exp(logs), error + mass * math.exp(logs[0, 0]) * min(errors[0], 1e300)
    return np.log(total), error / total[0]


def _climbed(counts: Counts, y: Floats, rtol: float, floor: float, ceiling: float) -> Found:
    """One point, with ever more effort."""
    for effort in efforts(counts, rtol):
        logs, errors = _attempt(counts, y, effort)
        if math.exp(logs[0, 0]) * (1 - min(errors[0], 1)) > ceiling or accurate(logs, errors, rtol, floor)[0]:
            break
    return logs, errors


def _summed(groups: list[Group], y: Floats, rtol: float, floor: float) -> Found:
    """One point, as the sum over the groups of a mixture. Each needs only the digits that count in the sum."""
    logs, log_error = np.full((len(groups[0].counts.shares), 1), -np.inf), -np.inf
    with np.errstate(divide="ignore"):
        for group in groups:
            allowed = max(logs[0, 0] + math.log(rtol / 8), np.log(floor / 8))
            if group.sure:
                part, error = np.log(group.counts.shares.sum(axis=1, keepdims=True)), np.full(1, 2e-8)
            elif group.log_bound < allowed:
                log_error = np.logaddexp(log_error, group.log_bound)
                continue
            else:
                part, error = _climbed(group.counts, y, rtol / 2, math.exp(min(allowed - group.log_share, 0)), 2.0)
            logs = np.logaddexp(logs, part + group.log_share)
            doubt = np.log(error[0]) + part[0, 0] + group.log_share if error[0] < np.inf else group.log_bound
            log_error = np.logaddexp(log_error, doubt)
    return logs, np.exp(log_error - logs[0]) if np.isfinite(log_error) else np.zeros(1)


def _attempt(counts: Counts, y: Floats, effort: Effort) -> Found:
    """One inversion for all of y, with exact atoms near the highest."""
    reach = y + counts.tie(y)
    rest, contour = narrowed(counts, float(reach.min()), float(reach.max()), effort.depth)
    sure = np.full((len(counts.shares), 1), -np.inf)
    if rest is not counts and (deciding := counts.weights < rest.weights.min(initial=0)).any():
        with np.errstate(divide="ignore"):
            sure = np.log(counts.shares @ -np.expm1(counts.log_empty(deciding)))[:, None]
    if contour is None:
        settled = sure if counts.sign < 0 else nothing(rest)[:, None]
        return np.repeat(settled, len(y), axis=1), np.full(len(y), 1e-14)
    values, error = inverted(rest, contour, effort, contour.top).at(y)
    with np.errstate(divide="ignore", over="ignore"):
        logs = np.logaddexp(np.log(np.maximum(values, 0)) + contour.log_scale, sure)
        return logs, np.exp(np.log(error) + contour.log_scale - logs[0])
