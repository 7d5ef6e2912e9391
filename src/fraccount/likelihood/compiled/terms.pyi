import numpy as np
from numpy.typing import NDArray

from fraccount.arrays import Floats

class Terms:
    def __init__(
        self,
        bins: int,
        usual: Floats,
        counted: NDArray[np.int32],
        taus: Floats,
        above: Floats,
        below: Floats,
        truncated: NDArray[np.int32],
        edges: Floats,
        padding: float,
    ) -> None: ...
    def value_of(
        self, point: Floats, bins: Floats, counts: Floats, centres: Floats, seen: NDArray[np.uint8]
    ) -> float: ...
    def truncations(self, point: Floats) -> Floats: ...
