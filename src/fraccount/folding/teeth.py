"""How rough a distribution can be on scales too fine for the frequencies that an inversion keeps."""

import math

import numpy as np

from fraccount.arrays import Floats
from fraccount.folding.counts import Counts


def teeth(counts: Counts, tilt: float, cutoff: float, visible: float, least: float) -> float:
    """A length which, times the density, bounds the steps of the distribution function that the blur hides.

    There are two kinds. Single atoms, of which those above `least` have been taken out. And combs: many events of
    nearly commensurate weights give a transform that dies and returns near the multiples of 2 pi / w. A return of
    height h at the frequency t beyond `cutoff` adds steps of about 2 h / t times the density. Returns no higher than
    what is `visible` at the kept frequencies have been measured there.
    """
    weights = counts.weights
    rates = counts.mean_rates * np.exp(np.minimum(-tilt * weights, 700))
    if counts.total:
        rates, weights = rates * (counts.total / rates.sum()), weights - weights[np.argmax(rates)]
    power = rates * weights**2
    if not power.any() or counts.variance * cutoff**2 > 200:
        return 0.0
    length = 0.0
    if not counts.step:
        variances = rates + rates**2 / counts.shapes
        log_mode = -np.minimum(variances, 0.5 * np.log(2 * math.pi * np.maximum(variances, 1))).sum()
        given_total = math.sqrt(1 + 2 * math.pi * (counts.total or 0))
        heaviest = least if least < 1 else min(math.exp(log_mode) * given_total, 1)
        length = heaviest * math.sqrt(2 * math.pi * power.sum())
    columns = list({int(np.argmax(power)), int(np.argmax(rates * (weights != 0)))})
    t = _returns(weights, rates, 2 * math.pi / np.abs(weights[columns, None]), cutoff)
    heights = np.exp((np.cos(t[:, None] * weights) - 1) @ rates - counts.variance * t**2 / 2)
    hidden = (heights > 2 * visible) & (t * counts.step < 1.01 * math.pi)
    return length + 3 * float((heights / t) @ hidden)


def _returns(weights: Floats, rates: Floats, bases: Floats, cutoff: float) -> Floats:
    """The first multiples of each of `bases` that the taper damps, moved to the nearest peak of the transform."""
    multiples = np.ceil(0.4 * cutoff / bases) + np.arange(24 if len(weights) < 30 else 4 if len(weights) < 300 else 1)
    turns = np.rint((bases * multiples)[:, :, None] * (weights / (2 * math.pi)))
    peaks: Floats = np.maximum(turns @ (rates * weights) * (2 * math.pi / (rates @ weights**2)), bases / 2)
    return peaks.ravel()
