"""The root of a rising function whose values are costly, inexact, and may jump."""

import math
from collections.abc import Callable

from fraccount.errors import ComputationError


def find_root(
    function: Callable[[float], tuple[float, float]],
    start: float,
    *,
    slope: float = 1.0,
    tolerance: float = 2e-4,
    smooth: bool = False,
) -> tuple[float, float]:
    """The root and its error, by secants that fall back on bisection. `function` gives a value and its error.

    x and the values are of order 1, and `slope` is a guess. The search ends when the next step is below `tolerance`;
    that step is still taken, so that the root of a smooth function is far better than the tolerance. Where the
    function is known to be `smooth`, the error of a secant step is below the product of the last two values.
    """
    low, high, stride, last_step = -math.inf, math.inf, 1.0, 1.0
    x, (y, noise), last_y, measured = start, function(start), math.inf, False
    for count in range(100):
        if math.isnan(y):
            break
        low, high = (x, high) if y < 0 else (low, x)
        step = -y / slope
        if y == 0 or (count and abs(y) < max(2 * tolerance, noise / 4) and abs(step) < max(tolerance, noise / slope)):
            return x + step, noise / slope + abs(step) * min(1.0, 4 * abs(last_step))
        if smooth and measured and abs(y) < abs(last_y) < 0.5 and abs(y * last_y) < tolerance / 2:
            return x + step, (noise + abs(y * last_y)) / slope
        if high - low < (tolerance / 2 if count > 12 else 1e-12):
            return (low + high) / 2, (high - low) / 2 + noise / min(slope, 2.0)
        if math.isfinite(high - low) and (not low < x + step < high or (count > 4 and count % 2)):
            step = (low + high) / 2 - x
        elif math.isinf(high - low) and count > 5:
            step, stride = math.copysign(max(4 * abs(last_step), abs(step)), step), 4.0
        step = min(max(step, -stride), stride)
        if abs(x + step - start) > 60:
            break
        new_y, new_noise = function(x + step)
        secant = (new_y - y) / step
        measured = math.isfinite(secant) and secant > 0 and abs(new_y - y) > 2 * (noise + new_noise)
        slope = secant if measured else slope
        x, y, noise, last_y, last_step = x + step, new_y, new_noise, y, step
    raise NoRootError


class NoRootError(ComputationError):
    """The function does not change its sign."""

    def __init__(self, message: str = "the search for a root found no change of sign") -> None:
        super().__init__(message)
