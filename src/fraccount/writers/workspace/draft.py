"""A workspace while it is being written: its names, its parameters' settings and its auxiliary channels."""

import math
from collections.abc import Sequence
from itertools import chain, count
from typing import Any

from fraccount.errors import InputError
from fraccount.model.model import Model
from fraccount.model.parameter import Parameter

Json = dict[str, Any]
SIGMAS = 8.0
"""pyhf needs finite bounds. A Gaussian parameter without any gets this many widths on either side."""
REACH = 100.0
"""Any other parameter without bounds gets this multiple of its starting value."""


class Draft:
    """`samples` has the JSON of each (channel, sample). `inexact` says where pyhf's likelihood will differ."""

    def __init__(self, model: Model) -> None:
        self.origin = model.where
        self.parameters = {parameter.name: parameter for parameter in model.parameters}
        self.samples: dict[tuple[str, str], Json] = {}
        self.settings: dict[str, Json] = {}
        self.auxiliary: list[tuple[Json, Json]] = []
        self.inexact: dict[str, None] = {}
        self._taken = {*self.parameters, *(channel.name for channel in model.channels), "lumi"}

    def refuse(self, fault: str) -> InputError:
        return InputError(f"{self.origin}a pyhf workspace cannot express {fault}")

    def unused(self, stem: str) -> str:
        """A name like this one that nothing else has. pyhf cannot take a slash in it."""
        stem = stem.replace("/", "_")
        name = next(one for one in chain([stem], (f"{stem}_{n}" for n in count(2))) if one not in self._taken)
        self._taken.add(name)
        return name

    def configure(self, name: str, parameters: Sequence[Parameter], **columns: Sequence[float]) -> None:
        """Set the start, the bounds and any further `columns` of a modifier, with one entry for each parameter."""
        self.settings[name] = {
            "name": name,
            "inits": [parameter.nominal for parameter in parameters],
            "bounds": [_finite_bounds(parameter) for parameter in parameters],
            **{key: list(values) for key, values in columns.items()},
            **({"fixed": True} if all(parameter.fixed for parameter in parameters) else {}),
        }

    def measure(self, name: str, kind: str, parameters: Sequence[Parameter]) -> None:
        """Constrain free factors by Poisson terms, which are the bins of a channel of their own."""
        channel = self.unused(f"{name}_constraint")
        rates = [parameter.tau for parameter in parameters]
        sample = {"name": "constraint", "data": rates, "modifiers": [modifier(name, kind)]}
        counts = [parameter.observed for parameter in parameters]
        self.auxiliary.append(({"name": channel, "samples": [sample]}, {"name": channel, "data": counts}))


def modifier(name: str, kind: str, data: object = None) -> Json:
    """One modifier of a sample."""
    return {"name": name, "type": kind, "data": data}


def _finite_bounds(parameter: Parameter) -> list[float]:
    if parameter.constraint == "gaussian":
        centre, reach = parameter.nominal, SIGMAS * parameter.sigma
    else:
        centre, reach = 0.0, REACH * max(abs(parameter.nominal), 1.0)
    low, high = parameter.bounds
    low, high = (low if math.isfinite(low) else centre - reach), (high if math.isfinite(high) else centre + reach)
    return [min(low, parameter.nominal), max(high, parameter.nominal)]
