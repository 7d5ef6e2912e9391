"""A channel's flat bins laid out on its axes again, for plots and files."""

import numpy as np

from fraccount.arrays import Floats
from fraccount.model.binning import Binning
from fraccount.model.histogram import Axis
from fraccount.results.display.table import printable


def axes_of(binning: Binning) -> tuple[Axis, ...]:
    """The axes; bare bins get one on which bin i is centred at i."""
    return binning.axes or (Axis(np.arange(binning.size + 1.0) - 0.5, "bin"),)


def has_flow(binning: Binning, axis: Axis) -> bool:
    """Whether this axis has an underflow and an overflow bin among the channel's bins."""
    return binning.flow == "keep" and bool(binning.axes) and not axis.categories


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
        places.append(printable(axis.categories[place]) if axis.categories else interval)
    return " x ".join(places)
