"""Fractional event counting proper: weights from the nominal rates, and the law of their sum."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri_exp

from fraccount.arrays import Floats
from fraccount.calculators.calculator import BAND, Discovery, Levels, Outcome
from fraccount.calculators.setup import Setup
from fraccount.calculators.solving import solve_limit
from fraccount.calculators.weighted.advice import advice
from fraccount.calculators.weighted.engines import Engine, Folded, Hypothesis, Normal
from fraccount.calculators.weighted.estimate import effective_events, rough_limit
from fraccount.calculators.weighted.marginal import Marginal
from fraccount.calculators.weighted.sampling import Sampled
from fraccount.errors import Notice
from fraccount.folding.law import Law, Tail, spread_of
from fraccount.results.run import Statistic
from fraccount.weights.filters import TUNED, Tuning, weights_of

TUNING_ALPHA = 0.05
"""`auto` tunes for the 95% limit whatever is asked, so that one set of weights serves all results."""
TUNING_SLACK = 0.05
"""R is left alone once it is this close to half the limit that it gives; the limit then moves by some 1e-5."""


class WeightedCalculator:
    """Levels and p-values of X = sum w n. `engine` gives the probabilities for any weights and strength."""

    def __init__(self, setup: Setup) -> None:
        self.setup, self.options, self.spectra = setup, setup.options, setup.spectra
        self._subtracts = not self.options.no_background
        self._weights: tuple[Tuning, Floats] | None = None
        self._outcomes: dict[tuple[Tuning | None, Outcome], Tail] = {}
        self._R, limit = self._rough_tuning()
        self._reference = self._finite(self._filtered(self._tuning(limit)), limit)
        averaged = self.options.systematics == "marginal" and self.spectra.uncertain
        marginal = Marginal(self.spectra, setup.rates, self._reference, limit) if averaged else None
        self._limit, self.sampled = limit, False
        self.smooth = self._tuning(1.0) == self._tuning(2.0)
        self._folded = Folded(self.spectra, marginal, rough=True)
        self.engine: Engine = self._folded
        if self.options.weights in TUNED and self.options.R == "auto":
            self._tune()
        self.engine = self._folded = Folded(self.spectra, marginal)
        self._outcomes = {}
        if self.options.calculator == "gaussian":
            self.engine = Normal(self.spectra)
        elif self.options.calculator == "toys":
            toys, seed = self.options.toys, self.options.seed
            self.engine = Sampled(self.spectra, setup.rates, marginal=averaged, count=toys, seed=seed)
            self.sampled, self.smooth = True, False

    @property
    def slack(self) -> float:
        return self._folded.slack

    @slack.setter
    def slack(self, value: float) -> None:
        self._folded.slack = value

    def weights(self, mu: float) -> Floats:
        """The weight of each bin for a test of the strength mu."""
        return self._finite(self._filtered(self._tuning(mu)), mu)

    def law(self, weights: Floats, mu: float) -> Law:
        """The law of the sum of these weights under mu s + b, with the systematic errors."""
        return self._folded.law(Hypothesis(weights, mu))

    def guess(self, alpha: float, outcome: Outcome) -> float:
        weights = self.weights(self._limit)
        together = BAND if outcome in BAND and self.smooth and not self._folded.rough else ()
        found = self._background(weights, self._limit, [outcome, *together])[0]
        return rough_limit(self.spectra, weights, alpha, float(found.x[0]), self._subtracts)

    def levels(self, mu: float, outcomes: Sequence[Outcome]) -> Levels:
        weights, wanted = self.weights(mu), np.array([-1.0 if outcome is None else outcome for outcome in outcomes])
        while True:
            without = _joined(self._background(weights, mu, outcomes))
            with_signal = self.engine.at_most(Hypothesis(weights, mu, self._subtracts), without.x)
            # An error of CLb moves the x of a quantile, and CLsb with it, unless that lies well inside an atom.
            expected = without.p - wanted < 2 * without.error + 1e-4
            moved = np.where(expected, hazard(with_signal.log_p) / hazard(without.log_p), 0.0)
            spread = spread_of(with_signal.deviations - moved * without.deviations)
            if self._subtracts:
                spread = np.maximum(
                    np.where(expected, spread, 0), spread_of(with_signal.deviations - without.deviations)
                )
            own = with_signal.relative - with_signal.spread
            if not self.engine.refine(np.append(with_signal.log_p, without.log_p), spread * (spread > own)):
                break
            self._outcomes = {}
        borrowed = without.relative - without.spread
        borrowed *= np.maximum(np.abs(moved - self._subtracts), self._subtracts)
        logs = np.array([with_signal.log_p, without.log_p if self._subtracts else 0 * without.x])
        if not mu and self._subtracts:
            logs[0] = logs[1]
        return Levels(np.exp(logs[0]), np.exp(logs[1]), own + borrowed + spread, logs)

    def discovery(self, *, expected: bool) -> Discovery:
        weights = self.weights(1.0)
        while True:
            median = self.engine.quantiles(Hypothesis(weights, 1.0), np.array([0.5])) if expected else None
            tail = self.engine.at_least(Hypothesis(weights, 0.0), median.x if median else self._observed(weights))
            moved = 0.0 if median is None else self._median_error(weights, median, tail)
            if not self.engine.refine(tail.log_p, np.hypot(tail.spread, moved)):
                break
            self._outcomes = {}
        error = float(tail.relative[0] - tail.spread[0] + math.hypot(tail.spread[0], moved))
        return Discovery(float(tail.p[0]), error, -float(ndtri_exp(tail.log_p[0])))

    def statistic(self, mu: float) -> Statistic:
        weights = self.weights(mu)
        both = Hypothesis(weights, 0.0), Hypothesis(weights, mu, self._subtracts)
        ends = np.array([self.engine.quantiles(one, np.array([2e-3, 1 - 2e-3])).x for one in both])
        observed = None if self.setup.data is None else float(self._observed(weights)[0])
        edges = _edges(weights[self.spectra.cells], float(ends.min()), float(ends.max()))
        plain = None
        if self.options.weights == "optimal" and self.spectra.uncertain:
            plain = self._finite(weights_of("statistical", self.spectra, self._tuning(mu)), mu)
        background, with_signal = (self.engine.histogram(one, edges) for one in both)
        return Statistic(mu, weights, edges, background, with_signal, observed, plain)

    def method(self) -> dict[str, Any]:
        return {"R": self._R, "R_choice": "auto"} if self.options.weights in TUNED and self.options.R == "auto" else {}

    def notices(self) -> Sequence[Notice]:
        marginal = self._folded.marginal
        mixture = marginal.mixture(self._folded.effort) if marginal and len(self.spectra.sources) else None
        return list(advice(self.setup, self._reference, mixture))

    def _tuning(self, mu: float) -> Tuning:
        """The R of the option; `half` and `rate` follow the tested strength, and so does the likelihood ratio."""
        if self.options.weights not in TUNED:
            return Tuning(0.0, mu=mu if self.options.weights == "likelihood-ratio" else 1.0)
        if isinstance(self.options.R, str) and self.options.R != "auto":
            share = 1.0 if self.options.R == "rate" else 0.5
            return Tuning(share * mu * self.spectra.events, share)
        return Tuning(self._R if self.options.R == "auto" else float(self.options.R))

    def _filtered(self, tuning: Tuning) -> Floats:
        if self._weights is None or self._weights[0] != tuning:
            seen = 0.0 if self._subtracts or self.setup.data is None else float(self.setup.data.sum())
            self._weights = tuning, weights_of(self.options.weights, self.spectra, tuning, seen)
        return self._weights[1]

    def _finite(self, weights: Floats, mu: float) -> Floats:
        """The limiting case of infinite weights: one event with such a weight outweighs all the others together."""
        endless = np.isinf(weights)
        if not endless.any():
            return weights
        rest = np.where(endless, 0.0, weights)
        mean, sigma = Normal(self.spectra).moments(Hypothesis(rest, mu))
        seen = 0.0 if self.setup.data is None else float(rest @ self.setup.data)
        return np.where(endless, 1.0, rest / 2 ** math.ceil(math.log2(mean + 16 * (sigma + rest.max()) + seen or 1)))

    def _rough_tuning(self) -> tuple[float, float]:
        """R and the median limit, self-consistently in the Gaussian approximation."""
        events = 3 + 2 * math.sqrt(float(self.spectra.background @ self.spectra.signal) / self.spectra.events)
        for _ in range(20):
            self._R, mu = events / 2, events / self.spectra.events
            weights = self._finite(self._filtered(self._tuning(mu)), mu)
            mu = rough_limit(self.spectra, weights, TUNING_ALPHA)
            if abs(mu * self.spectra.events / events - 1) < 0.02:
                break
            events = mu * self.spectra.events
        return self._R, mu

    def _tune(self) -> None:
        """R is half the median expected limit in events, with the weights of that same R."""
        if not self.spectra.uncertain and effective_events(self._reference, self.spectra.background) > 8:
            return  # The closed form is within the slack.
        for _ in range(4):
            wanted = solve_limit(self, TUNING_ALPHA, 0.5, "cls", tolerance=0.1)[0] * self.spectra.events / 2
            if math.isinf(wanted) or abs(wanted / self._R - 1) < TUNING_SLACK:
                return
            self._R = wanted

    def _median_error(self, weights: Floats, median: Tail, tail: Tail) -> float:
        """The relative error of the background's tail from the noise in the median of signal + background.

        That moves x by 1.25 sigma for each unit of relative error, unless the median lies well inside an atom.
        """
        if np.isinf(tail.log_p[0]) or median.p[0] > 0.5 * (1 + 2 * median.relative[0]):
            return 0.0
        noise = float(median.relative[0] if self.sampled else median.spread[0])
        slope = float(hazard(tail.log_p)[0])
        narrow, wide = (Normal(self.spectra).moments(Hypothesis(weights, mu)) for mu in (0.0, 1.0))
        sigma = max(narrow[1], float(median.x[0] - narrow[0]) / slope)  # a skewed tail falls more slowly
        return noise * 1.25 * wide[1] * slope / sigma if sigma else 0.0

    def _observed(self, weights: Floats) -> Floats:
        assert self.setup.data is not None
        return np.array([math.fsum((weights * self.setup.data)[self.setup.data != 0])])

    def _background(self, weights: Floats, mu: float, outcomes: Sequence[Outcome]) -> list[Tail]:
        """Each outcome's x with its CLb. They are kept for as long as the weights stay the same."""
        tuning = self._tuning(mu)
        key = replace(tuning, mu=mu) if np.isinf(self._filtered(tuning)).any() else tuning
        self._outcomes = {kept: tail for kept, tail in self._outcomes.items() if kept[0] == key}
        hypothesis = Hypothesis(weights, 0.0)
        if None in outcomes and (key, None) not in self._outcomes:
            self._outcomes[key, None] = self.engine.at_most(hypothesis, self._observed(weights))
        if missing := [q for q in dict.fromkeys(outcomes) if (key, q) not in self._outcomes]:
            found = self.engine.quantiles(hypothesis, np.array(missing))
            for k, q in enumerate(missing):
                self._outcomes[key, q] = Tail(*(part[..., k : k + 1] for part in vars(found).values()))
        return [self._outcomes[key, outcome] for outcome in outcomes]


def _joined(tails: Sequence[Tail]) -> Tail:
    return Tail(*(np.concatenate(parts, axis=-1) for parts in zip(*(vars(t).values() for t in tails), strict=True)))


def hazard(log_p: Floats) -> Floats:
    """d ln P / dz for a Gaussian tail of this probability."""
    log_p = np.clip(log_p, -1e4, math.log(0.9999))
    slope: Floats = np.exp(-(ndtri_exp(log_p) ** 2) / 2 - log_p) / math.sqrt(2 * math.pi)
    return slope


def _edges(weights: Floats, low: float, high: float) -> Floats:
    """About 100 bins from low to high; for a plain count, bins of whole events."""
    distinct = np.unique(weights[weights > 0])
    if len(distinct) == 1:
        first, last = math.floor(low / distinct[0]), math.ceil(high / distinct[0])
        events = math.ceil((last - first + 1) / 100)
        return float(distinct[0]) * (np.arange(first, last + events + 1, events) - 0.5)
    width = (high - low) / 99 or 0.01
    return low + width * (np.arange(101) - 0.5)
