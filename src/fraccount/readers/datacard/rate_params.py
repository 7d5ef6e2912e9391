"""The factors that rateParam lines put on the columns."""

import math
from collections.abc import Callable, Mapping

from fraccount.bounds import MAX_EXPRESSION_DEPTH
from fraccount.errors import nearest
from fraccount.model.effects import Effect, Factor, Formula
from fraccount.model.expression import Expression, lifted, parameter
from fraccount.model.parameter import STRENGTH, Parameter
from fraccount.readers.datacard.card import Card, Column, Line
from fraccount.readers.datacard.parameters import POI
from fraccount.templates.formulas import root_formula


class RateParams:
    """Resolves rateParams into parameters and formulas of them. In a formula, MH is the mass and r the strength.

    `external` gives those that are taken from a RooWorkspace.
    """

    def __init__(
        self,
        card: Card,
        parameters: Mapping[str, Parameter],
        mass: float | str | None,
        external: Callable[[str], Expression],
    ) -> None:
        self._card, self._parameters, self._mass, self._external = card, parameters, mass, external
        self._formulas: dict[str, Expression] = {}

    def of(self, column: Column) -> tuple[list[Effect], float]:
        """The column's factors, and their product at the nominal values."""
        effects: list[Effect] = []
        product = 1.0
        for name in self._card.factors.get(column, ()):
            line = self._card.variables[name].line
            term = self._resolved(name, line, ())
            effects.append(Factor(term.data) if term.operation == "parameter" else Formula(term))
            nominal = {one: self._parameters.get(one, STRENGTH).nominal for one in term.parameters}
            product *= float(term.value(nominal))
            if not abs(product) < 1e100:
                raise line.refuse(f"{name!r} is not finite at the starting values of its arguments; choose others")
        return effects, product

    def expression(self, name: str) -> Expression:
        """What one of the card's rateParams or extArgs stands for."""
        return self._resolved(name, self._card.variables[name].line, ())

    def _resolved(self, name: str, line: Line, users: tuple[str, ...]) -> Expression:
        """What a name on this line stands for. `users` are the formulas that wait for it."""
        variable = self._card.variables.get(name)
        if variable is not None and variable.source:
            return self._external(name)
        if variable is None or variable.formula is None:
            return self._plain(name, line)
        if name in users or len(users) > MAX_EXPRESSION_DEPTH:
            fault = "depends on itself" if name in users else f"lies deeper than the limit of {len(users) - 1} formulas"
            raise line.refuse(f"the formula {name!r} {fault}; write it in terms of parameters")
        if name not in self._formulas:
            arguments = [self._resolved(one, variable.line, (*users, name)) for one in variable.arguments]
            text = variable.formula.strip("\"'")
            self._formulas[name] = root_formula(text, variable.arguments, arguments, str(variable.line))
        return self._formulas[name]

    def _plain(self, name: str, line: Line) -> Expression:
        for now in (name, self._card.renamed.get(name)):
            if now in self._parameters:
                return parameter(str(now))
        if name == POI:
            if self._card.poi:
                raise line.refuse(f"the formula uses {POI!r}, which no --PO map defines; name one that they do")
            return parameter(POI)
        if name != "MH":
            known = [*self._parameters, *self._card.variables]
            raise line.refuse(f"the formula's argument {name!r} is not defined; {nearest(name, known)}")
        if isinstance(self._mass, str | None) or not math.isfinite(self._mass):
            raise line.refuse("the formula depends on MH; give a number with --mass")
        return lifted(float(self._mass))
