"""The profile likelihood ratio, of the data and of toys, as its signed root r.

r^2 = -2 ln(L(mu) / L(best)), and r is positive where the best fit lies above mu. With the best fit at or above 0, this
is all of the LHC's statistics: q-tilde is r^2 for r < 0, q0 is r^2 at mu = 0, and a unified interval orders by |r|.
"""

import math
from dataclasses import replace

import numpy as np

from fraccount.arrays import Floats, Mask
from fraccount.fitting.minimise import Minima, Search, minimise
from fraccount.fitting.profile import Fitted, within_reach
from fraccount.likelihood.likelihood import Data, Likelihood

TOY_TOLERANCE = 1e-5
"""A toy's fit ends after a step that promises less than this in -2 ln L, and leaves about a hundredth of it."""
VANISHED = 1e-4
"""A factor below this has fallen to 0, as far as the barrier lets it."""
TIE = 1e-5
"""Two values of r^2 that differ by less than this, or than this fraction below 1, differ by the fits' errors alone."""


def signed_root(fit: Fitted, best: Fitted) -> float:
    """r of one data set."""
    return math.copysign(math.sqrt(2 * max(fit.value - best.value, 0.0)), best.mu - fit.mu)


def with_ties(root: float) -> float:
    """The least value that counts as at least this one."""
    return root - TIE / 2 * min(abs(root), 1 / max(abs(root), 1.0)) - 1e-10 * abs(root)


def signed_roots(
    likelihood: Likelihood, toys: Data, tested: Floats, near_best: Floats, search: Search
) -> tuple[Floats, int]:
    """r of each toy at the point `tested`, NaN where a fit fails; and the evaluations that this took.

    The free fits start from `near_best`.
    """
    mu, poi = tested[likelihood.poi], likelihood.only_poi
    bounds = within_reach(likelihood, search.bounds or (likelihood.low, likelihood.high), mu, near_best[likelihood.poi])
    search = replace(search, tolerance=TOY_TOLERANCE, bounds=bounds)
    fits, bests = minimise(likelihood, toys, tested, poi, search), minimise(likelihood, toys, near_best, None, search)
    evaluations = [fits.evaluations, bests.evaluations]

    def again(found: Minima, rows: Mask, starts: Floats, fixed: Mask | None) -> None:
        if not rows.any():
            return
        starts, places = starts[rows], np.flatnonzero(rows)
        if fixed is not None:
            starts[:, likelihood.poi] = mu
        other = minimise(likelihood, toys[places], starts, fixed, search)
        evaluations.append(other.evaluations)
        better = other.converged & ((other.values < found.values[places]) | ~found.converged[places])
        places = places[better]
        found.points[places], found.values[places], found.converged[places] = (
            other.points[better],
            other.values[better],
            True,
        )

    # Where a likelihood has several maxima, each fit also starts from the other's, or from the nominal values.
    stuck = [np.asarray((found.points[:, likelihood.vanishing] < VANISHED).any(axis=1)) for found in (fits, bests)]
    nominal = np.broadcast_to(likelihood.moved(likelihood.nominal, mu or likelihood.scale), fits.points.shape)
    again(fits, stuck[0] | ~fits.converged, nominal, poi)
    again(bests, stuck[1], nominal, None)
    doubtful = fits.doubtful | bests.doubtful | stuck[1]
    again(bests, doubtful | ~bests.converged | (bests.values > fits.values + TOY_TOLERANCE), fits.points, None)
    before = fits.values.copy()
    again(fits, doubtful | ~fits.converged, bests.points, poi)
    again(bests, (fits.values < before - TOY_TOLERANCE) & (bests.values > fits.values), fits.points, None)
    with np.errstate(invalid="ignore"):
        roots = np.sqrt(2 * np.maximum(fits.values - bests.values, 0)) * np.sign(bests.points[:, likelihood.poi] - mu)
    return np.where(fits.converged & bests.converged, roots, np.nan), sum(evaluations)
