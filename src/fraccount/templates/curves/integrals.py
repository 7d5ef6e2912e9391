"""A curve's integrals over bins, as an expression of its parameters.

Integration is linear, so that sums and factors are taken apart first. A term without parameters is then integrated
once and for all, a Gaussian in closed form, and any other by a quadrature rule of its own.
"""

import math
from collections.abc import Mapping

import numpy as np

from fraccount.arrays import Floats
from fraccount.model.expression import (
    OBSERVABLE,
    RUNNING,
    Expression,
    apply,
    erfc,
    lifted,
    nodes,
    sums,
    total,
)
from fraccount.model.parameter import Parameter
from fraccount.templates.curves.landmarks import panels, varying
from fraccount.templates.curves.rules import by_quadrature


class Integrator:
    """Integrates over the bins with these `edges`. `origin` names the curve in refusals."""

    def __init__(self, edges: Floats, parameters: Mapping[str, Parameter], origin: str) -> None:
        self._edges, self._parameters, self._origin = np.asarray(edges, dtype=np.float64), parameters, origin
        self._known: dict[Expression, Expression] = {}

    def closed(self, curve: Expression) -> Expression:
        """The curve with each `integral` in it worked out. One over all the bins is exactly their sum."""
        done: dict[Expression, Expression] = {}
        for node in nodes([curve]):
            if node.operation == "integral":
                integrand = node.operands[0].replaced({**done, RUNNING: OBSERVABLE})
                ends = np.array([end.data for end in node.operands[1:]])
                same = np.array_equal(ends, self._edges[[0, -1]])
                done[node] = total((self if same else Integrator(ends, self._parameters, self._origin)).bins(integrand))
        return curve.replaced(done)

    def bins(self, curve: Expression) -> Expression:
        """The integral over each bin of a curve that is `closed`."""
        moving, order, wanted = varying(curve), nodes([curve]), {curve}
        for node in reversed(order):
            if node in wanted and node not in self._known:
                wanted.update(_terms(node, moving))
        for node in order:
            if node in wanted and node not in self._known:
                self._known[node] = self._integrated(node, moving)
        return self._known[curve]

    def _integrated(self, node: Expression, moving: set[Expression]) -> Expression:
        if node not in moving:
            return node * np.diff(self._edges)
        if terms := _terms(node, moving):
            if node.operation == "named":
                return self._known[terms[0]]
            operands = [self._known[one] if one in terms else one for one in node.operands]
            return apply(
                node.operation, *(node.operands[:1] if node.operation == "select" else operands[:1]), *operands[1:]
            )
        if node.operation == "named":
            return _gaussian(self._edges, *node.operands[2:])
        if node.parameters:
            return by_quadrature(node, self._edges, self._parameters, self._origin)
        grid, parts = panels(node, self._edges, self._origin)
        return lifted(np.add.reduceat(parts, np.searchsorted(grid, self._edges[:-1])))


def _terms(node: Expression, moving: set[Expression]) -> tuple[Expression, ...]:
    """The operands in which the node is linear, while its others do not depend on the observable."""
    if node not in moving:
        return ()
    if node.operation in ("add", "subtract", "negative"):
        return node.operands
    if node.operation == "named":
        closed_form = node.data == "gaussian" and moving.isdisjoint(node.operands[2:])
        return () if closed_form else node.operands[:1]
    if node.operation == "select":
        return () if node.operands[0] in moving else node.operands[1:]
    if node.operation == "multiply" and not moving.issuperset(node.operands):
        return tuple(moving.intersection(node.operands))
    return node.operands[:1] if node.operation == "divide" and node.operands[1] not in moving else ()


def _gaussian(edges: Floats, mean: Expression, sigma: Expression) -> Expression:
    """Differences of the nearer tail, which keep their digits far from the peak on either side."""
    z = (edges - mean) / (math.sqrt(2) * abs(sigma))
    count = len(edges) - 1

    def differences(values: Expression) -> Expression:
        pairs = np.arange(count)[:, None] + [0, 1]
        return sums(values, 2 * np.arange(count + 1), pairs.ravel(), np.tile([-1.0, 1.0], count))

    above = 2 * (z >= 0)
    return math.sqrt(math.pi / 2) * abs(sigma) * (differences((1 - above) * erfc(abs(z))) + differences(above))
