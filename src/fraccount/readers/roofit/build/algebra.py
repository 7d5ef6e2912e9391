"""The plain forms that hide in an expression: products, sums and straight lines."""

from typing import NamedTuple

from fraccount.model.expression import Expression, lifted, nodes


class Line(NamedTuple):
    """`offset` + `slope` t. Without a `parameter` t, it is a number."""

    parameter: str | None
    offset: float
    slope: float = 0.0

    def scaled(self, factor: float) -> "Line":
        return Line(self.parameter, self.offset * factor, self.slope * factor)


def line(expression: Expression) -> Line | None:
    """The expression as a straight line in one parameter, if it is one."""
    if len(expression.parameters) > 1 or expression.size is not None:
        return None
    lines: dict[Expression, Line] = {}
    for node in nodes([expression]):
        if (found := _line(node, [lines[one] for one in node.operands])) is None:
            return None
        lines[node] = found
    return lines[expression]


def _line(node: Expression, operands: list[Line]) -> Line | None:
    match node.operation, operands:
        case "constant", _ if node.size is None:
            return Line(None, float(node.data))
        case "parameter", _:
            return Line(node.data, 0.0, 1.0)
        case "negative", [a]:
            return a.scaled(-1)
        case (("add" | "subtract"), [a, b]):
            b = b.scaled(-1 if node.operation == "subtract" else 1)
            return Line(a.parameter or b.parameter, a.offset + b.offset, a.slope + b.slope)
        case "multiply", [a, b] if None in (a.parameter, b.parameter):
            return b.scaled(a.offset) if a.parameter is None else a.scaled(b.offset)
        case "divide", [a, b] if b.parameter is None and b.offset:
            return a.scaled(1 / b.offset)
    return None


_MOST_PARTS = 1000
"""Shared nodes can make a product of exponentially many factors. Past this number, the rest stay whole."""


def factors(expression: Expression) -> list[Expression]:
    """Expressions whose product this is."""
    found: list[Expression] = []
    waiting = [expression]
    while waiting:
        node = waiting.pop()
        if len(found) > _MOST_PARTS or node.operation not in ("multiply", "divide", "negative"):
            found.append(node)
        elif node.operation == "multiply":
            waiting += reversed(node.operands)
        else:
            found.append(lifted(-1.0) if node.operation == "negative" else 1 / node.operands[1])
            waiting.append(node.operands[0])
    return found


def addends(expression: Expression) -> list[Expression]:
    """Expressions whose sum this is."""
    found: list[Expression] = []
    waiting = [expression]
    while waiting:
        node = waiting.pop()
        if node.operation == "add" and len(found) <= _MOST_PARTS:
            waiting += reversed(node.operands)
        else:
            found.append(node)
    return found
