"""The fits of one data set: at a given signal strength, and at the best one."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fraccount.arrays import Floats, Mask
from fraccount.errors import ComputationError
from fraccount.fitting.newton import ROUGH, Minima, minimise
from fraccount.likelihood.likelihood import Data, Likelihood

_START = 3.0
"""The strength, in standard deviations, from which its fit starts."""
_SAME = 1e-6
"""Two fits within this of each other in -ln L have found the same maximum."""
_MOST_MISSED = 2.0
"""A maximum that is lower than another by more than this is dropped even for the peers' sake."""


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
        return self.likelihood.expected(self.point).counts[0, :]

    @cached_property
    def impossible(self) -> Mask:
        """The bins that have events, though none are expected."""
        return np.asarray(
            (self.means <= 3 * self.likelihood.padding) & (self.data.counts[0] > 1e3 * self.likelihood.padding)
        )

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
        free = np.flatnonzero((self.point > self.likelihood.low) & (self.point < self.likelihood.high))[1:]
        direction = np.append(1.0, np.zeros(len(self.point) - 1))
        _, hessian = self.hessian()
        direction[free] = -pseudo_inverse(hessian[np.ix_(free, free)])[0] @ hessian[free, 0]
        return direction


class Profile:
    """The fits of one data set, which do not depend on the order of the calls. The best strength is at least `least`.

    A likelihood may have several maxima. So each fit starts both from the nominal parameters and from the fit at 0
    or the best fit, and the higher end is kept. With `like_peers` the fits stay local, as pyhf's are: the nominal
    start is kept, and the best fit is the one that the fit at the tested strength leads to. `missed` is then the most
    by which another maximum was better, in -ln L.
    """

    def __init__(self, likelihood: Likelihood, data: Data, least: float = 0.0, *, like_peers: bool = False) -> None:
        self.likelihood, self.data, self._least, self._like_peers = likelihood, data, least, like_peers
        self.missed = 0.0
        self._fits: dict[float, Fitted] = {}
        self._estimates: dict[float, float] = {}
        self._best: Fitted | None = None

    @classmethod
    def asimov(cls, likelihood: Likelihood, point: Floats, *, like_peers: bool = False) -> "Profile":
        """The fits of the data that are expected at this point."""
        profile = cls(likelihood, likelihood.expected(point), like_peers=like_peers)
        profile._best = profile._fits[float(point[0])] = Fitted(likelihood, profile.data, point, 0.0)
        return profile

    def at(self, mu: float) -> Fitted:
        """The fit of the nuisance parameters at this strength."""
        if mu not in self._fits:
            self.prepare([mu])
        return self._fits[mu]

    def prepare(self, strengths: Iterable[float]) -> None:
        """Makes the fits at these strengths together, which takes little longer than one of them."""
        wanted = [mu for mu in dict.fromkeys(strengths) if mu not in self._fits]
        nears = [self._best if mu == 0 else self.best if mu > self.best.mu / 2 else self.at(0.0) for mu in wanted]
        if not wanted:
            return
        pairs = [[self.likelihood.nominal, *([near.point] if near else [])] for near in nears]
        starts, owners = np.concatenate(pairs), np.repeat(np.arange(len(wanted)), [len(pair) for pair in pairs])
        starts[:, 0] = np.array(wanted)[owners]
        found = self._minima(starts, free=False)
        for owner, (mu, near) in enumerate(zip(wanted, nears, strict=True)):
            try:
                self._fits[mu] = self._chosen(found, owners == owner, f"at the signal strength {mu:.6g}")
            except ComputationError:
                if near is None:
                    raise
                self._fits[mu] = self._approach(near, mu)

    @property
    def best(self) -> Fitted:
        """The fit of all parameters."""
        if self._best is None:
            null, scale = self.at(0.0), self.likelihood.scale
            best = self._fit(np.array([np.append(_START * scale, self.likelihood.nominal[1:]), null.point]), free=True)
            self._best = (
                null if self._least == 0 and best.mu < 1e-6 * scale and best.value > null.value - _SAME else best
            )
        return self._best

    def against(self, mu: float) -> tuple[Fitted, Fitted]:
        """The fit at this strength and the best fit, each tried again from the other where that may help."""
        fit, best = self.at(mu), self.best
        if fit.value < best.value - _SAME:
            best = self._fit(fit.point[None], free=True)
        elif self._like_peers and mu > best.mu > 0:
            best = self._fit(np.array([fit.point, best.point]), free=True)
        elif mu == 0 < best.mu:
            fit = self._fit(np.array([fit.point, np.append(0.0, best.point[1:])]), free=False)
        return fit, best

    def estimate(self, mu: float) -> float:
        """-ln L at this strength, roughly and quickly; inf if there is no such fit."""
        if mu not in self._estimates:
            start = np.append(mu, self.best.point[1:])
            found = minimise(self.likelihood, self.data, start, np.arange(len(start)) == 0, 0.0, ROUGH)
            self._estimates[mu] = float(found.values[0])
        return self._estimates[mu]

    def beside(self, fit: Fitted, path: Floats, mu: float) -> Fitted:
        """The fit at this strength that starts from another fit, moved along its `path` as far as that helps."""
        likelihood = self.likelihood
        starts = np.clip(fit.point + np.outer([1, 0.1, 0], (mu - fit.mu) * path), likelihood.low, likelihood.high)
        starts[:, 0] = mu
        with np.errstate(all="ignore"):
            values = likelihood.value(starts, likelihood.means(starts), self.data)
        return self._fit(starts[[values.argmin()]], free=False)

    def _approach(self, fit: Fitted, mu: float) -> Fitted:
        """The fit at a strength that is too far to be reached at once, by way of ever farther ones."""
        ends = np.array([max(fit.mu, 0.0), mu]) + self.likelihood.scale
        count = min(int(3 * abs(math.log(ends[1] / ends[0]))) + 4, 60)
        for strength in [*(np.geomspace(ends[0], ends[1], count)[1:-1] - self.likelihood.scale), mu]:
            fit = self.beside(fit, fit.path(), float(strength))
        return fit

    def _fit(self, starts: Floats, *, free: bool) -> Fitted:
        which = "of the signal strength" if free else f"at the signal strength {starts[0, 0]:.6g}"
        return self._chosen(self._minima(starts, free=free), slice(None), which)

    def _minima(self, starts: Floats, *, free: bool) -> Minima:
        fixed = (np.arange(starts.shape[1]) == 0) & (not free)
        return minimise(self.likelihood, self.data[np.zeros(len(starts), dtype=np.int64)], starts, fixed, self._least)

    def _chosen(self, minima: Minima, rows: Mask | slice, which: str) -> Fitted:
        found = Minima(minima.points[rows], minima.values[rows], minima.converged[rows])
        values = np.where(found.converged, found.values, np.inf)
        if not found.converged.any() or found.values.min() < values.min() - 0.01:
            if np.isinf(found.values).all():
                raise InfeasibleError(f"the fit {which} finds no parameters at which all rates are at or above 0")
            raise ComputationError(
                f"the fit {which} did not converge; look for free factors that the data do not determine, "
                "and bound or fix them"
            )
        row = int(np.argmax(values < values.min() + (_MOST_MISSED if self._like_peers else _SAME)))
        self.missed = max(self.missed, float(values[row] - values.min()))
        return Fitted(self.likelihood, self.data, found.points[row], float(values[row]))


def pseudo_inverse(hessian: Floats, least: float = 1e-14) -> tuple[Floats, Mask]:
    """The inverse within the directions of positive curvature, and the parameters that have a part in the others."""
    diagonal = np.diagonal(hessian)
    units = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    values, vectors = np.linalg.eigh(hessian * units[:, None] * units)
    firm = values > least
    scaled = vectors[:, firm] * units[:, None]
    return (scaled / values[firm]) @ scaled.T, (vectors[:, ~firm] ** 2).sum(axis=1) > 1e-6
