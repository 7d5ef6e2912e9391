"""The asymptotic formulas of Cowan, Cranmer, Gross and Vitells (arXiv:1007.1727), as pyhf and Combine use them."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from fraccount.calculators.calculator import Discovery, Levels, Limits, Outcome
from fraccount.calculators.profile.base import FittingCalculator
from fraccount.calculators.profile.statistic import signed_root
from fraccount.calculators.profile.tangent import tangent_at
from fraccount.calculators.setup import Setup
from fraccount.calculators.solving import solve_limit
from fraccount.errors import Notice, listing
from fraccount.fitting.minimise import TOLERANCE
from fraccount.fitting.profile import Fitted, Profile

FEW_EVENTS = 50
"""Below this effective number of background events, limits are commonly more than 2% from those of toys."""
NOTABLE = 0.01
"""A maximum that was passed over is worth a warning if it is better by this much in -ln L."""
ERROR = 1e3 * TOLERANCE
"""The relative error that the fits leave in a probability."""


class AsymptoticCalculator(FittingCalculator):
    """The statistic is q-tilde, or without `tilde` q. The best strength goes as low as `least`.

    Unless they are `refitted`, the observed levels rest on the band's Asimov data, as under Combine's --noFitAsimov.
    """

    like_peers = True

    def __init__(self, setup: Setup, *, tilde: bool = True, least: float = 0.0, refitted: bool = True) -> None:
        super().__init__(setup, least)
        self._tilde, self._refitted = tilde, refitted

    def levels(self, mu: float, outcomes: Sequence[Outcome], *, slack: float = 1.0) -> Levels:
        """CLb = Phi(z) and CLsb = Phi(z - sqrt(q_A)), where q_A is the statistic of the Asimov data."""
        z, distances = np.empty((2, len(outcomes)))
        fits: list[Fitted] = []
        for place, outcome in enumerate(outcomes):
            profile = self._fitted_background if outcome is None else self.background
            fits.append(profile.at(mu))
            distances[place] = distance = max(-signed_root(fits[-1], profile.best), 0.0)
            if outcome is None:
                fits += self.observed.against(mu)
            z[place] = self._excess(fits[-2], fits[-1], distance) if outcome is None else ndtri(outcome)
        logs = log_ndtr(np.array([z - distances, z]))
        return Levels(np.exp(logs[0]), np.exp(logs[1]), np.full(len(outcomes), ERROR), logs, self._notices(fits))

    def limit(self, alpha: float, outcome: Outcome, rule: str) -> Limits:
        """The limit of one outcome. The formulas are smooth in the strength."""
        return solve_limit(lambda mu: self.levels(mu, [outcome]), self.guess(alpha, outcome), alpha, rule, smooth=True)

    def discovery(self, *, expected: bool) -> Discovery:
        """z = sqrt(q0), which is 0 for a deficit unless the best strength may be negative."""
        null, best = (self.expected(self.setup.signal_value) if expected else self.observed).against(0.0)
        z = math.inf if (null.impossible & ~best.impossible).any() else signed_root(null, best) + 0.0
        return Discovery(
            float(ndtr(-z)), ERROR, z, (*self._notices([null, best]), *_undefined_without_signal(null, best))
        )

    def _notices(self, fits: Iterable[Fitted]) -> tuple[Notice, ...]:
        missed = max(fit.missed for fit in (*fits, *self._first_fits))
        if missed <= NOTABLE:
            return self._lasting_notices
        message = (
            "The likelihood has several maxima. To give pyhf's numbers, these fits keep to the nearest, and pass "
            "over a better one. --calculator fold and toys use that one."
        )
        return *self._lasting_notices, Notice("several-maxima", message)

    @cached_property
    def _first_fits(self) -> list[Fitted]:
        return [] if self.setup.open_data is None else [self.observed.at(0.0)]

    @cached_property
    def _lasting_notices(self) -> tuple[Notice, ...]:
        """With a warning for a statistic that is as skew as a count of few events."""
        events = tangent_at(self.background, 2 * self.likelihood.scale).effective_events(self.background.best)
        if events >= FEW_EVENTS:
            return self.notices
        message = (
            f"The result rests on about {events:.2g} background events, too few for the asymptotic formulas: "
            "their limits can be too tight by up to a quarter. Compare with --calculator fold."
        )
        return *self.notices, Notice("low-counts", message)

    @cached_property
    def _fitted_background(self) -> Profile:
        """The Asimov data behind the observed levels, which are the fitted ones whatever the band assumes."""
        if self.setup.options.expected == "postfit" or not self._refitted:
            return self.background
        return Profile.asimov(self.likelihood.in_cells, self.observed.at(0.0).point, self.least, like_peers=True)

    def _excess(self, fit: Fitted, best: Fitted, distance: float) -> float:
        """The data's z: sqrt(q_A) - sqrt(q), or (q_A - q) / (2 sqrt(q_A)) for q-tilde beyond q_A."""
        root = max(-signed_root(fit, best), 0.0)
        return (distance**2 - root**2) / (2 * distance) if self._tilde and root > distance > 0 else distance - root


def _undefined_without_signal(null: Fitted, best: Fitted) -> Iterator[Notice]:
    """A free parameter of the signal alone, such as its mass, lets a fit look elsewhere. The formulas do not know
    that."""
    likelihood = null.likelihood
    free = np.isinf(likelihood.constraints.widths) & ~likelihood.only_poi & (likelihood.low < likelihood.high)
    if not free.any() or best.mu <= 0:
        return
    without, with_signal = (
        likelihood.information(point, likelihood.usual) for point in (likelihood.moved(best.point, 0.0), best.point)
    )
    if names := [
        likelihood.parameters[place].name for place in np.flatnonzero(free & (without == 0) & (with_signal > 0))
    ]:
        message = (
            f"Without signal, {listing(map(repr, names))} has no meaning, so that this significance is too "
            "large. Fix it "
            "with --fix, and use `fraccount scan --global-significance` for the look-elsewhere effect."
        )
        yield Notice("look-elsewhere", message)
