"""The tangent plane of the profile likelihood ratio at the data, as a weighted sum whose law can be folded.

For two fits a and c of one data set, X = ln L(a) - ln L(c) with both points held is linear in the counts and in the
auxiliary measurements. It touches the LHC statistic at the data, since a fit does not move its maximum to first order.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from fraccount.arrays import Floats
from fraccount.errors import ComputationError
from fraccount.fitting.newton import ROUGH, TOLERANCE, minimise
from fraccount.fitting.profile import Fitted, Profile
from fraccount.folding.distribution import Distribution
from fraccount.likelihood.likelihood import Data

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

    @cached_property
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

    def law(self, fit: Fitted) -> Distribution:
        """The law of X if the parameters of this fit are true."""
        weights, slopes = self.terms
        means, variances = fit.likelihood.centre_moments(fit.point)
        rates = np.where(fit.means > 3 * fit.likelihood.padding, fit.means, 0)
        offset = float(slopes @ (means - self.high.data.centres[0]))
        return Distribution(weights, rates, mean=offset, variance=float(slopes**2 @ variances))

    def tilted(self, beyond: Callable[[float, float, float], bool]) -> Data:
        """The mean data of the law at the `low` fit, once it is tilted by exp(u X).

        u is where `beyond` turns true, which is given u, the mean of X, and the Kullback-Leibler distance gone.
        """
        law, likelihood = self.law(self.low), self.low.likelihood
        rates, high = law.rates + likelihood.padding * (law.weights != 0), 16 / min(self.spread, 1.0)
        low = -high
        for _ in range(30):
            u = (low + high) / 2
            counts = rates * np.exp(np.minimum(u * law.weights, 40))
            mean = float(law.weights @ counts)
            distance = u * mean - float((counts - rates).sum()) + u**2 * law.variance / 2
            low, high = (low, u) if beyond(u, mean + law.mean + u * law.variance, distance) else (u, high)
        centres, variances = likelihood.centre_moments(self.low.point)
        return Data(counts[None], (centres + u * self.terms[1] * variances)[None], self.low.data.seen)


def for_quantile(asimov: Tangent, level: float) -> Tangent:
    """The tangent plane for the background's outcome at this quantile, from the plane at the Asimov data.

    The fewer the events, the less the background's parameters matter to q. So a deficit gets the plane at the
    likeliest counts that lie so far below, and an outcome without events in the signal's bins the plane at those data.
    """
    likelihood, expected = asimov.low.likelihood, asimov.low.data
    if len(likelihood.parameters) == 1 or asimov.spread < 10 * MERGED:
        return asimov
    if empty := expected.counts[0] @ likelihood.has_signal < -math.log(level):
        data = replace(expected, counts=expected.counts * ~likelihood.has_signal)
    elif level < 0.49:
        distance = float(ndtri(level)) ** 2 / 2
        data = replace(expected, counts=asimov.tilted(lambda u, _, gone: u > 0 or gone < distance).counts)
    else:
        return asimov
    starts, held = np.array([asimov.high.point, asimov.low.point]), np.arange(len(likelihood.parameters)) == 0
    found = minimise(likelihood, data[np.zeros(2, dtype=np.int64)], starts, held, 0.0, TOLERANCE if empty else ROUGH)
    if not found.converged.all():
        raise ComputationError("a fit of the expected data did not converge; bound or fix the free factors")
    return Tangent(
        *(Fitted(likelihood, data, point, value) for point, value in zip(found.points, found.values, strict=True))
    )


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
