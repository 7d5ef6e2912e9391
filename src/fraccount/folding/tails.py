"""Tail probabilities and quantiles of a law, to a relative accuracy that holds for the smaller tail.

Each is tried first with few frequencies. Where the error estimate is too large, the point gets a contour of its
own, more frequencies and more exact atoms, until the accuracy is reached or the work would be out of proportion.
The error that is returned is the one that was reached.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from fraccount.arrays import Floats, Mask
from fraccount.errors import ComputationError
from fraccount.folding.clusters import Effort, inverted
from fraccount.folding.contour import Contour, contour_for
from fraccount.folding.counts import Counts, counts_of, log_mixture
from fraccount.folding.groups import Group, groups_of
from fraccount.folding.inversion import REACH, Inversion
from fraccount.folding.law import Law, Tail, spread_of

MOST_FREQUENCIES = 2**21
MOST_WORK = 8e9
"""Frequencies times components times (columns + 200): a few seconds."""

MOST_ATOMS = 400_000
SURE = 0.9
"""A higher probability is better found from its complement."""


Found = tuple[Floats, Floats]
"""ln P with a row for each estimate of the mixture, and the first row's relative error."""


def at_most(law: Law, x: ArrayLike, *, rtol: float = 1e-3) -> Tail:
    """P(X <= x). An atom at x is included."""
    return _tail(law, np.atleast_1d(np.asarray(x, dtype=np.float64)), 1, rtol)


def at_least(law: Law, x: ArrayLike, *, rtol: float = 1e-3) -> Tail:
    """P(X >= x). An atom at x is included."""
    return _tail(law, np.atleast_1d(np.asarray(x, dtype=np.float64)), -1, rtol)


def quantiles(law: Law, q: ArrayLike, *, rtol: float = 1e-3) -> Tail:
    """The smallest x with P(X <= x) >= q, and that probability."""
    levels = np.atleast_1d(np.asarray(q, dtype=np.float64))
    counts = counts_of(law, 1)
    y, logs, errors = np.zeros(len(levels)), np.zeros((len(counts.shares), len(levels))), np.zeros(len(levels))
    pending = np.ones(len(levels), dtype=bool)
    if counts.sign > 0:
        logs[:] = _nothing(counts.without(counts.weights > 0))[:, None]
        pending = logs[0] < np.log(levels) - 1e-12
    if pending.any():
        y[pending], logs[:, pending], errors[pending] = _quantiles(law, counts, levels[pending], rtol)
    return _result(y + counts.offset, logs, errors)


def histogram(law: Law, edges: ArrayLike) -> Floats:
    """The probabilities of X between the edges, the upper one included, good to about 1e-3 of the largest."""
    counts = counts_of(law, 1)
    y = np.asarray(edges, dtype=np.float64) - counts.offset
    if not (counts.weights.any() or counts.variance):
        return np.diff((y >= 0).astype(np.float64))
    effort = Effort(4096 if len(counts.rates) < 64 else 1024, 1e-4, 20_000)
    rest, contour = _narrowed(counts, None, float(y[-1]) + counts.step / 2, effort.depth)
    if contour is None:
        return np.diff((y >= 0) * math.exp(_nothing(rest)[0]))
    inversion = inverted(rest, contour, effort, None)
    cumulative = inversion.at(y)[0][0] * math.exp(contour.log_scale)
    return np.maximum(np.diff(np.where(y > contour.top - inversion.period, cumulative, 0)), 0)


def span(*laws: Law) -> tuple[float, float]:
    """An interval that holds all but about 1e-3 of each law."""
    ends = np.array([quantiles(law, [5e-4, 1 - 5e-4], rtol=0.5).x for law in laws])
    return float(ends[:, 0].min()), float(ends[:, 1].max())


def _tail(law: Law, x: Floats, sign: int, rtol: float) -> Tail:
    if not np.isfinite(x).all():
        raise ComputationError("the weight sum at which a probability is wanted is not finite")
    counts = counts_of(law, sign)
    y = sign * x - counts.offset
    mean, sigma = counts.moments
    near = y <= mean + 8 * sigma
    logs, errors = np.zeros((len(counts.shares), len(y))), np.ones(len(y))
    logs[:, near], errors[near] = _lower(counts, y[near], rtol, ceiling=SURE)
    if (nearly_sure := (logs[0] > math.log(SURE)) & (errors > rtol * np.abs(logs[0]))).any():
        other = counts_of(law, -sign)
        beyond = -sign * x[nearly_sure] - other.offset
        beyond -= 2 * other.tie(beyond) + 1e-300
        rest, rest_errors = _lower(other, beyond, rtol, floor=1e-17)
        logs[:, nearly_sure], errors[nearly_sure] = np.log1p(-np.exp(rest)), rest_errors * np.exp(rest[0])
    return _result(x, logs, errors)


def _result(x: Floats, logs: Floats, errors: Floats) -> Tail:
    deviations = np.subtract(logs[1:], logs[0], out=np.zeros(logs[1:].shape), where=np.isfinite(logs[0]))
    deviations = np.clip(deviations, -5, 5)
    return Tail(x, np.minimum(logs[0], 0), errors + spread_of(deviations), deviations)


def _lower(counts: Counts, y: Floats, rtol: float, floor: float = 0.0, ceiling: float = 2.0) -> Found:
    """P(Y <= y). Probabilities below `floor` or above `ceiling` need no accuracy."""
    logs, errors = np.full((len(counts.shares), len(y)), -np.inf), np.zeros(len(y))
    pending = y + counts.tie(y) >= 0 if counts.sign else np.ones(len(y), dtype=bool)
    if counts.sign < 0:
        logs[:, pending], pending = 0, ~pending
    if pending.sum() > 1:
        logs[:, pending], errors[pending] = _attempt(counts, y[pending], _first_effort(counts))
        pending &= ~_accurate(logs, errors, rtol, floor)
    for index in np.flatnonzero(pending):
        here = slice(index, index + 1)
        groups = groups_of(counts, float(y[index]))
        logs[:, here], errors[here] = (
            _summed(groups, y[here], rtol, floor) if groups else _climbed(counts, y[here], rtol, floor, ceiling)
        )
        if not errors[index] < 1 and not errors[index] * math.exp(logs[0, index]) < floor:
            raise ComputationError("a tail probability of the weight sum is lost in the rounding errors")
    return logs, errors


def _climbed(counts: Counts, y: Floats, rtol: float, floor: float, ceiling: float) -> Found:
    """One point, with ever more effort."""
    for effort in _efforts(counts, rtol):
        logs, errors = _attempt(counts, y, effort)
        if math.exp(logs[0, 0]) * (1 - min(errors[0], 1)) > ceiling or _accurate(logs, errors, rtol, floor)[0]:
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


def _accurate(logs: Floats, errors: Floats, rtol: float, floor: float) -> Mask:
    """Whether the errors are within `rtol` of the smaller tail, or small beside the spread of a mixture's estimates."""
    p = np.exp(logs[0])
    with np.errstate(invalid="ignore"):
        within: Mask = (errors * np.maximum(p, 0.5) <= rtol * np.clip(1 - p, 1e-3, 0.5)) | (errors * p < floor)
        return within if len(logs) == 1 else within | (errors < np.minimum(spread_of(logs[1:] - logs[0]) / 3, 0.1))


def _first_effort(counts: Counts) -> Effort:
    """A large mixture is costly and no better than its nodes, so it starts with less."""
    components = len(counts.rates)
    return Effort(512) if components < 8 else Effort(192, depth=18) if components < 100 else Effort(64, depth=13)


def _efforts(counts: Counts, rtol: float) -> Iterator[Effort]:
    """Ever more frequencies, lighter atoms and smaller aliases."""
    size, _, _, depth = _first_effort(counts)
    least = rtol / 10 if len(counts.weights) > 3 else rtol * 1e-5
    cost = len(counts.rates) * (len(counts.weights) + 200 + 300 * counts.dispersed.sum())
    for attempt in range(9):
        yield Effort(size, least, min(1500 * 4**attempt, MOST_ATOMS), depth + 4 * max(attempt - 1, 0))
        if size * 4 <= min(MOST_FREQUENCIES, MOST_WORK / cost) or attempt == 0:
            size *= 4
        elif least < 1e-6:
            return
        least = max(least / 10, min(least, 1e-8))


def _attempt(counts: Counts, y: Floats, effort: Effort) -> Found:
    """One inversion for all of y, with exact atoms near the highest."""
    reach = y + counts.tie(y)
    rest, contour = _narrowed(counts, float(reach.min()), float(reach.max()), effort.depth)
    sure = np.full((len(counts.shares), 1), -np.inf)
    if rest is not counts and (deciding := counts.weights < rest.weights.min(initial=0)).any():
        with np.errstate(divide="ignore"):
            sure = np.log(counts.shares @ -np.expm1(counts.log_empty(deciding)))[:, None]
    if contour is None:
        settled = sure if counts.sign < 0 else _nothing(rest)[:, None]
        return np.repeat(settled, len(y), axis=1), np.full(len(y), 1e-14)
    values, error = inverted(rest, contour, effort, contour.top).at(y)
    with np.errstate(divide="ignore", over="ignore"):
        logs = np.logaddexp(np.log(np.maximum(values, 0)) + contour.log_scale, sure)
        return logs, np.exp(np.log(error) + contour.log_scale - logs[0])


def _narrowed(counts: Counts, low: float | None, top: float, depth: float) -> tuple[Counts, Contour | None]:
    """The law without the columns of which one event decides the outcome, and its contour unless nothing is left.

    It serves the tails from `low` to `top`, or the bulk of the law below `top` if `low` is None.
    """
    if counts.sign > 0:
        counts = counts.without(counts.weights > top)
    elif counts.sign < 0 and low is not None:
        counts = counts.without(counts.weights <= low)
    elif not counts.sign and low is not None:
        counts = counts.without(_outliers(counts, low, top))
    low = top if low is None else low
    if not (counts.weights.any() or counts.variance):
        return counts, None
    if step := counts.step:
        low, top = (math.floor(end / step) * step for end in (low, top))
    return counts, contour_for(counts, low, top, depth)


def _outliers(counts: Counts, low: float, top: float) -> Mask:
    """The columns of a law of both signs whose weights lie so far beyond the others' sum that one event decides."""
    found = np.zeros(len(counts.weights), dtype=bool)
    if len(counts.rates) > 1 or counts.dispersed.any() or not len(found):
        return found
    order = np.argsort(np.abs(counts.weights))
    weights, rates = counts.weights[order], counts.mean_rates[order]
    means, variances = (np.append(0, np.cumsum(rates * weights**power)[:-1]) for power in (1, 2))
    reach = 9 * np.sqrt(counts.variance + variances) + 25 * np.append(0, np.abs(weights[:-1]))
    apart = np.abs(weights) > reach + np.maximum(np.abs(top - means), np.abs(low - means))
    rising, falling = (np.cumsum((rates * (side * weights > 0))[::-1])[::-1] for side in (1, -1))
    # Events of both signs could cancel; and something must be left to fold.
    apart &= ((rising < 1e-6) | (falling == 0)) & (counts.variance + variances > 0)
    if apart.any():
        found[order[np.argmax(apart) :]] = True
    return found


def _nothing(counts: Counts) -> Floats:
    """ln P for each estimate, of a law that has only the value 0 left."""
    if counts.total:
        return np.array([counts.total * math.log(counts.rates.sum() / counts.total)])
    return log_mixture(counts.shares, counts.log_mass)


def _quantiles(law: Law, counts: Counts, levels: Floats, rtol: float) -> tuple[Floats, Floats, Floats]:
    inversion, y = _search(counts, levels, _upper_end(counts, float(levels.max())), _first_effort(counts), None)
    logs, errors = _logarithms(inversion, y)
    blur = inversion.period / inversion.size
    for index in np.flatnonzero(~_accurate(logs - logs[0] + np.log(levels), errors, rtol, 0.0)):
        here, level = slice(index, index + 1), float(levels[index])
        if level < 0.8 or counts.step or y[index] < REACH * blur * counts.sign:
            y[here], (logs[:, here], errors[here]) = _refined(counts, level, y[index], blur, rtol)
        else:  # From above, the contour is shorter and the atoms that are listed lie nearer.
            other = counts_of(law, -1)
            flip = -counts.offset - other.offset
            found, (rest, errors[here]) = _refined(other, 1 - level, flip - y[index], blur, rtol, before=True)
            y[here], logs[:, here] = flip - found, np.log1p(-np.minimum(np.exp(rest), 0.999))
            errors[here] *= np.exp(rest[0] - logs[0, here])
    return y, logs, errors


def _refined(
    counts: Counts, level: float, near: float, blur: float, rtol: float, *, before: bool = False
) -> tuple[Floats, Found]:
    """A quantile that is known to lie `near`, and the probability up to it; `before` leaves its own atom out."""
    for effort in _efforts(counts, rtol):
        inversion, y = _search(counts, np.array([level]), near + REACH * blur / 2, effort, near)
        logs, errors = _logarithms(inversion, y - (2 * counts.tie(y) + 1e-300) if before else y)
        near, blur = float(y[0]), inversion.period / inversion.size
        if _accurate(logs - logs[0] + math.log(level), errors * np.minimum(np.exp(logs[0]) / level, 1), rtol, 0.0)[0]:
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
        rest, contour = _narrowed(counts, None, top, effort.depth + 3)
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
