"""Probabilities of the weight sum for given weights: folded exactly, in the Gaussian limit, or counted from toys."""

import math
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from fraccount.arrays import Floats
from fraccount.calculators.weighted.marginal import FIRST_GRID, Grid, Marginal
from fraccount.calculators.weighted.shift import shifted_distribution
from fraccount.folding import tails
from fraccount.folding.distribution import Distribution, Tail
from fraccount.weights.nominal import NominalRates

ROUGH_RTOL = 0.03
"""The relative error of foldings that only serve to choose R."""
LOOSEST_RTOL = 0.01
"""No slack makes a folding worse than this."""


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """X = sum of `weights` times the counts, where those have the rates `mu` s, + b if `background`."""

    weights: Floats
    mu: float
    background: bool = True


class Engine(Protocol):
    """The probabilities of X under a hypothesis."""

    def at_most(self, hypothesis: Hypothesis, x: Floats) -> Tail:
        """P(X <= x)."""

    def at_least(self, hypothesis: Hypothesis, x: Floats) -> Tail:
        """P(X >= x)."""

    def quantiles(self, hypothesis: Hypothesis, q: Floats) -> Tail:
        """The smallest x with P(X <= x) >= q, and that probability."""

    def histogram(self, hypothesis: Hypothesis, edges: Floats) -> Floats:
        """The probabilities between the edges."""

    def finer(self, log_p: Floats, spread: Floats) -> "Engine | None":
        """An engine with more nodes, if a result from these probabilities that has this spread needs one."""

    def with_slack(self, slack: float) -> "Engine":
        """The engine that allows so many times the usual error."""


@dataclass(frozen=True, eq=False)
class Folded:
    """Exact distributions, folded to the relative error `rtol`.

    With a `marginal` they are averaged over the nodes of its `grid`. Without, they have the Gaussian of `shift`, if
    there are any errors. `slack` multiplies the error that the nodes may leave.
    """

    nominal: NominalRates
    marginal: Marginal | None
    rtol: float
    slack: float = 1.0
    grid: Grid = FIRST_GRID

    def distribution(self, hypothesis: Hypothesis) -> Distribution:
        """The distribution of X."""
        if self.marginal is None:
            return shifted_distribution(self.nominal, hypothesis.weights, hypothesis.mu, hypothesis.background)
        return self.marginal.distribution(hypothesis.weights, hypothesis.mu, self.grid, hypothesis.background)

    def at_most(self, hypothesis: Hypothesis, x: Floats) -> Tail:
        return self._with_neglected(tails.at_most(self.distribution(hypothesis), x, rtol=self.rtol))

    def at_least(self, hypothesis: Hypothesis, x: Floats) -> Tail:
        return self._with_neglected(tails.at_least(self.distribution(hypothesis), x, rtol=self.rtol))

    def quantiles(self, hypothesis: Hypothesis, q: Floats) -> Tail:
        return tails.quantiles(self.distribution(hypothesis), q, rtol=self.rtol)

    def histogram(self, hypothesis: Hypothesis, edges: Floats) -> Floats:
        return tails.histogram(self.distribution(hypothesis), edges)

    def finer(self, log_p: Floats, spread: Floats) -> "Folded | None":
        if self.marginal is None or math.isinf(self.slack):
            return None
        grid = self.marginal.finer(self.grid, log_p, spread / self.slack)
        return None if grid is None else replace(self, grid=grid)

    def with_slack(self, slack: float) -> "Folded":
        return replace(self, slack=slack, rtol=min(slack * self.rtol, max(LOOSEST_RTOL, self.rtol)))

    def rough(self) -> "Folded":
        """The engine that is good to some per cent, and is never refined."""
        return replace(self, slack=math.inf, rtol=ROUGH_RTOL)

    def _with_neglected(self, tail: Tail) -> Tail:
        if self.marginal is None:
            return tail
        return replace(tail, relative=tail.relative + self.marginal.neglected(tail.log_p, self.grid))


class Normal:
    """The paper's limit of large rates: X is Gaussian, with the systematic variance added to the statistical one."""

    def __init__(self, nominal: NominalRates) -> None:
        self.nominal = nominal

    def at_most(self, hypothesis: Hypothesis, x: Floats) -> Tail:
        return self._tail(hypothesis, x, 1)

    def at_least(self, hypothesis: Hypothesis, x: Floats) -> Tail:
        return self._tail(hypothesis, x, -1)

    def quantiles(self, hypothesis: Hypothesis, q: Floats) -> Tail:
        mean, sigma = self.moments(hypothesis)
        return self.at_most(hypothesis, mean + sigma * ndtri(q))

    def histogram(self, hypothesis: Hypothesis, edges: Floats) -> Floats:
        mean, sigma = self.moments(hypothesis)
        return np.diff(ndtr((edges - mean) / sigma) if sigma else (edges >= mean) * 1.0)

    def finer(self, log_p: Floats, spread: Floats) -> None:
        return None

    def with_slack(self, slack: float) -> "Normal":
        return self

    def moments(self, hypothesis: Hypothesis) -> tuple[float, float]:
        """The mean of X and its standard deviation."""
        distribution = shifted_distribution(self.nominal, hypothesis.weights, hypothesis.mu, hypothesis.background)
        return float(distribution.weights @ distribution.rates), math.sqrt(
            distribution.weights**2 @ distribution.rates + distribution.variance
        )

    def _tail(self, hypothesis: Hypothesis, x: Floats, sign: int) -> Tail:
        mean, sigma = self.moments(hypothesis)
        z = sign * (x - mean) / sigma if sigma else np.where(sign * (x - mean) >= 0, np.inf, -np.inf)
        return Tail(x, log_ndtr(z), np.full(len(x), 1e-12), np.empty((0, len(x))))
