"""The ends of a unified interval: the least and the greatest value whose p-value is above alpha."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.special import ndtri

from fraccount.calculators.calculator import Levels, Outcome
from fraccount.calculators.profile.sampling.crossing import FIRST_GUIDES, Guides, Probe, find_crossing
from fraccount.calculators.profile.sampling.work import Work, fit_cost, limit_aim
from fraccount.calculators.profile.unified import Unified
from fraccount.calculators.roots import NoRootError, find_root
from fraccount.errors import ComputationError
from fraccount.fitting.profile import InfeasibleError

STRIDE = 1.035
"""Few outcomes make p jump up and down. Beyond a crossing it is looked at in such steps of the distance, for
islands."""
HOPELESS = 0.5
"""That look ends where p has fallen below this share of alpha, since no jump is as high as the rest."""
MOST_STRIDES = 24
MANY_EVENTS = 30.0
"""With more events than this in a standard deviation's worth of signal, squared, the jumps are too small to matter."""
LEAST_POWER = 0.35
"""Near a bound p hardly falls. A search takes at least this slope, and measures the true one as it goes."""
MOST_EASED = 4.0
"""An end close to the best fit may have so many times the usual error, relative to that distance."""
SMALL_MODEL = 2e4
"""With more operations a toy than this, the many parameters smooth the jumps of p away."""
REGION_POINTS = 25
"""On either side of the best fit, for a parameter in which the yields are not linear."""


@dataclass(frozen=True)
class End:
    """An end with its absolute error. It is infinite if the interval is open. `gap` is the widest stretch of rejected
    values that was met between the best fit and this end."""

    value: float
    error: float = 0.0
    at_bound: bool = False
    missed: bool = False
    gap: float = 0.0


class Search:
    """The search for one end, on the `side` -1 or 1. It runs on the distance from an accepted value, the centre."""

    def __init__(self, unified: Unified, alpha: float, outcome: Outcome, side: int) -> None:
        self._unified, self._alpha, self._outcome, self._side = unified, alpha, outcome, side
        self._likelihood, self._bound = unified.setup.likelihood, unified.high if side > 0 else unified.low
        self._sigmas, accuracy = -float(ndtri(alpha / 2)), unified.setup.options.accuracy
        self._aim = limit_aim(accuracy, outcome)
        self._work = Work.first(self._likelihood.in_cells, accuracy, self._aim)
        self._centre, self._gap = self._outermost_region() if outcome is None else (self._below_band(outcome), 0.0)
        self._room = abs(self._bound - self._centre)

    def end(self) -> End:
        """The outermost crossing of alpha, or the bound if that is accepted."""
        if self._room == 0:
            return End(self._bound, at_bound=True)
        start = self._first_guess()
        if self._room < 2 * start and self._p(self._room)[0] > self._alpha:
            return End(self._bound, at_bound=True, gap=self._gap)
        # The aim is relative to the end, or to the width of a usual interval if that is more.
        size = max(abs(self._centre + self._side * start - self._likelihood.origin), self._usual_width())
        self._aim *= min(max(size / start, 1.0), MOST_EASED)
        aim = self._aim if self._unified.setup.options.calculator == "fold" else math.inf
        found = find_crossing(self._probe, min(start, 0.95 * self._room), self._alpha, "cls", self._work, aim)
        distance, error, gap = float(found.values[0]), float(found.errors[0]), self._gap
        while 0 < distance < self._room and (island := self._island(distance)):
            gap = max(gap, island[0] - distance)
            distance, error = self._bisected(*island)
        if distance >= self._room:
            return End(self._bound, at_bound=math.isfinite(self._bound), gap=gap)
        return End(self._centre + self._side * distance, error * distance, missed=error > aim, gap=gap)

    def _usual_width(self) -> float:
        """Two standard deviations of the parameter, for the data that the band assumes."""
        origin = self._likelihood.origin
        step = min(self._likelihood.scale, (self._unified.high - origin) / 2)
        return 2 * step / max(-self._unified.root(origin + step, 0.5), 0.03)

    def _probe(self, distance: float, work: Work, guides: Guides) -> Probe:
        """Beyond the bound, -ln p is continued as a parabola."""
        mu = self._bound if distance >= self._room else self._centre + self._side * distance
        try:
            found = self._unified.probe(mu, self._outcome, work, guides, 3 * self._aim)
        except InfeasibleError:  # A value that needs a negative rate is rejected.
            return Probe(Levels(np.zeros(1), np.ones(1), np.zeros(1)))
        if not found.exact:
            found = replace(
                found, slope=float(found.levels.log_level("clsb")[0]) * self._power(min(distance, self._room))
            )
        if distance <= self._room or found.levels.logs is None:
            return found
        logs = found.levels.logs * (distance / self._room) ** 2
        return replace(found, levels=Levels(np.exp(logs[0]), found.levels.clb, found.levels.error, logs))

    def _power(self, distance: float) -> float:
        """d ln(-ln p) / d ln distance by the asymptotic formulas, which guides the search."""
        near, far = (
            self._unified.asymptotic(self._centre + self._side * share * distance, self._outcome)
            for share in (0.9, 0.999)
        )
        return min(max(math.log(far / near) / math.log(0.999 / 0.9), LEAST_POWER), 3.0) if far < near < 0 else 1.0

    def _p(self, distance: float) -> tuple[float, float]:
        """p and its absolute error, as precise as it takes to tell p from alpha."""
        for work in dict.fromkeys([self._work.glance, self._work]):
            found = self._probe(distance, work, FIRST_GUIDES)
            p, error = float(found.levels.clsb[0]), float(found.levels.clsb[0] * found.levels.error[0])
            if found.exact or abs(p - self._alpha) > 3 * error:
                break
        return p, error

    def _first_guess(self) -> float:
        """Where |r| reaches the Gaussian quantile."""
        scale = self._likelihood.scale

        def excess(x: float) -> tuple[float, float]:
            if (distance := scale * math.exp(x)) >= self._room:
                return math.inf, 0.0
            size = -self._side * self._unified.root(self._centre + self._side * distance, self._outcome)
            return math.log(max(size, 1e-3) / self._sigmas), 0.01

        try:
            return scale * math.exp(find_root(excess, min(0.5, math.log(self._room / scale / 2)), tolerance=0.02)[0])
        except (NoRootError, ComputationError):
            return min(3 * scale, self._room)

    def _island(self, distance: float) -> tuple[float, float] | None:
        """The distances of an accepted value beyond this crossing and of a rejected one beyond that, if there is
        one."""
        calculator, likelihood = self._unified.setup.options.calculator, self._likelihood
        events = abs(self._unified.setup.events(likelihood.origin + likelihood.scale))
        if calculator != "fold" or events**2 > MANY_EVENTS or fit_cost(likelihood.in_cells) > SMALL_MODEL:
            return None
        if not (listed := self._listed(distance)) and self._outcome is not None:
            return None
        seen = [(distance * 1.001, *(self._p(distance * 1.001) if listed else (self._alpha, 0.0)))]
        stride = STRIDE if listed else STRIDE**2
        while len(seen) < MOST_STRIDES and seen[-1][1] > HOPELESS * self._alpha and seen[-1][0] < self._room:
            seen.append((farther := min(seen[-1][0] * stride, self._room), *self._p(farther)))
        for (near, before, _), (far, p, error) in reversed(list(pairwise(seen))):
            if p - 3 * error > self._alpha:
                return far, far * stride
            if listed and p > max(before, (1 - 5 * (stride - 1)) * self._alpha):
                # p rose, so that it jumped in between. It is highest right after the jump.
                for _ in range(10):
                    middle = (near + far) / 2
                    near, far = (near, middle) if self._p(middle)[0] >= p else (middle, far)
                if self._p(far)[0] > self._alpha:
                    return far, far * stride
        return None

    def _listed(self, distance: float) -> bool:
        return (
            not self._likelihood.constraints.gaussian.any()
            and self._probe(distance, self._work.glance, FIRST_GUIDES).exact
        )

    def _bisected(self, accepted: float, rejected: float) -> tuple[float, float]:
        """The crossing between two distances, and its relative error."""
        noise = 0.0
        while rejected / accepted - 1 > max(1e-4, noise):
            p, error = self._p(middle := (accepted + rejected) / 2)
            accepted, rejected, noise = (
                *((middle, rejected) if p > self._alpha else (accepted, middle)),
                error / self._alpha / 3,
            )
        return rejected, max(rejected / accepted - 1, noise)

    def _below_band(self, quantile: float) -> float:
        """A value below the upper end of this outcome: the origin, or lower where the range allows a deficit to go."""
        origin = self._likelihood.origin
        if self._unified.low >= origin or quantile >= 0.5:
            return max(origin, self._unified.low)
        return max(origin + float(ndtri(quantile)) * self._usual_width() / 2, self._unified.low)

    def _outermost_region(self) -> tuple[float, float]:
        """The best fit and no gap. But where yields are not linear in the parameter, as for a coupling of either sign,
        a second region may fit as well: then its best value, and the width of the gap before it."""
        best = self._unified.fits.observed.best.mu
        if self._likelihood.proportional or best == self._bound:
            return best, 0.0
        reach = min(abs(self._bound - best), 3 * abs(best - self._likelihood.origin) + 10 * self._likelihood.scale)
        values = best + self._side * reach * np.linspace(0, 1, REGION_POINTS)
        if self._side * best < 0 and abs(2 * best) <= reach:
            values = self._side * np.union1d(self._side * values, [-self._side * best])
        sizes = np.array([self._size(float(value)) for value in values])
        rejected, fitting = sizes > self._sigmas + 0.5, np.flatnonzero(sizes < self._sigmas - 0.3)
        if not (before := np.flatnonzero(rejected[: fitting.max(initial=0)])).size:
            return float(
                values[fitting.max(initial=0)] if (np.diff(sizes[: fitting.max(initial=0) + 1]) < 0).any() else best
            ), 0.0
        return float(values[before[-1] + np.argmin(sizes[before[-1] :])]), reach * len(before) / (REGION_POINTS - 1)

    def _size(self, mu: float) -> float:
        try:
            return abs(self._unified.root(mu, None))
        except ComputationError:
            return math.inf
