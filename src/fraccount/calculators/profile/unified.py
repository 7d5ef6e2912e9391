"""The p-value of the unified construction (G. Feldman and R. Cousins, Phys. Rev. D 57 (1998) 3873): P(|r| >= observed
|r|).

The tail has two sides. The toys of each have a tangent plane of their own.
"""

import math
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, ndtri

from fraccount.calculators.calculator import Levels, Outcome
from fraccount.calculators.profile.asymptotic import ERROR
from fraccount.calculators.profile.base import FittingCalculator
from fraccount.calculators.profile.fold import FoldCalculator
from fraccount.calculators.profile.sampling.converging import Question, Round, one_round
from fraccount.calculators.profile.sampling.crossing import Guides, Probe
from fraccount.calculators.profile.sampling.ensemble import Guide, Tail
from fraccount.calculators.profile.sampling.work import Work
from fraccount.calculators.profile.statistic import TIE, signed_root, with_ties
from fraccount.calculators.profile.tangent import tangent_at
from fraccount.calculators.profile.toys import ToyCalculator
from fraccount.calculators.setup import Setup
from fraccount.errors import ComputationError
from fraccount.fitting.profile import Fitted, Profile

BAND_FACTOR = 1.5
"""The noise of a quantile moves the far side too, which raises the error of p by about this factor."""
FARTHEST_MIRROR = 6.0
"""The far side's plane is laid no more sigmas away than this, where a bound keeps |r| from growing."""


class Unified:
    """The asymptotic p-value. A strength's best fit stays at or above 0, unless the call gives it another range."""

    def __init__(self, setup: Setup) -> None:
        likelihood, self.setup = setup.likelihood, setup
        low, self.high = float(likelihood.low[likelihood.poi]), float(likelihood.high[likelihood.poi])
        strength = likelihood.parameters[likelihood.poi].name == likelihood.model.strength.name
        ranged = setup.options.bounds.keys() & {"mu", setup.model.strength.name}
        self.low = max(low, 0.0) if strength and not ranged else low

    @cached_property
    def fits(self) -> FittingCalculator:
        """The fits of the data and of the expected data."""
        return FittingCalculator(self.setup, self.low)

    def root(self, mu: float, outcome: Outcome) -> float:
        """r of the data or, by the asymptotic formulas, of the background's outcome at this quantile."""
        if outcome is None:
            return signed_root(*self.fits.observed.against(mu))
        background, z = self.fits.background, float(ndtri(outcome))
        distance = -signed_root(background.at(mu), background.best)
        if self.low > background.best.mu:  # Above a least yield, the first values have fewer events than the origin.
            distance = math.copysign(distance, self.setup.events(mu))
        beyond = -z - self._room(background.best, self.low)
        return z - distance if beyond <= 0 else -math.sqrt(max((distance - z) ** 2 - beyond**2, 0.0))

    def probe(self, mu: float, outcome: Outcome, work: Work, guides: Guides, aim: float) -> Probe:
        """p at this value; the band asks only for values above its outcome's best fit, and has 1 below."""
        return _probe(self.asymptotic(mu, outcome), ERROR)

    def asymptotic(self, mu: float, outcome: Outcome) -> float:
        """ln p by the formulas.

        Equations 40 to 44 of Cowan et al.: beyond a bound that lies D sigmas away, the best fit rests on it, and r^2 is
        2 D z - D^2 for data z sigmas away.
        """
        if (root := self.root(mu, outcome)) > 0 and outcome is not None:
            return 0.0
        tested, size = (self.fits.observed if outcome is None else self.fits.background).at(mu), abs(root)
        rooms = [self._room(tested, bound) for bound in (self.low, self.high)]
        sigmas = [size if size <= room else (size**2 + room**2) / (2 * room) if room else math.inf for room in rooms]
        return min(float(np.logaddexp.reduce(log_ndtr(-np.array(sigmas)))), 0.0)

    def _room(self, fit: Fitted, bound: float) -> float:
        """How many sigmas a bound lies from a fit, as the data expected at that bound have it.

        A parameter such as a mass has no signal at its bound, whose data cannot tell it from any other value. So it
        takes the data expected at the fit.
        """
        likelihood = self.setup.likelihood
        if math.isinf(bound) or fit.mu == bound:
            return 0.0 if fit.mu == bound else math.inf
        try:
            if not likelihood.proportional and bound != likelihood.origin:
                here = Profile.asimov(likelihood.in_cells, fit.point, self.low)
                return abs(signed_root(here.at(bound), here.best))
            there = self.fits.background if bound == likelihood.origin else self.fits.expected(bound)
            return abs(signed_root(there.at(fit.mu), there.best))
        except ComputationError:  # No fit reaches that bound, so that no best fit rests on it.
            return math.inf


class UnifiedByToys(Unified):
    """The p-value from plain toys."""

    @cached_property
    def fits(self) -> ToyCalculator:
        """The fits, and their toys."""
        return ToyCalculator(self.setup, self.low)

    def probe(self, mu: float, outcome: Outcome, work: Work, guides: Guides, aim: float) -> Probe:
        """The share of the toys at mu that lie at least as far from it."""
        profile = self.fits.observed if outcome is None else self.fits.behind_band
        pool = self.fits.pool(
            profile.best if outcome is None else profile.at(profile.likelihood.origin), profile.at(mu), 0
        )
        root = self.root(mu, None) if outcome is None else -replace(pool, q=-pool.q).quantile(pool.null, outcome)
        if root > 0 and outcome is not None:
            return _probe(0.0, 0.0)
        tail = np.abs(pool.q) >= with_ties(abs(root))
        p = max(float(pool.other @ tail), 1e-300)
        return _probe(
            min(math.log(p), 0.0), pool.error(pool.other * (tail - p) / p) * (1 if outcome is None else BAND_FACTOR)
        )


class UnifiedByFold(Unified):
    """The toys' p-value, from the converging estimate of each side."""

    @cached_property
    def fits(self) -> FoldCalculator:
        """The fits, and their toys."""
        return FoldCalculator(self.setup, self.low)

    def probe(self, mu: float, outcome: Outcome, work: Work, guides: Guides, aim: float) -> Probe:
        """The data's own side, and then the far one. `aim` is the relative error that p may have."""
        profile = self.fits.observed if outcome is None else self.fits.behind_band
        if outcome is None:
            root, plane = self.root(mu, None), tangent_at(profile, mu)
            if root**2 < TIE:
                return _probe(0.0, 0.0)
            tail = Tail(profile.against(mu), 1 if root > 0 else -1, plane, plane.observed)
        else:
            tail = self.fits.background_tail((profile.at(mu), profile.at(profile.likelihood.origin)), outcome)
        question = Question(tail, abs(root) if outcome is None else None, False, lambda *_: aim)
        sides = [one_round(self.fits.sampler, question, work, guides[0])]
        if (threshold := sides[0].estimate.threshold) <= 0 or threshold**2 < TIE:
            return _probe(0.0, 0.0)
        logs, errors = [float(sides[0].estimate.logs[0])], [sides[0].error * (1 if outcome is None else BAND_FACTOR)]
        if sides[0].exact:
            far = sides[0].estimator.mirrored().beyond(threshold)
            logs, errors = [*logs, float(far.logs[0])], [*errors, far.error(ratio=False)]
        elif mu != (self.low if tail.side > 0 else self.high):
            sides.append(self._far_side(tail, threshold, work, guides[1], aim))
            logs, errors = [*logs, float(sides[1].estimate.logs[0])], [*errors, sides[1].error]
        if (log_p := min(float(np.logaddexp.reduce(logs)), 0.0)) == -math.inf:
            return _probe(log_p, 0.0)
        return replace(
            _probe(log_p, float(np.linalg.norm(np.exp(np.array(logs) - log_p) * errors))),
            exact=sides[0].exact,
            evaluations=sides[0].evaluations,
            following=lambda: (sides[0].guide(), sides[1].guide() if sides[1:] else guides[1]),
        )

    def _far_side(self, near: Tail, threshold: float, work: Work, guide: Guide, aim: float) -> Round:
        """Its plane touches the statistic at the likeliest data that lie as far the other way."""
        tested, likelihood, sigmas = near.hypotheses[0], self.setup.likelihood.in_cells, threshold
        far = near.plane.of(near.plane.tilted(tested, sigmas=-near.side * sigmas))
        tail = replace(near, side=-near.side, edge=float(far[0]))
        with suppress(ComputationError):  # The near plane then serves, at the cost of more toys.
            for _ in range(3):
                mirror = Profile(likelihood, near.plane.tilted(tested, sigmas=-near.side * sigmas), self.low)
                reached, plane = abs(signed_root(*mirror.against(tested.mu))), tangent_at(mirror, tested.mu)
                tail = Tail((tested, mirror.best), -near.side, plane, plane.observed)
                if abs(reached - threshold) < 0.05 or sigmas >= FARTHEST_MIRROR:
                    break
                sigmas = min(sigmas * min(threshold / max(reached, 1e-3), 2.0), FARTHEST_MIRROR)
        return one_round(self.fits.sampler, Question(tail, threshold, False, lambda *_: aim), work, guide)


def unified_for(setup: Setup) -> Unified:
    """The construction that the option `calculator` names."""
    return {"asymptotic": Unified, "toys": UnifiedByToys, "fold": UnifiedByFold}[setup.options.calculator](setup)


def _probe(log_p: float, error: float) -> Probe:
    logs = np.array([[log_p], [0.0]])
    return Probe(Levels(np.exp(logs[0]), np.ones(1), np.array([error]), logs))
