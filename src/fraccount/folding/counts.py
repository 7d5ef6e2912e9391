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


@dataclass(frozen=True, eq=False)
class Counts:
    """Y = sum_i weights_i N_i + a centred Gaussian, where Y = sign X - `offset`.

    `rates` has a row for each component and `shares` a row for each estimate of the mixture. Component k has lost
    all but exp(`log_mass`_k) of its probability to outcomes that need no folding. Poisson columns have distinct
    weights and the shape inf. With `total`, the weights start at 0 and `rates` are `total` times the probabilities.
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
        """The columns whose rate is gamma distributed."""
        return np.isfinite(self.shapes)

    @cached_property
    def moments(self) -> tuple[float, float]:
        """The mean of Y and its standard deviation."""
        means = self.rates @ self.weights
        mean = float(self.shares[0] @ means)
        within = (self.mean_rates + self.mean_rates**2 / self.shapes) @ self.weights**2
        if self.total:
            within -= mean**2 / self.total
        return mean, math.sqrt(max(within, 0.0) + self.shares[0] @ (means - mean) ** 2 + self.variance)

    @cached_property
    def smooth(self) -> bool:
        """Whether there are so many events of a sizeable weight that the first try should expect no atoms."""
        powers = self.mean_rates * self.weights**2
        return len(powers) > 7 and bool(powers.sum() ** 2 > 12 * (powers @ self.weights**2))

    @cached_property
    def sign(self) -> int:
        """+1 if Y is never negative, -1 if it is never positive, else 0."""
        if self.variance > 0:
            return 0
        return 1 if (self.weights >= 0).all() else -1 if (self.weights <= 0).all() else 0

    @cached_property
    def step(self) -> float:
        """The spacing of a coarse lattice that holds every value of Y, or 0 if there is none."""
        sizes = np.abs(self.weights[self.weights != 0])
        if self.variance > 0 or not sizes.size or sizes.max() > 1000 * sizes.min():
            return 0.0
        ratios, divisors = sizes / sizes.min(), np.arange(1.0, 65.0)
        for some in (ratios[:4], ratios):
            multiples = np.outer(divisors, some)
            divisors = divisors[(np.abs(multiples - np.rint(multiples)) < 1e-13 * multiples).all(axis=1)]
        return float(sizes.min() / divisors[0]) if divisors.size else 0.0

    def tie(self, y: Floats) -> Floats:
        """How far from y a value may lie by rounding alone."""
        mixed = 0.0 if self.sign else float(self.mean_rates @ np.abs(self.weights) + np.abs(self.weights).sum())
        tie: Floats = ROUNDING * (np.abs(y) + abs(self.offset) + mixed)
        return np.minimum(tie, self.step / 4) if self.step else tie

    def log_empty(self, columns: Mask) -> Floats:
        """For each component, the logarithm of the probability that these columns have no event."""
        if self.total is not None:
            return np.zeros(1)
        rates = self.rates[:, columns]
        log_p: Floats = log_pmf(np.zeros(rates.shape[1]), rates, self.shapes[columns]).sum(axis=1)
        return log_p

    def without(self, columns: Mask) -> "Counts":
        """The part of the distribution in which these columns have no event."""
        if not columns.any():
            return self
        return replace(self.part(~columns), log_mass=self.log_mass + self.log_empty(columns))

    def part(self, columns: Mask) -> "Counts":
        """The sum of these columns alone, with the Gaussian term."""
        if columns.all():
            return self
        return replace(self, weights=self.weights[columns], rates=self.rates[:, columns], shapes=self.shapes[columns])

    def tilted(self, tilt: float) -> tuple[Floats, Floats]:
        """Each column's mean rate and its gamma shape, the mixture's spread included, under exp(-tilt Y)."""
        factor = np.exp(np.minimum(-tilt * self.weights, 700.0))
        slack = np.maximum(1 + self.rates / self.shapes * (1 - factor), 1e-3)
        rates = self.rates * factor / slack
        if self.total:
            rates *= self.total / rates.sum()
        if len(rates) == 1:
            return rates[0], self.shapes
        log_mass = self.log_mass + (self.rates * (factor - 1) / np.sqrt(slack)).sum(axis=1)  # exact for Poisson
        posterior = self.shares[0] * np.exp(log_mass - log_mass.max()) + 1e-300
        posterior /= posterior.sum()
        mean = posterior @ rates
        excess = posterior @ (rates - mean) ** 2 / np.maximum(mean**2, 1e-300)
        return mean, 1 / (1 / self.shapes + excess + 1e-7)


def counts_of(distribution: Distribution, sign: int) -> Counts:
    """The distribution of sign X, without idle columns and with equal weights merged."""
    weights = sign * np.asarray(distribution.weights, dtype=np.float64)
    rates = np.atleast_2d(np.asarray(distribution.rates, dtype=np.float64))
    shapes = (
        np.full(len(weights), np.inf)
        if distribution.shapes is None
        else np.asarray(distribution.shapes, dtype=np.float64)
    )
    shares = np.ones((1, 1)) if distribution.shares is None else np.atleast_2d(distribution.shares)
    offset = sign * distribution.mean
    used = np.asarray(rates.max(axis=0) > 1e-300)
    if not (np.isfinite(weights[used].sum() + rates.sum() + offset + distribution.variance) and (rates >= 0).all()):
        raise ComputationError(
            "the distribution of the weight sum has a weight or a rate that is not finite, or a negative rate"
        )
    if distribution.total is None:
        used &= weights != 0
    elif distribution.total == 0:
        used[:] = False
    else:
        least = weights[used].min()
        weights, rates, offset = (
            weights - least,
            rates * (distribution.total / rates.sum()),
            offset + least * distribution.total,
        )
    plain = np.flatnonzero(used & np.isinf(shapes))
    plain = plain[np.argsort(weights[plain], kind="stable")]
    ordered = weights[plain]
    new = np.ones(len(plain), dtype=bool)
    new[1:] = ordered[1:] - ordered[:-1] > ROUNDING / 8 * np.abs(ordered[1:])
    merged = rates[:, plain] if new.all() else np.add.reduceat(rates[:, plain], np.flatnonzero(new), axis=1)
    gamma = used & np.isfinite(shapes)
    return Counts(
        weights=np.concatenate([ordered[new], weights[gamma]]),
        rates=np.concatenate([merged, rates[:, gamma]], axis=1) if gamma.any() else merged,
        shapes=np.concatenate([shapes[plain][new], shapes[gamma]]),
        shares=shares,
        log_mass=np.zeros(len(rates)),
        variance=distribution.variance,
        total=distribution.total or None,
        offset=float(offset),
    )


def log_pmf(n: Floats, rates: Floats, shapes: Floats) -> Floats:
    """ln P(N = n) for a Poisson count whose rate is gamma distributed: a negative binomial, unless the shape is inf."""
    rates = np.maximum(rates, 1e-300)
    log_p: Floats = n * np.log(rates) - gammaln(n + 1)
    plain = np.isinf(shapes)
    if plain.all():
        return log_p - rates
    k = np.where(plain, 1.0, shapes)
    gamma = gammaln(n + k) - gammaln(k) - n * np.log(k) - (n + k) * np.log1p(rates / k)
    return log_p + np.where(plain, -rates, gamma)


def log_mixture(shares: Floats, log_terms: Floats) -> Floats:
    """ln(shares @ exp(log_terms)) without overflow; the components are the first axis of `log_terms`."""
    with np.errstate(divide="ignore", invalid="ignore"):
        top = log_terms.max(axis=0)
        log_sum: Floats = np.where(np.isfinite(top), top + np.log(shares @ np.exp(log_terms - top)), top)
    return log_sum
