"""A document while it is being written: its names, its variables, and their constraints."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

from fraccount.errors import InputError
from fraccount.model.model import Model
from fraccount.model.parameter import Parameter

Json = dict[str, Any]
Reference = str | float
"""How one object names another: by its name, or as a plain number."""

_RESERVED = (
    "exp log sqrt abs pow min max sin cos tan asin acos atan atan2 sinh cosh tanh asinh erf erfc floor "
    "PI EULER TRUE FALSE simPdf channelCat obsData ModelConfig weightVar"
)
"""Words of the formulas, and the names under which ROOT assembles the model."""


def plain_name(name: str) -> str:
    """A name that a formula can hold: jes[3] becomes jes_3."""
    name = re.sub(r"\W", "_", name.removesuffix("]"), flags=re.ASCII)
    return name if name[:1].isalpha() else f"n_{name}"


class Draft:
    """`variables` has an entry of the parameter point for each variable, by its name in the document.

    A parameter gets its variable and its constraint when it is first named.
    """

    def __init__(self, model: Model) -> None:
        self.parameters = {one.name: one for one in (*model.parameters, model.strength)}
        self.strength = model.strength.name
        self.distributions: list[Json] = []
        self.functions: list[Json] = []
        self.variables: dict[str, Json] = {}
        self.nuisances: list[str] = []
        self.global_observables: list[str] = []
        self._where = model.where
        self._taken = set(_RESERVED.split())
        self._repeats: Counter[str] = Counter()
        self._constants: dict[float, str] = {}
        self._constraints: dict[str, str | None] = {}
        # Names that need no change come first, so that they keep it.
        ordered = sorted(self.parameters, key=lambda name: name != plain_name(name))
        self._names = {name: self.unused(name) for name in ordered}

    def refuse(self, fault: str) -> InputError:
        return InputError(f"{self._where}HS3 cannot express {fault}")

    def unused(self, stem: str) -> str:
        """A plain name like this one that nothing else has."""
        stem = plain_name(stem)
        name = stem
        while name in self._taken:
            self._repeats[stem] += 1
            name = f"{stem}_{self._repeats[stem] + 1}"
        self._taken.add(name)
        return name

    def function(self, stem: str, kind: str, **keys: Any) -> str:
        """Add a function, and return its name."""
        self.functions.append({"name": (name := self.unused(stem)), "type": kind, **keys})
        return name

    def distribution(self, stem: str, kind: str, **keys: Any) -> str:
        """Add a distribution, and return its name."""
        self.distributions.append({"name": (name := self.unused(stem)), "type": kind, **keys})
        return name

    def declare(self, name: str, value: float, bounds: Iterable[float], constant: bool = False) -> str:
        """Add a variable of a name that is not in use otherwise."""
        ends = {key: float(end) for key, end in zip(("min", "max"), bounds, strict=True) if math.isfinite(end)}
        self.variables[name] = {"name": name, "value": float(value), **ends, **({"const": True} if constant else {})}
        return name

    def number(self, value: float, stem: str) -> Reference:
        """A number as an argument. ROOT keeps six digits of one that is written in place, and all of a constant."""
        if float(f"{value:.6g}") == round(value, 6) == value:
            return value
        return self.constant(value, stem)

    def constant(self, value: float, stem: str) -> str:
        """The name of a constant variable of this value."""
        if value not in self._constants:
            self._constants[value] = self.declare(self.unused(stem), value, (-math.inf, math.inf), constant=True)
        return self._constants[value]

    def variable(self, parameter: str) -> str:
        """The document's name for a parameter."""
        name, one = self._names[parameter], self.parameters[parameter]
        if name not in self.variables:
            self.declare(name, one.nominal, one.bounds, one.fixed)
            self._constraints[parameter] = self._constrained(name, one)
            self.nuisances += [] if one.fixed else [name]
        return name

    def knows(self, parameter: str) -> bool:
        """Whether anything has named this parameter."""
        return parameter in self._constraints

    def constraint(self, parameter: str) -> str | None:
        """The name of the distribution that constrains a parameter."""
        self.variable(parameter)
        return self._constraints[parameter]

    def _constrained(self, name: str, one: Parameter) -> str | None:
        """ROOT normalises a constraint over the range of its global observable, so that has none unless it is cut."""
        if one.constraint == "discrete" and not one.fixed:
            raise self.refuse(f"the envelope of {one.name!r}; choose one of its functions with fix in [options]")
        if one.constraint in ("free", "discrete"):
            return None
        stem = f"{name}Constraint"
        if one.constraint == "uniform":
            return self.distribution(stem, "uniform_dist", x=[name])
        bounds = (0.0, math.inf) if one.constraint == "poisson" else one.observed_bounds or (-math.inf, math.inf)
        observed = self.declare(self.unused(f"nom_{name}"), one.observed, bounds, constant=True)
        self.global_observables.append(observed)
        if one.constraint == "poisson":
            mean = self.function(f"{name}_mean", "product", factors=[name, self.number(one.tau, f"{name}_tau")])
            return self.distribution(stem, "poisson_dist", x=observed, mean=mean, integer=False)
        sigma = self.number(one.sigma, f"{name}_sigma")
        if one.sigma_below is None:
            return self.distribution(stem, "gaussian_dist", x=observed, mean=name, sigma=sigma)
        # A parameter below its measurement has that to its right.
        widths = {"sigmaL": sigma, "sigmaR": self.number(one.sigma_below, f"{name}_sigma_below")}
        return self.distribution(stem, "bifurkated_gaussian_dist", x=observed, mean=name, **widths)
