"""Two discriminating variables reduced to one."""

from dataclasses import dataclass, field

from fraccount.arrays import Floats
from fraccount.model.binning import Binning
from fraccount.model.model import Model


@dataclass(frozen=True, eq=False)
class Reduction:
    """The `model` in which `channel` is binned in xi, and two maps over the `binning` that the channel had.

    `xi` comes from the product of the one-variable densities, and `weight` is s / (s + 2b). `deviation` is their
    mean difference over the signal, relative to its mean weight: 0 if the variables are independent.
    """

    channel: str
    deviation: float
    model: Model = field(repr=False)
    binning: Binning = field(repr=False)
    xi: Floats = field(repr=False)
    weight: Floats = field(repr=False)
