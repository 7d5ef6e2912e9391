"""The tangent plane of the profile likelihood ratio at one data set, as a weighted sum whose distribution can be
folded.

For two fits a and c of that data set, X = ln L(a) - ln L(c) with both points fixed is linear in the counts and in the
auxiliary measurements. It touches the statistic at the data, since a fit does not move its maximum to first order.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fraccount.arrays import Floats
from fraccount.fitting.profile import Fitted, Profile
from fraccount.folding.distribution import Distribution
from fraccount.likelihood.likelihood import Data

MERGED = 3e-3
"""Two fits that are closer than this, in standard deviations of the parameter of interest, are set so far apart."""
NOISE = 1e-5
"""A term whose standard deviation is below this fraction of the whole is an error of the fits."""
FARTHEST_TILT = 8.0
"""In standard deviations of X. It is reached for data at the very end of X's range, such as no events at all."""
_TILTS = np.linspace(0, 1, 33) ** 2


@dataclass(frozen=True, eq=False)
class Tangent:
    """X = sum_i w_i n_i + sum_j v_j (g_j - observed g_j), with w = ln(a / c) and v = (t_a - t_c) / sigma^2.

    The fit a is `high`, at the larger strength, and c is `low`. So X rises with the signal in the data.

    Fitted toys may give the plane a `turn`: additions to the toys' w, to v, and last to X itself. Its unit is the
    standard deviation of the plain X, so that it serves at a neighbouring strength too.
    """

    high: Fitted
    low: Fitted
    turn: Floats | None = None

    @cached_property
    def terms(self) -> tuple[Floats, Floats]:
        """The weights w of the counts, and v of the Gaussian auxiliary measurements."""
        likelihood, centres = self.high.likelihood, self.high.data.centres[0]
        constraints, floor = likelihood.constraints, 3 * likelihood.padding
        above, below = np.maximum(self.high.means, floor), np.maximum(self.low.means, floor)
        weights = np.log(above / below)
        high, low = (
            (fit.point - centres) * constraints.precisions(fit.point, centres) for fit in (self.high, self.low)
        )
        sizes, spreads = np.abs(weights) * np.sqrt(np.maximum(above, 1)), np.abs(high - low) * constraints.above
        noise = NOISE * min(math.sqrt(weights**2 @ above + spreads @ spreads), 1.0)
        return weights * (sizes > noise), (high - low) * (spreads > noise)

    @cached_property
    def weights(self) -> Floats:
        """The weights of the counts that toys have, which lack the bins of the data's candidates."""
        weights = self.terms[0][self.high.likelihood.cells]
        return weights if self.turn is None else weights + self.unit * self.turn[: len(weights)]

    @cached_property
    def slopes(self) -> Floats:
        """The weights of the toys' Gaussian measurements."""
        return self.terms[1] if self.turn is None else self.terms[1] + self.unit * self.turn[len(self.weights) : -1]

    @cached_property
    def unit(self) -> float:
        """The spread without a turn."""
        return (self if self.turn is None else replace(self, turn=None)).spread

    @cached_property
    def observed(self) -> float:
        """X of the data."""
        return float(self.high.data.counts[0] @ self.terms[0])

    @cached_property
    def spread(self) -> float:
        """The standard deviation of X, midway between the two fits."""
        found = self.distribution(self.high)
        return math.sqrt(found.weights**2 @ (found.rates + self.low.in_cells) / 2 + found.variance) or 1.0

    def of(self, data: Data) -> Floats:
        """X of each toy."""
        return data.counts @ self.weights + (data.centres - self.high.data.centres) @ self.slopes + self._constant

    def distribution(self, fit: Fitted) -> Distribution:
        """The distribution of X if the parameters of this fit are true."""
        weights, slopes = self.weights, self.slopes
        means, variances = fit.likelihood.constraints.moments(fit.point)
        offset = float(slopes @ (means - self.high.data.centres[0])) + self._constant
        return Distribution(weights, fit.in_cells, mean=offset, variance=float(slopes**2 @ variances))

    def effective_events(self, fit: Fitted) -> float:
        """The mean of a count that is as skew as X is under this fit, at the most."""
        found = self.distribution(fit)
        variance, third = found.weights**2 @ found.rates + found.variance, np.abs(found.weights) ** 3 @ found.rates
        return float(variance * (variance / third) ** 2) if third > 0 else 0.0

    def tilted(self, fit: Fitted, *, mean: float | None = None, sigmas: float = 0.0) -> Data:
        """The mean data of this fit, once its distribution is multiplied by exp(u X).

        u is such that X has this `mean`, or else that the data lie so many `sigmas` away: sigmas^2 / 2 in the sense of
        Kullback and Leibler. These are the likeliest data at that X.
        """
        found, slopes = self.distribution(fit), self.slopes
        width = math.sqrt(found.weights**2 @ found.rates + found.variance) or 1.0
        start = float(found.weights @ found.rates) + found.mean
        wanted = sigmas if mean is None else (mean - start) / width
        tilts = _TILTS * math.copysign(
            FARTHEST_TILT / max(width, min(self.spread, 1.0)) + 2 * abs(wanted) / width, wanted
        )
        tilts *= min(1.0, 200 / (abs(tilts[-1]) * np.abs(found.weights).max() + 1e-300))
        gains = found.rates * np.expm1(np.outer(tilts, found.weights))
        moves = gains @ found.weights + tilts * found.variance
        if mean is None:
            distances = tilts * (start - found.mean + moves) - gains.sum(axis=1) - tilts**2 * found.variance / 2
            reached = np.sqrt(2 * np.maximum(distances, 0))
        else:
            reached = np.abs(moves) / width
        tilt = float(np.interp(abs(wanted), np.maximum.accumulate(reached), tilts))
        centres = fit.point + tilt * slopes * fit.likelihood.constraints.moments(fit.point)[1]
        return Data(
            (found.rates * np.exp(tilt * found.weights))[None], centres[None], np.ones(len(found.rates), dtype=bool)
        )

    @property
    def _constant(self) -> float:
        return 0.0 if self.turn is None else self.unit * float(self.turn[-1])


def tangent_at(profile: Profile, mu: float) -> Tangent:
    """The plane between the fit at mu and the best fit.

    Where the two merge, it is that between the fit at mu and its neighbour, whose weights are the derivatives of the
    logarithms of the rates along the fitted path.
    """
    fit, best = profile.against(mu)
    likelihood = profile.likelihood
    if abs(best.mu - mu) < MERGED * likelihood.scale:
        side = -1 if mu + MERGED * likelihood.scale > likelihood.high[likelihood.poi] else 1
        best = profile.beside(fit, mu + side * MERGED * likelihood.scale)
    return Tangent(fit, best) if mu > best.mu else Tangent(best, fit)
