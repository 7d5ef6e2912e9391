"""Limits from any calculator: the strength at which the level is alpha."""

import math
from collections.abc import Sequence

import numpy as np

from fraccount.arrays import Floats
from fraccount.calculators.calculator import Calculator, Outcome
from fraccount.calculators.roots import find_root
from fraccount.errors import ComputationError

LIMIT_SLACK = 2.5
"""A limit has about a quarter of the relative error of CLs, so a search for one can allow this much more of that."""

FARTHEST = 9.0
"""A level that has not fallen at e^9 times the guessed limit has reached its floor, where fits only lose digits."""


class _EndError(Exception):
    """The limit is 0 or infinite, as its argument says."""


def solve_limit(
    calculator: Calculator, alpha: float, outcome: Outcome, rule: str, tolerance: float = 2e-4
) -> tuple[float, float]:
    """The limit and its relative error. It is 0 where every strength is excluded, and infinite where none is.

    ln(-ln level) rises almost linearly with ln mu, with a slope from 1 for no events to 2 for many.
    """
    calculator.slack = LIMIT_SLACK
    start = calculator.guess(alpha, outcome)
    seen: list[tuple[float, float]] = []

    def distance(log_ratio: float) -> tuple[float, float]:
        if log_ratio > FARTHEST or _on_floor(seen):
            raise _EndError(math.inf)
        levels = calculator.levels(start * math.exp(log_ratio), [outcome])
        if rule == "clsb" and levels.clb[0] <= alpha:
            raise _EndError(0.0)
        log_level = float(levels.log_level(rule)[0])
        if math.isnan(log_level):
            raise ComputationError("no toy of the background lies as low as the data, so that CLs is 0 / 0; add toys")
        if log_level >= 0 or math.isinf(log_level):
            return math.copysign(math.inf, -log_level or -1), 0.0
        seen.append((log_ratio, math.log(log_level / math.log(alpha))))
        return seen[-1][1], min(float(levels.error[0]) / -log_level, 0.5)

    try:
        root, error = find_root(distance, 0.0, slope=1.35, tolerance=tolerance, smooth=calculator.smooth)
    except _EndError as end:
        return end.args[0], 0.0
    return start * math.exp(root), max(error, 1e-6)


def _on_floor(seen: Sequence[tuple[float, float]]) -> bool:
    """Whether the level has stayed the same, well above alpha, over the last three strengths and a factor of 7."""
    if len(seen) < 3 or max(distance for _, distance in seen) > -0.05:
        return False
    places, distances = zip(*seen[-3:], strict=True)
    return bool(places[2] - places[0] > 1.9 and places[0] > 1 and max(distances) - min(distances) < 0.02)


def solve_limits(calculator: Calculator, alpha: float, outcomes: Sequence[Outcome], rule: str) -> tuple[Floats, Floats]:
    """The limit of each outcome, and its relative error."""
    limits, errors = np.array([solve_limit(calculator, alpha, outcome, rule) for outcome in outcomes]).T
    return limits, errors
