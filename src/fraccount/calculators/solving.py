"""Limits from confidence levels: the strength at which the level has fallen to alpha."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from fraccount.calculators.calculator import Levels, Limits
from fraccount.calculators.roots import find_root
from fraccount.errors import ComputationError, Notice

LIMIT_SLACK = 2.5
"""A limit has about a quarter of the relative error of CLs, so a search for one can allow this much more of that."""
FARTHEST = 9.0
"""A level that has not fallen at e^9 times the guessed limit has reached its floor, where fits only lose digits."""
USUAL_SLOPE = 1.35
"""Of ln(-ln level) against ln mu, which is 1 without events (level = exp(-mu s)) and 2 in the Gaussian limit."""
LEAST_ERROR = 1e-6
"""No limit claims more digits than this; weights that agree so closely have been made equal."""
FLOOR_RANGE, FLOOR_FLATNESS, FLOOR_DISTANCE = 1.9, 0.02, 0.05
"""A level is on its floor if over this range of ln mu, ln(-ln level) rises so little and stays so far from its aim."""


class _NoCrossingError(Exception):
    """The limit is 0 or infinite, as its argument says."""


def solve_limit(
    levels: Callable[[float], Levels],
    start: float,
    alpha: float,
    rule: str,
    *,
    smooth: bool = False,
    tolerance: float = 2e-4,
) -> Limits:
    """The limit of one outcome, whose `levels` are given against the strength, searched from the strength `start`.

    It is 0 where every strength is excluded, and infinite where none is. The root is sought for ln(-ln level) against
    ln mu, which is almost a straight line. Levels that are sure to be `smooth` in mu spare the last step.
    The warnings are those of the strength that was tried last, which lies at the limit.
    """
    seen: list[tuple[float, float]] = []
    notices: tuple[Notice, ...] = ()

    def distance(log_ratio: float) -> tuple[float, float]:
        nonlocal notices
        if log_ratio > FARTHEST or _on_floor(seen):
            raise _NoCrossingError(math.inf)
        found = levels(start * math.exp(log_ratio))
        notices = found.notices
        if rule == "clsb" and found.clb[0] <= alpha:
            raise _NoCrossingError(0.0)
        log_level = float(found.log_level(rule)[0])
        if math.isnan(log_level):
            raise ComputationError("no toy of the background lies as low as the data, so that CLs is 0 / 0; add toys")
        if log_level >= 0 or math.isinf(log_level):
            return math.copysign(math.inf, -log_level or -1), 0.0
        seen.append((log_ratio, math.log(log_level / math.log(alpha))))
        # d ln(-ln level) = (d level / level) / -ln level
        return seen[-1][1], min(float(found.error[0]) / -log_level, 0.5)

    try:
        root, error = find_root(distance, 0.0, slope=USUAL_SLOPE, tolerance=tolerance, smooth=smooth)
        limit, error = start * math.exp(root), max(error, LEAST_ERROR)
    except _NoCrossingError as end:
        limit, error = end.args[0], 0.0
    return Limits(np.array([limit]), np.array([error]), notices)


def joined(parts: Sequence[Limits]) -> Limits:
    """The limits of several outcomes as one result, with each warning once."""
    return Limits(
        np.concatenate([part.values for part in parts]),
        np.concatenate([part.errors for part in parts]),
        tuple(dict.fromkeys(notice for part in parts for notice in part.notices)),
    )


def _on_floor(seen: Sequence[tuple[float, float]]) -> bool:
    """Whether the level has fallen no further, well above alpha, at the last three strengths."""
    if (
        len(seen) < 3
        or max(distance for _, distance in seen[-3:]) > -FLOOR_DISTANCE
        or max(distance for _, distance in seen) > 0
    ):
        return False
    places, distances = zip(*seen[-3:], strict=True)
    far = places[0] > 1 and places[2] - places[0] > FLOOR_RANGE
    return bool(far and max(distances[1:]) - distances[0] < FLOOR_FLATNESS)
