"""The fits of one data set: at a given signal strength, and at the best one."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fraccount.arrays import Floats, Mask
from fraccount.errors import ComputationError
from fraccount.systematics.likelihood import Data, Likelihood
from fraccount.systematics.newton import ROUGH, minimise

_STRAINED = 8.0
"""Where the fit at 0 is this much worse than the best, in -ln L, it may have led into a lesser maximum."""


class InfeasibleError(ComputationError):
    """A fit found no parameters at which all rates are at or above 0."""


@dataclass(frozen=True, eq=False)
class Fitted:
    """A converged fit: its point, and -ln L there."""

    likelihood: Likelihood
    data: Data
    point: Floats
    value: float

    @property
    def mu(self) -> float:
        """The signal strength."""
        return float(self.point[0])

    @cached_property
    def means(self) -> Floats:
        """The expected counts, none below 0."""
        return self.likelihood.expected(self.point).counts[0]

    @cached_property
    def inside(self) -> Mask:
        """The parameters that do not rest on a bound."""
        return (self.point > self.likelihood.low) & (self.point < self.likelihood.high)

    @cached_property
    def impossible(self) -> Mask:
        """The bins that have events, though none are expected."""
        return (self.means <= 3 * self.likelihood.padding) & (self.data.counts[0] > 1e3 * self.likelihood.padding)

    def hessian(self, least: float = 0.0) -> tuple[Floats, Floats]:
        """The jacobian of the bins' rates, and the Hessian of -ln L.

        Where the fit holds a rate at 0, that wall is as steep as if the rate were `least` times its usual value.
        """
        likelihood, points = self.likelihood, self.point[None]
        means = np.maximum(likelihood.means(points) + likelihood.padding, 1e-3 * likelihood.padding)
        ratios = (self.data.counts + likelihood.padding) / means
        jacobian, bends = likelihood.derivatives(points, (1 - ratios) * self.data.seen)
        precisions = likelihood.precisions(points, self.data)
        walled = np.where(self.data.counts > 0, means, np.maximum(means, least * likelihood.usual))
        convex = likelihood.information(jacobian, ratios / walled * self.data.seen, precisions).dense()[0]
        return jacobian[0], convex if bends is None else convex + bends[0]

    def path(self) -> Floats:
        """The derivative of the point by the strength: -H_tt^-1 H_t,mu for the parameters inside their bounds."""
        free = np.flatnonzero(self.inside)[1:]
        direction = np.append(1.0, np.zeros(len(self.point) - 1))
        _, hessian = self.hessian()
        direction[free] = -pseudo_inverse(hessian[np.ix_(free, free)])[0] @ hessian[free, 0]
        return direction


class Profile:
    """The fits of one data set. Each starts from the fit at 0 or the best, whatever the order of the calls.

    The best strength lies at or above `least`. `origin` is the point that Asimov data were made from.
    """

    def __init__(self, likelihood: Likelihood, data: Data, least: float = 0.0, origin: Floats | None = None) -> None:
        self.likelihood, self.data, self._least = likelihood, data, least
        self._fits: dict[float, Fitted] = {}
        self._best: Fitted | None = None
        if origin is not None:
            self._best = self._fits[float(origin[0])] = Fitted(likelihood, data, origin, 0.0)

    @classmethod
    def asimov(cls, likelihood: Likelihood, point: Floats) -> "Profile":
        """The fits of the data that are expected at this point."""
        return cls(likelihood, likelihood.expected(point), origin=point)

    def at(self, mu: float) -> Fitted:
        """The fit of the nuisance parameters at this strength."""
        if mu not in self._fits:
            start = (
                self.likelihood.nominal if mu == 0 else (self.best if mu > self.best.mu / 2 > 0 else self.at(0.0)).point
            )
            try:
                self._fits[mu] = self._fit(np.append(mu, start[1:]), free=False)
            except ComputationError:
                if self._best is None:
                    raise
                self._fits[mu] = self._approach(self._best, mu)
        return self._fits[mu]

    @property
    def best(self) -> Fitted:
        """The fit of all parameters."""
        if self._best is None:
            null = self.at(0.0)
            best = self._fit(null.point, free=True)
            if null.value - best.value > _STRAINED:
                best = min(best, self._fit(self.likelihood.nominal, free=True), key=lambda fit: fit.value)
            self._best = null if self._least == 0 and best.mu < 1e-6 * self.likelihood.scale else best
        return self._best

    def estimate(self, mu: float) -> float:
        """-ln L at this strength, roughly and quickly; inf if there is no such fit."""
        start = np.append(mu, self.best.point[1:])
        return float(minimise(self.likelihood, self.data, start, np.arange(len(start)) == 0, 0.0, ROUGH).values[0])

    def beside(self, fit: Fitted, path: Floats, mu: float) -> Fitted:
        """The fit at this strength that starts from another fit, moved along its `path` as far as that helps."""
        starts = np.clip(
            fit.point + np.outer([1, 0.1, 0], (mu - fit.mu) * path), self.likelihood.low, self.likelihood.high
        )
        starts[:, 0] = mu
        with np.errstate(all="ignore"):
            values = self.likelihood.value(starts, self.likelihood.means(starts), self.data)
        return self._fit(starts[values.argmin()], free=False)

    def against(self, mu: float) -> tuple[Fitted, Fitted]:
        """The fit at this strength, and a best fit that is no worse even if the likelihood has several maxima."""
        fit, best = self.at(mu), self.best
        if fit.value < best.value - 1e-6:
            best = self._fit(fit.point, free=True)
        return fit, best

    def _approach(self, fit: Fitted, mu: float) -> Fitted:
        """The fit at a strength that is too far to be reached at once, by way of ever farther ones."""
        ends = np.array([max(fit.mu, 0.0), mu]) + self.likelihood.scale
        count = min(int(3 * abs(math.log(ends[1] / ends[0]))) + 4, 60)
        for strength in [*(np.geomspace(*ends, count)[1:-1] - self.likelihood.scale), mu]:
            fit = self.beside(fit, fit.path(), float(strength))
        return fit

    def _fit(self, start: Floats, *, free: bool) -> Fitted:
        held = np.append(not free, np.zeros(len(start) - 1, dtype=bool))
        found = minimise(self.likelihood, self.data, start, held, self._least)
        if not found.converged[0]:
            which = "of the signal strength" if free else f"at the signal strength {start[0]:.6g}"
            if math.isinf(found.values[0]):
                raise InfeasibleError(f"the fit {which} finds no parameters at which all rates are at or above 0")
            raise ComputationError(
                f"the fit {which} did not converge; look for free factors that the data do not determine, "
                "and bound or fix them"
            )
        return Fitted(self.likelihood, self.data, found.points[0], float(found.values[0]))


def pseudo_inverse(hessian: Floats, least: float = 1e-14) -> tuple[Floats, Mask]:
    """The inverse within the directions of positive curvature, and the parameters that have a part in the others."""
    diagonal = np.diagonal(hessian)
    units = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    values, vectors = np.linalg.eigh(hessian * units[:, None] * units)
    firm = values > least
    scaled = vectors[:, firm] * units[:, None]
    return (scaled / values[firm]) @ scaled.T, (vectors[:, ~firm] ** 2).sum(axis=1) > 1e-6
