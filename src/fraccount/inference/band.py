"""The five values of an expected band."""

import numpy as np

from fraccount.arrays import Floats
from fraccount.errors import Notice

_DISORDER = Notice(
    "band-not-ascending",
    "The expected values do not rise with the weight sum, as can happen with errors that signal and background "
    "share, or with a poor approximation. Each is still the result at its own quantile of the weight sum.",
)


def ascending(values: Floats, error: float) -> tuple[tuple[float, ...], list[Notice]]:
    """The band, with what is out of order by no more than its relative error made level; and a warning otherwise."""
    level = np.append(np.minimum.accumulate(values[2::-1])[:0:-1], np.maximum.accumulate(values[2:]))
    if np.allclose(level, values, rtol=max(2 * error, 1e-4), atol=0):
        return tuple(level.tolist()), []
    return tuple(values.tolist()), [_DISORDER]
