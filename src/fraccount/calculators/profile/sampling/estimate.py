"""The probability of a tail from an ensemble, with the tangent plane as a control variate.

    P(r >= threshold) = P(X >= edge) + sum over the fitted toys of weight / chance * (1[r >= threshold] - 1[X >= edge])

The step in X may be blurred by a Gaussian, in both terms alike. There is no bias wherever the edge lies, and only toys
that the plane misjudges add noise to the sum. The first term is folded, or is summed over all toys that were drawn
where that is precise enough, which takes less time.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fraccount.arrays import Floats
from fraccount.calculators.profile.sampling.ensemble import Ensemble
from fraccount.calculators.profile.sampling.scatter import Line, Scatter
from fraccount.calculators.profile.sampling.work import REPLICAS, SOURCES
from fraccount.calculators.profile.statistic import with_ties
from fraccount.folding import tails

LEAST_UNSEEN, FULL_BLUR = 0.05, 0.25
"""A whole misjudged toy counts as unseen from this scatter of the toys about the plane on, and that share without
any."""


@dataclass(frozen=True, eq=False)
class Foreseen:
    """The relative errors that the toys' scatter about the plane predicts for the first two hypotheses.

    A plane misjudges rare, heavy toys far outside the tail, each of which would outweigh the sample's noise. A sample
    that has fitted none is too low by what is `missing`, though its replicas agree. The others give the `covariance`.
    """

    covariance: Floats
    missing: Floats


@dataclass(frozen=True, eq=False)
class Estimate:
    """ln P under each of the tail's hypotheses at this `threshold`.

    `deviations` are the replicas' shares in the error of each: [hypotheses, replicas]. `stakes` are what each fitted
    toy would add, and `doubts` bound what is missing for other reasons. Where the threshold is a quantile that can
    move, `lever` is d ln P(tested) / d ln P(other) along it.
    """

    threshold: float
    logs: Floats
    deviations: Floats
    stakes: Floats
    doubts: Floats
    unseen: Floats
    foreseen: Foreseen | None = None
    lever: float | None = None

    def error(self, *, ratio: bool) -> float:
        """The relative error of the tested hypothesis's probability, or of its ratio to the other's.

        A sample that has met no misjudged toy says little about them. So a usual one of the `unseen` stakes is added.
        The error is at least the one that was `foreseen`. A large one is that of the logarithm.
        """
        lever = float(ratio) if self.lever is None else self.lever
        deviations = self.deviations[0] - lever * self.deviations[1]
        stakes = np.abs(self.unseen[0] - lever * self.unseen[1])
        usual = float(np.partition(stakes, len(stakes) // 2)[len(stakes) // 2]) if stakes.size else 0.0
        variance = REPLICAS / (REPLICAS - 1) * float(deviations @ deviations) + usual * usual
        if self.foreseen is not None:
            signs = np.array([1, -lever])
            variance = max(variance, float(signs @ self.foreseen.covariance @ signs))
            variance += float(signs @ self.foreseen.missing) ** 2
        return math.asinh(math.sqrt(variance) + float(self.doubts[0] + abs(lever) * self.doubts[1]))


class Estimator:
    """With `rtol`, the first term of the first two hypotheses is folded to that relative error."""

    def __init__(self, ensemble: Ensemble, rtol: float | None = None) -> None:
        self.ensemble, self._rtol, logs = ensemble, rtol, ensemble.logs
        self._exact, control = ensemble.neglected is not None, ensemble.guide.control(ensemble.distances)
        self._control, self._lost = control[ensemble.picked], np.isnan(ensemble.roots)
        self.roots = np.where(self._lost, np.where(self._control > 0.5, np.inf, -np.inf), ensemble.roots)
        if self._exact:
            return
        # Each hypothesis has a unit of its own, the largest weight in the tail, lest a far tail underflow.
        tops = np.where(control > 0.5, logs, -np.inf).max(axis=1)
        self._units = np.where(np.isfinite(tops), tops, 0.0)
        weights = np.exp(np.minimum(logs - self._units[:, None], 100))
        self._totals, self._bases = _by_replica(np.exp(logs)), _by_replica(weights * control)
        self._all_weights, self._all_control = weights[:2], control
        self._weights = weights[:, ensemble.picked] / ensemble.chances[ensemble.picked]
        self._members = 1.0 * (ensemble.picked[:, None] // SOURCES % REPLICAS == np.arange(REPLICAS))

    def mirrored(self) -> "Estimator":
        """The estimator of the other side's tail, which a list of all outcomes holds too."""
        return Estimator(replace(self.ensemble, roots=-self.ensemble.roots))

    def beyond(self, threshold: float) -> Estimate:
        """The tail from this value of side r on, ties included."""
        return self._estimate(threshold, (self.roots >= with_ties(threshold)).astype(np.float64))

    def at_quantile(self, level: float) -> Estimate:
        """The shortest tail that has this probability under the other hypothesis."""
        if not self.roots.size:
            return self.beyond(math.nan)
        order = np.argsort(-self.roots, kind="stable")
        if self._exact:
            shares, start = np.exp(self.ensemble.logs[1]), 0.0
        else:
            log_unit, base = self._units[1] - self._log_totals[1], self._first_terms[0][1].sum()
            shares = self._weights[1] * math.exp(log_unit)
            start = base * math.exp(log_unit) - float(shares @ self._control)
        reached = start + np.cumsum(shares[order])
        rank = min(int(np.searchsorted(reached, level)), len(order) - 1)
        threshold = float(self.roots[order[rank]])
        members = (self.roots >= with_ties(threshold)).astype(np.float64)
        if self._exact:
            return self._estimate(threshold, members)
        ties = (members > 0) & (self.roots <= -with_ties(-threshold))
        if (
            ties.sum() == 1 and shares[order[rank]] > 0
        ):  # It is no atom, so that a part of this toy completes the level.
            members[order[rank]] = min(max(1 - (reached[rank] - level) / shares[order[rank]], 0.0), 1.0)
        found = self._estimate(threshold, members)
        end, noise = math.exp(found.logs[1]), 2 * level * math.sqrt(found.deviations[1] @ found.deviations[1])
        if ties.sum() > 1 and end - shares @ ties + noise < level < end - noise:
            return found
        near = order[max(rank - len(order) // 16 - 2, 0) : rank + len(order) // 16 + 3]
        tested, other = np.minimum(found.stakes[:2, near], 1.0).sum(axis=1)
        return replace(found, lever=float(tested / other) if other else 1.0)

    def share_of_first_term(self, found: Estimate, *, ratio: bool) -> float:
        """The share of the variance that folding would remove."""
        sums = np.exp(found.logs + self._log_totals - self._units)[:, None] + 1e-30
        noise = (self._bases - self._bases.mean(axis=1, keepdims=True)) / sums
        noise -= self._totals / self._totals.sum(axis=1, keepdims=True) - 1 / REPLICAS
        rest = replace(found, deviations=found.deviations - noise)
        return 1 - (rest.error(ratio=ratio) / found.error(ratio=ratio)) ** 2

    @cached_property
    def line(self) -> Line | None:
        """The straight line of r against the distance, through the fitted toys near the edge."""
        distances = self.ensemble.distances[self.ensemble.picked]
        used = np.isfinite(self.roots) & self.ensemble.guide.near(distances)
        return Line.through(distances[used], self.roots[used])

    @cached_property
    def scatter(self) -> Scatter | None:
        """The scatter of all fitted toys about that line."""
        if self.line is None:
            return None
        distances = self.ensemble.distances[self.ensemble.picked][used := np.isfinite(self.roots)]
        return Scatter.of(distances, (self.roots[used] - self.line.intercept) / self.line.slope - distances)

    def _estimate(self, threshold: float, members: Floats) -> Estimate:
        if self._exact:
            logs = self.ensemble.logs
            found, lost = (
                np.logaddexp.reduce(logs[:, members > 0], axis=1),
                np.logaddexp.reduce(logs[:, self._lost], axis=1),
            )
            doubts = np.exp(np.minimum(lost - np.maximum(found, -1e300), 0)) + 10 * (self.ensemble.neglected or 0)
            return Estimate(
                threshold,
                np.minimum(found, 0),
                np.zeros((len(logs), 1)),
                np.zeros((len(logs), 0)),
                doubts,
                np.zeros((len(logs), 0)),
            )
        bases, doubts = self._first_terms
        parts = bases + (self._weights * (members - self._control)) @ self._members
        if (
            overshot := (parts.sum(axis=1) <= 0) & bases.any(axis=1)
        ).any():  # The fitted toys alone are never negative.
            parts[overshot] = (self._weights[overshot] * members) @ self._members
        sums = parts.sum(axis=1, keepdims=True)
        with np.errstate(divide="ignore"):
            logs = np.minimum(np.log(sums[:, 0]) + self._units - self._log_totals, 0)
        divisors = np.where(sums > 0, np.maximum(sums, 1e-30), np.inf)
        deviations = parts / divisors - self._totals / self._totals.sum(axis=1, keepdims=True) * self._summed[:, None]
        stakes = self._weights / divisors
        deviations -= deviations.mean(axis=1, keepdims=True)
        doubts = doubts + stakes @ self._lost + (overshot & (sums[:, 0] <= 0))
        unseen = min(LEAST_UNSEEN + self.line.blur / FULL_BLUR, 1.0) if self.line else 1.0
        near = np.abs(self.ensemble.distances[self.ensemble.picked]) < 1.5 * self.ensemble.guide.width
        return Estimate(
            threshold,
            logs,
            deviations,
            stakes,
            doubts,
            unseen * stakes[:, near if near.any() else ~near],
            self._foreseen(threshold, divisors[:2], math.sqrt(deviations[0] @ deviations[0])),
        )

    def _foreseen(self, threshold: float, sums: Floats, noise: float) -> Foreseen | None:
        """These sums run over all toys, fitted or not, and so do not depend on the luck of the picks."""
        if self.line is None or self.scatter is None:
            return None
        distances, control = self.ensemble.distances, self._all_control
        inside = self.scatter.reaching(self.line.distance(threshold), distances)
        stakes, odds = self._all_weights / sums, 1 / np.maximum(self.ensemble.chances, 1e-9) - 1
        rare = (distances < 0) & (stakes[0] * odds > noise)
        misses = (inside * (1 - control) ** 2 + (1 - inside) * control**2) * ~rare
        return Foreseen(stakes * (misses * odds) @ stakes.T, stakes @ (inside * rare))

    @cached_property
    def _summed(self) -> Floats:
        """1 for the hypotheses whose first term is a sum over the toys, which is divided by their total weight."""
        return np.where(np.arange(len(self._units)) > 1, 1.0, float(self._rtol is None))

    @cached_property
    def _log_totals(self) -> Floats:
        return np.asarray(np.log(self._totals.sum(axis=1)) * self._summed)

    @cached_property
    def _first_terms(self) -> tuple[Floats, Floats]:
        """Each replica's share of P(X >= edge) in the hypotheses' units, and the relative error of folding it."""
        bases, doubts, tail = self._bases.copy(), np.zeros(len(self._bases)), self.ensemble.tail
        for row, fit in enumerate(tail.hypotheses[: 0 if self._rtol is None else 2]):
            fold = tails.at_least if tail.side > 0 else tails.at_most
            plane = tail.plane.distribution(fit)
            blurred = replace(plane, variance=plane.variance + (self.ensemble.guide.blur * tail.plane.spread) ** 2)
            found = fold(blurred, self.ensemble.edge, rtol=self._rtol or 0)
            bases[row], doubts[row] = (
                math.exp(min(found.log_p[0] - self._units[row], 100)) / REPLICAS,
                found.relative[0],
            )
        return bases, doubts


def _by_replica(values: Floats) -> Floats:
    return np.asarray(
        values.reshape(len(values), -1, REPLICAS * SOURCES)
        .sum(axis=1)
        .reshape(len(values), REPLICAS, SOURCES)
        .sum(axis=2)
    )
