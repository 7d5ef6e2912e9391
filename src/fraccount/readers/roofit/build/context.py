"""What the variables of a graph mean in the model that is being built."""

import math
from dataclasses import dataclass, field

from fraccount.errors import InputError, Notice
from fraccount.model.expression import Expression, lifted, parameter
from fraccount.model.parameter import Parameter
from fraccount.readers.roofit.graph import Category, Node, Variable

MASS = "MH"
"""Combine's name for the mass hypothesis."""


@dataclass
class Context:
    """`strength` is the parameter of interest, and `parameters` the others so far: more join as they are met.

    `meanings` has what stands in place of a variable that is no parameter of its own name.
    """

    origin: str
    strength: Parameter
    parameters: dict[str, Parameter] = field(default_factory=dict)
    meanings: dict[str, Expression] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)
    _envelopes: set[Node] = field(default_factory=set)

    def variable(self, variable: Variable) -> Expression:
        """A constant without a range is a plain number. One with a range is a fixed parameter, which can be moved."""
        name, (low, high) = variable.name, variable.bounds
        if name in self.meanings:
            return self.meanings[name]
        if name != self.strength.name and name not in self.parameters:
            if low == high or (variable.constant and math.isinf(low) and math.isinf(high) and name != MASS):
                return self.meanings.setdefault(name, lifted(variable.value))
            self.parameters[name] = free_parameter(variable)
        return parameter(name)

    def choice(self, envelope: Node, category: Category) -> Expression:
        """The discrete parameter of an envelope. The penalties of envelopes that share it add up."""
        if envelope in self._envelopes:
            return parameter(category.name)
        self._envelopes.add(envelope)
        costs, known = tuple(map(float, envelope["penalties"])), self.parameters.get(category.name)
        if not 0 <= category.value < len(costs) or (known and len(known.penalties) != len(costs)):
            raise InputError(f"{self.origin}: the states of {category.name!r} do not match its envelope's pdfs")
        self.parameters[category.name] = Parameter(
            category.name,
            "discrete",
            float(category.value),
            bounds=(0.0, len(costs) - 1.0),
            fixed=known.fixed if known else category.constant,
            penalties=tuple(map(sum, zip(costs, known.penalties, strict=True))) if known else costs,
        )
        return parameter(category.name)

    @property
    def known(self) -> dict[str, Parameter]:
        """All parameters so far, the strength among them."""
        return {**self.parameters, self.strength.name: self.strength}

    @property
    def nominal(self) -> dict[str, float]:
        """The value at which each parameter starts."""
        return {name: one.nominal for name, one in self.known.items()}

    def refuse(self, node: Node | Category, fault: str) -> InputError:
        return InputError(f"{self.origin}: {node.name!r} {fault}")


def free_parameter(variable: Variable) -> Parameter:
    """A variable without a constraint. The range of a constant gives way to its value."""
    low, high = variable.bounds
    if variable.constant:
        low, high = min(low, variable.value), max(high, variable.value)
    start = min(max(variable.value, low), high)
    return Parameter(variable.name, "free", start, bounds=(low, high), fixed=variable.constant or low == high)
