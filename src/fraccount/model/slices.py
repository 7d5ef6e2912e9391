"""An unbinned channel's cells cut into slices, for weights that change quickly even where there is little signal."""

from dataclasses import dataclass

import numpy as np

from fraccount.arrays import Floats, Ints
from fraccount.model.model import Model

STEP = 0.04
"""The change of ln(s / b) across a slice."""
MOST_SLICES = 64


@dataclass(frozen=True, eq=False)
class Slices:
    """The rates in the slices, the bin that each is part of, and the size of the change of ln(s / b) across it."""

    signal: Floats
    background: Floats
    bins: Ints
    change: Floats


def sliced(model: Model, signal: Floats, background: Floats) -> Slices:
    """Both densities are taken as exponential within a cell. All other bins stay whole."""
    rises = np.zeros((2, len(signal)))
    for channel, bins in zip(model.channels, model.slices, strict=True):
        if channel.binning.widths is not None:
            edges = channel.binning.axes[0].edges
            cells = slice(bins.start, bins.start + len(edges) - 1)
            rises[:, cells] = [_rises(rates[cells], edges) for rates in (signal, background)]
    change = np.abs(rises[0] - rises[1])
    counts = np.clip(np.ceil(change / STEP), 1, MOST_SLICES).astype(np.int64)
    parents = np.repeat(np.arange(len(counts)), counts)
    middles = (np.arange(len(parents)) - (np.cumsum(counts) - counts)[parents] + 0.5) / counts[parents] - 0.5
    s, b = (
        rates[parents] * (shares / np.bincount(parents, shares)[parents])
        for rates, shares in zip((signal, background), np.exp(rises[:, parents] * middles), strict=True)
    )
    return Slices(s, b, parents, (change / counts)[parents])


def _rises(rates: Floats, edges: Floats) -> Floats:
    """The rise of the log density across each cell. It is 0 at extrema, and beside steps and empty cells."""
    widths = np.diff(edges)
    gaps = (widths[1:] + widths[:-1]) / 2
    before, after = np.append(gaps[0], gaps), np.append(gaps, gaps[-1])
    rises = np.zeros(len(rates))
    for _ in range(3):  # The mean of an exponential lies above its value in the middle, by sinh(r / 2) / (r / 2).
        half = np.maximum(np.abs(rises) / 2, 1e-8)
        with np.errstate(divide="ignore", invalid="ignore"):
            slopes = np.diff(np.log(rates / widths) - np.log(np.sinh(half) / half)) / gaps
        slopes[~np.isfinite(slopes)] = 0
        left, right = np.append(slopes[0], slopes), np.append(slopes, slopes[-1])
        most = 2 * np.minimum(np.abs(left), np.abs(right)) * (left * right > 0)
        rises = np.clip(np.clip((left * after + right * before) / (before + after), -most, most) * widths, -100, 100)
    return rises
