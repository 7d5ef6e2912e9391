"""Integrals of a density without parameters, to ten digits."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fraccount.arrays import Floats
from fraccount.errors import InputError

PANELS = 2**14
"""The range is first cut into so many panels, whose nodes see a peak 1e-5 of the range wide."""
_TAIL_HALVINGS = 4
"""So often a curve's panel is halved for the sake of its own digits, however little of the whole it holds."""
_MOST_PANELS = 2**20
_MOST_NODES = 2**21
_NEAR, _FAR = np.sqrt(5 - 2 * np.sqrt(10 / 7)) / 3, np.sqrt(5 + 2 * np.sqrt(10 / 7)) / 3
_NODES = (1 + np.array([-_FAR, -_NEAR, 0, _NEAR, _FAR])) / 2
_WEIGHTS = (np.array([322, 322, 512, 322, 322]) + 13 * np.sqrt(70) * np.array([-1, 1, 0, 1, -1])) / 1800


def evaluate(function: Callable[..., Any], positions: Sequence[Floats], where: str, signed: bool = False) -> Floats:
    """The density at these points, one array a variable. A function of single numbers is called point by point."""
    flat = [np.array(x).ravel() for x in positions]
    if not flat[0].size:
        return np.zeros(positions[0].shape)
    with np.errstate(all="ignore"):
        try:
            values = np.asarray(function(*flat), dtype=np.float64)
        except (TypeError, ValueError):
            values = np.empty(0)
        if values.shape != flat[0].shape:
            try:
                values = np.array([float(function(*point)) for point in zip(*(x.tolist() for x in flat), strict=True)])
            except (TypeError, ValueError, ArithmeticError) as error:
                raise InputError(
                    f"{where}: the density cannot be evaluated ({error}); "
                    f"give a function of {len(flat)} variable(s) that returns a number everywhere in the range"
                ) from error
    for fault, bad in (("negative", (values < 0) & (not signed)), ("not finite", ~np.isfinite(values))):
        if bad.any():
            point = ", ".join(f"{x[bad.argmax()]:g}" for x in flat)
            raise InputError(
                f"{where}: the density is {fault} at {point}; give one that is at or above 0 with a finite integral"
            )
    return values.reshape(positions[0].shape)


def panels(
    function: Callable[..., Any], edges: Floats, where: str, marks: Floats | None = None
) -> tuple[Floats, Floats]:
    """The ascending lower ends of panels that subdivide the bins, and the integral over each.

    A panel is halved until five-point Gauss-Legendre quadrature gives the same for it and for its halves.
    The `marks` of a curve stand in for the many first panels that an unknown function needs. Such a curve may be a
    negative term of a sum.
    """

    def rule(low: Floats, high: Floats) -> Floats:
        nodes = low[:, None] + (high - low)[:, None] * _NODES
        integrals: Floats = (high - low) * (evaluate(function, [nodes], where, signed=marks is not None) @ _WEIGHTS)
        return integrals

    even = np.linspace(edges[0], edges[-1], PANELS + 1)[1:-1] if marks is None else marks
    after = np.searchsorted(edges, even)
    sliver = 1e-7 * (edges[-1] - edges[0]) if marks is None else 0.0
    apart = np.minimum(edges[after] - even, even - edges[np.maximum(after - 1, 0)]) > sliver
    grid = np.union1d(edges, even[apart])
    low, high = grid[:-1], grid[1:]
    whole, parts = rule(low, high), []
    ends: list[Floats] = []
    settled = doubtful = 0.0
    while low.size:
        middle = (low + high) / 2
        left, right = rule(low, middle), rule(middle, high)
        both = left + right
        scale = settled + np.abs(both).sum()
        if marks is not None and len(ends) < 2 * _TAIL_HALVINGS:
            scale = 0.0
        fine = np.abs(both - whole) <= 1e-10 * np.abs(both) + 1e-13 * scale + 1e-300
        narrowest = np.maximum(1e3 * np.spacing(np.abs(middle)), 1e-40 * (edges[-1] - edges[0]))
        stuck = ~fine & ((high - low < narrowest) | (low.size > _MOST_PANELS))
        done = fine | stuck
        ends += [low[done], middle[done]]
        parts += [left[done], right[done]]
        settled += np.abs(both[done]).sum()
        doubtful += np.abs(both - whole)[stuck].sum()
        low, high = np.concatenate([low[~done], middle[~done]]), np.concatenate([middle[~done], high[~done]])
        whole = np.concatenate([left[~done], right[~done]])
    if not (np.isfinite(settled) and doubtful <= 1e-6 * settled):
        raise InputError(
            f"{where}: the density has no finite integral from {edges[0]:g} to {edges[-1]:g}, or is too rough to "
            "integrate; keep its poles outside the range"
        )
    lows = np.concatenate(ends)
    order = np.argsort(lows, kind="stable")
    return lows[order], np.concatenate(parts)[order]


def integrate(function: Callable[..., Any], edges: Sequence[Floats], where: str) -> Floats:
    """The integral over each bin. Several variables take a product rule, checked against one half as fine."""
    if len(edges) == 1:
        lows, parts = panels(function, edges[0], where)
        return np.add.reduceat(parts, np.searchsorted(lows, edges[0][:-1]))
    steps = [max(1, int(_MOST_NODES ** (1 / len(edges)) / (2 * len(_NODES) * (len(axis) - 1)))) for axis in edges]
    coarse, fine = (_product_rule(function, edges, [factor * n for n in steps], where) for factor in (1, 2))
    if not np.abs(fine - coarse).sum() <= 1e-3 * fine.sum():
        raise InputError(
            f"{where}: the density has no finite integral, or is too rough for these bins; give a histogram of it"
        )
    return fine


def _product_rule(function: Callable[..., Any], edges: Sequence[Floats], steps: Sequence[int], where: str) -> Floats:
    """Gauss-Legendre quadrature with each bin cut into `steps` along each variable, row by row of the first."""
    nodes, weights = [], []
    for axis, count in zip(edges, steps, strict=True):
        widths = np.diff(axis)[:, None]
        nodes.append(axis[:-1, None] + widths * (np.arange(count)[:, None] + _NODES).ravel() / count)
        weights.append(widths * np.tile(_WEIGHTS, count) / count)
    rows = []
    for first, weight in zip(nodes[0], weights[0], strict=True):
        mesh = np.meshgrid(first, *(x.ravel() for x in nodes[1:]), indexing="ij")
        row = np.tensordot(weight, evaluate(function, mesh, where), 1)
        for other in weights[1:]:
            row = np.einsum("ij,ij...->...i", other, row.reshape(*other.shape, *row.shape[1:]))
        rows.append(row)
    return np.array(rows)
