"""The strength at which a level from toys falls to alpha, by Newton's method with ever more toys.

The same toys, weighted for a neighbouring strength, give the slope. So one round near the limit is mostly enough.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fraccount import progress
from fraccount.calculators.calculator import Levels, Limits
from fraccount.calculators.profile.sampling.ensemble import Guide
from fraccount.calculators.profile.sampling.work import Work
from fraccount.calculators.solving import USUAL_SLOPE, solve_limit
from fraccount.errors import ComputationError

DRIFT = 0.4
"""That slope leaves out how the order of the outcomes changes, so this share of the last step counts as error."""
NEAR = 0.15
"""Toys are added only after a step in ln mu that is shorter than this, or than the noise."""
SLOPES = 0.3, 6.0
"""A slope of ln(-ln level) against ln mu outside this range is no guide: the level is near 1, or levels off."""
NOISY = 0.08
"""With more noise than this in ln(-ln level), a slope is too uncertain to justify a longer step than the usual one."""
BEND = 0.2
"""The curve leaves a straight line by about this share of its distance from the crossing."""
FAR = 3.0
"""A search that has gone so far in ln mu from its start may never end, and brackets the limit first."""
MOST_ROUNDS, MOST_SPENT_ROUNDS = 40, 3
"""The second counts rounds that have the whole budget, or in which the level hardly falls."""

Guides = tuple[Guide, Guide]
"""One for each side of a tail."""
FIRST_GUIDES = Guide(), Guide()


@dataclass(frozen=True, eq=False)
class Probe:
    """The levels at one strength, and the `slope` of their logarithm against ln mu.

    `exact` levels do not change with the work. Otherwise a toy took so many `evaluations`, and `following` makes the
    guides for the next round.
    """

    levels: Levels
    slope: float = math.nan
    exact: bool = True
    evaluations: float = 0.0
    following: Callable[[], Guides] = lambda: FIRST_GUIDES


class Point(NamedTuple):
    """x = ln mu, and y = ln(ln level / ln alpha) with its noise."""

    x: float
    y: float
    noise: float


Prober = Callable[[float, Work, Guides], Probe]


def find_crossing(probe: Prober, start: float, alpha: float, rule: str, work: Work, aim: float) -> Limits:
    """The limit with its relative error. The search runs on y = ln(-ln level) against x = ln mu, almost a straight
    line."""
    x, guides, bracketed = math.log(start), FIRST_GUIDES, False
    low, high, first_work, spent_rounds = -math.inf, math.inf, work, 0
    visited: list[Point] = []
    for _ in range(MOST_ROUNDS):
        seen = probe(math.exp(x), work, guides)
        work, depth = work.costing(seen.evaluations), -float(seen.levels.log_level(rule)[0])
        slope = -seen.slope / depth if 0 < depth < math.inf else math.nan
        if seen.exact or not (bracketed or (SLOPES[0] < slope < SLOPES[1] and abs(x - math.log(start)) < FAR)):
            # A list of outcomes has no noise but may jump, and a level without a slope may never reach alpha.
            limit = _by_secants(probe, seen, math.exp(x), alpha, rule, work if seen.exact else first_work, guides, aim)
            if (
                (seen.exact and limit.errors[0] <= aim)
                or not 0 < limit.values[0] < math.inf
                or (bracketed and work.spent)
            ):
                return limit
            work = work.raised(limit.errors[0], aim) if bracketed else work
            x, bracketed = math.log(limit.values[0]), True
            continue
        if not 0 < depth < math.inf:
            x += NEAR if depth <= 0 else -NEAR
            continue
        y, noise = math.log(depth / -math.log(alpha)), float(seen.levels.error[0]) / depth
        visited.append(Point(x, y, noise))
        slope = _slope(slope, visited, 2 * NEAR + 10 * aim)
        step = -y / slope
        error = math.hypot(noise / slope, DRIFT * step)
        progress.report("Toys", work.fits, None, error)
        # Where a round is cheap and has little noise, one more is made rather than let the last step set the error.
        if error <= aim and DRIFT * abs(step) < max(2 * noise / slope, aim / 4):
            return _limit(x + step, error)
        step = -y / max(slope, USUAL_SLOPE) if noise > NOISY else step
        if abs(y) > 3 * noise:
            low, high = (max(x, low), high) if y < 0 else (low, min(x, high))
        if work.spent and abs(DRIFT * step) < min(noise / slope, NEAR):
            return _limit(x + step, error, low, high)
        if (spent_rounds := spent_rounds + (work.spent or slope < SLOPES[0])) > MOST_SPENT_ROUNDS:
            return _limit(x + min(max(step, -NEAR), NEAR), math.hypot(noise, y) / slope, low, high)
        if high - low < aim:  # The level jumps past alpha here.
            return _limit((low + high) / 2, max(abs(high - low) / 2, min(noise / slope, aim)))
        if noise / slope > 0.9 * aim and abs(step) < max(NEAR, 3 * noise / max(slope, USUAL_SLOPE)):
            work = work.raised(noise / slope, aim)
        step, guides = min(max(step, -1.0), 1.0), seen.following()
        x = x + step if low < x + step < high or math.isinf(high - low) else (low + high) / 2
    raise ComputationError("the search for a limit did not settle; check the fit, or use --calculator toys")


def _slope(weighted: float, visited: Sequence[Point], reach: float) -> float:
    """The slope at the last point. That of its `weighted` toys is corrected by a neighbour within reach, and gives way
    to the trend of all points where it is no guide."""
    slope, here = min(max(weighted if math.isfinite(weighted) else 0.0, SLOPES[0] / 10), SLOPES[1]), visited[-1]
    if len(visited) < 2:
        return slope
    if slope < SLOPES[0] or here.noise > NOISY:
        x, y, noise = np.transpose(visited)
        weights = 1 / (noise**2 + (BEND * y) ** 2 + 1e-12)
        x = x - np.average(x, weights=weights)
        if (rise := float(weights @ (x * y))) > 2 * math.sqrt(information := float(weights @ x**2)):
            return min(rise / information, SLOPES[1])
    last = visited[-2]
    if abs(here.x - last.x) < reach and abs(here.y - last.y) > 3 * math.hypot(here.noise, last.noise):
        return max(min((here.y - last.y) / (here.x - last.x or 1e-9), 1.2 * slope), slope / 3)
    return slope


def _by_secants(
    probe: Prober, first: Probe, start: float, alpha: float, rule: str, work: Work, guides: Guides, aim: float
) -> Limits:
    def levels(mu: float) -> Levels:
        return (first if mu == start else probe(mu, work, guides)).levels

    return solve_limit(levels, start, alpha, rule, tolerance=2e-4 if first.exact else aim)


def _limit(log_limit: float, error: float, low: float = -math.inf, high: float = math.inf) -> Limits:
    """The limit is known to lie between `low` and `high`, unless noise has put these in the wrong order."""
    if low < high:
        log_limit, error = min(max(log_limit, low), high), min(error, high - low)
    return Limits(np.array([math.exp(log_limit)]), np.array([error]))
