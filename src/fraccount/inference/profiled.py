"""Fit, then fold: the law of the tangent plane of the LHC statistic."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri_exp

from fraccount.folding import tails
from fraccount.folding.law import Law
from fraccount.inference.asymptotic import AsymptoticCalculator
from fraccount.inference.calculator import Calculator, Discovery, Levels, Outcome
from fraccount.inference.fitted_toys import ToyCalculator
from fraccount.inference.fitting import FittingCalculator
from fraccount.inference.setup import Setup
from fraccount.systematics.profile import Fitted
from fraccount.systematics.tangent import Tangent, for_discovery, for_exclusion

_RTOL = 1e-3


def calculator_for(setup: Setup) -> Calculator:
    """The calculator that the options name, for a model whose parameters are fitted."""
    if setup.options.calculator == "asymptotic":
        return AsymptoticCalculator(setup)
    return ToyCalculator(setup) if setup.options.calculator == "toys" else FoldCalculator(setup)


class FoldCalculator(FittingCalculator):
    """Folds X under the fits at the tested strength and at 0. The `gaussian` calculator keeps two moments of it."""

    def levels(self, mu: float, outcomes: Sequence[Outcome]) -> Levels:
        """CLsb and CLb. The band's outcomes are quantiles of the tangent plane at the Asimov data."""
        found = np.empty((3, len(outcomes)))
        band = np.array([outcome is not None for outcome in outcomes])
        if band.any():
            tangent = for_exclusion(self.background, mu)
            levels = [outcome for outcome in outcomes if outcome is not None]
            clb = tails.quantiles(self._law(tangent, self.background.at(0.0)), levels, rtol=_RTOL)
            clsb = tails.at_most(self._law(tangent, self.background.at(mu)), clb.x, rtol=_RTOL)
            found[:, band] = clsb.p, clb.p, clsb.relative + clb.relative
        if not band.all():
            tangent = for_exclusion(self.observed, mu)
            x = tangent.observed
            clsb, clb = (tails.at_most(self._law(tangent, self.observed.at(one)), x, rtol=_RTOL) for one in (mu, 0.0))
            found[:, ~band] = clsb.p, clb.p, clsb.relative + clb.relative
        return Levels(*found)

    def discovery(self, *, expected: bool) -> Discovery:
        """P(X >= x) under the fit at 0, for the data's x or for the median under the Asimov data's own strength."""
        profile = self.expected(1.0) if expected else self.observed
        tangent, error = for_discovery(profile), 0.0
        if expected:
            median = tails.quantiles(self._law(tangent, profile.best), 0.5, rtol=_RTOL)
            x, error = float(median.x[0]), float(median.relative[0])
        else:
            x = tangent.observed
        tail = tails.at_least(self._law(tangent, profile.at(0.0)), x, rtol=_RTOL)
        return Discovery(float(tail.p[0]), float(tail.relative[0]) + error, -float(ndtri_exp(tail.log_p[0])))

    def _law(self, tangent: Tangent, fit: Fitted) -> Law:
        law = tangent.law(fit)
        if self.setup.options.calculator != "gaussian":
            return law
        mean, variance = law.mean + law.weights @ law.rates, law.variance + law.weights**2 @ law.rates
        return Law(np.zeros(1), np.zeros(1), mean=float(mean), variance=float(variance))
