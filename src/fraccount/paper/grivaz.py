"""The limit of Grivaz and Le Diberder, as the paper describes it."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special
from scipy.stats import qmc

from fraccount.arrays import Floats
from fraccount.bounds import MAX_GRIVAZ_EVENTS
from fraccount.errors import InputError
from fraccount.paper.arguments import one, within
from fraccount.results.paper.side_methods import GrivazLimit

_REPLICAS = 4


def grivaz_le_diberder(candidates: ArrayLike, *, mean: float, sigma: ArrayLike, cl: float = 0.95) -> GrivazLimit:
    """The limit on the events in a Gaussian peak, with no background subtracted. `sigma` may differ by candidate.

    The estimator is E = sum_n Poisson(n; r) B_n over n up to the number of candidates, where B_0 = 1 and B_n is the
    probability that a chi^2 of n degrees exceeds the sum of the n smallest z^2. E is no probability, so the limit is
    the r at which a signal of r events gives an E at or below the observed one with the probability 1 - cl.
    That probability is summed over fixed quasi-random experiments.

    Parameters
    ----------
    candidates
        The position of each event.
    mean, sigma
        The centre of the peak, and its width.
    cl
        The confidence level.

    Returns
    -------
    GrivazLimit
        The `limit` in events, and the `raw` one at which E itself is 1 - cl.

    Examples
    --------
    >>> from fraccount.paper import grivaz_le_diberder
    >>> result = grivaz_le_diberder([125.0], mean=125.0, sigma=2.0)
    >>> round(result.limit, 1), round(result.raw, 2)
    (5.2, 4.74)
    """
    x, widths, alpha = within("candidates", candidates), within("sigma", sigma), 1 - one("cl", cl, 0.5, 0.999)
    if x.ndim > 1 or widths.shape not in ((), x.shape):
        raise InputError("give a flat list of candidates, and one sigma or one for each candidate")
    if not (widths > 0).all():
        raise InputError(f"the peak cannot have the width sigma = {widths.min():g}; give a width above 0")
    observed = _agreements(np.atleast_1d((x - one("mean", mean, -math.inf)) / widths) ** 2)

    def estimator(rate: float) -> float:
        return float(observed @ _poisson(rate, len(observed)))

    if estimator(MAX_GRIVAZ_EVENTS) > alpha:
        raise InputError(
            f"these candidates allow more than {MAX_GRIVAZ_EVENTS} events, too many for the method of Grivaz and "
            "Le Diberder; use upper_limit with no_background"
        )

    def excess(rate: float, replicas: slice) -> float:
        shares, bound = _poisson(rate, math.ceil(rate + 5 * math.sqrt(rate) + 3)), estimator(rate) * (1 + 1e-12)
        below = [np.mean(_experiments(n)[replicas] @ shares[: n + 1] <= bound) for n in range(len(shares))]
        return float(shares @ below) - alpha

    raw = float(optimize.brentq(lambda rate: estimator(rate) - alpha, 0, MAX_GRIVAZ_EVENTS, rtol=1e-10))
    choices = [slice(None), *(slice(k, k + 1) for k in range(_REPLICAS))]
    limit, *replicas = (optimize.brentq(excess, raw / 2, 2 * raw + 1, args=(some,), rtol=1e-6) for some in choices)
    error = 2 * float(np.std(replicas, ddof=1)) / math.sqrt(_REPLICAS) / limit + 1e-5
    return GrivazLimit(limit=float(limit), raw=raw, cl=cl, numerical_error=error)


def _poisson(rate: float, count: int) -> Floats:
    n = np.arange(count)
    return np.asarray(np.exp(special.xlogy(n, rate) - rate - special.gammaln(n + 1)))


def _agreements(squares: Floats) -> Floats:
    """B_0 to B_n along the last axis, from the n values of z^2 there."""
    tails = special.chdtrc(np.arange(1, squares.shape[-1] + 1), np.cumsum(np.sort(squares), axis=-1))
    return np.concatenate([np.ones((*squares.shape[:-1], 1)), tails], axis=-1)


@lru_cache(maxsize=128)
def _experiments(events: int) -> Floats:
    """The B_n of experiments with so many signal events: [replica, experiment, n]."""
    if not events:
        return np.ones((_REPLICAS, 1, 1))
    power = 12 if events < 12 else 10
    points = [qmc.Sobol(events, seed=replica).random_base2(power) for replica in range(_REPLICAS)]
    return _agreements(special.ndtri((1 + np.array(points)) / 2) ** 2)
