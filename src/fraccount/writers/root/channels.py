"""A channel's bins as ROOT histograms."""

from typing import Any

import numpy as np

from fraccount.arrays import Floats
from fraccount.model.binning import Binning
from fraccount.results.cells import axes_of, counts_on_axes, has_flow, on_axes
from fraccount.writers.names import file_name
from fraccount.writers.root.histogram import histogram


def root_name(name: str) -> str:
    """The name itself, unless ROOT or uproot would read a path, a cycle or a file into it."""
    fine = name.isprintable() and name == name.strip() and name.strip(".") and len(name) <= 200
    return name if fine and not set(name) & set("/;:\\") else file_name(name)


def data_contents(binning: Binning, data: Floats | None) -> dict[str, tuple[Floats, Floats]]:
    """The values and variances of `data`, in which blind bins hold 0, and of `blind`, in which they hold 1."""
    if data is None:
        return {}
    counts = counts_on_axes(binning, np.nan_to_num(data))
    blind = on_axes(binning, 1.0 * np.isnan(data))
    return {"data": (counts, counts)} | ({"blind": (blind, 0 * blind)} if blind.any() else {})


def flat_histogram(title: str, binning: Binning, values: Floats, variances: Floats) -> Any:
    """A TH1D on the channel's axis; a channel of several axes is unrolled into its flat bins."""
    if len(binning.axes) > 1:
        binning = Binning(binning.size)
        values, variances = values.ravel(), variances.ravel()
    return histogram(title, axes_of(binning), with_flow(binning, values), with_flow(binning, variances))


def with_flow(binning: Binning, cells: Floats) -> Floats:
    """The cells with the under- and overflow bins that ROOT has on every axis."""
    return np.pad(cells, [(0, 0) if has_flow(binning, axis) else (1, 1) for axis in axes_of(binning)])
