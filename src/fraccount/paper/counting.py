"""A single count whose rate has a Gaussian error: the recursion for P(n), and the test of many observers."""

import math
import warnings

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fraccount.arrays import Floats
from fraccount.bounds import MAX_RECURSION_COUNT
from fraccount.errors import FraccountWarning, InputError
from fraccount.paper.arguments import one, whole, within

_T = np.linspace(-9, 9, 181)
_SHARES = np.exp(-(_T**2) / 2) / np.exp(-(_T**2) / 2).sum()
_MOST_VARIANCE = 4.0
"""Of (error of the rate)^2 / rate. Beyond it, the steps of `_T` are too coarse for the Poisson distribution."""


def smeared_poisson(n: int, *, rate: float, sigma: float) -> float:
    """CL(n) = I(0) + ... + I(n): the probability of at most n events, averaged over a rate of `rate` +- `sigma`.

    I(0) = exp(sigma^2 / 2 - rate), and i I(i) = (rate - sigma^2) I(i - 1) + sigma^2 I(i - 2).

    The average runs over negative rates too. So the terms are probabilities only for sigma^2 <= rate, and anything
    else is refused. A warning says when negative rates change the result by more than 1%.

    Parameters
    ----------
    n
        The number of events seen.
    rate, sigma
        The expected number and its Gaussian error.

    Returns
    -------
    float
        CL(n).

    Examples
    --------
    >>> from fraccount.paper import smeared_poisson
    >>> round(smeared_poisson(2, rate=2, sigma=0.4), 4)
    0.6763
    """
    count, rate, sigma = whole("n", n, MAX_RECURSION_COUNT), one("rate", rate), one("sigma", sigma)
    if sigma**2 > rate:
        raise InputError(
            f"the recursion gives no probabilities for sigma = {sigma:g} above sqrt(rate) = {math.sqrt(rate):.4g}; "
            "build a model with this error, whose marginal treatment keeps the rate at or above 0"
        )
    # The terms are kept in units of their running sum, since I(0) underflows at large rates.
    log_sum, before, last = sigma**2 / 2 - rate, 0.0, 1.0
    for i in range(1, count + 1):
        term = ((rate - sigma**2) * last + sigma**2 * before) / i
        log_sum, before, last = log_sum + math.log1p(term), last / (1 + term), term / (1 + term)
    level = min(math.exp(log_sum), 1.0)
    if sigma and special.ndtr(-rate / sigma) > 1e-6 * level:
        clipped = float(special.pdtr(count, np.maximum(rate + sigma * _T, 0)) @ _SHARES)
        if abs(level - clipped) > 0.01 * clipped:
            message = f"The recursion gives CL({count}) = {level:.4g}, but without negative rates it is {clipped:.4g}."
            warnings.warn(message, FraccountWarning, stacklevel=2)
    return level


def many_observers(
    alpha: ArrayLike, *, rate: float, relative: float, corrected: bool = True, inclusive: bool = True
) -> Floats:
    """How often p <= alpha among observers of one Poisson count, summed exactly. `coverage` does this for any model.

    Each observer assumes the true `rate` times 1 + `relative` t for a unit Gaussian t, and if `corrected` averages p
    over the same relative error. Nobody assumes a rate at or below 0. p is P(N >= n), or without `inclusive` the
    paper's 1 - CL(n) = P(N > n).

    Parameters
    ----------
    alpha
        One level, or several.
    rate
        The true mean of the count, up to 10,000.
    relative
        The relative error of each observer's assumed rate.
    corrected
        Whether the observers allow for that error.
    inclusive
        Whether the observed count belongs to the tail.

    Returns
    -------
    array
        The fraction of observers with p <= alpha, for each level. Above alpha, they overstate their excess.

    Examples
    --------
    >>> from fraccount.paper import many_observers
    >>> round(float(many_observers(0.01, rate=2, relative=0.2)) / 0.01, 2)
    0.7
    """
    levels, rate, relative = (
        within("alpha", alpha, 1e-12, 1),
        one("rate", rate, 0, 1e4),
        one("relative", relative, 0, 1),
    )
    if relative**2 * rate > _MOST_VARIANCE:
        raise InputError(f"a rate of {rate:g} with the relative error {relative:g} is no small count; use coverage")
    reach = 9 * math.sqrt(rate) + 20
    n = np.arange(max(math.floor(rate - reach), 0), math.ceil(rate + reach))
    least = (n + (not inclusive)).reshape(-1, *[1] * levels.ndim)
    factors, shares = (np.maximum(1 + relative * _T, 0), _SHARES) if corrected else (np.ones(1), np.ones(1))
    # p rises with the assumed rate, so that the observers who claim p <= alpha are those below one t.
    low = np.full((len(n), *levels.shape), -12.0)
    for halving in range(24):
        t = low + 12 / 2**halving
        assumed = rate * np.maximum(1 + relative * t, 0)[..., None] * factors
        p = np.where(least > 0, special.gammainc(np.maximum(least, 1)[..., None], assumed) @ shares, 1.0)
        low = np.where(p <= levels + 1e-15, t, low)
    truth = np.exp(special.xlogy(n, rate) - rate - special.gammaln(n + 1))
    absent = special.ndtr(-1 / relative) if relative else 0.0
    return np.asarray(np.tensordot(truth, np.maximum(special.ndtr(low) - absent, 0) / (1 - absent), 1))
