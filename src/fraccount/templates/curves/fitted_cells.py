"""The cells of an unbinned channel with fitted shapes. Toys are fitted in them, so that they are as few as will do.

Counting in cells loses a share sum(n du^2) / (12 var u) of the information on a parameter whose score is u(x), where
a cell has n events and u changes by du across it. That is least if each cell has the same (n du^2)^(1/3).
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from fraccount.arrays import Floats, Mask, frozen
from fraccount.bounds import MAX_EVENTS
from fraccount.model.expression import Expression, lifted
from fraccount.model.parameter import Parameter
from fraccount.templates.curves.integrals import Integrator
from fraccount.templates.curves.landmarks import landmarks
from fraccount.templates.curves.trials import branches, nominal, trials

SIGNAL_LOSS = 0.002
"""Of the information on the strength. A limit grows by half of it."""
OTHER_LOSS = 0.005
"""Of the information on any other parameter."""
PLAIN_CELLS = 12
"""At least so many cells of equal width, and of equal background, since a fit may end far from where it starts."""
SPARSE_CELLS = 140
"""Cells of equal signal where there is no background: a single event's place then decides the p-value.

Their number falls with the background beneath the signal, as needed to keep limits within 0.2% of those in 780 cells.
"""
MOST_CELLS = 4000
STEP = 1e-4
"""Of a parameter, relative to its size, for its score."""


def fitted_edges(
    signals: Sequence[Expression],
    backgrounds: Sequence[Expression],
    span: tuple[float, float],
    parameters: Mapping[str, Parameter],
    origin: str,
    cuts: Sequence[float] = (),
) -> Floats:
    """The cells' edges for curves in events per unit. They include the `cuts` and the steps of histograms."""
    low, high = span
    integrator = Integrator(np.array(span), parameters, origin)
    signal, background = (
        next(branches(integrator.closed(sum(curves, lifted(0.0))), parameters)) for curves in (signals, backgrounds)
    )
    both = signal + background
    start = nominal(both, parameters)
    steps = _steps(both.substituted(start), low, high)
    fixed = np.unique([low, high, *steps, *(cut for cut in cuts if low < cut < high)])
    moves, grid = trials(signal, fixed, parameters, origin)
    grid = np.union1d(grid, trials(background, fixed, parameters, origin).grid)
    x, widths, smooth = (grid[:-1] + grid[1:]) / 2, np.diff(grid), ~np.isin(grid[1:-1], fixed)

    def events(curve: Expression, values: Mapping[str, float | Floats]) -> Floats:
        """Cut off where they would overflow below. A model with so many is refused once it has its cells."""
        density = np.nan_to_num(np.atleast_2d(curve.value(values, x)), posinf=0.0, neginf=0.0)
        return np.asarray(np.clip(density, -MAX_EVENTS / widths, MAX_EVENTS / widths) * widths)

    b, s = np.abs(events(background, start)), np.abs(events(signal, moves))
    strengths = _at_the_limit(s, b)
    s = strengths * s
    floor = 1e-9 * (s[0] + b).sum() * widths / (high - low) + 1e-300  # So that empty stretches ask for no cells.
    b = b + floor
    needs = [PLAIN_CELLS * _shares(widths[None]), PLAIN_CELLS * _shares(b)]
    needs.append(_needed(np.log1p(s / b), s + b, smooth, SIGNAL_LOSS))
    beneath = (b * s / (s + b)).sum(axis=1, keepdims=True)
    needs.append(SPARSE_CELLS / (1 + 2 * beneath**3) * _shares(s))
    if start:
        origins = np.array(list(start.values()))
        points = origins + np.diag(STEP * np.where(origins == 0, 1.0, np.abs(origins)))
        moved = {name: points[:, [k]] for k, name in enumerate(start)}
        curve = float(strengths[0, 0]) * signal + background
        change = events(curve, moved) - events(curve, start)
        needs.append(_needed(change / (s[0] + b), s[0] + b, smooth, OTHER_LOSS))
    return frozen(_laid_out(grid, np.vstack(needs).max(axis=0), fixed))


def _steps(curve: Expression, low: float, high: float) -> Floats:
    """Where a curve jumps, as a histogram does."""
    breaks, tiny = landmarks(curve, low, high).breaks, 1e-9 * (high - low)
    before, after = curve.value(x=breaks - tiny), curve.value(x=breaks + tiny)
    return breaks[~np.isclose(before, after, rtol=1e-4, atol=0)]


def _at_the_limit(s: Floats, b: Floats) -> Floats:
    """For each row, the strength at which the signal is about two standard deviations: sum s^2 / (s + b) = 4."""
    shares, count = _shares(s), np.full((len(s), 1), 4.0)
    for _ in range(8):
        count = 2 / np.sqrt((shares**2 / (count * shares + b + 1e-300)).sum(axis=1, keepdims=True) + 1e-100)
    total = s.sum(axis=1, keepdims=True)
    return np.where(total > 0, count, 0.0) / np.where(total > 0, total, 1.0)


def _needed(scores: Floats, events: Floats, smooth: Mask, loss: float) -> Floats:
    """For each row of scores, the number of cells in each interval of the grid."""
    mean = (_shares(events) * scores).sum(axis=1, keepdims=True)
    variance = (events * (scores - mean) ** 2).sum(axis=1, keepdims=True)
    variance += 1e-6 * (events * scores**2).sum(axis=1, keepdims=True) + 1e-300  # A score may be flat but for rounding.
    jumps = np.pad(np.abs(np.diff(scores, axis=1)) * smooth, ((0, 0), (1, 1)), mode="edge")
    parts = np.cbrt(events * ((jumps[:, :-1] + jumps[:, 1:]) / 2) ** 2)
    cells: Floats = parts * np.sqrt(parts.sum(axis=1, keepdims=True) / (12 * loss * variance))
    return cells


def _shares(rows: Floats) -> Floats:
    shares: Floats = rows / (rows.sum(axis=1, keepdims=True) + 1e-300)
    return shares


def _laid_out(grid: Floats, cells: Floats, fixed: Floats) -> Floats:
    """Edges at equal steps of the count of cells, between each fixed edge and the next."""
    climb = np.append(0, np.cumsum(cells * min(1.0, MOST_CELLS / cells.sum())))
    at = np.interp(fixed, grid, climb)
    inner = [np.linspace(a, b, int(np.ceil(b - a)) + 1)[1:-1] for a, b in pairwise(at)]
    return np.union1d(fixed, np.interp(np.concatenate(inner), climb, grid))
