"""Where a curve may have a narrow peak, a step or a kink, as read from its graph."""

from typing import NamedTuple

import numpy as np

from fraccount.arrays import Floats
from fraccount.model.expression import OBSERVABLE, Expression, nodes
from fraccount.templates.curves import quadrature

EVEN_PANELS = 128
LADDER = 0.5 ** np.arange(7, 39)
"""Distances from a possible peak, in units of the range. Whatever its width, some panels are about as wide."""


class Landmarks(NamedTuple):
    """The zeros of the terms that are linear in x, such as x - mean, and the places of steps and kinks."""

    centres: Floats
    breaks: Floats


def varying(curve: Expression) -> set[Expression]:
    """The nodes that depend on the observable."""
    found = {OBSERVABLE}
    for node in nodes([curve]):
        if not found.isdisjoint(node.operands):
            found.add(node)
    return found


def landmarks(curve: Expression, low: float, high: float) -> Landmarks:
    """The landmarks inside the range of a curve without parameters."""
    lines = {OBSERVABLE: (0.0, 1.0)}  # Offset and slope.
    breaks: list[Floats] = [np.empty(0)]
    for node in nodes([curve]):
        parts = [lines.get(operand) for operand in node.operands]
        known = [part for part in parts if part is not None]
        if node.is_constant:
            lines[node] = (float(node.data), 0.0)
        elif known and len(known) == len(parts):
            (a, b), (c, d) = known[0], known[1] if len(known) > 1 else (0.0, 0.0)
            if (line := _combined(node.operation, a, b, c, d)) is not None:
                lines[node] = line
            elif node.operation in ("less", "less_equal", "minimum", "maximum", "absolute") and b != d:
                breaks.append(np.array([(c - a) / (b - d)]))
            elif node.operation == "table" and node.data.coefficients.shape[1] <= 2 and b:
                breaks.append((node.data.knots - a) / b)
    centres = np.array([-offset / slope for offset, slope in lines.values() if slope])
    return Landmarks(*(np.unique(x[(x > low) & (x < high)]) for x in (centres, np.concatenate(breaks))))


def _combined(operation: str, a: float, b: float, c: float, d: float) -> tuple[float, float] | None:
    """The result of an operation on a + b x and c + d x, if that is a straight line."""
    if operation in ("add", "subtract"):
        return (a + c, b + d) if operation == "add" else (a - c, b - d)
    if operation == "negative":
        return -a, -b
    if operation == "multiply" and not (b and d):
        return a * c, a * d + b * c
    return (a / c, b / c) if operation == "divide" and c and not d else None


def panels(curve: Expression, edges: Floats, where: str) -> tuple[Floats, Floats]:
    """Edges, among them the given ones, that resolve a curve without parameters, and its integrals between them."""
    low, high = float(edges[0]), float(edges[-1])
    centres, breaks = landmarks(curve, low, high)
    steps = (high - low) * LADDER
    steps = steps[steps > 1e4 * np.spacing(max(abs(low), abs(high)))]
    ladders = np.append(centres, [low, high])[:, None] + np.concatenate([-steps, [0], steps])
    points = np.append(np.linspace(low, high, EVEN_PANELS + 1), ladders)
    marks = distinct(points, np.append(edges, breaks), low, high)[1:-1]
    lows, parts = quadrature.panels(lambda x: curve.value(x=x), edges, where, marks)
    lows, first = np.unique(lows, return_index=True)  # Halves of a bin that is a few doubles wide may coincide.
    return np.append(lows, high), np.add.reduceat(parts, first)


def distinct(points: Floats, fixed: Floats, low: float, high: float) -> Floats:
    """The ends, the `fixed` points and the others inside the range, without slivers between them."""
    least = max(1e-12 * (high - low), 64 * float(np.spacing(max(abs(low), abs(high)))))

    def spaced(x: Floats) -> Floats:
        x = np.sort(x[(x > low + least) & (x < high - least)])
        return x[np.diff(x, prepend=low) > least]

    anchors, free = np.concatenate([[low], spaced(fixed), [high]]), spaced(points)
    after = np.searchsorted(anchors, free)
    return np.union1d(anchors, free[np.minimum(anchors[after] - free, free - anchors[after - 1]) > least])
