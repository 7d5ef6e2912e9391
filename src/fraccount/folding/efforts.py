"""What all inversions share: the ladder of efforts, when to stop on it, and what need not be folded at all."""

import math
from collections.abc import Iterator

import numpy as np

from fraccount.arrays import Floats, Mask
from fraccount.folding.clusters import Effort
from fraccount.folding.contour import Contour, contour_for
from fraccount.folding.counts import Counts, log_mixture
from fraccount.folding.distribution import spread_of

MOST_FREQUENCIES = 2**21
MOST_WORK = 8e9
"""Frequencies times components times (columns + 200): a few seconds."""

MOST_ATOMS = 400_000


Found = tuple[Floats, Floats]
"""ln P with a row for each estimate of the mixture, and the first row's relative error."""


def accurate(logs: Floats, errors: Floats, rtol: float, floor: float) -> Mask:
    """Whether the errors are within `rtol` of the smaller tail, or small beside the spread of a mixture's estimates."""
    p = np.exp(logs[0])
    with np.errstate(invalid="ignore"):
        within: Mask = (errors * np.maximum(p, 0.5) <= rtol * np.clip(1 - p, 1e-3, 0.5)) | (errors * p < floor)
        return within if len(logs) == 1 else within | (errors < np.minimum(spread_of(logs[1:] - logs[0]) / 3, 0.1))


def first_effort(counts: Counts) -> Effort:
    """Few frequencies for a smooth sum. A large mixture is costly and no better than its nodes, so it gets less."""
    components = len(counts.rates)
    if components < 8:
        return Effort(192 if counts.smooth else 512)
    return Effort(192, depth=18) if components < 100 else Effort(64, depth=13)


def efforts(counts: Counts, rtol: float) -> Iterator[Effort]:
    """Ever more frequencies, lighter atoms and smaller aliases."""
    size, _, _, depth = first_effort(counts)
    least = rtol / 10 if len(counts.weights) > 3 else rtol * 1e-5
    cost = len(counts.rates) * (len(counts.weights) + 200 + 300 * counts.dispersed.sum())
    for attempt in range(9):
        yield Effort(
            size,
            least,
            min(1500 * 4**attempt, MOST_ATOMS) if attempt or not counts.smooth else 0,
            depth + 4 * max(attempt - 1, 0),
        )
        if size * 4 <= min(MOST_FREQUENCIES, MOST_WORK / cost) or attempt == 0:
            size *= 4
        elif least < 1e-6:
            return
        least = max(least / 10, min(least, 1e-8))


def narrowed(counts: Counts, low: float | None, top: float, depth: float) -> tuple[Counts, Contour | None]:
    """The sum without the columns of which one event decides the outcome, and its contour unless nothing is left.

    It serves the tails from `low` to `top`, or the bulk of the distribution below `top` if `low` is None.
    """
    if counts.sign > 0:
        counts = counts.without(counts.weights > top)
    elif counts.sign < 0 and low is not None:
        counts = counts.without(counts.weights <= low)
    elif not counts.sign and low is not None:
        rest = counts.without(_outliers(counts, low, top))
        counts = (
            counts if rest.sign else rest
        )  # A distribution of one sign has an end, which the points might lie beyond.
    low = top if low is None else low
    if not (counts.weights.any() or counts.variance):
        return counts, None
    if step := counts.step:
        low, top = (math.floor(end / step) * step for end in (low, top))
    return counts, contour_for(counts, low, top, depth)


def _outliers(counts: Counts, low: float, top: float) -> Mask:
    """The columns of a sum of both signs whose weights lie so far beyond the others' sum that one event decides."""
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


def nothing(counts: Counts) -> Floats:
    """ln P for each estimate, of a distribution that has only the value 0 left."""
    if counts.total:
        return np.array([counts.total * math.log(counts.rates.sum() / counts.total)])
    return log_mixture(counts.shares, counts.log_mass)
