"""A channel's flat bins laid out on its axes again, for plots and files."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fraccount.arrays import Floats
from fraccount.model.binning import Binning
from fraccount.model.channel import Channel
from fraccount.model.effects import Density
from fraccount.model.histogram import Axis
from fraccount.results.display.table import shown
from fraccount.results.yields import ChannelYields

MOST_SHOWN_BINS = 150
"""More points than this run into one another in a plot."""
UNBINNED_BINS = 40
_STEEPEST = 2.0
"""A log density that changes by more than this across a cell has a step there, and no slope."""


def axes_of(binning: Binning) -> tuple[Axis, ...]:
    """The axes; bare bins get one on which bin i is centred at i."""
    return binning.axes or (Axis(np.arange(binning.size + 1.0) - 0.5, binning.label or "bin"),)


def has_flow(binning: Binning, axis: Axis) -> bool:
    """Whether this axis has an underflow and an overflow bin among the channel's bins."""
    return binning.flow == "keep" and bool(binning.axes) and not axis.categories


def has_fitted_background(channel: Channel) -> bool:
    """Whether the shape of one of its backgrounds is a function of parameters."""
    return any(isinstance(effect, Density) for one in channel.samples if not one.signal for effect in one.effects)


def has_free_edges(binning: Binning) -> bool:
    """Whether the data can be shown in any bins. Candidates at the cells' centres are binned data, and cannot."""
    if binning.candidates is None:
        return False
    edges = binning.axes[0].edges
    cells = np.searchsorted(edges[1:-1], binning.candidates, side="right")
    places = (binning.candidates - edges[cells]) / np.diff(edges)[cells]
    return not (len(places) and np.allclose(places, 0.5))


def on_axes(binning: Binning, values: Floats) -> Floats:
    """The values of the cells, with one dimension an axis. An unbinned channel's candidates are left out."""
    return np.array(values[: int(np.prod(binning.shape))], dtype=np.float64).reshape(binning.shape)


def counts_on_axes(binning: Binning, counts: Floats) -> Floats:
    """Like `on_axes`, with each candidate's count added to the cell that holds it."""
    cells = on_axes(binning, counts)
    if binning.candidates is not None:
        cells += np.histogram(binning.candidates, binning.axes[0].edges, weights=counts[cells.size :])[0]
    return cells


def bin_name(binning: Binning, index: int) -> str:
    """Where a flat bin lies: its interval or label on each axis, or else its number."""
    if not binning.axes:
        return str(index)
    places = []
    for axis, place in zip(binning.axes, np.unravel_index(index, binning.shape), strict=True):
        edges = [-np.inf, *axis.edges, np.inf] if has_flow(binning, axis) else axis.edges
        interval = f"[{edges[place]:g}, {edges[place + 1]:g})"
        places.append(shown(axis.categories[place]) if axis.categories else interval)
    return " x ".join(places)


def shown_edges(binning: Binning, axis: Axis) -> Floats:
    """Finite edges for all of an axis's bins: a flow bin, or an open one, is as wide as its neighbour."""
    edges = np.array([-np.inf, *axis.edges, np.inf] if has_flow(binning, axis) else axis.edges)
    finite = edges[np.isfinite(edges)]
    if len(finite) < 2:
        return np.arange(len(edges), dtype=np.float64)
    below = finite[0] - (finite[1] - finite[0]) * np.arange(np.sum(edges == -np.inf), 0, -1)
    above = finite[-1] + (finite[-1] - finite[-2]) * np.arange(1, np.sum(edges == np.inf) + 1)
    return np.concatenate([below, finite, above])


@dataclass(frozen=True, eq=False)
class Projection:
    """A channel's flat bins summed into the bins between `edges` on one of its axes. Calling it sums an array.

    The first axis of that array runs over the flat bins. An unbinned channel's cell is shared among the bins that it
    overlaps, and a candidate goes into the bin that holds it. Within a cell, the log density `rises` by so much.
    """

    binning: Binning
    along: int
    edges: Floats
    rises: Floats | float = 0.0

    @classmethod
    def shown(cls, binning: Binning, along: int = 0, most: int | None = None) -> "Projection":
        """On the axis's own bins, merged if they are more than `most`. An unbinned channel gets so many even ones."""
        fine = shown_edges(binning, axes_of(binning)[along])
        if has_free_edges(binning):
            return cls(binning, along, np.linspace(fine[0], fine[-1], (most or UNBINNED_BINS) + 1))
        count = len(fine) - 1
        least = math.ceil(count / (most or MOST_SHOWN_BINS))
        step = next((step for step in range(least, 2 * least) if count % step == 0), least)
        return cls(binning, along, np.append(fine[:-1:step], fine[-1]))

    def following(self, rates: Floats) -> "Projection":
        """The same, with an unbinned channel's cells shared out as the slope of these rates suggests."""
        if not has_free_edges(self.binning) or len(fine := self.fine) < 3:
            return self
        widths = np.diff(fine)
        with np.errstate(all="ignore"):
            rises = np.gradient(np.log(rates[: len(widths)] / widths), fine[:-1] + widths / 2) * widths
        return replace(self, rises=np.where(np.isfinite(rises), np.clip(rises, -_STEEPEST, _STEEPEST), 0.0))

    @property
    def axis(self) -> Axis:
        """The axis that is kept."""
        return axes_of(self.binning)[self.along]

    @property
    def fine(self) -> Floats:
        """The edges of the channel's own bins or cells on that axis."""
        return shown_edges(self.binning, self.axis)

    def __call__(self, values: Floats) -> Floats:
        binning, fine, count = self.binning, self.fine, math.prod(self.binning.shape)
        others = tuple(index for index in range(len(binning.shape)) if index != self.along)
        cells = values[:count].reshape(*binning.shape, *values.shape[1:]).sum(axis=others)
        if binning.candidates is None:
            return np.add.reduceat(cells, np.searchsorted(fine, self.edges[:-1]))
        below = np.clip((self.edges[:, None] - fine[:-1]) / np.diff(fine), 0, 1)
        with np.errstate(invalid="ignore"):
            below = np.where(self.rises == 0, below, np.expm1(self.rises * below) / np.expm1(self.rises))
        sums = np.diff(below, axis=0) @ cells
        np.add.at(sums, np.searchsorted(self.edges[1:-1], binning.candidates, side="right"), values[count:])
        return np.asarray(sums)


def published(binning: Binning, yields: ChannelYields) -> ChannelYields:
    """The yields in the bins of a table or a matrix: the channel's own, or even ones for an unbinned channel."""
    if binning.candidates is None:
        return yields
    return yields.gathered(Projection.shown(binning).following(yields.background))


def bin_labels(binning: Binning, channel: str) -> list[str]:
    """A name for each of the `published` bins, which says where it lies."""
    if binning.candidates is not None:
        edges = Projection.shown(binning).edges
        binning = Binning(len(edges) - 1, (Axis(edges),))
    return [f"{channel} {bin_name(binning, index)}" if binning.size > 1 else channel for index in range(binning.size)]
