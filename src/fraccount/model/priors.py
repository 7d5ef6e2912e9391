"""The prior of a constrained parameter, as a function of a unit Gaussian."""

import math

import numpy as np

from fraccount.arrays import Floats
from fraccount.model.parameter import Parameter


def width(parameter: Parameter) -> float:
    """The prior's standard deviation, leaving bounds on a Gaussian or a gamma law aside."""
    if parameter.constraint == "poisson":
        return math.sqrt(parameter.observed + 1) / parameter.tau
    if parameter.constraint == "uniform":
        return (parameter.bounds[1] - parameter.bounds[0]) / math.sqrt(12)
    return (parameter.sigma + (parameter.sigma_below or parameter.sigma)) / 2


def drawn(parameter: Parameter, z: Floats) -> Floats:
    """The values that have the same quantiles in the prior as z in a unit Gaussian."""
    from scipy.special import gammainccinv, gammaincinv, ndtr, ndtri

    low, high = parameter.bounds
    if parameter.constraint == "uniform":
        return low + (high - low) * ndtr(z)
    if parameter.constraint == "poisson":
        shape, tail = parameter.observed + 1, np.maximum(ndtr(-np.abs(z)), 1e-300)
        values = np.empty(len(z))
        values[z < 0], values[z >= 0] = gammaincinv(shape, tail[z < 0]), gammainccinv(shape, tail[z >= 0])
        return values / parameter.tau
    below, above = parameter.sigma_below or parameter.sigma, parameter.sigma
    if math.isfinite(low) or math.isfinite(high):
        cut_below, cut_above = ndtr((low - parameter.observed) / below), ndtr((parameter.observed - high) / above)
        inside = 1 - cut_below - cut_above
        z = np.where(z < 0, ndtri(cut_below + inside * ndtr(z)), -ndtri(cut_above + inside * ndtr(-z)))
    return np.clip(parameter.observed + z * np.where(z < 0, below, above), low, high)
