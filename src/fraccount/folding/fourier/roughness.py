"""How rough a distribution can be on scales too fine for the frequencies that an inversion keeps."""

import math

import numpy as np

from fraccount.arrays import Floats
from fraccount.folding.counts import MOST_EXPONENT, Counts, log_mode

SMOOTHED = 200.0
"""Once variance times frequency^2 exceeds this, the Gaussian has damped the transform by exp(-100)."""
COARSE_STEPS = 64
"""On a lattice with no more steps to the largest weight, all structure shows as peaks of the transform."""
DAMPED_FROM = 0.4
"""The fraction of the highest frequency at which the taper begins to damp the transform."""
PEAK_STEP = 3.0
"""A peak of height h at the frequency t adds steps of 2 h / t times the density; half again is for its neighbours."""
PEAKS_TRIED = ((30, 24), (300, 4), (math.inf, 1))
"""Below so many terms, so many peaks are looked at. With more terms, it is ever less likely that all come into step."""


def hidden_steps(counts: Counts, tilt: float, cutoff: float, visible: float, least: float) -> float:
    """A length which, times the density, bounds the steps of the distribution function that the blur hides.

    There are two kinds of steps. One is a single atom, of which those above `least` have been taken out: an atom of
    the probability m is worth the length m / density, or m sqrt(2 pi) sigma.

    The other is a comb. Many events of nearly commensurate weights give a transform that dies out, and then peaks
    again near the multiples of 2 pi / w. Peaks beyond the `cutoff` count, unless they are no higher than twice what is
    `visible` at the kept frequencies, where their effect has been measured.
    """
    if counts.variance * cutoff**2 > SMOOTHED:
        return 0.0
    weights = counts.weights
    rates = counts.mean_rates * np.exp(np.minimum(-tilt * weights, MOST_EXPONENT))
    if counts.total:
        rates, weights = rates * (counts.total / rates.sum()), weights - weights[np.argmax(rates)]
    variances = rates * weights**2
    if not (variance := float(variances.sum())):
        return 0.0
    length = 0.0
    if counts.largest > COARSE_STEPS * counts.step:
        if least >= 1:
            # Fixing the total divides by its Poisson probability, 1 / sqrt(2 pi total).
            given_total = math.sqrt(1 + 2 * math.pi * (counts.total or 0))
            dispersed = rates + rates**2 / counts.shapes if counts.any_dispersed else rates
            least = min(math.exp(log_mode(dispersed)) * given_total, 1)
        length = least * math.sqrt(2 * math.pi * variance)
    leading = list({int(variances.argmax()), int((rates * (weights != 0)).argmax())})
    t = _peaks(weights, rates, 2 * math.pi / np.abs(weights[leading, None]), cutoff)
    heights = np.exp((np.cos(t[:, None] * weights) - 1) @ rates - counts.variance / 2 * t**2)
    hidden = heights > 2 * visible
    if counts.step:  # A lattice has no frequencies beyond pi / step.
        hidden &= t * counts.step < 1.01 * math.pi
    return length + PEAK_STEP * float((heights / t) @ hidden)


def _peaks(weights: Floats, rates: Floats, bases: Floats, cutoff: float) -> Floats:
    """The first multiples of each of `bases` that the taper damps, moved to the nearest peak of the transform.

    Near a peak, t w_i is close to 2 pi n_i for whole n_i, and the peak minimises sum rate_i (t w_i - 2 pi n_i)^2.
    """
    count = next(peaks for terms, peaks in PEAKS_TRIED if len(weights) < terms)
    multiples = np.ceil(DAMPED_FROM * cutoff / bases) + np.arange(count)
    turns = np.rint((bases * multiples)[:, :, None] * (weights / (2 * math.pi)))
    peaks: Floats = np.maximum(turns @ (rates * weights) * (2 * math.pi / (rates @ weights**2)), bases / 2)
    return peaks.ravel()
