"""Function elements: formulas that a sample uses by naming one as its NormFactor."""

import math
import re

from fraccount.model.effects import Formula
from fraccount.model.expression import Expression, parameter
from fraccount.model.parameter import Parameter
from fraccount.readers.histfactory.elements import Element
from fraccount.readers.histfactory.variables import Variables
from fraccount.templates.formulas import root_formula

_DEPENDENT = re.compile(r"([^\[\],]+)(?:\[([^\[\]]*)\])?(?:,|\Z)")
_FORMS = "write NAME[value], NAME[low,high] or NAME[value,low,high]"


def read_functions(top: Element, variables: Variables) -> dict[str, Formula]:
    """The functions by name. Their Dependents declare variables, or name earlier ones and earlier functions."""
    functions: dict[str, Formula] = {}
    for element in top.all("Function"):
        element.allow("Name Expression Dependents")
        arguments: dict[str, Expression] = {}
        text, place = "".join(element.get("Dependents").split()), 0
        while place < len(text):
            if not (found := _DEPENDENT.match(text, place)):
                raise element.refuse(f"has Dependents that cannot be read from {text[place:][:40]!r}; {_FORMS}")
            (name, numbers), place = found.groups(), found.end()
            if name in functions:
                arguments[name] = functions[name].expression
                continue
            if name not in variables.by_root_name:
                variables.declare(name, _variable(element, variables, name, numbers))
            arguments[name] = parameter(variables.by_root_name[name].name)
        if (name := element.get("Name")) in functions or name in variables.by_root_name:
            raise element.refuse("has the name of an earlier function or variable; rename it")
        where = f"{element.where}: Function {name!r}"
        functions[name] = Formula(root_formula(element.get("Expression"), [*arguments], [*arguments.values()], where))
    return functions


def _variable(element: Element, variables: Variables, name: str, numbers: str | None) -> Parameter:
    """A variable in the notation of RooFit's factory. With a value alone it is constant."""
    try:
        values = [float(text) for text in (numbers or "").split(",")]
    except ValueError:
        values = []
    if len(values) == 2:
        values.insert(0, sum(values) / 2)
    if len(values) not in (1, 3) or not math.isfinite(values[0]):
        raise element.refuse(f"depends on {name!r}, which has no value; {_FORMS}")
    low, high = values[1:] or (-math.inf, math.inf)
    if not low <= values[0] <= high:
        raise element.refuse(f"starts {name!r} outside its range; {_FORMS}")
    ours = variables.name(name, "lumi" if name == "Lumi" else name.removeprefix("alpha_"))
    return Parameter(ours, "free", values[0], bounds=(low, high), fixed=len(values) == 1 or low == high)
