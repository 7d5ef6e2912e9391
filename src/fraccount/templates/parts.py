"""Whatever users give as a template, converted once into a list of terms of our own types."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from fraccount.arrays import Floats, frozen
from fraccount.bounds import MAX_CANDIDATES, MAX_NESTING
from fraccount.errors import InputError
from fraccount.model.histogram import Axis, Candidates, Histogram, Points, Sum
from fraccount.options import is_number
from fraccount.templates.filling.protocols import foreign
from fraccount.templates.shapes import Shape

Part: TypeAlias = Histogram | Points | Candidates | Shape
Terms: TypeAlias = list[tuple[float, Part]]
"""A template as a sum of parts, each with its factor."""
ScaledTerms: TypeAlias = list[tuple[float | str, Part]]
"""The same, where a factor may be a formula."""


def terms_of(template: Any, role: str, *, candidates: bool = False) -> Terms:
    """The parts of a template whose factors must be numbers."""
    terms: Terms = []
    for factor, part in scaled_terms_of(template, role, candidates=candidates):
        if isinstance(factor, str):
            raise InputError(f"{part.origin}: only a sample's scale can be a formula; give a number")
        terms.append((factor, part))
    return terms


def scaled_terms_of(template: Any, role: str, *, candidates: bool = False, depth: int = 0) -> ScaledTerms:
    """The parts of a template. Each part's `origin` is its own, followed by the `role` that it plays.

    With `candidates`, a plain array lists events instead of bin contents.
    """
    own = template.origin if isinstance(template, Part | Sum) else ""
    origin = f"{own} ({role})" if own else role
    if not isinstance(template, Part | Sum):
        template = _converted(template, origin, candidates)
    if isinstance(template, Candidates):
        return [(1.0, _checked_candidates(template, origin))]
    if isinstance(template, Shape):
        return [(1.0, template.changed(origin=origin))]
    if not isinstance(template, Sum):
        return [(1.0, replace(template, origin=origin))]
    if not template.parts or depth > MAX_NESTING:
        fault = f"is nested more than {MAX_NESTING} deep" if template.parts else "is empty"
        raise InputError(f"{origin}: the sum {fault}; give a plain list of templates")
    terms: ScaledTerms = []
    for pair in template.parts:
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InputError(f"{origin}: a part of the sum is no pair; give a list of (factor, template)")
        factor, part = pair
        if not is_number(factor) and not isinstance(factor, str):
            raise InputError(f"{origin}: the scale {factor!r} is not a finite number; mend it")
        named = isinstance(part, Part | Sum) and part.origin
        inner = scaled_terms_of(part, role if named else origin, candidates=candidates, depth=depth + 1)
        terms += [(_product(factor, scale), leaf) for scale, leaf in inner]
    return terms


def _product(first: float | str, second: float | str) -> float | str:
    if not isinstance(first, str) and not isinstance(second, str):
        return first * second
    return first if second == 1 else second if first == 1 else f"({first}) * ({second})"


def tolerance(edges: Floats) -> Floats:
    """How far each edge may be off by rounding to float32: never more than 2% of the bins beside it."""
    widths = np.diff(edges)
    beside = np.minimum(np.append(widths, math.inf), np.append(math.inf, widths))
    slack: Floats = np.minimum(3e-7 * float(np.abs(edges[np.isfinite(edges)]).max(initial=0)), 0.02 * beside)
    return slack


def steps_of(part: Part, low: float, high: float) -> tuple[Floats, Floats]:
    """A histogram as a step density: its edges and heights."""
    if not isinstance(part, Histogram) or not part.axes or len(part.axes) > 1 or part.axes[0].categories:
        raise InputError(
            f"{part.origin} is no density, which an unbinned channel needs; give a line shape or a histogram of one "
            "variable, or give the channel edges in place of its range"
        )
    edges = part.axes[0].edges
    slack = tolerance(edges)
    if edges[0] - slack[0] > low or edges[-1] + slack[-1] < high:
        raise InputError(
            f"{part.origin} reaches from {edges[0]:g} to {edges[-1]:g}, but the channel from {low:g} to {high:g}; "
            "narrow the channel's range"
        )
    heights = part.values[1:-1] / np.diff(edges)
    if not np.isfinite(heights[(edges[1:] > low) & (edges[:-1] < high)]).all():
        raise InputError(f"{part.origin} has NaN or infinite contents; mend the histogram")
    return edges, heights


def numbers(values: Any, origin: str) -> Floats:
    """An array of numbers, or a refusal."""
    try:
        array = np.asarray(values)
        if array.dtype.kind in "biufO" and not np.ma.is_masked(values):
            return frozen(np.atleast_1d(array))
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(
        f"{origin}: this {type(values).__name__} cannot be read as numbers; give a histogram, a Shape, or an array of "
        "numbers whose rows have one length"
    )


def _is_awkward(source: Any) -> bool:
    return hasattr(source, "layout") and type(source).__module__.startswith("awkward")


def _converted(source: Any, origin: str, candidates: bool) -> Part | Sum:
    if _is_awkward(source):
        return Candidates((source,))
    if isinstance(source, Mapping) and set(source) == {"candidates"}:
        return Candidates(source["candidates"])
    if (histogram := foreign(source, origin)) is not None:
        return replace(histogram, origin="")
    if callable(source):
        return Shape(source)
    if candidates:
        return Candidates((source,))
    if isinstance(source, tuple) and len(source) > 1 and all(isinstance(part, np.ndarray) for part in source):
        values, *edges = source
        if [(size + 1,) for size in values.shape] == [axis.shape for axis in edges]:  # What numpy.histogram returns.
            return Histogram(np.pad(numbers(values, origin), 1), None, tuple(Axis(frozen(axis)) for axis in edges))
    return Histogram(numbers(source, origin))


def _flat(column: Any, origin: str) -> Floats:
    if _is_awkward(column):
        import awkward

        if column.fields:
            raise InputError(f"{origin}: the candidates are records; pick one field, such as {column.fields[0]!r}")
        column = awkward.to_numpy(awkward.flatten(column, axis=None))
    flat = numbers(column, origin)
    if flat.ndim != 1:
        raise InputError(f"{origin}: the candidates are a table; give a tuple with one flat array for each variable")
    if len(flat) > MAX_CANDIDATES:
        raise InputError(f"{origin}: {len(flat)} candidates are more than {MAX_CANDIDATES}; give a histogram")
    return flat


def _checked_candidates(given: Candidates, origin: str) -> Candidates:
    several = isinstance(given.positions, tuple) and given.positions and not any(map(np.isscalar, given.positions))
    positions = tuple(_flat(column, origin) for column in (given.positions if several else (given.positions,)))
    weights = None if given.weights is None else _flat(given.weights, origin)
    columns = positions if weights is None else (*positions, weights)
    if len({len(column) for column in columns}) > 1:
        raise InputError(f"{origin}: the candidates' variables and weights differ in length; give one of each an event")
    if any(np.isnan(column).any() for column in positions):
        raise InputError(f"{origin}: a candidate's position is NaN; cut such events away")
    return Candidates(positions, weights, origin)
