"""The significance of one count against a prediction with an error."""

import math


def excess_significance(count: float, expected: float, error: float) -> float:
    """The signed root of the profile likelihood ratio, where a second Poisson count gives the prediction its error.

    That count is m = (expected / error)^2, and is expected to be tau = m / expected times the first. Without an
    excess, both are fitted by b = (count + m) / (1 + tau), and z^2 / 2 = count ln(count / b) + m ln(expected / b).
    """
    if expected <= 0:
        return math.inf if count > 0 else 0.0
    share = error**2 / (expected + error**2)  # 1 / (1 + tau)
    fitted = expected + share * (count - expected)
    half = _deviance(count, fitted)
    if share > 0:
        half += (1 - share) / share * _deviance(expected, fitted)
    return math.copysign(math.sqrt(2 * max(half, 0.0)), count - expected)


def _deviance(count: float, mean: float) -> float:
    """count ln(count / mean) - count + mean, without the loss of digits where the two are near each other."""
    if count <= 0:
        return mean
    excess = (mean - count) / count
    return count * (excess - math.log1p(excess)) if excess > -1 else math.inf
