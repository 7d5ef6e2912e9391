"""One tail's probability to a given error: toys are added until it is reached or the budget is spent."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from fraccount import progress
from fraccount.calculators.profile.ensemble import Guide, Sampler, Tail
from fraccount.calculators.profile.estimate import Estimate, Estimator
from fraccount.calculators.profile.work import Work

FOLD_SHARE = 0.1
"""The fold may use this share of the error that is allowed."""
WORTH_FOLDING = 0.7
"""The fold takes longer than a first sample, and is made where that has more than this share of the allowed error."""


@dataclass(frozen=True, eq=False)
class Round:
    """One ensemble's estimate, with the relative `error` of what is wanted and the `aim` for it.

    `slope` is d ln P / d ln mu of the tested hypothesis with the order of the outcomes unchanged, where the tail has a
    third hypothesis beside that one. `guide` makes the one for a next round. A toy's fits took so many `evaluations`.
    """

    estimate: Estimate
    error: float
    aim: float
    exact: bool
    slope: float
    guide: Callable[[], Guide]
    evaluations: float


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
    error, aim, exact = (
        estimate.error(ratio=question.ratio),
        question.aim(estimate, slope),
        ensemble.neglected is not None,
    )
    found = Round(estimate, error, aim, exact, slope, partial(estimator.guide, estimate), ensemble.evaluations)
    if exact or not work.fits or error <= WORTH_FOLDING * aim or not tail.plane.low.likelihood.constraints.plain:
        return found
    if estimator.share_of_first_term(estimate, ratio=question.ratio) < 0.3:
        return found
    estimate = answer(Estimator(ensemble, min(FOLD_SHARE * aim, 0.02)))
    return replace(found, estimate=estimate, error=estimate.error(ratio=question.ratio))


def converged(sampler: Sampler, question: Question, work: Work) -> Round:
    """The first answer that meets its aim, or else the last that the budget allows."""
    found = one_round(sampler, question, work, Guide())
    work = work.costing(found.evaluations)
    while not (found.error <= found.aim or found.exact or work.spent):
        progress.report("Toys", work.fits, None, found.error)
        work = work.raised(found.error, found.aim)
        found = one_round(sampler, question, work, found.guide())
    return found
