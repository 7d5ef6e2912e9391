"""Array types shared by all packages."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


def frozen(values: ArrayLike) -> Floats:
    """A read-only float64 copy."""
    copy = np.array(values, dtype=np.float64)
    copy.flags.writeable = False
    return copy


def erfc(x: ArrayLike) -> Floats:
    """The complementary error function of each element, without the time that importing SciPy takes."""
    return np.asarray(np.frompyfunc(math.erfc, 1, 1)(x), dtype=np.float64)
