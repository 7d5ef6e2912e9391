"""The strength at which a level from toys falls to alpha, by Newton's method with ever more toys.

The same toys, weighted for a neighbouring strength, give the slope. So one round near the limit is mostly enough.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fraccount import progress
from fraccount.calculators.calculator import Levels, Limits
from fraccount.calculators.profile.converging import Round
from fraccount.calculators.profile.ensemble import Guide
from fraccount.calculators.profile.work import Work
from fraccount.calculators.solving import solve_limit
from fraccount.errors import ComputationError

DRIFT = 0.4
"""That slope leaves out how the order of the outcomes changes, so this share of the last step counts as error."""
NEAR = 0.15
"""Toys are added only after a step in ln mu that is shorter than this, or than the noise."""
SLOPES = 0.3, 6.0
"""A slope of ln(-ln level) against ln mu outside this range is no guide: the level is near 1, or levels off."""
MOST_ROUNDS = 40


@dataclass(frozen=True, eq=False)
class Probe:
    """One round at one strength, read as CLs or as CLsb."""

    found: Round
    rule: str

    @property
    def levels(self) -> Levels:
        """CLsb and CLb."""
        logs = self.found.estimate.logs[:2, None]
        return Levels(np.exp(logs[0]), np.exp(logs[1]), np.array([self.found.error]), logs)

    @property
    def depth(self) -> float:
        """-ln level."""
        tested, null = self.found.estimate.logs[:2].tolist()
        return float(null - tested if self.rule == "cls" else -tested)


def find_crossing(
    probe: Callable[[float, Work, Guide], Probe], start: float, alpha: float, work: Work, aim: float
) -> Limits:
    """The limit with its relative error. The search runs on y = ln(-ln level) against x = ln mu, almost a straight line."""
    x, guide, searched = math.log(start), Guide(), False
    low, high, last = -math.inf, math.inf, None
    for _ in range(MOST_ROUNDS):
        seen = probe(math.exp(x), work, guide)
        found, depth = seen.found, seen.depth
        work = work.costing(found.evaluations)
        slope = -found.slope / depth if 0 < depth < math.inf else math.nan
        if found.exact or not (searched or (SLOPES[0] < slope < SLOPES[1] and abs(x - math.log(start)) < 3)):
            # A list of outcomes has no noise but may jump, and a level without a slope may never reach alpha.
            tolerance, begin = 2e-4 if found.exact else aim, x
            limit = solve_limit(
                lambda mu: (seen if mu == math.exp(begin) else probe(mu, work, guide)).levels,  # noqa: B023
                math.exp(x),
                alpha,
                seen.rule,
                tolerance=tolerance,
            )
            if (
                (found.exact and limit.errors[0] <= aim)
                or not 0 < limit.values[0] < math.inf
                or (searched and work.spent)
            ):
                return limit
            work = work.raised(limit.errors[0], aim) if searched else work
            x, searched = math.log(limit.values[0]), True
            continue
        if not 0 < depth < math.inf:
            x += NEAR if depth <= 0 else -NEAR
            continue
        y, noise = math.log(depth / -math.log(alpha)), found.error / depth
        slope = min(max(slope if math.isfinite(slope) else 0.0, SLOPES[0] / 10), SLOPES[1])
        if last and abs(x - last[0]) < 2 * NEAR + 10 * aim and abs(y - last[1]) > 4 * math.hypot(noise, last[2]):
            slope = max(min((y - last[1]) / (x - last[0] or 1e-9), 1.2 * slope), slope / 3)
        step, last = -y / slope, (x, y, noise)
        error = math.hypot(noise / slope, DRIFT * step)
        progress.report("Toys", work.fits, None, error)
        if error <= aim or (work.spent and abs(DRIFT * step) < noise / slope):
            return _limit(x + step, error)
        if abs(y) > 3 * noise:
            low, high = (max(x, low), high) if y < 0 else (low, min(x, high))
        if high - low < 2 * aim:  # The level jumps past alpha here.
            return _limit((low + high) / 2, max(abs(high - low) / 2, min(noise / slope, aim)))
        if noise / slope > 0.9 * aim and abs(step) < max(NEAR, 3 * noise / slope):
            work = work.raised(noise / slope, aim)
        step, guide = min(max(step, -1.0), 1.0), found.guide()
        x = x + step if low < x + step < high or math.isinf(high - low) else (low + high) / 2
    raise ComputationError("the search for a limit did not settle; check the fit, or use --calculator toys")


def _limit(log_limit: float, error: float) -> Limits:
    return Limits(np.array([math.exp(log_limit)]), np.array([error]))
