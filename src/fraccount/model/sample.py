"""One process in one channel."""

from dataclasses import dataclass

from fraccount.arrays import Floats
from fraccount.model.effects import Effect
from fraccount.model.expression import Expression


@dataclass(frozen=True, eq=False)
class Sample:
    """Expected counts in the channel's flat bins, before any effect. The signal strength scales `signal` samples.

    `variances` are the squared Monte Carlo errors, where the input has them. `clipped` says that the input's own
    tool floors this sample's shifted template just above 0, and `rescaled` that it then restores the total.
    `curve` is the function of the observable that an unbinned `nominal` came from, up to a factor, for writers.
    """

    name: str
    signal: bool
    nominal: Floats
    variances: Floats | None = None
    effects: tuple[Effect, ...] = ()
    clipped: bool = False
    rescaled: bool = False
    curve: Expression | None = None
