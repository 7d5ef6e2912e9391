"""What a call says about the parameters: their ranges, which are fixed, and which are of interest."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from fraccount.errors import InputError, nearest
from fraccount.model.effects import Factor, Formula
from fraccount.model.model import Model
from fraccount.model.names import select
from fraccount.model.parameter import STRENGTH, Parameter

Setting = TypeVar("Setting")


def with_fixed(model: Model, fix: Mapping[str, float], where: str) -> Model:
    """The model with the parameters that match a name, a source or a group fixed at the given value."""

    def fixed(one: Parameter, value: float) -> Parameter:
        low, high = (0, len(one.penalties) - 1) if one.constraint == "discrete" else one.bounds
        if not low <= value <= high or (one.constraint == "discrete" and value % 1):
            raise InputError(f"{where}--fix: {one.name!r} cannot be {value:g}; give {low:g} to {high:g}")
        return replace(one, nominal=float(value), fixed=True)

    return _changed(model, fix, fixed, f"{where}--fix")


def with_bounds(model: Model, bounds: Mapping[str, Sequence[float]], where: str) -> Model:
    """The model with new ranges for the parameters that match. A fit then starts within them."""

    def bounded(one: Parameter, ends: Sequence[float]) -> Parameter:
        low, high = map(float, ends)
        if one.constraint == "discrete" or (one.constraint == "uniform" and high - low == float("inf")):
            raise InputError(f"{where}--bounds: the {one.constraint} parameter {one.name!r} cannot have that range")
        return replace(one, bounds=(low, high), nominal=one.nominal if one.fixed else min(max(one.nominal, low), high))

    return _changed(model, bounds, bounded, f"{where}--bounds")


def with_poi(model: Model, poi: Sequence[str], where: str) -> Model:
    """The model with these parameters of interest, which float even where the input has them fixed.

    The strength stays a free parameter beside them. It is fixed where it acts nowhere, and where the input has no
    name for it and the parameters of interest scale all the signal themselves, as a coupling does.
    """
    known = [STRENGTH.name, model.strength.name, *(one.name for one in model.parameters)]
    for name in poi:
        if name not in known:
            raise InputError(f"{where}--poi: no parameter is named {name!r}; {nearest(name, dict.fromkeys(known))}")
    names = [model.strength.name if name == STRENGTH.name else name for name in poi] or list(model.poi)
    if len(set(names)) < len(names):
        raise InputError(f"{where}--poi names a parameter twice; give each once")
    if discrete := [one.name for one in model.parameters if one.name in names and one.constraint == "discrete"]:
        raise InputError(f"{where}--poi: {discrete[0]!r} is discrete; give a continuous parameter")
    if not names:
        return model
    parameters = [replace(one, fixed=False) if one.name in poi else one for one in model.parameters]
    samples, strength = [sample for channel in model.channels for sample in channel.samples], model.strength
    if strength.name not in names:
        scaled = [
            any(isinstance(effect, Factor | Formula) and set(effect.names) & set(names) for effect in sample.effects)
            for sample in samples
            if sample.signal
        ]
        named = any(strength.name in effect.names for sample in samples for effect in sample.effects)
        if not named and (not scaled or (all(scaled) and strength == STRENGTH)):
            strength = replace(strength, fixed=True)
    return model.replace(parameters=parameters, strength=strength, poi=() if names == [strength.name] else names)


def _changed(
    model: Model, settings: Mapping[str, Setting], change: Callable[[Parameter, Setting], Parameter], what: str
) -> Model:
    """No glob matches the strength. It answers to its own name and to `mu`, unless a nuisance parameter has that."""
    if not settings:
        return model
    aliases = [{one.name, one.source, *one.groups} for one in model.parameters]
    known = set().union(*aliases)
    own, parameters, strength = {STRENGTH.name, model.strength.name} - known, list(model.parameters), model.strength
    for pattern, setting in settings.items():
        if pattern in own:
            strength = change(strength, setting)
            continue
        plain = not set(pattern) & set("*?[") if isinstance(pattern, str) else False
        names = set(select(sorted(known | own if plain else known), pattern, what))
        for place, one in enumerate(parameters):
            if aliases[place] & names:
                parameters[place] = change(one, setting)
    return model.replace(parameters=parameters, strength=strength)
