"""The weights of the paper's appendix, for two hypotheses whose difference has either sign."""

import math

import numpy as np

from fraccount.arrays import Floats, Mask
from fraccount.weights import optimal
from fraccount.weights.nominal import NominalRates
from fraccount.weights.ties import tied

MOST_RATIO = 1e6
"""Where one hypothesis expects nothing, it is taken to expect the other's rate over this."""


def difference_weights(a: NominalRates, b: NominalRates, U: float) -> Floats:
    """(a - b) / (U a + (1 - U) b) for the two backgrounds, scaled to a largest size of 1.

    With systematic errors they solve `gwopt` with k1 = U and k2 = 1 - U, and are 0 where they would change sign.
    """
    difference = a.background - b.background
    used = difference != 0
    diagonal = U * (a.background + a.background_variance) + (1 - U) * (b.background + b.background_variance)
    diagonal = np.maximum(diagonal, np.abs(difference) / MOST_RATIO)
    factors = np.hstack([math.sqrt(U) * a.background_slopes, math.sqrt(1 - U) * b.background_slopes])
    weights = np.zeros(len(used))
    weights[used] = optimal.solve(difference[used], diagonal[used], factors[used], np.sign(difference[used]))
    return _tied_in_size(weights / np.abs(weights).max(), a.cells)


def ratio_weights(a: Floats, b: Floats, cells: Mask, most: float) -> Floats:
    """ln(a / b), with the ratio kept between 1 / `most` and `most`."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return _tied_in_size(np.log(np.clip(np.where(a == b, 1.0, a / b), 1 / most, most)), cells)


def _tied_in_size(weights: Floats, cells: Mask) -> Floats:
    """Opposite weights are tied too, so that their events cancel exactly."""
    signed: Floats = np.sign(weights) * tied(np.abs(weights), cells)
    return signed
