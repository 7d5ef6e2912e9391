"""The tangent plane of the profile likelihood ratio at the data, as a weighted sum whose law can be folded.

For two fits a and c of one data set, X = ln L(a) - ln L(c) with both points held is linear in the counts and in the
auxiliary measurements. It touches the LHC statistic at the data, since a fit does not move its maximum to first order.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fraccount.arrays import Floats
from fraccount.folding.law import Law
from fraccount.systematics.likelihood import Data
from fraccount.systematics.profile import Fitted, Profile

MERGED = 1e-3
"""The distance, in standard deviations of the strength, at which two fits count as one."""
_NOISE = 1e-5
"""A term whose standard deviation is below this fraction of the whole is an error of the fits."""


@dataclass(frozen=True, eq=False)
class Tangent:
    """X = sum_i w_i n_i + sum_j v_j (g_j - observed g_j), with w = ln(a / c) and v = (t_a - t_c) / sigma^2.

    The fit a is `high`, at the larger strength, and c is `low`.
    """

    high: Fitted
    low: Fitted

    @cached_property
    def terms(self) -> tuple[Floats, Floats]:
        """The weights w of the counts, and v of the Gaussian auxiliary measurements."""
        likelihood, data, a, c = self.high.likelihood, self.high.data, self.high, self.low
        floor = 3 * likelihood.padding
        above, below = np.maximum(a.means, floor), np.maximum(c.means, floor)
        weights = np.where(above < below / 2, np.log(above / below), np.log1p(np.maximum(above / below - 1, -0.5)))
        high, low = (((f.point - data.centres) * likelihood.precisions(f.point[None], data))[0] for f in (a, c))
        sizes = np.abs(weights) * np.sqrt(np.maximum(above, 1))
        spreads = np.abs(high - low) * np.where(likelihood.gaussian, likelihood.widths, 0)
        noise = _NOISE * min(math.sqrt(weights**2 @ above + spreads @ spreads), 1.0)
        return weights * (sizes > noise), (high - low) * (spreads > noise)

    @property
    def observed(self) -> float:
        """X of the data."""
        return float(self.of(self.high.data)[0])

    @cached_property
    def spread(self) -> float:
        """The standard deviation of X, midway between the two fits."""
        law = self.law(self.high)
        return math.sqrt(law.weights**2 @ (law.rates + self.low.means) / 2 + law.variance)

    def of(self, data: Data) -> Floats:
        """X of each data set."""
        weights, slopes = self.terms
        return data.counts @ weights + (data.centres - self.high.data.centres) @ slopes

    def law(self, fit: Fitted) -> Law:
        """The law of X if the parameters of this fit are true."""
        weights, slopes = self.terms
        means, variances = fit.likelihood.centre_moments(fit.point)
        rates = np.where(fit.means > 3 * fit.likelihood.padding, fit.means, 0)
        offset = float(slopes @ (means - fit.data.centres[0]))
        return Law(weights, rates, mean=offset, variance=float(slopes**2 @ variances))


def for_exclusion(profile: Profile, mu: float) -> Tangent:
    """The fit at mu against the best fit below it, or against the fit just below mu if the best one is not."""
    if mu < MERGED * profile.likelihood.scale:
        return _merged(profile.at(mu), 1)
    fit, best = profile.against(mu)
    return Tangent(fit, best) if best.mu < mu - MERGED * profile.likelihood.scale else _merged(fit, -1)


def for_discovery(profile: Profile) -> Tangent:
    """The best fit against the fit at 0, or the fit just above 0 if the best one is not."""
    null, best = profile.against(0.0)
    return Tangent(best, null) if best.mu > MERGED * profile.likelihood.scale else _merged(null, 1)


def _merged(fit: Fitted, side: int) -> Tangent:
    """A fit and its neighbour on the fitted path, so that the weights are the derivatives of the log rates."""
    likelihood = fit.likelihood
    point = np.clip(fit.point + side * MERGED * likelihood.scale * fit.path(), likelihood.low, likelihood.high)
    return Tangent(replace(fit, point=point), fit) if side > 0 else Tangent(fit, replace(fit, point=point))
