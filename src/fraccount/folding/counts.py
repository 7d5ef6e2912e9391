"""A distribution in the one form that the algorithms work on, which always ask for a lower tail."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from fraccount.arrays import Floats, Mask
from fraccount.errors import ComputationError
from fraccount.folding.distribution import Distribution

ROUNDING = 2e-14
"""Sums that agree to this fraction of their terms' size are one value."""
TINY = 1e-300
"""Stands for 0 under a logarithm or a fraction bar."""
MOST_EXPONENT = 700.0
"""exp() of more than this overflows."""
MOST_STEPS, STEP_ROUNDING = 64_000, 1e-13
"""A lattice counts if the largest weight is at most so many steps, and all weights lie on it within this fraction.
The atoms of a finer one are too light to matter."""
SMOOTH_TERMS, SMOOTH_EVENTS = 8, 12
"""With at least so many terms and effective events, the fewest frequencies were enough in nearly all trials."""
NEAREST_POLE = 1e-3
"""A tilted gamma-distributed rate is taken no nearer than this to where it diverges."""
LEAST_DISPERSION = 1e-7
"""A smaller 1 / shape leaves too few digits in the negative binomial, which is then a Poisson distribution anyway."""


@dataclass(frozen=True, eq=False)
class Counts:
    """Y = sum_i weights_i N_i + a centred Gaussian, where Y = sign X - `offset`. Each i is a term of the sum.

    `rates` has a row for each component and `shares` a row for each estimate of the mixture. Outcomes that need no
    folding may have been taken out, which leaves component k with the probability exp(`log_mass`_k).
    The Poisson terms come first, have distinct ascending weights, and have the shape inf.
    With `total`, the weights start at 0 and `rates` are `total` times the probabilities.
    """

    weights: Floats
    rates: Floats
    shapes: Floats
    shares: Floats
    log_mass: Floats
    variance: float
    total: int | None
    offset: float

    @cached_property
    def mean_rates(self) -> Floats:
        """The rates, averaged over the mixture."""
        return np.asarray(self.shares[0] @ self.rates)

    @cached_property
    def dispersed(self) -> Mask:
        """The terms whose rate is gamma distributed."""
        return np.isfinite(self.shapes)

    @cached_property
    def any_dispersed(self) -> bool:
        """Whether there is such a term. They come last."""
        return bool(len(self.shapes)) and math.isfinite(self.shapes[-1])

    @cached_property
    def extremes(self) -> tuple[float, float]:
        """The least and the greatest of the weights and 0."""
        return float(self.weights.min(initial=0)), float(self.weights.max(initial=0))

    @property
    def largest(self) -> float:
        """The largest size of a weight."""
        return max(-self.extremes[0], self.extremes[1])

    @cached_property
    def moments(self) -> tuple[float, float]:
        """The mean of Y and its standard deviation: that within the components, and that of their means."""
        means, rates = self.rates @ self.weights, self.mean_rates
        mean = float(self.shares[0] @ means)
        within = float((rates + rates**2 / self.shapes if self.any_dispersed else rates) @ self.weights**2)
        if self.total:
            within -= mean**2 / self.total
        between = float(self.shares[0] @ (means - mean) ** 2) if len(means) > 1 else 0.0
        return mean, math.sqrt(max(within, 0.0) + between + self.variance)

    @cached_property
    def smooth(self) -> bool:
        """Whether no atoms are expected, from the effective number of events (sum rate w^2)^2 / sum rate w^4."""
        squares = self.weights**2
        second, fourth = float(self.mean_rates @ squares), float(self.mean_rates @ squares**2)
        return len(squares) >= SMOOTH_TERMS and second**2 > SMOOTH_EVENTS * fourth

    @property
    def sign(self) -> int:
        """+1 if Y is never negative, -1 if it is never positive, else 0."""
        if self.variance > 0:
            return 0
        return 1 if self.extremes[0] == 0 else -1 if self.extremes[1] == 0 else 0

    @cached_property
    def step(self) -> float:
        """The spacing of a lattice that holds every value of Y, or 0 if there is none."""
        if self.variance > 0 or not self.largest:
            return 0.0
        steps = 1
        for weight in self.weights:
            if not (finer := _denominator(steps * abs(float(weight)) / self.largest, MOST_STEPS // steps)):
                return 0.0
            steps *= finer
        return self.largest / steps

    def tie(self, y: Floats) -> Floats:
        """How far from y a value may lie by rounding alone. Terms of both signs can cancel, so their sizes count."""
        cancelling = 0.0 if self.sign else float((self.mean_rates + 1) @ np.abs(self.weights))
        tie: Floats = ROUNDING * (np.abs(y) + (abs(self.offset) + cancelling))
        return np.minimum(tie, self.step / 4) if self.step else tie

    def log_empty(self, terms: Mask) -> Floats:
        """For each component, the logarithm of the probability that these terms have no event."""
        if self.total is not None:
            return np.zeros(1)
        rates = self.rates[:, terms]
        log_p = log_pmf(np.zeros(rates.shape[1]), rates, self.shapes[terms]) if self.any_dispersed else -rates
        return np.asarray(log_p.sum(axis=1))

    def without(self, terms: Mask) -> "Counts":
        """The part of the distribution in which these terms have no event."""
        if not terms.any():
            return self
        return replace(self.part(~terms), log_mass=self.log_mass + self.log_empty(terms))

    def part(self, terms: Mask) -> "Counts":
        """The sum of these terms alone, with the Gaussian."""
        if terms.all():
            return self
        return replace(self, weights=self.weights[terms], rates=self.rates[:, terms], shapes=self.shapes[terms])

    def tilted(self, tilt: float) -> tuple[Floats, Floats]:
        """Each term's mean rate and gamma shape, once outcomes are weighted by exp(-tilt Y).

        With f = exp(-tilt w), a rate of shape k becomes rate f / (1 + rate (1 - f) / k). A mixture is summed up as one
        component, whose 1 / k also has the relative variance of the components' rates.
        """
        factor = np.exp(np.minimum(-tilt * self.weights, MOST_EXPONENT))
        damping = np.maximum(1 + self.rates / self.shapes * (1 - factor), NEAREST_POLE)
        rates = self.rates * factor / damping
        if self.total:
            rates *= self.total / rates.sum()
        if len(rates) == 1:
            return rates[0], self.shapes
        log_mass = self.log_mass + (self.rates * (factor - 1) / np.sqrt(damping)).sum(axis=1)  # exact for Poisson
        shares = self.shares[0] * np.exp(log_mass - log_mass.max()) + TINY
        shares /= shares.sum()
        mean = shares @ rates
        dispersion = shares @ (rates - mean) ** 2 / np.maximum(mean**2, TINY)
        return mean, 1 / (1 / self.shapes + dispersion + LEAST_DISPERSION)


def counts_of(distribution: Distribution, sign: int) -> Counts:
    """The distribution of sign X, without the terms that add nothing, and with equal weights merged."""
    weights, offset = sign * np.asarray(distribution.weights, dtype=np.float64), sign * float(distribution.mean)
    rates = np.array(distribution.rates, dtype=np.float64, copy=None, ndmin=2)
    used = (rates[0] if len(rates) == 1 else rates.max(axis=0)) > TINY
    if (
        not math.isfinite(weights[used].sum() + rates.sum() + offset + distribution.variance)
        or rates.min(initial=0) < 0
    ):
        raise ComputationError("the weight sum has a weight or a rate that is not finite, or a negative rate")
    if (total := distribution.total) is None:
        used &= weights != 0
    elif total == 0:
        used[:] = False
    else:
        least = float(weights[used].min())
        weights, rates, offset = weights - least, rates * (total / rates.sum()), offset + least * total
    gamma = None if distribution.shapes is None else used & np.isfinite(distribution.shapes)
    poisson = (used if gamma is None else used & ~gamma).nonzero()[0]
    poisson = poisson[weights[poisson].argsort(kind="stable")]
    kept_weights, kept_rates = _merged(weights[poisson], rates.take(poisson, axis=1))
    shapes = np.full(len(kept_weights), np.inf)
    if distribution.shapes is not None:
        kept_weights, shapes = np.append(kept_weights, weights[gamma]), np.append(shapes, distribution.shapes[gamma])
        kept_rates = np.concatenate([kept_rates, rates[:, gamma]], axis=1)
    shares = np.ones((1, 1)) if distribution.shares is None else np.atleast_2d(distribution.shares)
    log_mass = np.zeros(len(rates))
    return Counts(kept_weights, kept_rates, shapes, shares, log_mass, distribution.variance, total or None, offset)


def log_pmf(n: Floats, rates: Floats, shapes: Floats) -> Floats:
    """ln P(N = n) for a Poisson count whose rate is gamma distributed: a negative binomial, unless the shape is inf."""
    rates = np.maximum(rates, TINY)
    log_p: Floats = n * np.log(rates) - gammaln(n + 1)
    poisson = np.isinf(shapes)
    if poisson.all():
        return log_p - rates
    k = np.where(poisson, 1.0, shapes)
    gamma = gammaln(n + k) - gammaln(k) - n * np.log(k) - (n + k) * np.log1p(rates / k)
    return log_p + np.where(poisson, -rates, gamma)


def log_mixture(shares: Floats, log_terms: Floats) -> Floats:
    """ln(shares @ exp(log_terms)) without overflow; the components are the first axis of `log_terms`."""
    with np.errstate(divide="ignore", invalid="ignore"):
        top = log_terms.max(axis=0)
        log_sum: Floats = np.where(np.isfinite(top), top + np.log(shares @ np.exp(log_terms - top)), top)
    return log_sum


def _merged(weights: Floats, rates: Floats) -> tuple[Floats, Floats]:
    """Poisson terms of one weight are one term with the sum of their rates. The weights ascend."""
    distinct = weights[1:] - weights[:-1] > ROUNDING / 8 * np.abs(weights[1:])  # so that a few such terms still tie
    if distinct.all():
        return weights, rates
    starts = np.concatenate(([True], distinct)).nonzero()[0]
    return weights[starts], np.add.reduceat(rates, starts, axis=1)


def _denominator(x: float, most: int) -> int:
    """The least q up to `most` for which q x is whole, from the continued fraction of x; 0 if there is none."""
    before, q, rest = 0, 1, x % 1
    while abs(q * x - round(q * x)) > STEP_ROUNDING * q * x:
        if rest * (most + 1) < 1:
            return 0
        before, q, rest = q, math.floor(1 / rest) * q + before, 1 / rest % 1
        if q > most:
            return 0
    return q
