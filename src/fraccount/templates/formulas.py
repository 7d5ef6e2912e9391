"""A formula's text as an expression of the model. It is parsed, never evaluated."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from fraccount.errors import nearest
from fraccount.model.expression import Expression, Operand, apply, equal, erfc, lifted, log, sqrt, where
from fraccount.model.operations import ELEMENTWISE
from fraccount.syntax.parser import parse
from fraccount.syntax.tokens import refusal
from fraccount.templates.curves import library

_ARGUMENT = re.compile(r"@([0-9]+)|\bx\[([0-9]+)\]")
_WHOLE = re.compile(r"'[-+*() 0-9]+'")


def _truncated(a: Expression) -> Expression:
    return where(a < 0, -apply("floor", -a), apply("floor", a))


def _peak(shape: Callable[..., Expression], area: float) -> Callable[..., Expression]:
    """ROOT's f(x, mean = 0, sigma = 1, norm = false), for a shape that has this area at unit width."""
    return lambda x, mean=0.0, sigma=1.0, norm=0.0: shape(x, mean, sigma) / where(norm, area * sigma, 1.0)


_OF_ROOT: Mapping[tuple[str, tuple[int, ...]], Callable[..., Expression]] = {
    ("gaus", (1, 2, 3, 4)): _peak(library.gaussian, math.sqrt(2 * math.pi)),
    ("landau", (1, 2, 3, 4)): _peak(library.landau, 1.0),
    ("breitwigner", (3,)): lambda x, mean, fwhm: library.breit_wigner(x, mean, fwhm) * fwhm / (2 * math.pi),
    ("voigt", (3, 4)): lambda x, sigma, fwhm, _digits=None: library.voigtian(x, 0.0, fwhm, sigma),
    ("lngamma", (1,)): partial(apply, "log_gamma"),
    ("freq", (1,)): lambda x: erfc(-x / math.sqrt(2)) / 2,
}
"""The functions of TMath that only a formula may call, with their numbers of arguments."""
_CALLS = frozenset((name, count) for name, counts in _OF_ROOT for count in counts)
_OPERATIONS: Mapping[str, Callable[..., Expression]] = {
    **{name: partial(apply, name) for name in ELEMENTWISE},
    **{name: function for (name, _), function in _OF_ROOT.items()},
    "double": lambda a: a,
    "^": lambda a, b: a**b,
    "square": lambda a: a * a,
    "exp2": lambda a: 2.0**a,
    "log2": lambda a: log(a) / math.log(2),
    "log10": lambda a: log(a) / math.log(10),
    "hypot": lambda a, b: sqrt(a * a + b * b),
    "fmin": partial(apply, "minimum"),
    "fmax": partial(apply, "maximum"),
    "clip": lambda a, low, high: apply("minimum", apply("maximum", a, low), high),
    "ceil": lambda a: -apply("floor", -a),
    "trunc": _truncated,
    "sign": lambda a: (a > 0) - (a < 0),
    "copysign": lambda a, b: where(b < 0, -abs(a), abs(a)),
    "<": lambda a, b: a < b,
    "<=": lambda a, b: a <= b,
    ">": lambda a, b: a > b,
    ">=": lambda a, b: a >= b,
    "==": equal,
    "!=": lambda a, b: 1 - equal(a, b),
    "logical_not": lambda a: equal(a, 0),
    "logical_and": lambda a, b: where(a, 1 - equal(b, 0), 0),
    "logical_or": lambda a, b: where(a, 1, 1 - equal(b, 0)),
}


def formula(text: str, names: Mapping[str, Operand] | Callable[[str], Operand], origin: str) -> Expression:
    """The expression in a text. `names` says what each name stands for, and `origin` opens a refusal."""
    return _read(text, names, origin, whole_numbers=False)


def root_formula(text: str, names: Sequence[str], arguments: Sequence[Operand], origin: str) -> Expression:
    """The expression in a formula of RooFit, where an argument is written as @0, as x[0] or by its name."""
    known = dict(zip(names, arguments, strict=True)) | {f"@{index}": one for index, one in enumerate(arguments)}
    return _read(_ARGUMENT.sub(lambda found: f"`@{found[1] or found[2]}`", text), known, origin, whole_numbers=True)


def _read(
    text: str, names: Mapping[str, Operand] | Callable[[str], Operand], origin: str, whole_numbers: bool
) -> Expression:
    refuse = partial(refusal, origin, text.replace("`@", "@").replace("`", ""))
    steps = parse(text, origin, _CALLS).steps
    parts: list[Expression] = []
    for step in steps:
        name, quote = str(step.value), step.quote.replace("`", "")
        if step.operation == "name" and callable(names):
            parts.append(lifted(names(name)))
        elif step.operation == "name" and isinstance(names, Mapping):
            if name not in names:
                raise refuse(f"{name!r} is none of the formula's arguments; {nearest(name, names)}")
            parts.append(lifted(names[name]))
        elif step.operation == "constant" and isinstance(step.value, float | bool):
            parts.append(lifted(float(step.value)))
        elif step.operation not in _OPERATIONS:
            raise refuse(f"{quote} is not supported in a formula; use arithmetic, comparisons and smooth functions")
        elif (
            whole_numbers
            and step.operation == "divide"
            and all(_WHOLE.fullmatch(steps[k].quote) for k in step.operands)
        ):
            raise refuse(f"ROOT would drop the remainder of {quote}; write the numbers with a decimal point")
        else:
            parts.append(_OPERATIONS[step.operation](*(parts[k] for k in step.operands)))
    return parts[-1]
