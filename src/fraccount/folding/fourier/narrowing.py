"""Terms of which a single event decides the outcome need not be folded, and would only lengthen the period."""

import math

import numpy as np

from fraccount.arrays import Floats, Mask
from fraccount.folding.counts import Counts, log_mixture
from fraccount.folding.fourier.contour import Contour, contour_for

REACH_SIGMAS, REACH_WEIGHTS = 9, 25
"""By Bernstein's inequality, 1e-16 of a sum lies beyond so many sigmas plus so many of its largest weight."""
RARE = 1e-6
"""Heavy terms of the other sign, whose events could cancel the deciding one, may have this rate in all."""


def narrowed(counts: Counts, low: float | None, top: float, depth: float) -> tuple[Counts, Contour | None]:
    """The distribution without such terms, and its contour unless nothing is left.

    It serves the tails from `low` to `top`, or the bulk of the distribution below `top` if `low` is None.
    """
    least, greatest = counts.extremes
    if counts.sign > 0 and greatest > top:
        counts = counts.without(counts.weights > top)
    elif counts.sign < 0 and low is not None and least <= low:
        counts = counts.without(counts.weights <= low)
    elif not counts.sign and low is not None:
        rest = counts.without(_deciding(counts, low, top))
        counts = counts if rest.sign else rest  # A sum of one sign has an end, which the points might lie beyond.
    low = top if low is None else low
    if not (counts.largest or counts.variance):
        return counts, None
    if step := counts.step:
        low, top = (math.floor(end / step) * step for end in (low, top))
    return counts, contour_for(counts, low, top, depth)


def log_remaining(counts: Counts) -> Floats:
    """ln P for each estimate, of a distribution that has only the value 0 left."""
    if counts.total:
        return np.array([counts.total * math.log(counts.rates.sum() / counts.total)])
    return log_mixture(counts.shares, counts.log_mass)


def _deciding(counts: Counts, low: float, top: float) -> Mask:
    """For weights of both signs: the heaviest terms, if all lighter ones cannot bring one back to the points."""
    found = np.zeros(len(counts.weights), dtype=bool)
    if len(counts.rates) > 1 or counts.any_dispersed or counts.largest <= REACH_SIGMAS * math.sqrt(counts.variance):
        return found
    order = np.argsort(np.abs(counts.weights))
    weights, rates = counts.weights[order], counts.mean_rates[order]
    # The mean, the variance and the reach of the terms before each one.
    means, variances = (np.append(0, np.cumsum(rates * weights**power)[:-1]) for power in (1, 2))
    reach = REACH_SIGMAS * np.sqrt(counts.variance + variances) + REACH_WEIGHTS * np.append(0, np.abs(weights[:-1]))
    apart = np.abs(weights) > reach + np.maximum(np.abs(top - means), np.abs(low - means))
    if not apart.any():
        return found
    positive, negative = (np.cumsum((rates * (side * weights > 0))[::-1])[::-1] for side in (1, -1))
    apart &= ((positive < RARE) | (negative == 0)) & (counts.variance + variances > 0)  # Something must be left.
    if apart.any():
        found[order[np.argmax(apart) :]] = True
    return found
