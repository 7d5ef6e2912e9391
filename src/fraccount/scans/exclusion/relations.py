"""Equations in a scan's parameters, such as the kinematic boundary `m_chi = m_stop - 173`."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from fraccount.arrays import Floats
from fraccount.errors import InputError, nearest
from fraccount.readers.expressions.evaluate import CONSTANTS, Evaluation
from fraccount.readers.expressions.program import Program, Scope
from fraccount.readers.expressions.values import Values
from fraccount.syntax.parser import parse
from fraccount.syntax.tokens import excerpt

_FLAG = "--boundary"
_SIGN = re.compile(r"[<>=]=?")


@dataclass(frozen=True)
class Relation:
    """`difference` is an expression that is 0 on the boundary. `label` is written along it."""

    difference: str
    label: str

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters and constants in it."""
        return parse(self.difference, _FLAG).names

    def gap(self, parameters: Mapping[str, Floats | float | str]) -> Floats:
        """The difference at arrays of the parameters."""
        return evaluated(self.difference, parameters, _FLAG)


def relation(text: str, known: Collection[str]) -> Relation:
    """The relation that is written "LEFT = RIGHT" or "LEFT = RIGHT; LABEL". < and > draw the same line."""
    equation, labelled, label = str(text).partition(";")
    if len(sides := _SIGN.split(equation)) != 2:
        raise InputError(f"{_FLAG} {excerpt(equation)} is not one equation; write one such as 'm2 = m1 - 173'")
    for name in (name for side in sides for name in parse(side, _FLAG).names):
        if name not in (*known, *CONSTANTS):
            raise InputError(f"{_FLAG} names {name!r}, which is not scanned; {nearest(name, known)}")
    return Relation("({}) - ({})".format(*sides), label.strip() if labelled else " = ".join(map(str.strip, sides)))


def evaluated(text: str, parameters: Mapping[str, Floats | float | str], origin: str) -> Floats:
    """An expression whose names are all among the `parameters`, at arrays of them."""
    columns = {name: np.asarray(values) for name, values in {**CONSTANTS, **parameters}.items()}
    size = max(column.size for column in columns.values())
    program = Program()
    result = Scope(program).compile(text, origin)
    evaluation = Evaluation(program, lambda name: Values(columns[name]), size)
    evaluation.run(program.needed([result]), origin)
    if (data := evaluation.values[result].data).dtype.kind in "OU":
        raise InputError(f"{origin}: {excerpt(text)} is text, and a number is needed")
    return np.broadcast_to(data.astype(np.float64), size)
