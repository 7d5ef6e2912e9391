"""Holding parameters at given values."""

from collections.abc import Mapping
from dataclasses import replace

from fraccount.errors import InputError
from fraccount.model.model import Model
from fraccount.model.names import select


def with_fixed(model: Model, fix: Mapping[str, float], where: str) -> Model:
    """The model with the parameters that match a name, a source or a group held at the given value."""
    if not fix:
        return model
    aliases = [{one.name, one.source, *one.groups} for one in model.parameters]
    parameters = list(model.parameters)
    for pattern, value in fix.items():
        names = set(select(sorted(set().union(*aliases)), pattern, f"{where}--fix"))
        for place, one in enumerate(model.parameters):
            if aliases[place] & names:
                if not one.bounds[0] <= value <= one.bounds[1]:
                    low, high = one.bounds
                    raise InputError(f"{where}--fix: {one.name!r} cannot be {value:g}; give {low:g} to {high:g}")
                parameters[place] = replace(one, nominal=float(value), fixed=True)
    return model.replace(parameters=parameters)
