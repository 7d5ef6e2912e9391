"""Functions that are known at some points: splines, and Landau's density."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from fraccount.arrays import Floats
from fraccount.model.expression import Expression, Operand, apply, maximum, table

LANDAU_RANGE = (-8.0, 1e9)
"""Below it, Landau's density is smaller than any double."""
LANDAU_KNOTS = 800
"""They give seven digits wherever the density is above 1e-3 of its peak."""


def linear_spline(x: Operand, knots: ArrayLike, values: ArrayLike) -> Expression:
    """Straight lines between the values at two or more ascending knots. The outer lines continue beyond them."""
    knots, values = np.asarray(knots, dtype=np.float64), np.asarray(values, dtype=np.float64)
    return table(x, knots, np.column_stack([values[:-1], np.diff(values) / np.diff(knots)]))


def cubic_spline(x: Operand, knots: ArrayLike, values: ArrayLike) -> Expression:
    """The natural cubic spline, which has no curvature at its ends. The outer cubics continue beyond them."""
    knots, values = np.asarray(knots, dtype=np.float64), np.asarray(values, dtype=np.float64)
    return table(x, knots, _cubics(knots, values))


def _cubics(knots: Floats, values: Floats) -> Floats:
    """The second derivatives at the knots solve a tridiagonal system, here by elimination."""
    steps = np.diff(knots)
    slopes = np.diff(values) / steps
    diagonal, right, bends = 2 * (steps[:-1] + steps[1:]), 6 * np.diff(slopes), np.zeros(len(knots))
    for k in range(1, len(right)):
        diagonal[k] -= steps[k] ** 2 / diagonal[k - 1]
        right[k] -= steps[k] / diagonal[k - 1] * right[k - 1]
    for k in reversed(range(len(right))):
        bends[k + 1] = (right[k] - steps[k + 1] * bends[k + 2]) / diagonal[k]
    starts = slopes - steps * (2 * bends[:-1] + bends[1:]) / 6
    return np.column_stack([values[:-1], starts, bends[:-1] / 2, np.diff(bends) / (6 * steps)])


def log_landau(t: Expression) -> Expression:
    """The logarithm of Landau's density, as a spline in arcsinh(t)."""
    return table(apply("arcsinh", maximum(t, LANDAU_RANGE[0])), *_landau_table())


@cache
def _landau_table() -> tuple[Floats, Floats]:
    """The density is (1 / pi) int_0^pi v exp(-v) da, with ln v = ln(a / sin a) - a cot a - t.

    That is Landau's integral along its path of steepest descent. In y = tan(a / 2), the integrand is one smooth bump
    near y = 2 t / pi, for which the midpoint rule converges exponentially.
    """
    knots = np.linspace(np.arcsinh(LANDAU_RANGE[0]), np.arcsinh(LANDAU_RANGE[1]), LANDAU_KNOTS)
    t = np.sinh(knots)[:, None]
    step = np.where(t < 0, 0.01, 0.08)
    y = np.maximum(2 * t / np.pi - 45, 0) + step * (np.arange(800) + 0.5)
    angle = 2 * np.arctan(y)
    log_v = np.log(angle * (1 + y**2) / (2 * y)) - angle * (1 - y**2) / (2 * y) - t
    terms = log_v - np.exp(log_v) + np.log(2 * step / (np.pi * (1 + y**2)))
    top = terms.max(axis=1)
    return knots, _cubics(knots, top + np.log(np.exp(terms - top[:, None]).sum(axis=1)))
