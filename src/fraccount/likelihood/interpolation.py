"""The curves that join a nominal value to its two variations."""

import numpy as np

from fraccount.arrays import Floats

_POWERS = np.arange(1, 7)
_ENDS = np.array(
    [
        row
        for end in (1.0, -1.0)
        for row in (end**_POWERS, _POWERS * end ** (_POWERS - 1), _POWERS * (_POWERS - 1) * end**_POWERS)
    ]
)
_FROM_ENDS = np.round(16 * np.linalg.inv(_ENDS)) / 16


def ramp(u: Floats, region: Floats | float) -> Floats:
    """A smooth |u|: u step(u / region), with step(v) = v (15 - 10 v^2 + 3 v^4) / 8 for |v| < 1 and sign(v) beyond."""
    v = np.minimum(np.maximum(u / region, -1.0), 1.0)
    square = v * v
    size: Floats = u * v * (1.875 + square * (0.375 * square - 1.25))
    return size


def joining_polynomial(log_down: Floats, log_up: Floats) -> Floats:
    """The a_1..a_6 (rows) for which 1 + sum a_k t^k meets up^t at 1 and down^-t at -1, with two derivatives."""
    up, down = np.exp(log_up), np.exp(log_down)
    ends = [np.expm1(log_up), up * log_up, up * log_up**2, np.expm1(log_down), -down * log_down, down * log_down**2]
    return np.asarray(_FROM_ENDS @ np.array(ends), dtype=np.float64)
