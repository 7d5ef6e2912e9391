"""What the variables of a graph mean in the model that is being built."""

import math
from collections.abc import Iterable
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

    def variable(self, variable: Variable) -> Expression:
        """A constant without a range is a plain number. One with a range is a fixed parameter, which can be moved."""
        name, (low, high) = variable.name, variable.bounds
        if name in self.meanings:
            return self.meanings[name]
        if name != self.strength.name and name not in self.parameters:
            if low == high or (variable.constant and math.isinf(low) and math.isinf(high) and name != MASS):
                return lifted(variable.value)
            self.parameters[name] = free_parameter(variable)
        return parameter(name)

    def choice(self, category: Category, penalties: Iterable[float]) -> Expression:
        """The discrete parameter of an envelope. The penalties of envelopes that share it add up."""
        costs, known = tuple(map(float, penalties)), self.parameters.get(category.name)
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
    def nominal(self) -> dict[str, float]:
        """The value at which each parameter starts."""
        return {one.name: one.nominal for one in (*self.parameters.values(), self.strength)}

    def refuse(self, node: Node, fault: str) -> InputError:
        return InputError(f"{self.origin}: {node.name!r} {fault}")


def free_parameter(variable: Variable) -> Parameter:
    """A variable without a constraint. The range of a constant gives way to its value."""
    low, high = variable.bounds
    if variable.constant:
        low, high = min(low, variable.value), max(high, variable.value)
    start = min(max(variable.value, low), high)
    return Parameter(variable.name, "free", start, bounds=(low, high), fixed=variable.constant or low == high)
