"""A curve, in events per unit of the observable, as a sample's template."""

from collections.abc import Mapping

import numpy as np

from fraccount.arrays import Floats, frozen
from fraccount.errors import InputError
from fraccount.model.binning import Binning
from fraccount.model.effects import Density
from fraccount.model.expression import Expression, stack
from fraccount.model.parameter import Parameter
from fraccount.templates.curves.integrals import Integrator
from fraccount.templates.curves.landmarks import panels
from fraccount.templates.curves.trials import branches, nominal

BLOCK = 4096
"""Candidates are evaluated so many at a time, which keeps the steps of a tape in the processor's cache."""
ROUNDING = 1e-12
"""A curve that is below 0 by less than this share of its height is 0 there."""


def density(
    curve: Expression,
    binning: Binning,
    parameters: Mapping[str, Parameter],
    origin: str,
    *,
    centres: bool = False,
    signed: bool = False,
) -> tuple[Floats, Density]:
    """The template at the nominal parameters, and as a function of them. Only `Density.names` tells if it varies.

    Bins and cells are integrated. With `centres`, bins have the value at their centre times their width, as in RooFit.
    A `signed` curve, such as an interference term, may change its sign.
    """
    edges = binning.axes[0].edges
    centres = centres and binning.candidates is None
    integrator = Integrator(edges[[0, -1]] if centres else edges, parameters, origin)
    closed = integrator.closed(curve)
    for branch in branches(closed, parameters):
        check(branch.substituted(nominal(branch, parameters)), edges[0], edges[-1], origin, signed)
    parts = [closed.at((edges[:-1] + edges[1:]) / 2) * np.diff(edges) if centres else integrator.bins(closed)]
    if binning.candidates is not None and binning.widths is not None:
        x, widths = binning.candidates, binning.widths[len(edges) - 1 :]
        parts += [closed.at(x[k : k + BLOCK]) * widths[k : k + BLOCK] for k in range(0, len(x), BLOCK)]
    expression = stack(parts)
    return frozen(expression.value(nominal(expression, parameters))), Density(expression, curve, centres)


def check(curve: Expression, low: float, high: float, origin: str, signed: bool = False) -> None:
    """Refuse a curve without parameters that changes its sign, or that has no finite area."""
    if not np.isfinite(curve.value(x=np.linspace(low, high, 12)[1:-1])).any():
        raise InputError(
            f"{origin}: the density cannot be normalised from {low:g} to {high:g}, where its integral is 0 or not "
            "finite; move the shape, widen the range, or start from other values"
        )
    grid, areas = panels(curve, np.array([low, high]), origin)
    heights = areas / np.diff(grid)
    if not signed and heights.min() < -ROUNDING * heights.max():
        raise InputError(
            f"{origin}: the density is negative at {grid[heights.argmin()]:g}; give one that is at or above 0, "
            "or start from other values"
        )
