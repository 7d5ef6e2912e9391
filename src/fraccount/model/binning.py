"""How a channel's flat bins lie on its axes."""

from dataclasses import dataclass

import numpy as np

from fraccount.arrays import Floats, Mask
from fraccount.model.histogram import Axis


@dataclass(frozen=True, eq=False)
class Binning:
    """The bins of a channel: the cells of `axes` in C order, or bare numbered bins if there are no axes.

    With `flow` = "keep", each dimension has its underflow and overflow bin too, unless the axis is labelled.

    An unbinned channel has one axis of fine cells, followed by one flat bin for each of its `candidates`.
    Such a bin has the count 1 and is so narrow that its rates are negligible, yet in the ratio of the densities
    at the candidate. `widths` has the width of every flat bin, so that rate / width is a density.

    `declared` edges were chosen by the user, so that finer histograms are rebinned to them. `origin` says in
    messages where the bins come from. `label` titles bins that have no axes.
    """

    size: int
    axes: tuple[Axis, ...] = ()
    flow: str = "drop"
    candidates: Floats | None = None
    widths: Floats | None = None
    declared: bool = False
    origin: str = ""
    label: str = ""

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of bins along each variable, kept flow bins included and candidates' own bins not."""
        kept = [self.flow == "keep" and not axis.categories for axis in self.axes]
        return tuple(len(axis.edges) - 1 + 2 * flow for axis, flow in zip(self.axes, kept, strict=True)) or (self.size,)

    @property
    def cells(self) -> Mask:
        """Which flat bins are not candidates' own."""
        return np.arange(self.size) < self.size - (0 if self.candidates is None else len(self.candidates))
