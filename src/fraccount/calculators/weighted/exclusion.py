"""CLsb and CLb of a list of outcomes, at the strengths that one question needs."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.special import ndtri_exp

from fraccount.arrays import Floats
from fraccount.calculators.calculator import Levels, Limits, Outcome
from fraccount.calculators.solving import joined, solve_limit
from fraccount.calculators.weighted.engines import Engine, Hypothesis
from fraccount.calculators.weighted.estimate import rough_limit
from fraccount.calculators.weighted.weighting import Weighting
from fraccount.folding.distribution import Tail, spread_of

LEAST_ATOM = 1e-4
"""A quantile whose CLb exceeds its level by less than this, beyond the errors, is not taken to lie inside an atom."""


class Exclusion:
    """Lives for one call of a calculator.

    It keeps the engine once that has been refined, and each outcome's x and CLb for as long as the weights stay.
    """

    def __init__(self, weighting: Weighting, engine: Engine) -> None:
        self._weighting, self._engine, self._setup = weighting, engine, weighting.setup
        self._with_background = not self._setup.options.no_background
        self._known: dict[Outcome, Tail] = {}
        self._known_for = np.empty(0)

    def limits(
        self,
        alpha: float,
        outcomes: Sequence[Outcome],
        rule: str,
        near: float,
        *,
        smooth: bool,
        tolerance: float = 2e-4,
    ) -> Limits:
        """The limit of each outcome. Each search starts from the closed form, with the weights at `near`."""
        weights, parts = self._weighting.at(near), []
        for outcome, x in zip(outcomes, self._background(weights, outcomes).x.tolist(), strict=True):
            start = rough_limit(self._setup.nominal, weights, alpha, x, self._with_background)
            levels = partial(self.levels, outcomes=[outcome])
            parts.append(solve_limit(levels, start, alpha, rule, smooth=smooth, tolerance=tolerance))
        return joined(parts)

    def levels(self, mu: float, outcomes: Sequence[Outcome]) -> Levels:
        """CLsb = P(X <= x | mu s + b) and CLb = P(X <= x | b), for the x of each outcome."""
        weights = self._weighting.at(mu)
        while True:
            clb = self._background(weights, outcomes)
            clsb = self._engine.at_most(Hypothesis(weights, mu, self._with_background), clb.x)
            folding, averaging = self._errors(clsb, clb, outcomes)
            # More nodes do not help where the folding of each has the larger error.
            curable = np.where(averaging > clsb.folding_error, averaging, 0.0)
            if (finer := self._engine.finer(np.append(clsb.log_p, clb.log_p), curable)) is None:
                break
            self._engine, self._known = finer, {}
        logs = np.array([clsb.log_p, clb.log_p if self._with_background else np.zeros(len(outcomes))])
        if not mu and self._with_background:
            logs[0] = logs[1]
        return Levels(np.exp(logs[0]), np.exp(logs[1]), folding + averaging, logs)

    def _errors(self, clsb: Tail, clb: Tail, outcomes: Sequence[Outcome]) -> tuple[Floats, Floats]:
        """The relative errors of CLs from the folding, and from the average over the sources.

        At a given x, d ln CLs = d ln CLsb - d ln CLb. But the x of a quantile follows from CLb: an error of that moves
        x by -d ln CLb / h_b standard deviations, where h = d ln P / dz, so that d ln CLs = d ln CLsb - (h_sb / h_b)
        d ln CLb. A quantile well inside an atom does not move. Both tails are averaged over the same nodes, so these
        differences are taken estimate by estimate, and what they share cancels.
        """
        asked = np.array([-1.0 if outcome is None else outcome for outcome in outcomes])
        moves = clb.p - asked < 2 * clb.error + LEAST_ATOM
        lever = moves * hazard(clsb.log_p) / hazard(clb.log_p) if moves.any() else np.zeros(len(moves))
        averaging = spread_of(clsb.deviations - lever * clb.deviations)
        if not self._with_background:
            return clsb.folding_error + lever * clb.folding_error, averaging
        averaging = np.maximum(moves * averaging, spread_of(clsb.deviations - clb.deviations))
        # The CLb that is reported belongs to the x that was found, which takes back one unit of the lever.
        return clsb.folding_error + np.maximum(np.abs(lever - 1), 1) * clb.folding_error, averaging

    def _background(self, weights: Floats, outcomes: Sequence[Outcome]) -> Tail:
        """Each outcome's x with its CLb."""
        if weights is not self._known_for and not np.array_equal(weights, self._known_for):
            self._known = {}
        self._known_for, hypothesis = weights, Hypothesis(weights, 0.0)
        if None in outcomes and None not in self._known:
            assert self._setup.data is not None
            self._known[None] = self._engine.at_most(hypothesis, weight_sum(weights, self._setup.data))
        if missing := [q for q in dict.fromkeys(outcomes) if q not in self._known]:
            found = self._engine.quantiles(hypothesis, np.array(missing))
            self._known |= {q: found.point(place) for place, q in enumerate(missing)}
        return Tail.joined([self._known[outcome] for outcome in outcomes])


def weight_sum(weights: Floats, counts: Floats) -> Floats:
    """X for these counts, as an array of one value. It is rounded only once, so that it meets its own atom."""
    return np.array([math.fsum((weights * counts)[counts != 0])])


def hazard(log_p: Floats) -> Floats:
    """d ln P / dz = phi(z) / Phi(z), for the Gaussian tail Phi(z) = P."""
    log_p = np.minimum(np.maximum(log_p, -1e4), math.log(0.9999))  # where the ratio is finite and above 0
    slope: Floats = np.exp(-(ndtri_exp(log_p) ** 2) / 2 - log_p) / math.sqrt(2 * math.pi)
    return slope
