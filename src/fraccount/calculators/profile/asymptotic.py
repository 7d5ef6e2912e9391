"""The asymptotic formulas of Cowan, Cranmer, Gross and Vitells (arXiv:1007.1727), as pyhf and Combine use them."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from fraccount.calculators.calculator import Discovery, Levels, Outcome
from fraccount.calculators.profile.base import FittingCalculator
from fraccount.calculators.profile.tangent import for_exclusion
from fraccount.calculators.setup import Setup
from fraccount.errors import Notice
from fraccount.fitting.newton import TOLERANCE
from fraccount.fitting.profile import Profile

FEW_EVENTS = 50
"""Below this effective number of background events, limits are commonly more than 2% from those of toys."""
_ERROR = 1e3 * TOLERANCE


class AsymptoticCalculator(FittingCalculator):
    """The statistic is q-tilde, or without `tilde` q, whose best strength goes as low as the input allows.

    Unless they are `refitted`, the observed levels rest on the band's Asimov data, as under Combine's --noFitAsimov.
    """

    like_peers = True

    def __init__(self, setup: Setup, *, tilde: bool = True, refitted: bool = True) -> None:
        super().__init__(setup)
        self._refitted = refitted
        self._tilde, self.least = tilde, 0.0 if tilde else setup.model.strength.bounds[0]

    def _levels(self, mu: float, outcomes: Sequence[Outcome]) -> Levels:
        """CLb = Phi(z) and CLsb = Phi(z - sqrt(q_A)), where q_A is the statistic of the Asimov data."""
        z, distances = np.empty((2, len(outcomes)))
        for place, outcome in enumerate(outcomes):
            profile = self._fitted_background if outcome is None else self.background
            distances[place] = distance = math.sqrt(2 * max(profile.at(mu).value, 0.0))
            z[place] = self._excess(mu, distance) if outcome is None else ndtri(outcome)
        logs = log_ndtr(np.array([z - distances, z]))
        return Levels(np.exp(logs[0]), np.exp(logs[1]), np.full(len(outcomes), _ERROR), logs)

    def _discovery(self, *, expected: bool) -> Discovery:
        """z = sqrt(q0), which is 0 for a deficit."""
        null, best = (self.expected(1.0) if expected else self.observed).against(0.0)
        z = math.sqrt(2 * max(null.value - best.value, 0.0)) if best.mu > 0 else 0.0
        if (null.impossible & ~best.impossible).any():
            z = math.inf
        return Discovery(float(ndtr(-z)), _ERROR, z)

    def notices(self) -> Sequence[Notice]:
        """Adds warnings for a statistic that is as skew as a count of few events, and for a missed maximum."""
        law = for_exclusion(self.background, 2 * self.likelihood.scale).law(self.background.at(0.0))
        variance, third = law.weights**2 @ law.rates + law.variance, np.abs(law.weights) ** 3 @ law.rates
        events = variance**3 / third**2 if third > 0 else 0.0
        notices = list(super().notices())
        if events < FEW_EVENTS:
            message = (
                f"The result rests on about {events:.2g} background events, too few for the asymptotic formulas: "
                "their limits can be too tight by up to a quarter. Compare with --calculator fold."
            )
            notices.append(Notice("low-counts", message))
        missed = max(self.background.missed, 0.0 if self.setup.open_data is None else self.observed.missed)
        if missed > 0.01:
            message = (
                "The likelihood has several maxima. To give pyhf's numbers, these fits keep to the nearest, and pass "
                f"over one that is better by {2 * missed:.2g} in -2 ln L. --calculator fold and toys use that one."
            )
            notices.append(Notice("several-maxima", message))
        return notices

    @cached_property
    def _fitted_background(self) -> Profile:
        """The Asimov data behind the observed levels, which are the fitted ones whatever the band assumes."""
        if self.setup.options.expected == "postfit" or not self._refitted:
            return self.background
        return Profile.asimov(self.likelihood, self.observed.at(0.0).point, like_peers=True)

    def _excess(self, mu: float, distance: float) -> float:
        """The data's z: sqrt(q_A) - sqrt(q), or (q_A - q) / (2 sqrt(q_A)) for q-tilde beyond q_A."""
        fit, best = self.observed.against(mu)
        q = 2 * max(fit.value - best.value, 0.0) if best.mu < mu else 0.0
        if self._tilde and q > distance**2 > 0:
            return (distance**2 - q) / (2 * distance)
        return distance - math.sqrt(q)
