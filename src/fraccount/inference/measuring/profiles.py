"""The profile likelihood at many points."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from fraccount import progress
from fraccount.arrays import Floats, Ints, Mask
from fraccount.errors import ComputationError
from fraccount.fitting.minimise import UNFINISHED, Search, minimise
from fraccount.fitting.profile import Fitted, Profile
from fraccount.likelihood.likelihood import SOFTNESS

BETTER = 1e-4
"""A fit that is lower by this much in -ln L has found another maximum, and not the same one more exactly."""
BATCH = 256
"""So many points are fitted between two reports of progress."""


@dataclass(frozen=True, eq=False)
class Profiled:
    """All parameters' fitted values at each point, and -ln L there.

    That is NaN where the fit failed, and infinite where the point is impossible: a rate is negative, or 0 in a bin
    that has events. The parameters that were not given are NaN at both.
    """

    points: Floats
    values: Floats


def with_fixed_at_fit(fit: Fitted, fixed: Mask, poi: int) -> Fitted:
    """The same fit, of a likelihood in which the `fixed` parameters stay there, and which tests the place `poi`."""
    likelihood = fit.likelihood.with_poi(poi)
    likelihood.low, likelihood.high = (np.where(fixed, fit.point, end) for end in (likelihood.low, likelihood.high))
    return replace(fit, likelihood=likelihood)


def refitted(fit: Fitted, starts: Floats) -> list[Fitted]:
    """The maxima that free fits of the same data reach from these starts, the highest first."""
    found = minimise(fit.likelihood, fit.data, starts, None, Search(local=len(starts)))
    rows = (row for row in np.argsort(found.values, kind="stable") if found.converged[row])
    return [Fitted(fit.likelihood, fit.data, found.points[row], float(found.values[row])) for row in rows]


def profiled(best: Fitted, places: list[int], given: Floats, jobs: int = 1) -> Profiled:
    """Fit all other parameters where those at `places` have the `given` values: [points, places].

    Each point is fitted from the best fit and from the nominal parameters. It is then tried from the points before and
    after it for as long as that finds higher maxima, so that a branch which one point has found spreads along the scan.
    """
    fits = _Fits(best, places, given, jobs)
    for first in range(0, len(given), BATCH):
        rows = np.arange(first, min(first + BATCH, len(given)))
        fits.attempt(rows, best.point)
        fits.attempt(rows, best.likelihood.nominal)
        progress.report("Points", int(rows[-1]) + 1, len(given))
    fresh = np.flatnonzero(np.isfinite(fits.values))
    while fresh.size:
        before, after = fresh[fresh > 0], fresh[fresh < len(given) - 1]
        fresh = np.union1d(fits.attempt(before - 1, fits.points[before]), fits.attempt(after + 1, fits.points[after]))
    fits.approach_the_rest()
    return fits.result()


class _Fits:
    """The best converged fit so far at each point. `reached` is the lowest -ln L of any fit there, converged or not."""

    def __init__(self, best: Fitted, places: list[int], given: Floats, jobs: int) -> None:
        self.best, self.places, self.given, self.search = best, places, given, Search(jobs=jobs)
        self.fixed = np.isin(np.arange(len(best.point)), places)
        self.points = np.full((len(given), len(best.point)), np.nan)
        self.values, self.reached = np.full((2, len(given)), np.inf)

    def attempt(self, rows: Ints, starts: Floats) -> Ints:
        """Fit these points from these starts. Returns those of them that have gained."""
        likelihood = self.best.likelihood
        starts = np.clip(np.broadcast_to(starts, (len(rows), len(self.fixed))), likelihood.low, likelihood.high)
        starts[:, self.places] = self.given[rows]
        found = minimise(likelihood, self.best.data, starts, self.fixed, self.search)
        self.reached[rows] = np.fmin(self.reached[rows], found.values)
        gained = found.converged & (found.values < self.values[rows] - BETTER)
        self.points[rows[gained]], self.values[rows[gained]] = found.points[gained], found.values[gained]
        return np.asarray(rows[gained])

    def approach_the_rest(self) -> None:
        """Walk to each point without a fit from the nearest one that has one, a parameter at a time.

        A rate may be negative at every start, and yet be lifted by the other parameters on the way.
        """
        best, lost = self.best, np.flatnonzero(np.isinf(self.values))
        if not lost.size or self.fixed.all():
            return
        units = 1 / np.where((spans := np.ptp(self.given, axis=0)) > 0, spans, 1.0)
        from_best = np.abs(self.given - best.point[self.places]) @ units
        for row in lost[np.argsort(from_best[lost], kind="stable")]:
            distances = np.where(np.isfinite(self.values), np.abs(self.given - self.given[row]) @ units, np.inf)
            near = int(distances.argmin())
            fit = replace(best, point=self.points[near]) if np.isfinite(distances[near]) else best
            with suppress(ComputationError):
                self.attempt(np.array([row]), self._walked(fit, self.given[row]).point)

    def result(self) -> Profiled:
        """The fits, with the failed and the impossible ones marked."""
        likelihood, data = self.best.likelihood, self.best.data
        values = np.where(self.values > self.reached + UNFINISHED, np.nan, self.values)
        wanted = (data.seen & (data.counts[0] > 0) & (self.best.means > 0))[: likelihood.bins]
        for first in range(0, len(values), BATCH):
            rows = first + np.flatnonzero(np.isfinite(values[first : first + BATCH]))
            means = likelihood.tables.counts(self.points[rows], SOFTNESS)[:, wanted]
            values[rows[(means <= 0).any(axis=1)]] = np.inf
        points = np.where(np.isfinite(values)[:, None], self.points, np.nan)
        points[:, self.places] = self.given
        return Profiled(points, values)

    def _walked(self, fit: Fitted, target: Floats) -> Fitted:
        for place, value in zip(self.places, target.tolist(), strict=True):
            others = self.fixed & (np.arange(len(self.fixed)) != place)
            fit = with_fixed_at_fit(replace(fit, likelihood=self.best.likelihood), others, place)
            fit = Profile(fit.likelihood, fit.data).beside(fit, value)
        return fit
