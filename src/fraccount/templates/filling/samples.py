"""Samples from templates whose shapes and scales may depend on parameters."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fraccount.arrays import Floats, Mask, frozen
from fraccount.errors import InputError, Notice
from fraccount.model.binning import Binning
from fraccount.model.effects import Density, Effect, Factor, Formula
from fraccount.model.expression import OBSERVABLE, Expression, lifted, stack
from fraccount.model.parameter import Parameter
from fraccount.model.sample import Sample
from fraccount.syntax.parser import parse
from fraccount.templates.curves import line_shapes
from fraccount.templates.curves.densities import density
from fraccount.templates.curves.library import histogram
from fraccount.templates.filling.contents import dropped_signal, peaks_outside, summed
from fraccount.templates.filling.matching import Contents, need_edges
from fraccount.templates.parts import Part, ScaledTerms, Terms, scaled_terms_of, steps_of
from fraccount.templates.scope import Scope
from fraccount.templates.shapes import Shape

LEAST_START = 0.1
"""Free events start from at least this share of the data, even if the other backgrounds explain all of it."""


class Entry(NamedTuple):
    """A sample before it meets the bins."""

    name: str
    signal: bool
    terms: ScaledTerms


class Term(NamedTuple):
    """A `part` times a `factor` and a fitted `scale`. `curve` is the part at unit area, if its form is fitted."""

    factor: float
    scale: Expression
    part: Part
    curve: Expression | None


class Template(NamedTuple):
    """`contents` at the starting values. The `density` stands in their place, and the `scale` multiplies them."""

    contents: Contents
    density: Density | None
    scale: Expression
    curve: Expression | None = None


def entries_of(channel: str, signal: Any, background: Any, taken: Sequence[str] = ()) -> list[Entry]:
    """The samples given as one template or as a mapping of names to templates. `taken` names are refused."""
    entries: list[Entry] = []
    for role, given in (("signal", signal), ("background", background)):
        named = given if isinstance(given, Mapping) else {} if given is None else {role: given}
        for name, template in named.items():
            if not isinstance(name, str) or not name:
                raise InputError(f"channel {channel!r}: a {role} sample is named {name!r}; give it a text as its name")
            if name in taken or any(name == entry.name for entry in entries):
                raise InputError(f"channel {channel!r} has two samples named {name!r}; rename one")
            title = role if name == role else f"{role} {name!r}"
            entries.append(Entry(name, role == "signal", scaled_terms_of(template, f"{title} of channel {channel!r}")))
    return entries


def resolved(terms: ScaledTerms, span: tuple[float, float] | None, scope: Scope, stem: str) -> list[Term]:
    """The terms with their formulas read. The parameters that they bring begin with `stem`."""
    result = []
    for k, (factor, part) in enumerate(terms):
        size, curve, own = scope.number(factor, f"{part.origin}: scale"), None, f"{stem}_{k}" if terms[1:] else stem
        if isinstance(part, Shape) and (part.events is not None or not callable(part.shape)):
            if (
                span
                and isinstance(part.shape, str)
                and (form := line_shapes.curve_of(part, span, scope, own)).parameters
            ):
                curve = form
            free = {"free": scope.own(_free_events(own, 1.0))} if _has_free_events(part) else {}
            events = scope.number(line_shapes.events_of(part), f"{part.origin}: events", **free)
            if events.parameters or curve is not None:
                size, part = size * events, part.changed(events=1.0)
        scope.start(size, f"{part.origin}: the scale")
        result.append(Term(*_split(size), part, curve))
    return result


def _split(product: Expression) -> tuple[float, Expression]:
    """The numbers of a product, and the rest of it."""
    factor, rest, waiting = 1.0, lifted(1.0), [product]
    while waiting:
        node = waiting.pop()
        if node.is_constant:
            factor *= float(node.data)
        elif node.operation == "multiply" and node.operands[0] != node.operands[1]:
            waiting += reversed(node.operands)
        else:
            rest *= node
    return factor, rest


def _has_free_events(part: Part) -> bool:
    return isinstance(part, Shape) and isinstance(part.events, str) and "free" in parse(part.events, part.origin).names


def _free_events(stem: str, start: float) -> Parameter:
    return Parameter(f"{stem}_events", "free", start, bounds=(0.0, math.inf))


def template_of(terms: Sequence[Term], binning: Binning, scope: Scope) -> Template:
    """The terms in the bins. A scale that they all have stays apart, so that it also multiplies the shifts."""
    scale = terms[0].scale if all(term.scale == terms[0].scale for term in terms) else lifted(1.0)
    start = scope.start(scale, terms[0].part.origin) or 1.0
    sizes = [term.factor * (lifted(start) if term.scale == scale else term.scale) for term in terms]
    fixed = [(scope.start(size, ""), term.part) for size, term in zip(sizes, terms, strict=True) if term.curve is None]
    contents = summed(fixed, binning)
    if len(fixed) == len(terms) and all(size.is_constant for size in sizes):
        return Template(
            contents, None, scale / start, None if binning.widths is None else _curve(sizes, terms, binning, scope)
        )
    expression = sum(
        (size * _in_bins(term, binning, scope) for size, term in zip(sizes, terms, strict=True)), lifted(0.0)
    )
    effect = Density(expression, _curve(sizes, terms, binning, scope))
    return Template(replace(contents, values=frozen(scope.nominal(expression).data)), effect, scale / start)


def _in_bins(term: Term, binning: Binning, scope: Scope) -> Expression:
    if term.curve is None or not isinstance(term.part, Shape):
        return lifted(summed([(1.0, term.part)], binning).values)
    need_edges(term.part, binning)
    line_shapes.check_variables(term.part, len(binning.axes))
    inner = density(term.curve, binning, scope.parameters, term.part.origin)[1].expression
    return stack([0.0, inner, 0.0]) if binning.flow == "keep" else inner


def whole_curve(term: Term, span: tuple[float, float] | None, scope: Scope) -> Expression | None:
    """The part in events per unit, if it is a named shape or a histogram of an unbinned channel."""
    part = term.part
    if term.curve is not None or span is None or (isinstance(part, Shape) and callable(part.shape)):
        return term.curve
    if isinstance(part, Shape):
        return scope.number(part.events, part.origin) * line_shapes.curve_of(part, span, scope)
    return histogram(OBSERVABLE, *steps_of(part, *span))


def _curve(sizes: Sequence[Expression], terms: Sequence[Term], binning: Binning, scope: Scope) -> Expression | None:
    """The sum of the terms in events per unit, if they all have such a form."""
    total = lifted(0.0)
    for size, term in zip(sizes, terms, strict=True):
        if binning.widths is None and not (isinstance(term.part, Shape) and len(binning.axes) == 1):
            return None
        if (curve := whole_curve(term, span_of(binning), scope)) is None:
            return None
        total += size * curve
    return total


def span_of(binning: Binning) -> tuple[float, float] | None:
    """The range of the first variable."""
    return (float(binning.axes[0].edges[0]), float(binning.axes[0].edges[-1])) if binning.axes else None


def plain_terms(terms: Sequence[Term], scope: Scope) -> Terms:
    """The terms whose form is fixed, at the starting value of their scale."""
    return [(term.factor * (scope.start(term.scale, "") or 1.0), term.part) for term in terms if term.curve is None]


def samples_of(
    channel: str, entries: Sequence[Entry], binning: Binning, scope: Scope
) -> tuple[list[Sample], list[Notice]]:
    """The samples in the channel's bins, with the warnings about signal that lies outside them."""
    samples, notices = [], []
    for name, signal, terms in entries:
        if signal and len(binning.axes) == 1:
            notices += peaks_outside(channel, [part for _, part in terms], binning.axes[0].edges, scope)
        contents, form, scale, curve = template_of(
            resolved(terms, span_of(binning), scope, f"{channel}_{name}"), binning, scope
        )
        effects = (*([] if form is None else [form]), *_scaling(scale))
        samples.append(Sample(name, signal, contents.values, contents.variances, effects, curve=curve))
        if signal:
            notices += dropped_signal(channel, name, contents, binning)
    return samples, notices


def _scaling(scale: Expression) -> list[Effect]:
    if scale.is_constant:
        return []
    bare, divisor = scale.operands if scale.operation == "divide" else (scale, lifted(1.0))
    if bare.operation == "parameter" and divisor.is_constant:
        return [Factor(bare.data, slope=1 / float(divisor.data))]
    return [Formula(scale)]


def start_free_events(
    channel: str, entries: Sequence[Entry], binning: Binning, data: Floats | None, hidden: Mask | None, scope: Scope
) -> None:
    """Let the free events start where the backgrounds add up to the data that are not hidden."""
    stems = []
    for name, signal, terms in entries:
        for k, (_, part) in enumerate(terms):
            stem = f"{channel}_{name}_{k}" if terms[1:] else f"{channel}_{name}"
            if not _has_free_events(part) or f"{stem}_events" in scope.parameters:
                continue
            if signal:
                raise InputError(
                    f"{part.origin}: the strength is the signal's free factor; give its events as a number"
                )
            if data is None or (hidden is not None and hidden.all()):
                raise InputError(
                    f"{part.origin}: free events start from the data, and there are none to read; declare the "
                    f"parameter {stem}_events with the expected number as its value"
                )
            stems.append(stem)
    if not stems or data is None:
        return
    shown = np.ones(binning.size) if hidden is None else ~hidden
    trial = Scope([*scope.parameters.values(), *(_free_events(stem, 1.0) for stem in stems)])
    totals = []
    for count in (1.0, 2.0):  # The backgrounds are linear in the free events.
        trial.parameters |= {f"{stem}_events": _free_events(stem, count) for stem in stems}
        samples, _ = samples_of(channel, [entry for entry in entries if not entry.signal], binning, trial)
        totals.append(sum(float(sample.nominal @ shown) for sample in samples))
    each, observed = totals[1] - totals[0], float(data @ shown)
    start = max(observed - (totals[0] - each), LEAST_START * observed, 1.0) / each if each > 0 else 1.0
    for stem in stems:
        scope.own(_free_events(stem, start))
