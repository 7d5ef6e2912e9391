"""Counts on axes as one of ROOT's histograms."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from uproot.writing import identify

from fraccount.arrays import Floats
from fraccount.model.histogram import Axis
from fraccount.results.display.table import printable


def histogram(title: str, axes: Sequence[Axis], values: Floats, variances: Floats) -> Any:
    """A TH1D, TH2D or TH3D with Sumw2, from arrays with flow bins. The moments are left for ROOT to compute."""
    build, moments = {1: (identify.to_TH1x, 4), 2: (identify.to_TH2x, 7), 3: (identify.to_TH3x, 11)}[len(axes)]
    root_axes = [_axis(f"{letter}axis", axis) for letter, axis in zip("xyz", axes, strict=False)]
    data, sumw2 = (np.ascontiguousarray(array.T, dtype=">f8").ravel() for array in (values, variances))
    entries = float(np.abs(values).sum())
    return build(None, printable(title), data, entries, *[0.0] * moments, sumw2, *root_axes)


def _axis(name: str, axis: Axis) -> Any:
    labels = None
    if axis.categories is not None:
        labels = identify.to_THashList([identify.to_TObjString(printable(text)) for text in axis.categories])
        for number, label in enumerate(labels, 1):
            label._bases[0]._members["@fUniqueID"] = number  # ROOT finds a bin's label by this number.
    edges = np.asarray(axis.edges, dtype=">f8")
    return identify.to_TAxis(name, printable(axis.label), len(edges) - 1, edges[0], edges[-1], edges, fLabels=labels)
