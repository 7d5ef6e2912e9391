"""The tangent plane alone, without toys: where the statistic has no tail, and for the `gaussian` calculator."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri_exp

from fraccount.calculators.calculator import Discovery, Levels, Outcome
from fraccount.calculators.profile.base import FittingCalculator
from fraccount.calculators.profile.tangent import Tangent, tangent_at
from fraccount.fitting.profile import Fitted
from fraccount.folding import tails
from fraccount.folding.distribution import Distribution

RTOL = 2e-3


class PlanarCalculator(FittingCalculator):
    """Folds X under the fits at the tested strength and at 0. The `gaussian` calculator keeps two moments of it."""

    def levels(self, mu: float, outcomes: Sequence[Outcome], *, slack: float = 1.0) -> Levels:
        """CLsb and CLb. The band's outcomes are quantiles of the tangent plane at the Asimov data."""
        found = np.empty((3, len(outcomes)))
        for place, outcome in enumerate(outcomes):
            profile = self.observed if outcome is None else self.background
            plane = tangent_at(profile, mu)
            tested, null = (self._distribution(plane, profile.at(one)) for one in (mu, 0.0))
            clb = (
                tails.at_most(null, plane.observed, rtol=RTOL)
                if outcome is None
                else tails.quantiles(null, outcome, rtol=RTOL)
            )
            clsb = tails.at_most(tested, clb.x, rtol=RTOL) if mu else clb
            found[:, place] = clsb.log_p[0], clb.log_p[0], clsb.relative[0] + clb.relative[0]
        return Levels(np.exp(found[0]), np.exp(found[1]), found[2], found[:2], self.notices)

    def discovery(self, *, expected: bool) -> Discovery:
        """P(X >= x) under the fit at 0, for the data's x or for the median under the Asimov data's own strength."""
        profile = self.expected(self.setup.signal_value) if expected else self.observed
        plane, error = tangent_at(profile, 0.0), 0.0
        x = plane.observed
        if expected:
            median = tails.quantiles(self._distribution(plane, profile.best), 0.5, rtol=RTOL)
            x, error = float(median.x[0]), float(median.relative[0])
        tail = tails.at_least(self._distribution(plane, plane.low), x, rtol=RTOL)
        log_p = float(tail.log_p[0])
        return Discovery(math.exp(log_p), error + float(tail.relative[0]), -float(ndtri_exp(log_p)), self.notices)

    def _distribution(self, plane: Tangent, fit: Fitted) -> Distribution:
        found = plane.distribution(fit)
        if self.setup.options.calculator != "gaussian":
            return found
        mean, variance = found.mean + found.weights @ found.rates, found.variance + found.weights**2 @ found.rates
        return Distribution(np.zeros(1), np.zeros(1), mean=float(mean), variance=float(variance))
