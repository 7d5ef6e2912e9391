"""One process in one channel."""

from dataclasses import dataclass, replace
from typing import Self

from fraccount.arrays import Floats, Mask, frozen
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

    def restricted(self, kept: Mask) -> Self:
        """The sample in some of its bins."""
        variances = None if self.variances is None else frozen(self.variances[kept])
        effects = tuple(effect.restricted(kept) for effect in self.effects)
        return replace(self, nominal=frozen(self.nominal[kept]), variances=variances, effects=effects)
