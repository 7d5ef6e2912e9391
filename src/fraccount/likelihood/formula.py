"""The value and the derivatives of a `Formula`."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fraccount.arrays import Floats
from fraccount.model.effects import Term

# Each operation gives its value, and its derivative by each operand.
_OPERATIONS: Mapping[str, Callable[..., tuple[Any, ...]]] = {
    "+": lambda a, b: (a + b, 1.0, 1.0),
    "-": lambda a, b: (a - b, 1.0, -1.0),
    "*": lambda a, b: (a * b, b, a),
    "/": lambda a, b: (a / b, 1 / b, -a / b**2),
    "pow": lambda a, b: (a**b, b * a ** (b - 1), a**b * np.log(np.where(a == 0, 1.0, a))),
    "min": lambda a, b: (np.minimum(a, b), a <= b, a > b),
    "max": lambda a, b: (np.maximum(a, b), a >= b, a < b),
    "neg": lambda a: (-a, -1.0),
    "exp": lambda a: (np.exp(a), np.exp(a)),
    "log": lambda a: (np.log(a), 1 / a),
    "sqrt": lambda a: (np.sqrt(a), 0.5 / np.sqrt(a)),
    "abs": lambda a: (np.abs(a), np.where(a < 0, -1.0, 1.0)),
}


def evaluate(term: Term, values: Mapping[str, Floats]) -> tuple[Floats, dict[str, Floats]]:
    """The term's value, and its derivative by each parameter in it. Outside its domain the value is not finite."""
    if isinstance(term, str):
        return values[term], {term: np.ones_like(values[term])}
    if not isinstance(term, tuple):
        return np.asarray(term, dtype=np.float64), {}
    operands = [evaluate(part, values) for part in term[1:]]
    slopes: dict[str, Floats] = {}
    with np.errstate(all="ignore"):
        value, *partials = _OPERATIONS[term[0]](*(operand for operand, _ in operands))
        for partial, (_, inner) in zip(partials, operands, strict=True):
            for name, slope in inner.items():
                slopes[name] = slopes.get(name, 0.0) + partial * slope
    return value, slopes


def second_derivatives(term: Term, values: Mapping[str, Floats]) -> Floats:
    """The term's second derivatives by `values`, from central differences of the first: [rows, values, values]."""
    if not values:
        return np.zeros((1, 0, 0))
    rows = []
    for name, value in values.items():
        step = 1e-5 * np.maximum(np.abs(value), 1e-3)
        above, below = (evaluate(term, {**values, name: value + sign * step})[1] for sign in (1, -1))
        rows.append([(above[other] - below[other]) / (2 * step) for other in values])
    curvatures: Floats = np.nan_to_num(np.moveaxis(np.array(rows), 2, 0), nan=0.0, posinf=0.0, neginf=0.0)
    return curvatures
