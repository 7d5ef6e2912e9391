"""The formula of a rateParam as a term of the model. It is parsed, never evaluated."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from fraccount.bounds import MAX_EXPRESSION_DEPTH, MAX_FORMULA_SIZE
from fraccount.model.effects import Term
from fraccount.readers.datacard.card import Line
from fraccount.readers.expressions.parser import parse

_OPERATIONS: Mapping[str, Callable[..., Term]] = {
    "add": lambda a, b: ("+", a, b),
    "subtract": lambda a, b: ("-", a, b),
    "multiply": lambda a, b: ("*", a, b),
    "divide": lambda a, b: ("/", a, b),
    "negative": lambda a: ("neg", a),
    "double": lambda a: a,
    "square": lambda a: ("pow", a, 2.0),
    "sqrt": lambda a: ("sqrt", a),
    "exp": lambda a: ("exp", a),
    "log": lambda a: ("log", a),
    "log10": lambda a: ("/", ("log", a), math.log(10)),
    "absolute": lambda a: ("abs", a),
    **dict.fromkeys(("power", "^"), lambda a, b: ("pow", a, b)),
    **dict.fromkeys(("minimum", "fmin"), lambda a, b: ("min", a, b)),
    **dict.fromkeys(("maximum", "fmax"), lambda a, b: ("max", a, b)),
}
_ARGUMENT = re.compile(r"@([0-9]+)|\bx\[([0-9]+)\]")
_WHOLE = re.compile(r"'[-+*()0-9]+'")


class Measured(NamedTuple):
    """A term with the number of its operations and their depth, as they are when written out in full."""

    term: Term
    size: int = 1
    depth: int = 1


def read_formula(line: Line, text: str, names: Sequence[str], arguments: Sequence[Measured]) -> Measured:
    """The term of a formula in which an argument is written as @0, as x[0] or by its name."""
    known = dict(zip(names, arguments, strict=True)) | {f"@{index}": one for index, one in enumerate(arguments)}
    steps = parse(_ARGUMENT.sub(lambda found: f"`@{found[1] or found[2]}`", text.strip("\"'")), str(line)).steps
    parts: list[Measured] = []
    for step in steps:
        operands = [parts[index] for index in step.operands]
        if step.operation == "name" and step.value in known:
            parts.append(known[str(step.value)])
        elif step.operation == "name":
            raise line.refuse(f"the formula uses {step.value!r}, which is none of its {len(names)} arguments; add it")
        elif step.operation == "constant" and isinstance(step.value, float):
            parts.append(Measured(step.value))
        elif step.operation not in _OPERATIONS:
            raise line.refuse(
                f"the formula has {step.quote.replace('`', '')}, which is not supported; "
                "use + - * / ^, pow, sqrt, exp, log, abs, min and max"
            )
        elif step.operation == "divide" and all(_WHOLE.fullmatch(steps[index].quote) for index in step.operands):
            raise line.refuse(f"in {step.quote}, ROOT would drop the remainder; write the numbers with a decimal point")
        else:
            size, depth = 1 + sum(one.size for one in operands), 1 + max(one.depth for one in operands)
            if size > MAX_FORMULA_SIZE or depth > MAX_EXPRESSION_DEPTH:
                raise line.refuse(
                    f"the formula, with those that it uses, passes the limit of {MAX_FORMULA_SIZE} operations "
                    f"or {MAX_EXPRESSION_DEPTH} levels; simplify it"
                )
            parts.append(Measured(_OPERATIONS[step.operation](*(one.term for one in operands)), size, depth))
    return parts[-1]
