import numpy as np
from numpy.typing import NDArray

from fraccount.arrays import Floats
from fraccount.likelihood.compiled.expectation import Tables
from fraccount.likelihood.compiled.terms import Terms

class Fitter:
    def __init__(self, tables: Tables, terms: Terms, softness: float) -> None: ...
    def fit(
        self,
        counts: Floats,
        centres: Floats,
        seen: NDArray[np.uint8],
        points: Floats,
        fixed: NDArray[np.uint8],
        low: Floats,
        high: Floats,
        tolerance: float,
        first_searched: int,
        values: Floats,
        converged: NDArray[np.uint8],
        doubtful: NDArray[np.uint8],
    ) -> int: ...
