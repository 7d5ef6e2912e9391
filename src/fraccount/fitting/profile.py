"""The fits of one data set: at a given value of the parameter of interest, and at the best one."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fraccount.arrays import Floats, Mask
from fraccount.errors import ComputationError
from fraccount.fitting.minimise import SAME, UNFINISHED, Minima, Search, minimise
from fraccount.likelihood.likelihood import PADDING, Data, Likelihood

START = 3.0
"""A free fit also starts so many standard deviations above the origin, where the signal's own parameters act."""
MOST_MISSED = 2.0
"""A maximum that is lower than another by more than this in -ln L is dropped even for the peers' sake."""
APART = 0.01
"""Fits that end more than so many standard deviations apart have found different maxima."""
FARTHEST = 100.0
"""Beside a tested value, a best fit stays within so many times its distance. Where errors can cancel the signal it
would run on for ever, and gain next to nothing."""


def within_reach(
    likelihood: Likelihood, bounds: tuple[Floats, Floats], tested: float, start: float
) -> tuple[Floats, Floats]:
    """The bounds for a best fit that begins at `start`, to be compared with the fit at the `tested` value."""
    farthest = max(tested, start) + FARTHEST * max(abs(tested - likelihood.origin), likelihood.scale)
    return bounds[0], np.where(likelihood.only_poi, np.minimum(bounds[1], farthest), bounds[1])


class InfeasibleError(ComputationError):
    """A fit found no parameters at which all rates are at or above 0."""


@dataclass(frozen=True, eq=False)
class Fitted:
    """A converged fit: its point, and -ln L there. Another maximum that was passed over is better by `missed`."""

    likelihood: Likelihood
    data: Data
    point: Floats
    value: float
    missed: float = 0.0

    @property
    def mu(self) -> float:
        """The parameter of interest."""
        return float(self.point[self.likelihood.poi])

    @cached_property
    def means(self) -> Floats:
        """The expected counts. One that is only the fit's barrier is 0."""
        means = self.likelihood.means(self.point)
        return np.where(means > 3 * self.likelihood.padding, means, 0.0)

    @cached_property
    def in_cells(self) -> Floats:
        """The same without the bins of an unbinned channel's candidates, as toys have them."""
        return self.means[self.likelihood.cells]

    @cached_property
    def impossible(self) -> Mask:
        """The bins that have events, though none are expected."""
        return np.asarray((self.means == 0) & (self.data.counts[0] > 1e3 * self.likelihood.padding))


class Profile:
    """The fits of one data set, which do not depend on the order of the calls.

    The best value of the parameter of interest is at least `least`, or else its own lower bound. A likelihood may have
    several maxima. So each fit starts both from the nominal parameters and from the fit at the origin or the best fit,
    looks for other maxima from there, and keeps the highest. With `like_peers` the fits stay local, as pyhf's are: the
    one from the nominal start is kept, and says what it has `missed`.
    """

    def __init__(
        self, likelihood: Likelihood, data: Data, least: float | None = None, *, like_peers: bool = False
    ) -> None:
        self.likelihood, self.data, self.like_peers = likelihood, data, like_peers
        self.bounds = likelihood.low if least is None else likelihood.moved(likelihood.low, least), likelihood.high
        self._fits: dict[float, Fitted] = {}
        self._best: Fitted | None = None

    @classmethod
    def asimov(
        cls, likelihood: Likelihood, point: Floats, least: float | None = None, *, like_peers: bool = False
    ) -> "Profile":
        """The fits of the data that are expected at this point, which is their best fit for all usual constraints."""
        profile = cls(likelihood, likelihood.expected(point), least, like_peers=like_peers)
        if not (likelihood.constraints.truncated.size or likelihood.constraints.penalties):
            profile._best = profile._fits[float(point[likelihood.poi])] = Fitted(likelihood, profile.data, point, 0.0)
        else:
            profile._best = profile._fit(point[None], free=True)
        return profile

    def at(self, mu: float) -> Fitted:
        """The fit of the other parameters at this value."""
        if mu not in self._fits:
            self.prepare([mu])
        return self._fits[mu]

    def prepare(self, values: Iterable[float]) -> None:
        """Makes the fits at these values in one call."""
        likelihood, origin = self.likelihood, self.likelihood.origin
        nears = {mu: self._near(mu) for mu in values if mu not in self._fits}
        if not (nears := {mu: near for mu, near in nears.items() if mu not in self._fits}):
            return
        starts = np.array([[likelihood.nominal] * len(nears), [(near or self._cold).point for near in nears.values()]])
        starts[:, :, likelihood.poi] = list(nears)
        found = self._minima(
            starts[:1] if list(nears) == [origin] and not self.like_peers else starts, len(nears), free=False
        )
        for row, (mu, near) in enumerate(nears.items()):
            try:
                self._fits[mu] = self._chosen(found, slice(row, None, len(nears)), mu)
            except ComputationError:
                self._fits[mu] = self.beside(near or self._fit(likelihood.nominal[None], free=True), mu)

    @property
    def best(self) -> Fitted:
        """The fit of all parameters."""
        likelihood = self.likelihood
        if self._best is None and not likelihood.proportional:
            self._best = self._first_best()
        if self._best is None:
            null = self.at(likelihood.origin)
            above = likelihood.moved(likelihood.nominal, likelihood.origin + START * likelihood.scale)
            best = self._fit(np.array([above, null.point]), free=True)
            at_bound = self.bounds[0][likelihood.poi] == null.mu and best.mu - null.mu < SAME * likelihood.scale
            self._best = null if at_bound and best.value > null.value - SAME else best
        return self._best

    def against(self, mu: float) -> tuple[Fitted, Fitted]:
        """The fit at this value and the best fit, each tried again from the other where that may help."""
        fit, best = self.at(mu), self.best
        if fit.value < best.value - SAME:
            search = Search(within_reach(self.likelihood, self.bounds, mu, mu), local=int(self.like_peers))
            best = self._chosen(minimise(self.likelihood, self.data, fit.point, None, search), slice(None), None)
        elif self.like_peers and mu > best.mu > self.likelihood.origin:
            best = self._fit(np.array([fit.point, best.point]), free=True)
        elif mu == self.likelihood.origin != best.mu:
            fit = self._fit(np.array([fit.point, self.likelihood.moved(best.point, mu)]), free=False)
        elif not (self.likelihood.proportional or self.like_peers):
            best = self._nearer_twin(fit, best)
        return fit, best

    def beside(self, fit: Fitted, mu: float) -> Fitted:
        """The fit at this value that starts from another fit.

        Where a rate would be negative at that start, the parameter of interest is pulled there ever harder instead,
        with the value as its bound, so that the others can make way.
        """
        likelihood, poi = self.likelihood, self.likelihood.poi
        try:
            return self._fit(likelihood.moved(fit.point, mu)[None], free=False)
        except ComputationError:
            if mu == fit.mu:
                raise
        bounds = likelihood.moved(self.bounds[0], min(mu, fit.mu)), likelihood.moved(self.bounds[1], max(mu, fit.mu))
        data, point = (
            replace(self.data, centres=likelihood.moved(self.data.centres[0], 2 * mu - fit.mu)[None]),
            fit.point,
        )
        for hardness in 10.0 ** np.arange(-1, 8):
            pull = poi, hardness / min(abs(mu - fit.mu), likelihood.scale) / abs(mu - fit.mu)
            terms = likelihood.constraints.terms(likelihood.bins, likelihood.usual, PADDING, pull)
            point = minimise(likelihood, data, point, None, Search(bounds, local=1, terms=terms)).points[0]
            if point[poi] == mu:
                break
        return self._fit(likelihood.moved(point, mu)[None], free=False)

    def _nearer_twin(self, fit: Fitted, best: Fitted) -> Fitted:
        """The maximum that this fit leads to, if it is as high as the best: a coupling fits as well with either sign.

        The side of the tested value on which the best fit lies must say whether the data have more or fewer events.
        """
        found = self._minima(fit.point[None], 1, free=True)
        twin = replace(best, point=found.points[0], value=float(found.values[0]))
        nearer = abs(twin.mu - fit.mu) < abs(best.mu - fit.mu) - APART * self.likelihood.scale
        return twin if found.converged[0] and twin.value < best.value + SAME and nearer else best

    def _first_best(self) -> Fitted:
        """The best fit of a parameter that is no plain strength. The origin is only one of its starts."""
        likelihood, origin, step = self.likelihood, self.likelihood.origin, START * self.likelihood.scale
        starts = [likelihood.moved(likelihood.nominal, value) for value in (origin + step, origin - step, origin)]
        return self._fit(np.array([likelihood.nominal, *starts]), free=True)

    @cached_property
    def _cold(self) -> Fitted:
        return Fitted(self.likelihood, self.data, self.likelihood.nominal, np.inf)

    def _near(self, mu: float) -> Fitted | None:
        """The fit that another one starts from. None for the first of all."""
        origin = self.likelihood.origin
        if mu == origin:
            return self._best if self.likelihood.proportional else self.best
        nearer = not self.likelihood.proportional or abs(mu - self.best.mu) < abs(mu - origin)
        return self.best if nearer else self.at(origin)

    def _fit(self, starts: Floats, *, free: bool) -> Fitted:
        mu = None if free else float(starts[0, self.likelihood.poi])
        return self._chosen(self._minima(starts, 1, free=free), slice(None), mu)

    def _minima(self, starts: Floats, leading: int, *, free: bool) -> Minima:
        search = Search(self.bounds, local=leading if self.like_peers else 0)
        return minimise(self.likelihood, self.data, starts, None if free else self.likelihood.only_poi, search)

    def _chosen(self, minima: Minima, rows: slice, mu: float | None) -> Fitted:
        """The first of the fits that is about as good as any."""
        reached = minima.values[rows].tolist()
        values = [
            value if done else np.inf for value, done in zip(reached, minima.converged[rows].tolist(), strict=True)
        ]
        if not min(values) <= min(reached) + UNFINISHED < np.inf:
            name = self.likelihood.parameters[self.likelihood.poi].name
            which = f"of {name}" if mu is None else f"at {name} = {mu:.6g}"
            if min(reached) == np.inf:
                raise InfeasibleError(f"the fit {which} finds no parameters at which all rates are at or above 0")
            raise ComputationError(
                f"the fit {which} did not converge; look for free factors that the data do not determine, "
                "and bound or fix them"
            )
        enough = min(values) + (MOST_MISSED if self.like_peers else SAME)
        row = next(row for row, value in enumerate(values) if value <= enough)
        return Fitted(self.likelihood, self.data, minima.points[rows][row], values[row], values[row] - min(values))
