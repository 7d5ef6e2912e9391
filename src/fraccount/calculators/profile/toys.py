"""LHC-style toys: each is drawn at the parameters that fit the data, and is fitted as the data are.

The toys of both hypotheses are pooled. Weighted by p(toy | hypothesis) / (p(toy | 0) + p(toy | mu)), all of them
estimate the tails of either hypothesis, so that the far tail of one is sampled by the bulk of the other.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit

from fraccount import progress
from fraccount.arrays import Floats, Ints, Mask
from fraccount.calculators.calculator import Discovery, Levels, Outcome
from fraccount.calculators.profile.base import FittingCalculator
from fraccount.calculators.profile.statistic import signed_root, signed_roots, with_ties
from fraccount.errors import ComputationError, Notice
from fraccount.fitting.profile import Fitted
from fraccount.likelihood import toys
from fraccount.likelihood.likelihood import Data

CHUNK = 250_000
"""The most counts and auxiliary measurements that are drawn at once."""
MOST_LOST = 0.01
"""The largest fraction of toys that may be left out because their fits fail."""


@dataclass(frozen=True, eq=False)
class Pool:
    """The root of q of each toy, with its probability under the `null` and under the `other` hypothesis."""

    q: Floats
    null: Floats
    other: Floats
    lost: float

    @cached_property
    def order(self) -> Ints:
        """The toys by falling q."""
        return np.argsort(-self.q, kind="stable")

    def beyond(self, q: float) -> Mask:
        """The toys at or above this value. One that differs only by the error of the fits is equal."""
        return self.q >= with_ties(q)

    def quantile(self, weights: Floats, level: float) -> float:
        """The largest q at or above which lies this probability."""
        order = self.order
        return float(self.q[order[min(int(np.searchsorted(np.cumsum(weights[order]), level)), len(order) - 1)]])

    def lever(self, q: float, of: Floats, by: Floats) -> float:
        """How fast the logarithm of one hypothesis's tail rises with the other's tail, near this value."""
        order = self.order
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

    def levels(self, mu: float, outcomes: Sequence[Outcome], *, slack: float = 1.0) -> Levels:
        """The tails of q-tilde."""
        profiles = [self.observed if outcome is None else self.behind_band for outcome in outcomes]
        pools = {one: self.pool(one.at(0.0), one.at(mu), -1) for one in dict.fromkeys(profiles)}
        found = np.empty((3, len(outcomes)))
        for place, (outcome, profile) in enumerate(zip(outcomes, profiles, strict=True)):
            pool = pools[profile]
            q = max(-signed_root(*profile.against(mu)), 0.0) if outcome is None else pool.quantile(pool.null, outcome)
            tail = pool.beyond(q)
            clsb, clb = float(pool.other @ tail), float(pool.null @ tail)
            if clb == 0:
                raise ComputationError("no toy has as few events as the data; use more --toys, or --calculator fold")
            # A quantile has its CLb by construction, whose error moves the threshold and so CLsb.
            lever = 1 / clb if outcome is None else max(pool.lever(q, pool.other, pool.null), 1 / clb)
            influences = pool.other * (tail - clsb) / max(clsb, 1e-300) - lever * pool.null * (tail - clb)
            found[:, place] = min(clsb, 1.0), min(clb, 1.0), pool.error(influences)
        return Levels(found[0], found[1], found[2], None, self._notices(max(pool.lost for pool in pools.values())))

    def discovery(self, *, expected: bool) -> Discovery:
        """The tail of q0, which is 1 for a deficit."""
        null, best = (self.expected(self.setup.signal_value) if expected else self.observed).against(0.0)
        if best.mu <= 0:
            return Discovery(1.0, 0.0, notices=self.notices)
        if (null.impossible & ~best.impossible).any() and not expected:
            return Discovery(0.0, 0.0, notices=self.notices)
        pool = self.pool(null, best, 1)
        q = pool.quantile(pool.other, 0.5) if expected else signed_root(null, best)
        tail = pool.beyond(q)
        if tail.all():
            return Discovery(1.0, 0.0, notices=self._notices(pool.lost))
        if not (p := float(pool.null @ tail)):
            return Discovery(0.0, 1.0, notices=self._notices(pool.lost))
        influences = pool.null * (tail - p) / p
        if expected:
            influences -= pool.other * (tail - pool.other @ tail) * pool.lever(q, pool.null, pool.other)
        return Discovery(min(p, 1.0), pool.error(influences), notices=self._notices(pool.lost))

    def pool(self, null: Fitted, other: Fitted, side: int) -> Pool:
        """The toys of both fits, with the root of q0 (side 1), of q-tilde at the other fit (-1), or with r there
        (0)."""
        likelihood, parts = self.likelihood.in_cells, []
        tested = null if side > 0 else other
        both = Data(np.array([null.in_cells, other.in_cells]), np.array([null.point, other.point]), likelihood.cells)
        for stream, source in enumerate((null, other)):
            for data, copies in self._toys(source, stream):
                roots = signed_roots(likelihood, data, tested.point, source.point, self.search)[0]
                under_null, under_other = toys.log_densities(likelihood, both, data)
                parts.append(
                    np.array([np.maximum(side * roots, 0) if side else roots, under_other - under_null])[:, copies]
                )
                progress.report("Toys", sum(part.shape[1] for part in parts), 2 * self.setup.options.toys)
        q, ratios = np.concatenate(parts, axis=1)
        kept = ~np.isnan(q)
        if (lost := 1 - float(kept.mean())) > MOST_LOST:
            raise ComputationError(
                f"the fits of {lost:.1%} of the toys did not converge; bound or fix the free factors"
            )
        under_null, under_other = expit(-ratios[kept]), expit(ratios[kept])
        return Pool(q[kept], under_null / under_null.sum(), under_other / under_other.sum(), lost)

    def _notices(self, lost: float) -> tuple[Notice, ...]:
        message = f"The fits of {lost:.2%} of the toys did not converge. These toys were left out, and count as error."
        return *self.notices, *([Notice("toys-lost", message)] if lost else [])

    def _toys(self, source: Fitted, stream: int) -> Iterator[tuple[Data, Ints]]:
        """Chunks of distinct toys, each with the row of every toy that was drawn."""
        options, likelihood = self.setup.options, self.likelihood.in_cells
        size = max(1, CHUNK // (len(source.in_cells) + len(source.point)))
        for first in range(0, options.toys, size):
            rng = np.random.default_rng([options.seed, stream, first])
            data = toys.drawn(likelihood, source.point, min(size, options.toys - first), rng)
            if likelihood.constraints.gaussian.any():
                yield data, np.arange(len(data))
            else:
                _, rows, copies = np.unique(data.counts, axis=0, return_index=True, return_inverse=True)
                yield data[rows], copies.ravel()
