"""The warning for a limit that a slight change of the weights would make jump.

Outcomes are ordered by their weight sums. Where another outcome has nearly the sum of the data, a slight change of the
weights moves it into the tail or out of it, with all of its probability.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fraccount.calculators.weighted.engines import Engine
from fraccount.calculators.weighted.exclusion import Exclusion, weight_sum
from fraccount.calculators.weighted.weighting import Weighting
from fraccount.errors import Notice
from fraccount.folding.fourier.roughness import log_mode

NUDGE = 1e-3
"""The relative change of the weights that is tried, in two opposite directions."""
JUMP = 0.02
"""A limit that moves by this fraction has jumped. A smooth one moves by about NUDGE."""
LIGHT = 0.01
"""Events of less than this fraction of the largest weight only blur the outcomes."""


def near_ties(weighting: Weighting, engine: Engine, alpha: float, rule: str, limit: float) -> Iterator[Notice]:
    """The warning, if the observed `limit` jumps under either nudge."""
    if not 0 < limit < math.inf or not _has_likely_outcomes(weighting, limit):
        return
    other = limit
    for nudge in (NUDGE, -NUDGE):
        exclusion = Exclusion(replace(weighting, nudge=nudge), engine)
        # A level changes faster than its limit does, so that one folding mostly shows that there is no jump.
        if abs(float(exclusion.levels(limit, [None]).log_level(rule)[0]) - math.log(alpha)) > JUMP:
            found = float(exclusion.limits(alpha, [None], rule, limit, smooth=False).values[0])
            other = max(other, found, key=lambda value: abs(value - limit))
    if abs(other / limit - 1) > JUMP:
        events = weighting.setup.nominal.events
        message = (
            f"Another outcome has nearly the weight sum of the data. Changing the weights by {NUDGE:.1%} reorders the "
            f"two, and moves the observed limit from {limit:.4g} to {other:.4g} ({limit * events:.3g} to "
            f"{other * events:.3g} events). Both are valid limits. Merging bins of nearly equal s / b removes the jump."
        )
        yield Notice("near-tie", message)


def _has_likely_outcomes(weighting: Weighting, mu: float) -> bool:
    """Whether the outcomes near the data are likely enough to matter, once nearly equal weights count as one."""
    nominal, data, weights = weighting.setup.nominal, weighting.setup.data, weighting.at(mu)
    assert data is not None
    x = float(weight_sum(weights, data)[0])
    rates = mu * nominal.signal + nominal.background * (not weighting.setup.options.no_background)
    possible = (nominal.cells & (weights <= x * (1 + 2 * NUDGE))).nonzero()[0]
    possible = possible[weights[possible].argsort()]
    weights, rates = weights[possible], rates[possible]
    if not (mean := float(weights @ rates)) or weights[0] == weights[-1]:
        return False
    starts = np.append(True, weights[1:] > weights[:-1] * (1 + 2 * NUDGE)).nonzero()[0]
    # Near the data, the counts are about those of rates that are scaled down to the mean x.
    merged = np.add.reduceat(rates, starts) * min(x / mean, 1.0)
    return log_mode(weights[starts], merged, LIGHT * float(weights[-1])) > math.log(JUMP)
