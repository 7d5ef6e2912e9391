"""Expressions as a list of steps on one scratch array, for `Tape` to run.

Each node has its values there, followed by one row of slopes for each parameter that it depends on. The room of an
array is used again once its last reader has run, so that the scratch stays small enough for the processor's cache.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fraccount.arrays import Floats, Ints
from fraccount.model.expression import Expression, nodes
from fraccount.model.operations import Sums, Table

ALWAYS = (-1, 0)
"""The guard of a step that runs whatever the discrete parameters are."""


class Output(NamedTuple):
    """Where a node's `length` values lie, and its slopes as [len(places)][length]. `places` ascend."""

    values: int
    length: int
    slopes: int
    places: Ints


class Plan:
    """`steps` and `operands` have the fields of `Step` and `Operand` in tape.pxd, which point into the two pools."""

    def __init__(self, expressions: Sequence[Expression], index: Mapping[str, int], codes: Mapping[str, int]) -> None:
        self.steps: list[tuple[int, ...]] = []
        self.operands: list[tuple[int, ...]] = []
        self.integers, self.reals = _Pool(), _Pool()
        self.constants: list[tuple[int, Floats]] = []
        order = nodes(expressions)
        self.longest = max([1, *(_length(node) for node in order if node.operands)])
        self.size = 2 * self.longest  # The scratch opens with room for the derivatives of one step by its two operands.
        self._free: dict[int, list[int]] = defaultdict(list)
        self._slots: dict[Expression, Output] = {}
        guards = _guards(order, expressions, index)
        last_reader = {operand: node for node in order for operand in node.operands} | dict.fromkeys(expressions)
        for node in order:
            if node.operation in ("observable", "running"):
                raise ValueError("an expression still depends on the observable")
            slot = self._slots[node] = self._placed(node, index)
            if node.is_constant:
                self.constants.append((slot.values, np.atleast_1d(node.data)))
                continue
            data = (index[node.data], 0, 0, 0) if node.operation == "parameter" else self._data(node)
            head = (codes[node.operation], slot.values, slot.length, len(slot.places))
            self.steps.append((*head, len(self.operands), len(node.operands), *guards[node], *data))
            self._link(node, slot)
            for done in dict.fromkeys(one for one in node.operands if last_reader[one] is node and one.operands):
                self._free[_room(self._slots[done].length, self._slots[done].places)].append(self._slots[done].values)
        self.outputs = [self._slots[expression] for expression in expressions]

    def _placed(self, node: Expression, index: Mapping[str, int]) -> Output:
        if node.operation == "parameter":
            places = np.array([index[node.data]], dtype=np.int64)
        else:
            inherited = [self._slots[one].places for k, one in enumerate(node.operands) if _passes_slopes(node, k)]
            places = np.unique(np.concatenate([np.empty(0, dtype=np.int64), *inherited]))
        length = _length(node)
        if node.operands and (free := self._free[_room(length, places)]):
            start = free.pop()
        else:
            start, self.size = self.size, self.size + _room(length, places)
        return Output(start, length, start + length, places)

    def _link(self, node: Expression, slot: Output) -> None:
        """Tell each operand which of the node's rows its own rows of slopes go to: ~row, if it is the first there."""
        written = np.zeros(len(slot.places), dtype=np.bool_)
        for k, operand in enumerate(node.operands):
            own = self._slots[operand]
            rows = np.searchsorted(slot.places, own.places if _passes_slopes(node, k) else own.places[:0])
            start = self.integers.add(np.where(written[rows], rows, ~rows))
            written[rows] = True
            self.operands.append((own.values, own.length, int(operand.size is not None), len(rows), start))

    def _data(self, node: Expression) -> tuple[int, int, int, int]:
        if isinstance(node.data, Sums):
            return (
                self.integers.add(node.data.starts),
                self.integers.add(node.data.columns),
                self.reals.add(node.data.weights),
                0,
            )
        if isinstance(node.data, Table):
            pieces, terms = node.data.coefficients.shape
            return self.reals.add(node.data.knots), self.reals.add(node.data.coefficients.ravel()), pieces, terms
        return 0, 0, 0, 0


class _Pool:
    """Arrays one after the other."""

    def __init__(self) -> None:
        self.parts: list[Floats | Ints] = []
        self._size = 0

    def add(self, part: Floats | Ints) -> int:
        self.parts.append(part)
        self._size += len(part)
        return self._size - len(part)


def _length(node: Expression) -> int:
    return 1 if node.size is None else node.size


def _room(length: int, places: Ints) -> int:
    return length * (1 + len(places))


def _passes_slopes(node: Expression, operand: int) -> bool:
    """Whether the node has a derivative by this operand. Steps and conditions have none."""
    if node.operation in ("where", "select"):
        return operand > 0
    return node.operation not in ("less", "less_equal", "equal", "floor")


def _guards(
    order: Sequence[Expression], outputs: Sequence[Expression], index: Mapping[str, int]
) -> dict[Expression, tuple[int, int]]:
    """For a node that only one branch of a `select` needs, the discrete parameter's place and that branch's number."""
    guards = dict.fromkeys(outputs, ALWAYS)
    for node in reversed(order):
        chooses = node.operation == "select" and node.operands[0].operation == "parameter" and guards[node] == ALWAYS
        for k, operand in enumerate(node.operands):
            guard = (index[node.operands[0].data], k - 1) if chooses and k else guards[node]
            guards[operand] = guard if guards.get(operand, guard) == guard else ALWAYS
    return guards
