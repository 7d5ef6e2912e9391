"""One tail's probability to a given error: toys are added until it is reached or the budget is spent."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from fraccount import progress
from fraccount.calculators.profile.sampling.ensemble import Guide, Sampler, Tail
from fraccount.calculators.profile.sampling.estimate import Estimate, Estimator
from fraccount.calculators.profile.sampling.guiding import next_guide
from fraccount.calculators.profile.sampling.work import Work

FOLD_SHARE = 0.03
"""The fold may use this share of the error that is allowed."""
WORTH_FOLDING = 0.7
"""Folding few events takes longer than a first sample, and is done where that has more than this share of the aim."""
SMOOTH = 25.0
"""From so many effective events on, folding takes next to no time."""


@dataclass(frozen=True, eq=False)
class Round:
    """One ensemble's estimate, with the relative `error` of what is wanted and the `aim` for it.

    `slope` is d ln P / d ln mu of the tested hypothesis with the order of the outcomes unchanged, where the tail has a
    third hypothesis beside that one.
    """

    estimator: Estimator
    estimate: Estimate
    error: float
    aim: float
    slope: float

    @property
    def exact(self) -> bool:
        """Whether all outcomes were listed."""
        return self.estimator.ensemble.neglected is not None

    @property
    def evaluations(self) -> float:
        """Of the likelihood, in the fits of one toy. Infinite if toys that could not be fitted make most of an error
        above the aim, since more work would not lower that."""
        futile = self.estimate.doubts[0] > max(self.aim, self.error / 2) and len(self.estimator.ensemble.picked) > 1000
        return math.inf if futile else self.estimator.ensemble.evaluations

    def guide(self) -> Guide:
        """The guide for a next round."""
        return next_guide(self.estimator, self.estimate)


@dataclass(frozen=True, eq=False)
class Question:
    """The probability of a tail that begins at `threshold`, or at the tail's quantile if that is None.

    With `ratio`, it is the error of its ratio to the other hypothesis's that counts. `aim` gives the error allowed
    from the estimate's ln P under the hypotheses, and its slope.
    """

    tail: Tail
    threshold: float | None
    ratio: bool
    aim: Callable[[Estimate, float], float]


def one_round(sampler: Sampler, question: Question, work: Work, guide: Guide) -> Round:
    """The answer for this much work."""
    tail, ensemble = question.tail, sampler.ensemble(question.tail, work, guide)

    def answer(estimator: Estimator) -> Estimate:
        return (
            estimator.at_quantile(tail.quantile or 0)
            if question.threshold is None
            else estimator.beyond(question.threshold)
        )

    estimator = Estimator(ensemble)
    estimate, slope = answer(estimator), math.nan
    if len(tail.hypotheses) > 2:
        rise = float(estimate.logs[2]) - float(estimate.logs[0])
        slope = rise / math.log(tail.hypotheses[2].mu / tail.hypotheses[0].mu)
    found = Round(estimator, estimate, estimate.error(ratio=question.ratio), question.aim(estimate, slope), slope)
    if found.exact or not found.aim < math.inf or not tail.plane.low.likelihood.constraints.plain:
        return found
    smooth = tail.plane.effective_events(tail.hypotheses[1]) >= SMOOTH
    wanted = (
        found.error > WORTH_FOLDING * found.aim and estimator.share_of_first_term(estimate, ratio=question.ratio) > 0.3
    )
    if not (smooth or wanted):
        return found
    estimate = answer(estimator := Estimator(ensemble, min(FOLD_SHARE * found.aim, 0.02)))
    return replace(found, estimator=estimator, estimate=estimate, error=estimate.error(ratio=question.ratio))


def converged(sampler: Sampler, question: Question, work: Work) -> Round:
    """The first answer that meets its aim, or else the last that the budget allows."""
    found = one_round(sampler, question, work, Guide())
    work = work.costing(found.evaluations)
    while not (found.error <= found.aim or found.exact or work.spent):
        progress.report("Toys", work.fits, None, found.error)
        work = work.raised(found.error, found.aim)
        found = one_round(sampler, question, work, found.guide())
        work = work.costing(found.evaluations)
    return found
