"""A `Shape` as a curve of unit area, and the contents of one whose numbers are fixed."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fraccount.arrays import Floats
from fraccount.errors import InputError
from fraccount.model.expression import OBSERVABLE, Expression, lifted, select, where
from fraccount.model.histogram import Histogram
from fraccount.model.parameter import Parameter
from fraccount.templates.curves import library, quadrature
from fraccount.templates.curves.densities import check
from fraccount.templates.curves.integrals import Integrator
from fraccount.templates.curves.landmarks import panels
from fraccount.templates.parts import Part, scaled_terms_of, steps_of
from fraccount.templates.scope import Scope
from fraccount.templates.shapes import Shape, check_width

PENALTY = 0.5
"""Added to -ln L for each free parameter of an envelope's function (JINST 10 (2015) P04015)."""
SIGN_PROBES = 100
"""A curve that is below 0 at so many points of its range is so throughout, or fails the later check of its parts."""
PROBES = 8
"""For each panel of a shape's quadrature, across which its logarithm changes by a few tenths."""
FAR = 1e4
"""So many widths from its peak, even a Breit-Wigner has all but 1e-4 of its area."""


def curve_of(part: Part, span: tuple[float, float], scope: Scope, stem: str = "") -> Expression:
    """The shape or the histogram with unit area in the range. The parameters that it brings begin with `stem`."""
    if isinstance(part, Shape) and part.shape == "envelope":
        members = _members(part, span, scope, stem)
        free = [sum(_is_free(scope.parameters[name]) for name in member.parameters) for member in members]
        choice = Parameter(f"{stem}_function", "discrete", penalties=tuple(PENALTY * count for count in free))
        return select(scope.own(choice), *members) if members[1:] else members[0]
    height = _height(part, span, scope, stem)
    if isinstance(part, Shape) and part.shape in ("formula", "polynomial"):
        _check_sign(scope.nominal(height), span, part.origin)
    return library.normalised(height, *span)


def _check_sign(height: Expression, span: tuple[float, float], origin: str) -> None:
    """Refuse a curve that is negative throughout. Its area is too, so that the normalised one would pass for sound."""
    if np.all(height.value(x=np.linspace(*span, SIGN_PROBES + 2)[1:-1]) < 0):
        raise InputError(
            f"{origin}: the density is negative from {span[0]:g} to {span[1]:g}; give one that is at or above 0, "
            "or start from other values"
        )


def _is_free(parameter: Parameter) -> bool:
    return parameter.constraint == "free" and not parameter.fixed


def _height(part: Part, span: tuple[float, float], scope: Scope, stem: str) -> Expression:
    if not isinstance(part, Shape):
        return library.histogram(OBSERVABLE, *steps_of(part, *span))
    if not isinstance(part.shape, str):
        raise InputError(f"{part.origin}: a Python function cannot be part of another shape; give it as a formula")
    if part.shape == "formula":
        return scope.number(part.numbers["formula"], f"{part.origin}: formula", x=OBSERVABLE)
    if part.shape == "product":
        return math.prod(_members(part, span, scope, stem), start=lifted(1.0))
    if part.shape == "envelope":
        return curve_of(part, span, scope, stem)
    numbers = _numbers(part, scope, stem)
    if part.shape in ("bernstein", "chebychev"):
        numbers |= {"low": span[0], "high": span[1]}
    elif part.shape in ("exponential", "power-law"):  # From where it is highest, so that it cannot overflow.
        numbers["start"] = where(numbers["slope"] > 0, span[1], span[0]) if "slope" in numbers else span[1]
    return library.SHAPES[part.shape](OBSERVABLE, **numbers)


def _numbers(shape: Shape, scope: Scope, stem: str) -> dict[str, Any]:
    numbers: dict[str, Any] = {}
    for key, given in shape.numbers.items():
        what = f"{shape.origin}: {key}"
        if key == "coefficients":
            numbers[key] = [scope.number(one, what) for one in given]
        elif key != "order":
            numbers[key] = scope.number(given, what)
            check_width(key, scope.start(numbers[key], what), f"{shape.origin}: the shape {shape.shape!r}")
        elif shape.shape == "bernstein":  # The first is 1, since `events` sets the height. None is negative.
            own = (Parameter(f"{stem}_c{k + 1}", "free", 1.0, bounds=(0.0, math.inf)) for k in range(int(given)))
            numbers["coefficients"] = [1.0, *map(scope.own, own)]
        else:
            numbers["coefficients"] = [scope.own(Parameter(f"{stem}_c{k + 1}", "free")) for k in range(int(given))]
    return numbers


def _members(shape: Shape, span: tuple[float, float], scope: Scope, stem: str) -> list[Expression]:
    """The curves of an envelope or a product, each of unit area. In a sum, `events` are the parts' relative sizes."""
    members = []
    for k, template in enumerate(shape.numbers[str(shape.shape)]):
        terms = scaled_terms_of(template, f"member {k + 1} of {shape.origin}")
        curve = whole = lifted(0.0)
        for j, (factor, part) in enumerate(terms):
            size = scope.number(factor, part.origin)
            if isinstance(part, Shape) and part.events is not None:
                if not terms[1:]:
                    raise InputError(f"{part.origin}: it has `events`; give those once, for the whole {shape.shape}")
                size *= scope.number(part.events, f"{part.origin}: events")
            elif isinstance(part, Histogram):
                size *= _area(_height(part, span, scope, stem), np.array(span), part.origin)[0]
            curve += size * curve_of(part, span, scope, f"{stem}_{k}_{j}" if terms[1:] else f"{stem}_{k}")
            whole += size
        members.append(curve / whole)
    return members


def binned(shape: Shape, edges: Sequence[Floats]) -> Floats:
    """The events of a fixed shape in each bin, with one dimension a variable."""
    areas = _areas(shape, edges)
    return areas * _scale(shape, areas, edges)


def sampled(shape: Shape, edges: Floats, positions: Floats) -> tuple[Floats, Floats]:
    """The events of a fixed shape in each bin of one variable, and the events per unit at `positions`."""
    areas = _areas(shape, [edges])
    scale = _scale(shape, areas, [edges])
    if callable(shape.shape):
        return scale * areas, scale * quadrature.evaluate(shape.shape, [positions], shape.origin)
    return scale * areas, scale * _fixed(shape, edges).value(x=positions)


def probes(shape: Shape, low: float, high: float) -> Floats:
    """Points so close that a fixed shape changes little from one to the next."""
    ends = np.array([low, high])
    if callable(shape.shape):
        return quadrature.panels(shape.shape, ends, shape.origin)[0]
    grid = panels(_fixed(shape, ends), ends, shape.origin)[0]
    return np.linspace(grid[:-1], grid[1:], PROBES, endpoint=False, axis=1).ravel()


def peak_of(shape: Shape, scope: Scope) -> float | None:
    """The starting value of the shape's `mean`, if it has one."""
    what = f"{shape.origin}: mean"
    return None if shape.mean is None else scope.start(scope.number(shape.mean, what), what)


def share_inside(shape: Shape, low: float, high: float, scope: Scope) -> float:
    """The fraction of a peak's whole area that lies in the range, at the start."""
    numbers = {key: scope.start(value, shape.origin) for key, value in _numbers(shape, scope, "").items()}
    reach = FAR * max(value for key, value in numbers.items() if key.startswith(("sigma", "fwhm")))
    edges = np.array([min(low, numbers["mean"]) - reach, low, high, max(high, numbers["mean"]) + reach])
    areas = _area(library.SHAPES[str(shape.shape)](OBSERVABLE, **numbers), edges, shape.origin)
    return float(areas[1] / areas.sum())


def _fixed(shape: Shape, edges: Floats) -> Expression:
    curve = _height(shape, (float(edges[0]), float(edges[-1])), Scope(), "")
    if curve.parameters:
        raise InputError(f"{shape.origin}: this shape cannot have fitted parameters here; give it numbers")
    return Integrator(edges[[0, -1]], {}, shape.origin).closed(curve)


def _area(curve: Expression, edges: Floats, origin: str) -> Floats:
    return Integrator(edges, {}, origin).bins(curve).value()


def _scale(shape: Shape, areas: Floats, edges: Sequence[Floats]) -> float:
    if shape.events is None and callable(shape.shape):
        return 1.0
    events = Scope().number(events_of(shape), f"{shape.origin}: events")
    if events.parameters:
        raise InputError(f"{shape.origin}: this shape cannot have fitted events here; give a number")
    count, total = float(events.data), float(areas.sum())
    if count and not total > 1e-280:
        raise InputError(
            f"{shape.origin}: the range from {edges[0][0]:g} to {edges[0][-1]:g} holds nothing of this shape, so that "
            f"it cannot have {count:g} events there; move the shape or widen the range"
        )
    return count and count / total


def events_of(shape: Shape) -> Any:
    """The `events` of a shape that needs them."""
    if shape.events is None:
        raise InputError(f"{shape.origin}: the shape {shape.shape!r} needs a finite number or a formula as its events")
    return shape.events


def check_variables(shape: Shape, count: int) -> None:
    """Refuse a shape of one variable in a channel of several."""
    if count > 1:
        raise InputError(
            f"{shape.origin}: the shape {shape.shape!r} has one variable, but the channel has {count}; "
            "give a histogram or a function of all variables"
        )


def _areas(shape: Shape, edges: Sequence[Floats]) -> Floats:
    if callable(shape.shape):
        return quadrature.integrate(shape.shape, edges, shape.origin)
    if shape.shape == "flat":
        volumes: Floats = np.prod(np.meshgrid(*map(np.diff, edges), indexing="ij"), axis=0)
        return volumes
    check_variables(shape, len(edges))
    curve = _fixed(shape, edges[0])
    if shape.shape in ("formula", "polynomial", "bernstein", "chebychev", "product", "envelope"):
        check(curve, edges[0][0], edges[0][-1], shape.origin)
    return _area(curve, edges[0], shape.origin)
