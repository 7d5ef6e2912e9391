"""The checks of the plain numbers that the paper's functions take."""

import math

import numpy as np
from numpy.typing import ArrayLike

from fraccount.arrays import Floats
from fraccount.errors import InputError
from fraccount.options import is_number


def within(name: str, values: ArrayLike, low: float = -math.inf, high: float = math.inf) -> Floats:
    """The values as an array of the same shape, all finite and from `low` to `high`."""
    array = np.asarray(values)
    if array.dtype.kind not in "iuf" or not (np.isfinite(array) & (array >= low) & (array <= high)).all():
        ends = [f"{word} {end:g}" for word, end in (("from", low), ("up to", high)) if math.isfinite(end)]
        raise InputError(f"{name} cannot be {values!r}; give finite numbers {' '.join(ends)}".rstrip())
    return array.astype(np.float64)


def one(name: str, value: float, low: float = 0.0, high: float = math.inf) -> float:
    """One finite number from `low` to `high`."""
    if not is_number(value):
        raise InputError(f"{name} cannot be {value!r}; give one finite number")
    return float(within(name, value, low, high))


def whole(name: str, value: float, high: float) -> int:
    """One whole number from 0 to `high`."""
    if not one(name, value, 0, high).is_integer():
        raise InputError(f"{name} cannot be {value!r}; give a whole number")
    return int(value)
