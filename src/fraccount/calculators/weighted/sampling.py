"""Toys of the weight sum, with the sources of error drawn from their priors."""

import math

import numpy as np

from fraccount.arrays import Floats, Ints
from fraccount.calculators.weighted.engines import Hypothesis
from fraccount.calculators.weighted.marginal import with_bin_errors
from fraccount.calculators.weighted.shift import shifted_distribution
from fraccount.calculators.weighted.variations import BATCH, gamma_factors, rates_at
from fraccount.folding.distribution import Tail
from fraccount.weights.nominal import NominalRates

TIE = 1e-13
"""Sums that agree to this fraction are one value."""


class Sampled:
    """Probabilities as fractions of `count` toys, with their binomial errors. Each hypothesis starts from `seed`."""

    def __init__(self, nominal: NominalRates, *, marginal: bool, count: int, seed: int) -> None:
        self.nominal, self.marginal, self.count, self.seed = nominal, marginal, count, seed
        self._kept: dict[tuple[bytes, float, bool], Floats] = {}

    def at_most(self, hypothesis: Hypothesis, x: Floats) -> Tail:
        return self._tail(x, np.searchsorted(self.sums(hypothesis), x + TIE * np.abs(x), side="right"))

    def at_least(self, hypothesis: Hypothesis, x: Floats) -> Tail:
        return self._tail(x, self.count - np.searchsorted(self.sums(hypothesis), x - TIE * np.abs(x)))

    def quantiles(self, hypothesis: Hypothesis, q: Floats) -> Tail:
        return self.at_most(hypothesis, np.quantile(self.sums(hypothesis), q, method="inverted_cdf"))

    def histogram(self, hypothesis: Hypothesis, edges: Floats) -> Floats:
        return np.diff(self.at_most(hypothesis, edges).p)

    def finer(self, log_p: Floats, spread: Floats) -> None:
        return None

    def with_slack(self, slack: float) -> "Sampled":
        return self

    def sums(self, hypothesis: Hypothesis) -> Floats:
        """The toys' weight sums, ascending. The last three sets are kept."""
        key = (hypothesis.weights.tobytes(), hypothesis.mu, hypothesis.background)
        if key not in self._kept:
            rng = np.random.default_rng([self.seed, int(hypothesis.mu > 0)])
            batch = max(1, BATCH // (self.nominal.rates.bins + len(self.nominal.rates.parameters)))
            sizes = np.diff([*range(0, self.count, batch), self.count])
            sums = np.sort(np.concatenate([self._batch(hypothesis, int(size), rng) for size in sizes]))
            self._kept = dict([*self._kept.items(), (key, sums)][-3:])
        return self._kept[key]

    def _batch(self, hypothesis: Hypothesis, size: int, rng: np.random.Generator) -> Floats:
        if self.marginal:
            z = rng.standard_normal((size, len(self.nominal.sources)))
            signal, background = np.maximum(rates_at(self.nominal, z), 0)
            distribution = with_bin_errors(
                self.nominal, hypothesis.weights, hypothesis.mu * signal, hypothesis.background * background
            )
        else:
            distribution = shifted_distribution(self.nominal, hypothesis.weights, hypothesis.mu, hypothesis.background)
        rates = np.broadcast_to(distribution.rates, (size, len(distribution.weights))).copy()
        if distribution.shapes is not None:
            rates *= gamma_factors(distribution.shapes, size, rng)
        return rng.poisson(rates) @ distribution.weights + rng.normal(0, math.sqrt(distribution.variance), size)

    def _tail(self, x: Floats, found: Ints) -> Tail:
        """An empty tail has the relative error 1, and a full one that of a single toy."""
        with np.errstate(divide="ignore"):
            log_p = np.log(found / self.count)
        relative = np.sqrt(np.maximum(self.count - found, 1) / self.count / np.maximum(found, 1))
        return Tail(x, log_p, relative, np.empty((0, len(x))))
