"""Probabilities of the weight sum for given weights: folded exactly, in the Gaussian limit, or counted from toys."""

import math
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from fraccount.arrays import Floats
from fraccount.calculators.weighted.marginal import Effort, Marginal
from fraccount.calculators.weighted.shift import shifted_law
from fraccount.folding import tails
from fraccount.folding.law import Law, Tail
from fraccount.weights.nominal import Spectra

RTOL = 4e-4
"""A ratio of two such probabilities is good to 1e-3."""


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

    def refine(self, log_p: Floats, spread: Floats) -> bool:
        """Work harder from now on, if that would mend a result from these probabilities that has this spread."""


class Folded:
    """Exact laws: averaged over the sources if there is a `marginal`, else with the Gaussian of `shift`, if any.

    `rough` ones are good to some per cent. `slack` multiplies the error that is allowed.
    """

    def __init__(self, spectra: Spectra, marginal: Marginal | None, *, rough: bool = False) -> None:
        self.spectra, self.marginal, self.effort, self.rough = spectra, marginal, Effort(), rough
        self.slack, self.least_rtol = 1.0, RTOL if marginal is None else max(marginal.accuracy / 6, RTOL)

    @property
    def rtol(self) -> float:
        """The relative error that is asked of each folding."""
        return 0.03 if self.rough else max(min(self.least_rtol * self.slack, 0.01), self.least_rtol)

    def law(self, hypothesis: Hypothesis) -> Law:
        """The law of X, at the present effort."""
        if self.marginal is None:
            return shifted_law(self.spectra, hypothesis.weights, hypothesis.mu, hypothesis.background)
        return self.marginal.law(hypothesis.weights, hypothesis.mu, self.effort, hypothesis.background)

    def at_most(self, hypothesis: Hypothesis, x: Floats) -> Tail:
        return self._whole(tails.at_most(self.law(hypothesis), x, rtol=self.rtol))

    def at_least(self, hypothesis: Hypothesis, x: Floats) -> Tail:
        return self._whole(tails.at_least(self.law(hypothesis), x, rtol=self.rtol))

    def quantiles(self, hypothesis: Hypothesis, q: Floats) -> Tail:
        return tails.quantiles(self.law(hypothesis), q, rtol=self.rtol)

    def histogram(self, hypothesis: Hypothesis, edges: Floats) -> Floats:
        return tails.histogram(self.law(hypothesis), edges)

    def refine(self, log_p: Floats, spread: Floats) -> bool:
        more = (
            None
            if self.rough or self.marginal is None
            else self.marginal.raised(self.effort, log_p, spread / self.slack)
        )
        self.effort = more or self.effort
        return more is not None

    def _whole(self, tail: Tail) -> Tail:
        if self.marginal is None:
            return tail
        return replace(tail, relative=tail.relative + self.marginal.neglected(tail.log_p, self.effort))


class Normal:
    """The paper's limit of large rates: X is Gaussian, with the systematic variance added to the statistical one."""

    def __init__(self, spectra: Spectra) -> None:
        self.spectra = spectra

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

    def refine(self, log_p: Floats, spread: Floats) -> bool:
        return False

    def moments(self, hypothesis: Hypothesis) -> tuple[float, float]:
        """The mean of X and its standard deviation."""
        law = shifted_law(self.spectra, hypothesis.weights, hypothesis.mu, hypothesis.background)
        return float(law.weights @ law.rates), math.sqrt(law.weights**2 @ law.rates + law.variance)

    def _tail(self, hypothesis: Hypothesis, x: Floats, sign: int) -> Tail:
        mean, sigma = self.moments(hypothesis)
        z = sign * (x - mean) / sigma if sigma else np.where(sign * (x - mean) >= 0, np.inf, -np.inf)
        return Tail(x, log_ndtr(z), np.full(len(x), 1e-12), np.empty((0, len(x))))
