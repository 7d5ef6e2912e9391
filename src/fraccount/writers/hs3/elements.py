"""Expressions rewritten in the few operations that the formulas of HS3 have: no arrays, tables or special functions."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from fraccount.model.expression import Expression, apply, equal, exp, lifted, log, minimum, nodes, where
from fraccount.model.operations import Table

_STEP, _REACH = 0.6, 9
"""The midpoint rule for the Faddeeva function errs by exp(-(pi / step)^2) = 1e-12, and so does leaving out the rest."""


def summed(terms: Sequence[Expression]) -> Expression:
    """The sum, in pairs, so that many terms are not nested deeply."""
    if len(terms) < 2:
        return terms[0] if terms else lifted(0.0)
    return summed(terms[: len(terms) // 2]) + summed(terms[len(terms) // 2 :])


def elements(array: Expression, size: int) -> list[Expression]:
    """One expression of numbers for each element. A number stands for all `size` of them."""
    rows: dict[Expression, list[Expression]] = {}
    for node in nodes([array]):
        operands = [rows[one] for one in node.operands]
        if not operands:
            rows[node] = [node] if node.size is None else list(map(lifted, node.data))
        elif node.operation == "stack":
            rows[node] = [one for operand in operands for one in operand]
        elif node.operation in ("sums", "total"):
            starts, columns, weights = (part.tolist() for part in node.data)
            terms = [weight * operands[0][column] for column, weight in zip(columns, weights, strict=True)]
            rows[node] = [summed(terms[first:last]) for first, last in pairwise(starts)]
        else:
            rows[node] = [
                _applied(node, [operand[place % len(operand)] for operand in operands])
                for place in range(node.size or 1)
            ]
    return rows[array] * (size if array.size is None else 1)


def _applied(node: Expression, operands: list[Expression]) -> Expression:
    zeros = [one for one in operands if one.is_constant and not one.data] if node.operation == "multiply" else []
    return zeros[0] if zeros else apply(node.operation, *operands, data=node.data)


def plain_form(node: Expression) -> Expression | None:
    """An equal expression without this node's operation, if formulas lack that."""
    match node.operation, node.operands:
        case "named", (curve, *_):
            return curve
        case "log1p", (a,):
            return log(1 + a)
        case "expm1", (a,):
            return exp(a) - 1
        case "table", (x,):
            return _pieces(node.data, x, 0, len(node.data.coefficients))
        case "faddeeva", (x, y):
            return _faddeeva(x, y)
        case "select", (choice, *branches, last):
            for place, branch in enumerate(branches):
                last = where(equal(choice, float(place)), branch, last)
            return last
    return None


def _pieces(table: Table, x: Expression, first: int, end: int) -> Expression:
    """A piecewise polynomial as a search by halving among the pieces from `first` up to `end`."""
    if end - first > 1:
        middle = (first + end) // 2
        return where(x < table.knots[middle], _pieces(table, x, first, middle), _pieces(table, x, middle, end))
    *lower, highest = table.coefficients[first]
    value = lifted(highest)
    for coefficient in reversed(lower):
        value = value * (x - table.knots[first]) + coefficient
    return value


def _faddeeva(x: Expression, y: Expression) -> Expression:
    """Re w(x + i y) for y >= 0: the midpoint rule for (y / pi) int exp(-t^2) / ((x - t)^2 + y^2) dt, and its pole.

    The pole at t = z adds 2 exp(-z^2) / (1 + exp(-2 pi i z / step)), which is negligible beyond y = pi / step.
    """
    points = (_STEP * (np.arange(-_REACH, _REACH) + 0.5)).tolist()
    rule = _STEP / math.pi * y * summed([math.exp(-t * t) / ((x - t) * (x - t) + y * y) for t in points])
    near = minimum(y, math.pi / _STEP)
    phase, turn, growth = 2 * x * near, 2 * math.pi / _STEP * x, exp(2 * math.pi / _STEP * near)
    numerator = 2 * exp(near * near - x * x) * (apply("cos", phase) + growth * apply("cos", phase - turn))
    return rule + numerator / (1 + 2 * growth * apply("cos", turn) + growth * growth)
