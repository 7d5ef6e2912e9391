"""The auxiliary measurements of the floating parameters, as arrays."""

from collections.abc import Sequence

import numpy as np

from fraccount.arrays import Floats
from fraccount.likelihood.compiled.terms import Terms
from fraccount.model.parameter import Parameter

FAR_EDGE = 1e6
"""An open end of a truncated Gaussian stands so many sigmas away."""


class Constraints:
    """A `gaussian` parameter t is measured as g, with the width `above` for t > g and `below` otherwise. The `counted`
    ones are measured by a count of mean `taus` t. `widths` is each measurement's error, and `priors` its value of t."""

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        rows = [(one.observed, one.sigma, one.sigma_below or one.sigma, one.tau) for one in parameters]
        self.observed, self.above, self.below, taus = np.array(rows, dtype=np.float64).T.copy()
        self.gaussian = np.array([one.constraint == "gaussian" for one in parameters])
        self.counted = np.array([k for k, one in enumerate(parameters) if one.constraint == "poisson"], dtype=np.int32)
        self.taus = taus[self.counted]
        self.widths = np.where(self.gaussian, (self.above + self.below) / 2, np.inf)
        self.widths[self.counted] = np.sqrt(np.maximum(self.observed[self.counted], 1)) / self.taus
        self.priors = self.observed.copy()
        self.priors[self.counted] /= self.taus
        cut = {k: one for k, one in enumerate(parameters) if one.observed_bounds and one.constraint == "gaussian"}
        self.truncated = np.array(list(cut), dtype=np.int32)
        reach = FAR_EDGE * self.above[self.truncated, None]
        self.edges = np.clip(np.reshape([one.observed_bounds for one in cut.values()], (-1, 2)), -reach, reach)
        self.penalties = {
            k: np.array(one.penalties) for k, one in enumerate(parameters) if one.constraint == "discrete"
        }

    @property
    def plain(self) -> bool:
        """Whether every Gaussian measurement has one width and no edges."""
        return not self.truncated.size and bool((self.above == self.below).all())

    def terms(self, bins: int, usual: Floats, padding: float, pulled: tuple[int, float] | None = None) -> Terms:
        """The compiled terms. `pulled` gives one place a Gaussian of another precision."""
        above, below = self.gaussian / self.above**2, self.gaussian / self.below**2
        if pulled:
            above[pulled[0]] = below[pulled[0]] = pulled[1]
        return Terms(bins, usual, self.counted, self.taus, above, below, self.truncated, self.edges.ravel(), padding)

    def precisions(self, point: Floats, centres: Floats) -> Floats:
        """1 / sigma^2 of each Gaussian on the side where the point lies, and 0 for other parameters."""
        precisions: Floats = self.gaussian / np.where(point < centres, self.below, self.above) ** 2
        return precisions

    def penalty(self, points: Floats) -> Floats:
        """What the discrete parameters add to -ln L."""
        added = (penalties[points[..., place].astype(np.int64)] for place, penalties in self.penalties.items())
        return sum(added, np.zeros(points.shape[:-1]))

    def moments(self, point: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of each Gaussian measurement, leaving truncation aside."""
        skew = self.below - self.above
        variances = self.gaussian * ((1 - 2 / np.pi) * skew**2 + self.above * self.below)
        return point + np.sqrt(2 / np.pi) * skew, variances
