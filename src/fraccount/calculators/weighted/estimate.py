"""A limit in closed form, good to some per cent: where searches start, and what advice is based on."""

import math

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from fraccount.arrays import Floats
from fraccount.weights.nominal import NominalRates

MOST_SKEW, MOST_Z, MOST_K = 1.0, 3.0, 4.0
"""The correction for skewness is the first term of a series. It is not taken beyond this skewness and these sigmas."""
MOST_SIGNAL_ERROR = 0.8
"""k times the signal's relative error is cut here. At 1, a Gaussian error would leave no limit."""
ITERATIONS = 8
"""Each gains about a factor of 2, since the width grows no faster than the root of the signal."""


def rough_limit(
    nominal: NominalRates, weights: Floats, alpha: float, x: float | None = None, background: bool = True
) -> float:
    """The strength at which CLs is alpha for the outcome x, or for the background's median if x is None.

    X is taken as a Gaussian with the Cornish-Fisher correction for its skewness g: its quantile at Phi(z) is
    mean + sigma (z + (z^2 - 1) g / 6). That gives CLb = Phi(z), and then the mu at which x is the quantile of
    signal + background at Phi(-k) = alpha CLb. The n-th cumulant of X is sum w^n rate.
    """
    powers = np.array([weights, weights**2, weights**3])
    (s1, s2, s3), (b1, b2, b3) = (powers @ nominal.signal).tolist(), (powers @ nominal.background).tolist()
    systematic = nominal.variance(weights, 0.0)
    b3 += 3 * systematic * (b2 + systematic / 2) / b1 if b1 else 0.0  # a higher rate also scatters more
    b1, b2, b3 = (b1, b2 + systematic, b3) if background else (0.0, 0.0, 0.0)
    sigma, skew = math.sqrt(b2), _skew(b2, b3)
    excess, z = -sigma * skew / 6 if x is None else x - b1, 0.0
    if x and not sigma:
        z = math.inf
    elif x is not None and sigma:
        z = excess / sigma - (min(abs(excess) / sigma, MOST_Z) ** 2 - 1) * skew / 6
    k = -float(ndtri_exp(math.log(alpha) + float(log_ndtr(z))))
    on_signal = min(nominal.variance(weights, 1.0, False), (MOST_SIGNAL_ERROR * s1 / max(k, 1)) ** 2)
    least = mu = -math.log(alpha) / nominal.events  # the limit without any event
    for _ in range(ITERATIONS):
        variance = b2 + mu * s2 + mu * (mu * on_signal)
        correction = (min(abs(k), MOST_K) ** 2 - 1) * _skew(variance, b3 + mu * s3) / 6
        mu = max((excess + math.sqrt(variance) * (k - correction)) / s1, least)
    return mu


def effective_events(weights: Floats, rates: Floats) -> float:
    """The mean of a count that is as skewed as the weight sum for these rates: 1 / skewness^2."""
    third = float(weights**3 @ rates)
    return float(weights**2 @ rates) ** 3 / third**2 if third**2 else 0.0


def _skew(variance: float, third: float) -> float:
    return min(third / variance / math.sqrt(variance), MOST_SKEW) if variance else 0.0
