"""Weight sums of a fixed number of events, which tell two hypotheses apart by their shapes alone."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fraccount.arrays import Floats, Mask
from fraccount.calculators.setup import Setup
from fraccount.calculators.weighted.accuracy import RTOL
from fraccount.errors import InputError, Notice
from fraccount.folding import tails
from fraccount.folding.distribution import Distribution, Tail
from fraccount.inference.settings import free_names

MOST_IGNORED_VARIANCE = 0.04
"""Errors that would add more than this to the variance of X, or 2% to its width, get a warning."""


@dataclass(frozen=True, eq=False)
class FixedTotal:
    """The distributions of X for so many `events` under (A) and (B), and the observed X, if any."""

    events: int
    a: Distribution
    b: Distribution
    observed: float | None

    def levels(self, rtol: float = RTOL) -> tuple[Tail, Tail]:
        """P(X <= x) under (A) and under (B): at the median of the other, and then at the observed X."""
        seen = [] if self.observed is None else [self.observed]
        a, b = (
            tails.at_most(distribution, np.append(tails.quantiles(other, 0.5, rtol=rtol).x, seen), rtol=rtol)
            for distribution, other in ((self.a, self.b), (self.b, self.a))
        )
        return a, b


def fixed_total(weights: Floats, a: Floats, b: Floats, counts: Floats | None) -> FixedTotal | None:
    """The test for these rates and counts, or None if there is no event or one hypothesis expects none.

    Without counts, the total is the one that (A) expects. One that is not whole is rounded, at the same mean weight.
    """
    total = float((a if counts is None else counts).sum())
    if not ((events := math.floor(total + 0.5)) and a.any() and b.any()):
        return None
    observed = None if counts is None else math.fsum(weights * counts) * (events / total)
    used = a + b > 0
    under_a, under_b = (Distribution(weights[used], rates[used], total=events) for rates in (a, b))
    return FixedTotal(events, under_a, under_b, observed)


def refusal(setup: Setup, used: Mask, bins: str, cure: str) -> InputError:
    """Why `fixed_total` gave no test in these bins."""
    where = setup.model.where
    if used.any() and (setup.data is None or setup.data[used].sum() >= 0.5) and not setup.background[used].any():
        return InputError(f"{where}there is no background in {bins}, so that no shapes can be compared; add one")
    kind = "expected " if setup.data is None else ""
    return InputError(f"{where}a test of the shape needs events, but there are no {kind}events in {bins}; {cure}")


def caveats(setup: Setup, test: FixedTotal, weights: Floats, a: Floats, used: Mask) -> Iterator[Notice]:
    """The warnings about equal shapes, a rounded total, and errors of the shapes, which the test leaves out."""
    if np.ptp(test.a.weights) <= 1e-9 * np.abs(test.a.weights).max():
        yield Notice("same-shapes", "Both hypotheses have the same shape, so that these levels say nothing. Use cls.")
    if setup.data is not None and abs((total := float(setup.data[used].sum())) - test.events) > 1e-6:
        message = f"The data sum to {total:.6g}, and count as {test.events} events of the same mean weight."
        yield Notice("total-rounded", message)
    cells, worst = used & setup.nominal.cells, 0.0
    for mu, rates in ((1.0, a[cells]), (0.0, setup.background[cells])):
        if not rates.any():
            continue
        shares = rates / rates.sum()
        centred = np.where(cells, weights - shares @ weights[cells], 0.0)
        if (statistical := test.events * float(shares @ centred[cells] ** 2)) > 1e-20:
            worst = max(worst, setup.nominal.variance(centred, mu) * (test.events / rates.sum()) ** 2 / statistical)
    if worst > MOST_IGNORED_VARIANCE or free_names(setup.model):
        size = f"would widen the distribution of the weight sum by {math.sqrt(1 + worst) - 1:.0%}"
        left_out = (
            f"Systematic errors {size}."
            if worst > MOST_IGNORED_VARIANCE
            else "Free parameters stay at their starting values."
        )
        yield Notice("shape-errors-ignored", f"A test at a fixed total takes the nominal shapes as exact. {left_out}")
