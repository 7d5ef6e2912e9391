"""The confidence regions of two parameters, from the profile likelihood on a grid."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from fraccount.arrays import Floats
from fraccount.errors import Notice
from fraccount.inference.measuring.estimates import ONE_SIGMA
from fraccount.results.likelihood_scan import Contour

LEVELS = (ONE_SIGMA, 0.95)
FEWEST_ACROSS = 4
"""A contour that holds fewer of the grid's points from side to side is a polygon of the grid's making."""


def contours_of(axes: Sequence[Floats], delta_nll: Floats) -> tuple[Contour, ...]:
    """The lines at each of the `LEVELS`. They break off beside points without a value.

    What is interpolated is sqrt(-2 ln L), which is linear along any ray from a Gaussian's peak.
    """
    from contourpy import contour_generator

    heights = np.ma.masked_invalid(np.sqrt(2 * delta_nll).reshape(len(axes[0]), -1).T)
    generator = contour_generator(axes[0], axes[1], heights, line_type="Separate")
    return tuple(
        Contour(cl, 2 * _threshold(cl), tuple(map(np.asarray, generator.lines(math.sqrt(2 * _threshold(cl))))))
        for cl in LEVELS
    )


def contour_notices(axes: Sequence[Floats], delta_nll: Floats) -> Iterator[Notice]:
    """The warnings for regions that a grid over two parameters cuts off, or does not resolve."""
    if len(axes) != 2:
        return
    grid = delta_nll.reshape(len(axes[0]), -1)
    beyond = np.pad(~np.isfinite(grid), 1, constant_values=True)
    outermost = beyond[:-2, 1:-1] | beyond[2:, 1:-1] | beyond[1:-1, :-2] | beyond[1:-1, 2:]
    if cut := [f"{cl:.0%}" for cl in LEVELS if (grid[outermost] < _threshold(cl)).any()]:
        message = (
            f"At {' and '.join(cut)}, the region reaches a bound, the edge of the scan or points without a value, so "
            "that its contour is not closed."
        )
        yield Notice("contour-open", message)
    inside = grid < _threshold(LEVELS[0])
    if min(inside.sum(axis=0).max(), inside.sum(axis=1).max()) < FEWEST_ACROSS:
        message = (
            f"The {LEVELS[0]:.0%} region is fewer than {FEWEST_ACROSS} points wide, so that its contour is rough or "
            "missing. Give more --points, or ranges that lie closer about the best fit."
        )
        yield Notice("contour-coarse", message)


def _threshold(cl: float) -> float:
    """The rise of -ln L at this confidence level: half the quantile of a chi-square with two degrees of freedom."""
    return -math.log1p(-cl)
