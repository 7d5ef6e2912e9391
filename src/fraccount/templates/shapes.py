"""Line shapes: densities that a channel integrates over its bins, or evaluates at its candidates."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from fraccount.arrays import Floats, erfc
from fraccount.errors import InputError, listing, nearest
from fraccount.options import is_number
from fraccount.templates.curves import quadrature

PARAMETERS = {"gaussian": ("mean", "sigma"), "breit-wigner": ("mean", "fwhm"), "exponential": ("slope",), "flat": ()}


@dataclass(frozen=True, eq=False)
class Shape:
    """A line shape with `events` inside the channel's range.

    | `shape` | density, up to a factor |
    | --- | --- |
    | "gaussian" | exp(-(x - `mean`)^2 / (2 `sigma`^2)) |
    | "breit-wigner" | 1 / ((x - `mean`)^2 + `fwhm`^2 / 4) |
    | "exponential" | exp(`slope` x), so that a falling spectrum has a negative slope |
    | "flat" | 1 |
    | a function | its value, with one argument a variable; without `events`, it is in events per unit |

    `origin` names the shape in messages.
    """

    shape: str | Callable[..., Any]
    _: KW_ONLY
    events: float | None = None
    mean: float | None = None
    sigma: float | None = None
    fwhm: float | None = None
    slope: float | None = None
    origin: str = ""

    def __post_init__(self) -> None:
        where = f"{self.origin}: " if self.origin else ""
        if callable(self.shape):
            kind, needed = "a density function", () if self.events is None else ("events",)
            _check_parameters(self, needed, where + kind)
        elif isinstance(self.shape, str) and self.shape in PARAMETERS:
            _check_parameters(self, (*PARAMETERS[self.shape], "events"), f"{where}the shape {self.shape!r}")
        else:
            raise InputError(f"{where}unknown shape {self.shape!r}; {nearest(str(self.shape), PARAMETERS)}")


def _check_parameters(shape: Shape, needed: Sequence[str], what: str) -> None:
    for name in ("events", "mean", "sigma", "fwhm", "slope"):
        value = getattr(shape, name)
        if name not in needed:
            if value is not None:
                raise InputError(f"{what} has no {name}; it takes {listing(needed or ['events'])}")
        elif not is_number(value):
            raise InputError(f"{what} needs a finite number as its {name}, not {value!r}")
        elif name in ("sigma", "fwhm") and value <= 0:
            raise InputError(f"{what} cannot have the width {name} = {value:g}; give a width above 0")


def binned(shape: Shape, edges: Sequence[Floats]) -> Floats:
    """The events in each bin, with one dimension a variable."""
    areas = _areas(shape, edges)
    return areas * _scale(shape, areas, edges)


def sampled(shape: Shape, edges: Floats, positions: Floats) -> tuple[Floats, Floats]:
    """The events in each bin of one variable, and the events per unit at `positions`."""
    areas = _areas(shape, [edges])
    scale = _scale(shape, areas, [edges])
    return scale * areas, scale * _heights(shape, edges, positions)


def share_inside(shape: Shape, low: float, high: float) -> float:
    """The fraction of a peak's whole area that lies in the range; 1 for shapes that are not peaks."""
    return 1.0 if shape.mean is None else float(_areas(shape, [np.array([low, high])])[0])


def probes(shape: Shape, low: float, high: float) -> Floats:
    """Points so close that the density changes little from one to the next. They may lie outside the range."""
    if callable(shape.shape):
        return quadrature.panels(shape.shape, np.array([low, high]), shape.origin)[0]
    if shape.mean is not None and shape.sigma is not None:
        return shape.mean + shape.sigma * np.linspace(-10, 10, 1001)
    if shape.mean is not None and shape.fwhm is not None:
        reach = math.asinh(2 * max(abs(high - shape.mean), abs(low - shape.mean)) / shape.fwhm)
        return shape.mean + shape.fwhm / 2 * np.sinh(np.linspace(-reach, reach, 1501))
    if shape.slope:
        return (high if shape.slope > 0 else low) - np.linspace(0, 30, 601) / shape.slope
    return np.empty(0)


def _scale(shape: Shape, areas: Floats, edges: Sequence[Floats]) -> float:
    if shape.events is None or shape.events == 0:
        return 1.0 if shape.events is None else 0.0
    total = float(areas.sum())
    if not total > 1e-280:
        raise InputError(
            f"{shape.origin}: the range from {edges[0][0]:g} to {edges[0][-1]:g} holds nothing of this shape, so that "
            f"it cannot have {shape.events:g} events there; move the shape or widen the range"
        )
    return shape.events / total


def _areas(shape: Shape, edges: Sequence[Floats]) -> Floats:
    """The integrals of `_heights` over the bins, in forms that keep their digits in far tails and narrow bins."""
    if callable(shape.shape):
        return quadrature.integrate(shape.shape, edges, shape.origin)
    if shape.shape == "flat":
        volumes: Floats = np.prod(np.meshgrid(*map(np.diff, edges), indexing="ij"), axis=0)
        return volumes
    if len(edges) > 1:
        raise InputError(
            f"{shape.origin}: the shape {shape.shape!r} has one variable, but the channel has {len(edges)}; "
            "give a histogram or a function of all variables"
        )
    x, widths = edges[0], np.diff(edges[0])
    if shape.mean is not None and shape.sigma is not None:
        z = (x - shape.mean) / shape.sigma
        beyond = erfc(np.abs(z) / math.sqrt(2)) / 2
        return np.where((z[:-1] < 0) & (z[1:] > 0), 1 - beyond[:-1] - beyond[1:], np.abs(np.diff(beyond)))
    if shape.mean is not None and shape.fwhm is not None:
        u = 2 * (x - shape.mean) / shape.fwhm
        return np.arctan2(2 * widths / shape.fwhm, 1 + u[:-1] * u[1:]) / math.pi
    if not shape.slope:
        return widths
    tops = _heights(shape, x, x[1:] if shape.slope > 0 else x[:-1])
    return tops * -np.expm1(-abs(shape.slope) * widths) / abs(shape.slope)


def _heights(shape: Shape, edges: Floats, x: Floats) -> Floats:
    """The density: of unit area for peaks, and of greatest height 1 in the range for the other named shapes."""
    if callable(shape.shape):
        return quadrature.evaluate(shape.shape, [x], shape.origin)
    if shape.mean is not None and shape.sigma is not None:
        return np.exp(-(((x - shape.mean) / shape.sigma) ** 2) / 2) / (shape.sigma * math.sqrt(2 * math.pi))
    if shape.mean is not None and shape.fwhm is not None:
        return 2 / (math.pi * shape.fwhm) / (1 + (2 * (x - shape.mean) / shape.fwhm) ** 2)
    slope = shape.slope or 0.0
    return np.exp(slope * (x - float(edges[-1] if slope > 0 else edges[0])))
