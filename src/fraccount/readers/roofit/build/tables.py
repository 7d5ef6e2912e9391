"""Functions that are given by numbers: histograms, splines, and the interpolation between variations."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from fraccount.arrays import Floats, Ints
from fraccount.model.curves import normalisation_factor, smooth_step
from fraccount.model.effects import Normalisation
from fraccount.model.expression import Expression, lifted, maximum, minimum, select, stack, table, take, where
from fraccount.templates.curves.splines import cubic_spline, linear_spline

SPLINES = ("linear", "cubic", "not-a-knot", "akima")
HIGHEST_ORDER = 9
"""Of the interpolation of a histogram, as in RooFit."""


def places(x: Sequence[Floats], edges: Sequence[Floats]) -> Ints:
    """The flat number of the bin that holds each point, and -1 outside. The last edge belongs to the last bin."""
    inside = reduce(np.logical_and, ((one >= ends[0]) & (one <= ends[-1]) for one, ends in zip(x, edges, strict=True)))
    each = [np.searchsorted(ends[1:-1], one, side="right") for one, ends in zip(x, edges, strict=True)]
    return np.where(inside, np.ravel_multi_index(np.broadcast_arrays(*each), [len(ends) - 1 for ends in edges]), -1)


def steps(x: Sequence[Expression], edges: Sequence[Floats], values: Floats) -> Expression:
    """A histogram's value, which is 0 outside."""
    if all(one.is_constant for one in x):
        return lifted(np.append(values.ravel(), 0.0)[places([one.data for one in x], edges)])
    return _inside(x[0], edges[0], table(x[0], edges[0], values[:, None]))


def chosen(x: Sequence[Expression], edges: Sequence[Floats], contents: Sequence[Expression]) -> Expression:
    """The content of the bin that holds x, where each content is a function of parameters."""
    if all(one.is_constant for one in x):
        found = places([one.data for one in x], edges) % (len(contents) + 1)
        return take(stack([*contents, 0.0]), found) if found.ndim else [*contents, lifted(0.0)][int(found)]
    return _inside(x[0], edges[0], select(table(x[0], edges[0], np.arange(len(contents))[:, None]), *contents))


def _inside(x: Expression, edges: Floats, value: Expression) -> Expression:
    return where((x >= edges[0]) * (x <= edges[-1]), value, 0.0)


def smoothed(x: Expression, edges: Floats, values: Floats, order: int) -> Expression:
    """RooFit's interpolation of a histogram: the polynomial through the nearest centres, mirrored at the ends."""
    centres = (edges[:-1] + edges[1:]) / 2
    mirrored = np.concatenate([2 * edges[0] - centres[::-1], centres, 2 * edges[-1] - centres[::-1]])
    heights, size = np.concatenate([values[::-1], values, values[::-1]]), len(values)
    knots = mirrored[size - 1 : 2 * size + 1]
    near = np.arange(size - 1, 2 * size)[:, None] - order // 2 + np.arange(order + 1)
    powers = (mirrored[near] - knots[:-1, None])[:, :, None] ** np.arange(order + 1)
    return _inside(x, edges, table(x, knots, np.linalg.solve(powers, heights[near][:, :, None])[:, :, 0]))


def spline(x: Expression, knots: Floats, values: Floats, method: str) -> Expression:
    if method in ("linear", "cubic"):
        return (cubic_spline if method == "cubic" else linear_spline)(x, knots, values)
    from scipy.interpolate import Akima1DInterpolator, CubicSpline

    return table(x, knots, (Akima1DInterpolator if method == "akima" else CubicSpline)(knots, values).c[::-1].T)


def morphing(t: Expression, down: Expression, up: Expression, region: float = 1.0) -> Expression:
    """The change that a `Shift` makes."""
    return t * ((up - down) + (up + down) * smooth_step(t / region)) / 2


def asymmetric_power(t: Expression, down: Expression, up: Expression) -> Expression:
    """Combine's `Normalisation`, for factors that may vary."""
    return (up / down) ** (t / 2) * (up * down) ** (t * smooth_step(2 * t) / 2)


def interpolated(
    code: int, so_far: Expression, t: Expression, low: Expression, nominal: Expression, high: Expression
) -> Expression | None:
    """The value after one more parameter of a PiecewiseInterpolation, or None for a code that is unknown."""
    down, up = low - nominal, high - nominal
    if code == 0:
        return so_far + t * where(t > 0, up, -down)
    if code == 1:
        return so_far * where(t > 0, (high / nominal) ** t, (low / nominal) ** -t)
    if code in (2, 3):  # A parabola, and its tangents beyond 1.
        inner = minimum(maximum(t, -1.0), 1.0)
        return so_far + t * (up - down) / 2 + inner * (2 * t - inner) * (up + down) / 2
    if code == 4:
        return so_far + morphing(t, down, up)
    if code == 6:
        return so_far * (1 + morphing(t, down, up) / nominal)
    ratios = low / nominal, high / nominal
    if code != 5 or not all(one.is_constant for one in ratios):
        return None
    pairs = np.broadcast(*(np.where(nominal.data != 0, one.data, 1.0) for one in ratios))
    factors = [normalisation_factor(Normalisation("", positive(a), positive(b)), t) for a, b in pairs]
    return so_far * (stack(factors) if pairs.ndim else factors[0])


def positive(factor: float) -> float:
    """A factor of 0 has no logarithm. RooFit's interpolation then loses its derivatives, and ours comes close."""
    return float(factor) if 0 < factor < math.inf else 1e-10
