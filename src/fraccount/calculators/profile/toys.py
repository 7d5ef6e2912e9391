"""LHC-style toys: each is drawn at the parameters that fit the data, and is fitted as the data are.

The toys of both hypotheses are pooled. Weighted by p(toy | hypothesis) / (p(toy | 0) + p(toy | mu)), all of them
estimate the tails of either hypothesis, so that the far tail of one is sampled by the bulk of the other.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from fraccount.arrays import Floats, Ints, Mask
from fraccount.calculators.calculator import Discovery, Levels, Outcome
from fraccount.calculators.profile.base import FittingCalculator
from fraccount.calculators.setup import Setup
from fraccount.errors import ComputationError, Notice
from fraccount.fitting.newton import minimise
from fraccount.fitting.profile import Fitted
from fraccount.likelihood.likelihood import Data

_CHUNK_SIZE = 2_000_000
"""The most counts and auxiliary measurements that are drawn at once."""
_MOST_LOST = 0.01
"""The largest fraction of toys that may be left out because their fits fail."""


@dataclass(frozen=True, eq=False)
class Pool:
    """The statistic of each toy, with its probability under the `null` and under the `other` hypothesis."""

    q: Floats
    null: Floats
    other: Floats
    lost: float

    def beyond(self, q: float) -> Mask:
        """The toys at or above this value. One that differs only by the error of the fits is equal."""
        return self.q >= q - 1e-4 * min(q, 1.0)

    def quantile(self, weights: Floats, level: float) -> float:
        """The largest q at or above which lies this probability."""
        order = np.argsort(-self.q, kind="stable")
        return float(self.q[order[min(int(np.searchsorted(np.cumsum(weights[order]), level)), len(order) - 1)]])

    def lever(self, q: float, of: Floats, by: Floats) -> float:
        """How fast the logarithm of one hypothesis's tail rises with the other's tail, near this value."""
        order = np.argsort(-self.q, kind="stable")
        first, second = np.cumsum(of[order]), np.cumsum(by[order])
        level = float(by @ self.beyond(q))
        reach = min(level / 2, max(1 - level, 0) / 2, 1 / 30)
        ends = np.minimum(np.searchsorted(second, [level - reach, level + reach]), len(order) - 1)
        return float(np.diff(np.log(np.maximum(first[ends], 1e-300)))[0] / max(np.diff(second[ends])[0], 1e-12))

    def error(self, influences: Floats) -> float:
        """The standard deviation of a sum of the toys' influences, and the share of the toys that were lost."""
        return math.sqrt(influences @ influences) + self.lost


class ToyCalculator(FittingCalculator):
    """`toys` toys for each hypothesis. The same seed gives the same toys, whatever was asked before."""

    sampled = True

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._best: dict[tuple[bytes, int], tuple[Floats, Floats]] = {}
        self._lost = 0.0

    def _levels(self, mu: float, outcomes: Sequence[Outcome]) -> Levels:
        """The tails of q-tilde. As in pyhf, a fitted band comes from the toys of the observed levels."""
        shared = self.setup.data is not None and self.setup.options.expected == "postfit"
        profiles = [self.observed if outcome is None or shared else self.background for outcome in outcomes]
        pools = {one: self._pool(one.at(0.0), one.at(mu), mu) for one in dict.fromkeys(profiles)}
        found = np.empty((3, len(outcomes)))
        for place, (outcome, profile) in enumerate(zip(outcomes, profiles, strict=True)):
            pool = pools[profile]
            if outcome is None:
                fit, best = profile.against(mu)
                q = 2 * (fit.value - best.value) if best.mu < mu else 0.0
            else:
                q = pool.quantile(pool.null, outcome)
            tail = pool.beyond(q)
            clsb, clb = float(pool.other @ tail), float(pool.null @ tail)
            if clb == 0:
                raise ComputationError("no toy has as few events as the data; use more --toys, or --calculator fold")
            # A quantile has its CLb by construction, whose error moves the threshold and so CLsb.
            lever = 1 / clb if outcome is None else max(pool.lever(q, pool.other, pool.null), 1 / clb)
            influences = pool.other * (tail - clsb) / max(clsb, 1e-300) - lever * pool.null * (tail - clb)
            found[:, place] = min(clsb, 1.0), min(clb, 1.0), pool.error(influences)
        return Levels(*found)

    def _discovery(self, *, expected: bool) -> Discovery:
        """The tail of q0, which is 1 for a deficit."""
        null, best = (self.expected(1.0) if expected else self.observed).against(0.0)
        if best.mu <= 0:
            return Discovery(1.0, 0.0)
        if (null.impossible & ~best.impossible).any() and not expected:
            return Discovery(0.0, 0.0)
        pool = self._pool(null, best, None)
        q = pool.quantile(pool.other, 0.5) if expected else 2 * (null.value - best.value)
        tail = pool.beyond(q)
        if not (p := float(pool.null @ tail)):
            raise ComputationError("the p-value is too small for these toys; use more --toys, or --calculator fold")
        influences = pool.null * (tail - p) / p
        if expected:
            influences -= pool.other * (tail - pool.other @ tail) * pool.lever(q, pool.null, pool.other)
        return Discovery(min(p, 1.0), pool.error(influences))

    def notices(self) -> Sequence[Notice]:
        """Adds a warning for toys that could not be fitted."""
        message = f"The fits of up to {self._lost:.2%} of the toys did not converge. These toys were left out."
        return [*super().notices(), *([Notice("toys-lost", message)] if self._lost else [])]

    def _pool(self, null: Fitted, other: Fitted, mu: float | None) -> Pool:
        """The toys of both fits with their q-tilde at mu, or with their q0 if that is None."""
        likelihood, parts = self.likelihood, []
        tested = null if mu is None else other
        for stream, source in enumerate((null, other)):
            for chunk, (data, copies) in enumerate(self._toys(source, stream)):
                key = source.point.tobytes(), chunk
                known = None if stream else self._best.get(key)
                strengths, best = known or self._fit(data, source.point, free=True)
                if not stream:
                    self._best[key] = strengths, best
                rows = np.flatnonzero(strengths > 0 if mu is None else strengths < mu)
                q = 0 * best
                q[rows] = 2 * np.maximum(self._fit(data[rows], tested.point, free=False)[1] - best[rows], 0)
                first, second = (likelihood.value(fit.point[None], fit.means[None], data) for fit in (null, other))
                parts.append(np.array([q, first - second])[:, copies])
        q, ratios = np.concatenate(parts, axis=1)
        kept = np.isfinite(q)
        if (lost := 1 - float(kept.mean())) > _MOST_LOST:
            raise ComputationError(f"the fits of {lost:.1%} of the toys did not converge; use --calculator fold")
        self._lost = max(self._lost, lost)
        under_null, under_other = expit(-ratios[kept]), expit(ratios[kept])
        return Pool(q[kept], under_null / under_null.sum(), under_other / under_other.sum(), lost)

    def _toys(self, source: Fitted, stream: int) -> Iterator[tuple[Data, Ints]]:
        """Chunks of distinct toys, each with the row of every toy that was drawn."""
        options, likelihood = self.setup.options, self.likelihood
        size = max(1, _CHUNK_SIZE // (len(source.means) + len(source.point)))
        for first in range(0, options.toys, size):
            rng = np.random.default_rng([options.seed, stream, first])
            data = likelihood.drawn(source.point, min(size, options.toys - first), rng)
            if likelihood.gaussian.any():
                yield data, np.arange(len(data))
            else:
                _, rows, copies = np.unique(data.counts, axis=0, return_index=True, return_inverse=True)
                yield data[rows], copies.ravel()

    def _fit(self, data: Data, start: Floats, *, free: bool) -> tuple[Floats, Floats]:
        """The strength and -ln L of each toy; NaN for the second where the fit fails."""
        fixed = (np.arange(len(start)) == 0) & (not free)
        found = minimise(self.likelihood, data, start, fixed, tolerance=1e-4)
        return found.points[:, 0].copy(), np.where(found.converged, found.values, np.nan)
