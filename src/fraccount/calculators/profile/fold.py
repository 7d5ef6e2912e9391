"""The toys' answer without all the toys: the tangent plane, corrected by fitting those that it may misjudge."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri, ndtri_exp

from fraccount import progress
from fraccount.arrays import Floats
from fraccount.calculators.calculator import Discovery, Levels, Limits, Outcome
from fraccount.calculators.profile.planar import PlanarCalculator
from fraccount.calculators.profile.sampling.converging import Question, Round, converged, one_round
from fraccount.calculators.profile.sampling.crossing import Guides, Probe, find_crossing
from fraccount.calculators.profile.sampling.ensemble import Sampler, Tail
from fraccount.calculators.profile.sampling.estimate import Estimate
from fraccount.calculators.profile.sampling.work import Work, level_aim, limit_aim, p_value_aim
from fraccount.calculators.profile.statistic import TIE, signed_root
from fraccount.calculators.profile.tangent import MERGED, Tangent, tangent_at
from fraccount.calculators.solving import joined
from fraccount.errors import Notice
from fraccount.fitting.profile import Fitted, Profile

NEIGHBOUR = 1.03
"""The slope of a level is measured by weighting the same toys for so many times the strength."""
CURVE_NODES = 7
"""A curve is computed at so many strengths, and is smooth between them."""


class FoldCalculator(PlanarCalculator):
    """Each number has toys of its own, which are added until its error meets the aim that `accuracy` sets."""

    @cached_property
    def sampler(self) -> Sampler:
        """The source of all toys."""
        return Sampler(self.likelihood.in_cells, self.search)

    def work(self, outcome: Outcome, slack: float = 1.0) -> Work:
        """The work to begin with for this outcome."""
        accuracy = self.setup.options.accuracy
        return Work.first(self.likelihood.in_cells, accuracy, slack * limit_aim(accuracy, outcome))

    def levels(self, mu: float, outcomes: Sequence[Outcome], *, slack: float = 1.0) -> Levels:
        """CLsb and CLb: the probabilities of r <= the outcome's r."""
        if mu < MERGED * self.likelihood.scale:
            return super().levels(mu, outcomes)
        rounds = [self._levels(mu, outcome, slack) for outcome in outcomes]
        logs = np.array([found.estimate.logs[:2] for found in rounds]).T
        notices = *self.notices, *missed("CLs", ((found.error, found.aim) for found in rounds))
        return Levels(np.exp(logs[0]), np.exp(logs[1]), np.array([found.error for found in rounds]), logs, notices)

    def limits(self, alpha: float, outcomes: Sequence[Outcome], rule: str) -> Limits:
        """Each outcome's limit."""
        parts: list[Limits] = []
        for outcome in outcomes:
            progress.report("Limits", len(parts), len(outcomes))
            parts.append(self.limit(alpha, outcome, rule))
        found, aims = joined(parts), [limit_aim(self.setup.options.accuracy, outcome) for outcome in outcomes]
        return replace(found, notices=(*self.notices, *missed("limit", zip(found.errors, aims, strict=True))))

    def limit(self, alpha: float, outcome: Outcome, rule: str) -> Limits:
        """The limit of one outcome."""
        aim = limit_aim(self.setup.options.accuracy, outcome)

        def probe(mu: float, work: Work, guides: Guides) -> Probe:
            question = self._exclusion(mu, outcome, rule, lambda _, slope: aim * abs(slope), NEIGHBOUR * mu)
            found = one_round(self.sampler, question, work, guides[0])
            logs = found.estimate.logs[:2, None]
            levels = Levels(np.exp(logs[0]), np.exp(logs[1]), np.array([found.error]), logs)
            return Probe(levels, found.slope, found.exact, found.evaluations, lambda: (found.guide(), guides[1]))

        return find_crossing(probe, self.guess(alpha, outcome), alpha, rule, self.work(outcome), aim)

    def curve(self, strengths: Floats, outcomes: Sequence[Outcome], rule: str) -> Floats:
        """The level is computed at a few strengths, between which the root of its logarithm is almost a straight
        line."""
        from scipy.interpolate import PchipInterpolator

        nodes = np.linspace(math.sqrt(strengths.min()), math.sqrt(strengths.max()), CURVE_NODES) ** 2
        logs = np.array([self.levels(float(mu), outcomes, slack=2.0).log_level(rule) for mu in nodes])
        depths = np.sqrt(np.clip(-np.nan_to_num(logs), 0, 700))
        return np.asarray(np.exp(-(PchipInterpolator(np.sqrt(nodes), depths)(np.sqrt(strengths)) ** 2)).T)

    def discovery(self, *, expected: bool) -> Discovery:
        """P(r >= the outcome's r) without signal. Where that r is 0, the plane alone orders the deficits."""
        profile = self.expected(self.setup.signal_value) if expected else self.observed
        null, best = profile.against(0.0)
        if signed_root(null, best) ** 2 < TIE or best.mu < MERGED * self.likelihood.scale:
            return super().discovery(expected=expected)
        if (null.impossible & ~best.impossible).any() and not expected:
            return Discovery(0.0, 0.0, math.inf, self.notices)
        plane, accuracy = Tangent(best, null), self.setup.options.accuracy * (1 + expected)
        tail = Tail((null, best), 1, plane, None if expected else plane.observed, 0.5)
        threshold = None if expected else signed_root(null, best)
        question = Question(tail, threshold, False, lambda found, _: p_value_aim(accuracy, _sigmas(found)))
        found = converged(self.sampler, question, self.work(0.5 if expected else None))
        if found.estimate.threshold**2 < TIE:
            return super().discovery(expected=expected)
        notices = *self.notices, *missed("p-value", [(found.error, found.aim)])
        return Discovery(math.exp(found.estimate.logs[0]), found.error, _sigmas(found.estimate), notices)

    def background_tail(self, hypotheses: tuple[Fitted, ...], quantile: float) -> Tail:
        """The tail of the outcomes with less signal than the background has at this quantile.

        Its plane touches the statistic at the likeliest data of that quantile.
        """
        tested, null = hypotheses[:2]
        plane = tangent_at(self.background, tested.mu)
        if abs(sigmas := float(ndtri(quantile))) > 0.1:
            plane = tangent_at(
                Profile(self.likelihood.in_cells, plane.tilted(null, sigmas=sigmas), self.least), tested.mu
            )
        return Tail(hypotheses, -1, plane, None, quantile)

    def _levels(self, mu: float, outcome: Outcome, slack: float) -> Round:
        def aim(found: Estimate, _: float) -> float:
            return slack * level_aim(
                self.setup.options.accuracy, outcome, float(found.logs[0] - max(found.logs[1], -1e300))
            )

        return converged(self.sampler, self._exclusion(mu, outcome, "cls", aim), self.work(outcome, slack))

    def _exclusion(
        self, mu: float, outcome: Outcome, rule: str, aim: Callable[[Estimate, float], float], *others: float
    ) -> Question:
        profile = self.observed if outcome is None else self.behind_band
        profile.prepare([mu, *others])
        hypotheses = tuple(profile.at(value) for value in (mu, 0.0, *others))
        if outcome is not None:
            return Question(self.background_tail(hypotheses, outcome), None, rule == "cls", aim)
        plane = tangent_at(profile, mu)
        return Question(
            Tail(hypotheses, -1, plane, plane.observed), -signed_root(*profile.against(mu)), rule == "cls", aim
        )


def missed(what: str, errors_and_aims: Iterable[tuple[float, float]]) -> list[Notice]:
    """The warning for the number that is farthest above its aim, if there is one."""
    error, aim = max(errors_and_aims, key=lambda pair: pair[0] / pair[1])
    message = (
        f"A {what} has a relative error of {error:.2g}, above its aim of {aim:.2g}, since the budget of fits is spent. "
        "A smaller --accuracy raises the budget."
    )
    return [] if error <= aim else [Notice("accuracy-missed", message)]


def _sigmas(found: Estimate) -> float:
    return -float(ndtri_exp(found.logs[0]))
