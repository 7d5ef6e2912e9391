"""Fractional event counting proper: weights from the nominal rates, and the distribution of their sum."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from fraccount.arrays import Floats
from fraccount.calculators.calculator import CURVE_SLACK, Discovery, Levels, Limits, Outcome
from fraccount.calculators.setup import Setup
from fraccount.calculators.solving import LIMIT_SLACK
from fraccount.calculators.weighted import accuracy
from fraccount.calculators.weighted.advice import advice
from fraccount.calculators.weighted.choice import engine_for, folded_for
from fraccount.calculators.weighted.discovery import discovery
from fraccount.calculators.weighted.engines import Hypothesis
from fraccount.calculators.weighted.estimate import effective_events
from fraccount.calculators.weighted.exclusion import Exclusion, weight_sum
from fraccount.calculators.weighted.near_ties import near_ties
from fraccount.calculators.weighted.weighting import TUNING_ALPHA, Weighting, roughly_tuned
from fraccount.errors import Notice
from fraccount.folding.distribution import Distribution
from fraccount.results.run import Statistic
from fraccount.weights.strength import check_plain_strength

TUNING_TOLERANCE, MOST_TUNING_STEPS = 0.05, 4
"""R is left alone once it is this close to half the limit that it gives; the limit then moves by some 1e-5."""
CLOSED_FORM_EVENTS = 8
"""With more effective background events and no errors, the closed form of the limit is within that tolerance."""
SHARPENING_MARGIN, MOST_SHARPENING = 4, 100
"""A result that missed its aim is folded again: 4 times more finely than it seems to need, since the first
folding may have been better than was asked, and up to 100 times more finely in all."""
SHOWN_BINS, UNSHOWN_TAIL = 100, 2e-3
"""The histograms of X have about so many bins, and leave out this much at either end."""


class WeightedCalculator:
    """Limits, levels and p-values of X = sum w n. `engine` gives the probabilities for any weights and strength.

    `given` weights replace those that the options name.
    """

    def __init__(self, setup: Setup, given: Floats | None = None) -> None:
        check_plain_strength(setup.model)
        self.setup, self.options, self.nominal = setup, setup.options, setup.nominal
        self.sampled = self.options.calculator == "toys"
        self._weighting = Weighting(setup, given=given)
        # Only an average over errors has to be laid out for a typical hypothesis.
        self._folded = folded_for(self.nominal, self.options, self._typical if self.nominal.uncertain else None)
        if self._weighting.is_auto:
            self._weighting = self._tuned(self._rough[0])
        folds = self.options.calculator not in ("toys", "gaussian")
        self.engine = self._folded if folds else engine_for(self.nominal, self.options, self._typical)

    def weights(self, mu: float) -> Floats:
        """The weight of each bin for a test of the strength mu."""
        return self._weighting.at(mu)

    def distribution(self, weights: Floats, mu: float) -> Distribution:
        """The distribution of the sum of these weights under mu s + b, with the systematic errors."""
        return self._folded.distribution(Hypothesis(weights, mu))

    def limits(self, alpha: float, outcomes: Sequence[Outcome], rule: str) -> Limits:
        smooth = self._weighting.is_constant and not self.sampled
        found = self._exclusion(LIMIT_SLACK).limits(alpha, outcomes, rule, self._typical.mu, smooth=smooth)
        notices = self.advice
        if None in outcomes and self.engine is self._folded:
            observed = float(found.values[outcomes.index(None)])
            notices += tuple(near_ties(self._weighting, self.engine.with_slack(LIMIT_SLACK), alpha, rule, observed))
        return replace(found, notices=notices)

    def levels(self, mu: float, outcomes: Sequence[Outcome], *, slack: float = 1.0) -> Levels:
        found = self._exclusion(slack).levels(mu, outcomes)
        if sharper := self._sharper(float(found.error.max(initial=0)) / slack):
            found = min(found, self._exclusion(slack * sharper).levels(mu, outcomes), key=lambda one: one.error.max())
        return replace(found, notices=self.advice)

    def curve(self, strengths: Floats, outcomes: Sequence[Outcome], rule: str) -> Floats:
        exclusion = self._exclusion(CURVE_SLACK)
        return np.exp([exclusion.levels(mu, outcomes).log_level(rule) for mu in strengths.tolist()]).T

    def discovery(self, *, expected: bool) -> Discovery:
        weights, data = self.weights(1.0), None if expected else self.setup.data
        found = discovery(self.engine, self.nominal, weights, data)
        if sharper := self._sharper(found.error):
            again = discovery(self.engine.with_slack(sharper), self.nominal, weights, data)
            found = min(found, again, key=lambda one: one.error)
        return replace(found, notices=self.advice)

    def statistic(self, mu: float) -> Statistic:
        weights, data = self.weights(mu), self.setup.data
        both = Hypothesis(weights, 0.0), Hypothesis(weights, mu, not self.options.no_background)
        engine = self.engine.with_slack(LIMIT_SLACK)
        ends = np.array([engine.quantiles(one, np.array([UNSHOWN_TAIL, 1 - UNSHOWN_TAIL])).x for one in both])
        edges = _edges(weights[self.nominal.cells], float(ends.min()), float(ends.max()))
        background, with_signal = (engine.histogram(one, edges) for one in both)
        observed = None if data is None else float(weight_sum(weights, data)[0])
        changed = self.options.weights == "optimal" and self.nominal.uncertain
        statistical = self._weighting.statistical(mu) if changed else None
        return Statistic(mu, weights, edges, background, with_signal, observed, statistical, notices=self.advice)

    def method(self) -> dict[str, Any]:
        return {"R": self._weighting.auto_R, "R_choice": "auto"} if self._weighting.is_auto else {}

    @cached_property
    def advice(self) -> tuple[Notice, ...]:
        """The warnings that follow from the model and the options alone. Every result carries them."""
        return tuple(advice(self.setup, lambda: self._typical.weights, self._folded.marginal))

    @cached_property
    def _rough(self) -> tuple[Weighting, float]:
        """The weights and their median limit from the closed form."""
        return roughly_tuned(self._weighting)

    @cached_property
    def _typical(self) -> Hypothesis:
        """The test at that limit."""
        weighting, limit = self._rough
        return Hypothesis(weighting.at(limit), limit)

    def _exclusion(self, slack: float) -> Exclusion:
        return Exclusion(self._weighting, self.engine.with_slack(slack))

    def _tuned(self, weighting: Weighting) -> Weighting:
        """The weights whose R is half their own median limit in events, from rough foldings."""
        nominal = self.nominal
        if not nominal.uncertain and effective_events(self._typical.weights, nominal.background) > CLOSED_FORM_EVENTS:
            return weighting
        for _ in range(MOST_TUNING_STEPS):
            exclusion = Exclusion(weighting, self._folded.rough())
            limit = exclusion.limits(TUNING_ALPHA, [0.5], "cls", self._typical.mu, smooth=True, tolerance=0.1)
            wanted = float(limit.values[0]) * nominal.events / 2
            if math.isinf(wanted) or abs(wanted / weighting.auto_R - 1) < TUNING_TOLERANCE:
                break
            weighting = replace(weighting, auto_R=wanted)
        return weighting

    def _sharper(self, error: float) -> float | None:
        """The slack below 1 with which a result of this error would meet its aim, if finer foldings are all it needs.

        A far tail magnifies the error of the quantile at which it is taken.
        """
        if error <= accuracy.aim(0) or self.engine is not self._folded or self._folded.marginal is not None:
            return None
        return max(accuracy.aim(0) / error / SHARPENING_MARGIN, 1 / MOST_SHARPENING)


def _edges(weights: Floats, low: float, high: float) -> Floats:
    """The edges of a histogram from low to high; for a plain count, its bins hold whole numbers of events."""
    distinct = np.unique(weights[weights > 0])
    if len(distinct) == 1:
        first, last = math.floor(low / distinct[0]), math.ceil(high / distinct[0])
        events = math.ceil((last - first + 1) / SHOWN_BINS)
        return float(distinct[0]) * (np.arange(first, last + events + 1, events) - 0.5)
    width = (high - low) / (SHOWN_BINS - 1) or 1 / SHOWN_BINS
    return low + width * (np.arange(SHOWN_BINS + 1) - 0.5)
