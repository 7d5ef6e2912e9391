"""The parameters that a channel's shapes and scales may name, and those that its shapes bring with them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fraccount.errors import InputError, listing, nearest
from fraccount.model.expression import Expression, Operand, lifted, parameter
from fraccount.model.parameter import STRENGTH, Parameter
from fraccount.options import is_number
from fraccount.templates.curves.splines import cubic_spline
from fraccount.templates.formulas import formula

KEYS = ("value", "range", "sigma", "fixed")
RESERVED = {"x": "a formula's variable", "free": 'the word in events = "free"', STRENGTH.name: "the signal strength"}


def declared(name: object, given: Any, where: str) -> Parameter:
    """The parameter of a table with a `value`, and perhaps a `range`, a `sigma` and `fixed`."""
    if isinstance(given, Parameter):
        return given
    if not isinstance(name, str) or not name or name in RESERVED:
        cause = f", which is {RESERVED[name]}" if isinstance(name, str) and name else ""
        raise InputError(f"{where}: a parameter cannot be named {name!r}{cause}; give it another name")
    if not isinstance(given, Mapping) or not is_number(given.get("value")):
        raise InputError(f"{where}: give a table with a finite `value`, and perhaps a `range` or a `sigma`")
    for key in given:
        if key not in KEYS:
            raise InputError(f"{where}: unknown key {key!r}; {nearest(str(key), KEYS)}")
    value, sigma, fixed = float(given["value"]), given.get("sigma"), given.get("fixed", False)
    try:
        low, high = map(float, given.get("range", (-math.inf, math.inf)))
    except (TypeError, ValueError):
        low = high = math.nan
    if not (low < high and low <= value <= high):
        raise InputError(f"{where}: give the range as [low, high], with the value {value:g} between them")
    if sigma is not None and not (is_number(sigma) and sigma > 0):
        raise InputError(f"{where}: sigma cannot be {sigma!r}; give a number above 0, or fixed = true")
    if not isinstance(fixed, bool):
        raise InputError(f"{where}: fixed cannot be {fixed!r}; give true or false")
    free = Parameter(name, "free", value, bounds=(low, high), fixed=fixed)
    return free if sigma is None else replace(free, constraint="gaussian", observed=value, sigma=float(sigma))


def merged(parameters: Iterable[Parameter]) -> list[Parameter]:
    """One parameter of each name. Two that differ are refused."""
    known: dict[str, Parameter] = {}
    for one in parameters:
        if known.setdefault(one.name, one) != one:
            raise InputError(f"the parameter {one.name!r} is declared in two different ways; declare it once")
    return list(known.values())


class Scope:
    """Turns numbers, which may be texts, into expressions. `parameters` grows by those that shapes bring."""

    def __init__(self, parameters: Iterable[Parameter] = ()) -> None:
        self.parameters = {STRENGTH.name: STRENGTH} | {one.name: one for one in parameters}

    def number(self, given: Any, origin: str, **others: Operand) -> Expression:
        """A number, a formula in the parameters and the `others`, or a table with a `spline`, `knots` and `values`."""

        def meaning(name: str) -> Operand:
            if name not in others and name not in self.parameters:
                hint = nearest(name, [*others, *self.parameters])
                cure = hint if hint.startswith("did") else "declare it under `parameters`"
                raise InputError(f"{origin}: {given!r} names {name!r}, which is no parameter; {cure}")
            return others[name] if name in others else parameter(name)

        if isinstance(given, Mapping):
            return self._spline(given, origin)
        return formula(given, meaning, origin) if isinstance(given, str) else lifted(float(given))

    def start(self, expression: Expression, origin: str) -> float:
        """A number's value at the starting values of its parameters."""
        if not math.isfinite(value := float(self.nominal(expression).data)):
            names = listing(expression.parameters)
            raise InputError(
                f"{origin} is {value} at the start; mend it" + (f", or the value of {names}" * bool(names))
            )
        return value

    def nominal(self, expression: Expression) -> Expression:
        """The expression at the starting values of its parameters."""
        return expression.substituted({name: self.parameters[name].nominal for name in expression.parameters})

    def own(self, new: Parameter) -> Expression:
        """A parameter that a shape brings. One of that name that is declared already takes its place."""
        return parameter(self.parameters.setdefault(new.name, new).name)

    def _spline(self, given: Mapping[str, Any], origin: str) -> Expression:
        try:
            knots, values = np.array([given["knots"], given["values"]], dtype=np.float64)
            sound = len(given) == 3 and len(knots) > 1 and (np.diff(knots) > 0).all() and np.isfinite(values).all()
            sound = sound and (isinstance(given["spline"], str) or is_number(given["spline"]))
        except (KeyError, TypeError, ValueError):
            sound = False
        if not sound:
            raise InputError(
                f"{origin}: give a table of `spline` (its variable), ascending `knots` and as many `values`"
            )
        x = self.number(given["spline"], origin)
        if not knots[0] <= (at := self.start(x, origin)) <= knots[-1]:
            raise InputError(f"{origin}: {at:g} lies outside the knots, {knots[0]:g} to {knots[-1]:g}; add a knot")
        return cubic_spline(x, knots, values)
