"""A limit in closed form, good to some per cent: where searches start, and what advice is based on."""

import math

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from fraccount.arrays import Floats
from fraccount.weights.nominal import NominalRates


def rough_limit(
    nominal: NominalRates, weights: Floats, alpha: float, x: float | None = None, background: bool = True
) -> float:
    """The strength at which CLs is alpha for the outcome x, or for the background's median if x is None.

    X is taken as a Gaussian with a correction for its skewness g: its quantile at Phi(-k) = alpha CLb is
    mean + sigma (-k + (k^2 - 1) g / 6).
    """
    powers = np.array([weights, weights**2, weights**3])
    (gain, s2, s3), (b1, b2, b3) = (powers @ nominal.signal).tolist(), (powers @ nominal.background).tolist()
    moved = nominal.variance(weights, 0.0)
    b3 += 3 * moved * (b2 + moved / 2) / b1 if b1 else 0.0  # a higher rate also scatters more
    b1, b2, b3 = (b1, b2 + moved, b3) if background else (0.0, 0.0, 0.0)
    sigma, skew = math.sqrt(b2), _skew(b2, b3)
    excess, z = -sigma * skew / 6 if x is None else x - b1, 0.0
    if x and not sigma:
        z = math.inf
    elif x is not None and sigma:
        u = excess / sigma
        z = u - (min(u * u, 9) - 1) * skew / 6
    k = -float(ndtri_exp(math.log(alpha) + float(log_ndtr(z))))
    on_signal = min(nominal.variance(weights, 1.0, False), (0.8 * gain / max(k, 1)) ** 2)
    least = mu = -math.log(alpha) / nominal.events
    for _ in range(8):
        variance = b2 + mu * s2 + mu * (mu * on_signal)
        bend = (min(k * k, 16) - 1) * _skew(variance, b3 + mu * s3) / 6
        mu = max((excess + math.sqrt(variance) * (k - bend)) / gain, least)
    return mu


def effective_events(weights: Floats, rates: Floats) -> float:
    """The mean of a count that is as skewed as the weight sum for these rates."""
    third = float(weights**3 @ rates)
    return float(weights**2 @ rates) ** 3 / third**2 if third**2 else 0.0


def _skew(variance: float, third: float) -> float:
    return min(third / variance / math.sqrt(variance), 1.0) if variance else 0.0
