"""The fine cells of an unbinned channel, and templates as densities on them."""

from collections.abc import Sequence

import numpy as np

from fraccount.arrays import Floats, frozen
from fraccount.model.binning import Binning
from fraccount.model.histogram import Axis, Histogram
from fraccount.templates.curves import line_shapes
from fraccount.templates.curves.landmarks import distinct
from fraccount.templates.filling.matching import Contents
from fraccount.templates.parts import Part, Terms, steps_of
from fraccount.templates.shapes import Shape

SIGNAL_CELLS = 560
"""Cells of equal signal. The distribution of an event's weight is then off by at most half a cell's share."""
TAIL_CELLS = 160
"""Further cells where the ratio of signal to background changes, which is where the weight does."""
PLAIN_CELLS = 32
"""Further cells of equal background, and as many of equal width, for the shapes of systematic errors."""
CANDIDATE_WIDTH = 1e-10
"""The width of a candidate's own bin, in units of the narrowest cell."""


def cell_edges(signal: Terms, background: Terms, low: float, high: float, cuts: Sequence[float] = ()) -> Floats:
    """Edges at equal steps of a measure that is dense where the weight matters, and at `cuts` and histograms' edges.

    The signal's peak lies a quarter into its cell, so that the weights on its two sides interleave.
    """
    parts = [part for _, part in signal + background]
    fixed = np.concatenate([cuts, *(steps_of(part, low, high)[0] for part in parts if not isinstance(part, Shape))])
    probes = [line_shapes.probes(part, low, high) for part in parts if isinstance(part, Shape)]
    grid = distinct(np.concatenate([np.linspace(low, high, 257), *probes]), fixed, low, high)
    widths = np.diff(grid)
    s, b = (
        sum((np.abs(factor * _sampled(part, grid, grid[:0])[0]) for factor, part in terms), np.zeros(len(widths)))
        for terms in (signal, background)
    )
    density = s / widths
    measure = SIGNAL_CELLS * _shares(s) + PLAIN_CELLS * (_shares(b) + _shares(widths))
    if s.any():
        ratio = density / (_shares(b) / widths + 1e-30 / (high - low)) if b.any() else density
        for level in (np.log(density / density.max() + 1e-12), np.log(ratio / (_shares(s) @ ratio) + 1e-9)):
            change = np.abs(np.gradient(level))
            measure += TAIL_CELLS / 2 * change / max(change.sum(), 1.0)
    climb = np.append(0, np.cumsum(measure))
    offset = (np.interp(_peak(signal, grid, density), grid, climb) - 0.25) % 1
    return frozen(distinct(np.interp(np.arange(offset, climb[-1], 1.0), climb, grid), fixed, low, high))


def unbinned(axis: Axis, candidates: Floats) -> Binning:
    """The cells, followed by one bin for each candidate."""
    cells = np.diff(axis.edges)
    widths = np.append(cells, np.full(len(candidates), CANDIDATE_WIDTH * cells.min()))
    return Binning(len(widths), (axis,), candidates=frozen(candidates), widths=frozen(widths))


def in_cells(part: Part, binning: Binning) -> Contents:
    """One part of a template in the cells and in the candidates' own bins."""
    assert binning.candidates is not None
    assert binning.widths is not None
    edges = binning.axes[0].edges
    events, heights = _sampled(part, edges, binning.candidates)
    values = np.append(events, heights * binning.widths[len(events) :])
    if not isinstance(part, Histogram) or not part.axes:
        return Contents(values)
    climb = np.cumsum(part.values)
    before, through = np.interp(edges[[0, -1]], part.axes[0].edges, climb[:-1])
    return Contents(values, None, float(before), float(climb[-1] - through))


def _shares(values: Floats) -> Floats:
    return values / values.sum() if values.any() else values


def _peak(signal: Terms, grid: Floats, density: Floats) -> float:
    """Where the signal is densest: the middle of the probes that are, or the mean of a named peak beside them."""
    top = np.flatnonzero(density >= density.max() * (1 - 1e-9))
    first, last = grid[max(top[0] - 1, 0)], grid[min(top[-1] + 2, len(density))]
    means = [part.mean for _, part in signal if isinstance(part, Shape) and isinstance(part.mean, int | float)]
    return next((mean for mean in means if first <= mean <= last), float(grid[top[0]] + grid[top[-1] + 1]) / 2)


def _sampled(part: Part, edges: Floats, positions: Floats) -> tuple[Floats, Floats]:
    """The events in each cell, and the events per unit at `positions`."""
    if isinstance(part, Shape):
        return line_shapes.sampled(part, edges, positions)
    steps, heights = steps_of(part, edges[0], edges[-1])
    inner = steps[1:-1]
    pieces = distinct(inner, edges, edges[0], edges[-1])
    events = np.diff(pieces) * heights[np.searchsorted(inner, (pieces[:-1] + pieces[1:]) / 2)]
    cells = np.searchsorted(edges, (pieces[:-1] + pieces[1:]) / 2) - 1
    at = np.searchsorted(inner, np.minimum(positions, np.nextafter(edges[-1], edges[0])), side="right")
    return np.bincount(cells, events, len(edges) - 1).astype(np.float64), heights[at]
