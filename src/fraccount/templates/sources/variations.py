"""A sample's `up` and `down` templates as an effect: a shift of its bins, or a morph of its fitted shape."""

from typing import Any

from fraccount.arrays import Floats, frozen
from fraccount.errors import InputError
from fraccount.model.channel import Channel
from fraccount.model.curves import smooth_step
from fraccount.model.effects import Density, Shift
from fraccount.model.expression import Expression, lifted, parameter
from fraccount.model.sample import Sample
from fraccount.templates.filling.samples import Template, resolved, span_of, template_of
from fraccount.templates.parts import scaled_terms_of
from fraccount.templates.scope import Scope


def variation_of(given: Any, channel: Channel, sample: Sample, scope: Scope, role: str) -> Template:
    """A template in the sample's bins. Its scale counts at the starting values: the sample's own scale moves it."""
    known = set(scope.parameters)
    terms = resolved(scaled_terms_of(given, role), span_of(channel.binning), scope, f"{channel.name}_{sample.name}")
    template = template_of(terms, channel.binning, scope)
    if new := [name for name in scope.parameters if name not in known]:
        raise InputError(f"{role}: it brings the parameter {new[0]!r}, which the sample lacks; give it numbers")
    if not scope.start(template.scale, role):
        raise InputError(f"{role}: its scale is 0 at the start, so that it varies nothing; start from other values")
    if template.density is not None and density_of(sample) is None:
        raise InputError(f"{role}: it has fitted parameters, but the sample's shape has none; give it numbers")
    return template


def density_of(sample: Sample) -> Density | None:
    """The sample's fitted shape, if it has one."""
    return next((effect for effect in sample.effects if isinstance(effect, Density)), None)


def linear(name: str, slope: Floats) -> Shift:
    """Adds the parameter times the slope."""
    return Shift(name, frozen(-slope), frozen(slope))


def absolute(name: str, error: Template) -> Shift | Density:
    """The effect that adds the parameter times a template."""
    if error.density is None:
        return linear(name, error.contents.values)
    curve = error.density.curve
    return Density(parameter(name) * error.density.expression, None if curve is None else parameter(name) * curve)


def between(name: str, sample: Sample, down: Template | None, up: Template | None) -> Shift | Density:
    """The effect that gives `down` at -1 and `up` at +1. One that is absent mirrors the other.

    For a fitted shape it is a `Density` that must be added to the sample's own: the same interpolation as a `Shift`,
    between templates that follow the shape's parameters.
    """
    if (own := density_of(sample)) is None:
        below, above = _mirrored(
            *(None if one is None else lifted(one.contents.values - sample.nominal) for one in (down, up))
        )
        return Shift(name, below.data, above.data)
    forms = [None if one is None else one.density or Density(lifted(one.contents.values)) for one in (down, up)]
    change = _morph(name, *_mirrored(*(None if one is None else one.expression - own.expression for one in forms)))
    if own.curve is None or any(one and one.curve is None for one in forms):
        return Density(change)
    curves = (None if one is None or one.curve is None else one.curve - own.curve for one in forms)
    return Density(change, _morph(name, *_mirrored(*curves)))


def added(first: Density, second: Density) -> Density:
    """The sum of two templates."""
    curve = None if first.curve is None or second.curve is None else first.curve + second.curve
    return Density(first.expression + second.expression, curve, first.centres)


def _mirrored(down: Expression | None, up: Expression | None) -> tuple[Expression, Expression]:
    if down is None:
        assert up is not None
        return -up, up
    return down, -down if up is None else up


def _morph(name: str, down: Expression, up: Expression) -> Expression:
    t = parameter(name)
    step = smooth_step(t)
    return t * (step + 1) / 2 * up + t * (step - 1) / 2 * down
