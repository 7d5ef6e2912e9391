"""The weights for each tested strength, as the options choose them."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from fraccount.arrays import Floats
from fraccount.calculators.setup import Setup
from fraccount.calculators.weighted.engines import Hypothesis, Normal
from fraccount.calculators.weighted.estimate import rough_limit
from fraccount.weights.filters import TUNED, Tuning, weights_of

TUNING_ALPHA = 0.05
"""`auto` tunes for the 95% limit whatever is asked, so that one set of weights serves all results."""
ROUGH_TOLERANCE, MOST_ROUGH_STEPS = 0.02, 20
"""The closed form of the limit is no better than this, and usually gets there in two steps."""
GOLDEN = (math.sqrt(5) - 1) / 2
OUTWEIGHING_SIGMAS = 16
"""An infinite weight is replaced by one that lies so many standard deviations above the sum of all others."""


@dataclass(frozen=True, eq=False)
class Weighting:
    """`auto_R` stands for the option R = "auto". `given` weights replace those that the options name.

    `nudge` changes each distinct weight by up to that fraction, to show whether a result jumps.
    """

    setup: Setup
    auto_R: float = 0.0
    given: Floats | None = None
    nudge: float = 0.0
    _last: dict[Tuning, Floats] = field(default_factory=dict, init=False)

    @property
    def is_auto(self) -> bool:
        """Whether R is left to the program."""
        return self.setup.options.weights in TUNED and self.setup.options.R == "auto"

    @property
    def is_constant(self) -> bool:
        """Whether the filter is the same for all strengths."""
        return self.tuning(1.0) == self.tuning(2.0)

    def at(self, mu: float) -> Floats:
        """The weight of each bin for a test of the strength mu."""
        weights = self._filtered(mu) if self.given is None else self.given
        if not self.nudge:
            return weights
        # Multiples of the golden ratio move neighbours far apart, and keep no simple ratio between any weights.
        ranks = np.unique(weights, return_inverse=True)[1]
        nudged: Floats = weights * (1 + self.nudge * (2 * (ranks * GOLDEN % 1) - 1))
        return nudged

    def _filtered(self, mu: float) -> Floats:
        options, data, tuning = self.setup.options, self.setup.data, self.tuning(mu)
        if tuning not in self._last:
            unmodelled = float(data.sum()) if options.no_background and data is not None else 0.0
            self._last.clear()
            self._last[tuning] = weights_of(options.weights, self.setup.nominal, tuning, unmodelled)
        return self._finite(self._last[tuning], mu)

    def statistical(self, mu: float) -> Floats:
        """The weights that the same R would give without systematic errors."""
        return self._finite(weights_of("statistical", self.setup.nominal, self.tuning(mu)), mu)

    def tuning(self, mu: float) -> Tuning:
        """The R of the option; `half` and `rate` follow the tested strength, and so does the likelihood ratio."""
        options = self.setup.options
        if options.weights not in TUNED:
            return Tuning(0.0, mu=mu if options.weights == "likelihood-ratio" else 1.0)
        if options.R == "auto":
            return Tuning(self.auto_R)
        if isinstance(options.R, str):
            share = 1.0 if options.R == "rate" else 0.5
            return Tuning(share * mu * self.setup.nominal.events, share)
        return Tuning(float(options.R))

    def _finite(self, weights: Floats, mu: float) -> Floats:
        """The limiting case of infinite weights: one event with such a weight outweighs all the others together."""
        infinite = np.isinf(weights)
        if not infinite.any():
            return weights
        rest = np.where(infinite, 0.0, weights)
        mean, sigma = Normal(self.setup.nominal).moments(Hypothesis(rest, mu))
        observed = 0.0 if self.setup.data is None else float(rest @ self.setup.data)
        largest_sum = mean + OUTWEIGHING_SIGMAS * (sigma + rest.max()) + observed
        # Division by a power of 2 is exact, so that sums which were equal stay equal.
        return np.where(infinite, 1.0, rest / 2 ** math.ceil(math.log2(largest_sum or 1)))


def roughly_tuned(weighting: Weighting) -> tuple[Weighting, float]:
    """The weights whose R is half their own median limit in events, and that limit; both from the closed form."""
    nominal = weighting.setup.nominal
    # The limit of a plain count is about 3 + 2 sqrt(b) events; b is taken where the signal is.
    events = 3 + 2 * math.sqrt(float(nominal.background @ nominal.signal) / nominal.events)
    for _ in range(MOST_ROUGH_STEPS):
        weighting = replace(weighting, auto_R=events / 2)
        mu = rough_limit(nominal, weighting.at(events / nominal.events), TUNING_ALPHA)
        if abs(mu * nominal.events / events - 1) < ROUGH_TOLERANCE or not (weighting.is_auto or nominal.uncertain):
            break
        events = mu * nominal.events
    return weighting, mu
