"""Functions of the parameters and of the observable, as a graph whose nodes may be shared.

Write them as arithmetic: `exp(parameter("slope") * OBSERVABLE)`. A node is a number or a one-dimensional array, and
numbers broadcast. Operations on constants are done at once. No walk is recursive, so that a graph may be deep.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from hashlib import blake2b
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fraccount.arrays import Floats, frozen
from fraccount.model.operations import Sums, Table, computed

Operand: TypeAlias = "Expression | float | Floats"


@dataclass(frozen=True, eq=False, repr=False)
class Expression:
    """An `operation` on `operands`. Expressions that are built alike are equal; `<` and its like build a 0 or a 1.

    `data` is the name of a "parameter" or of a "named" line shape, the values of a "constant", the `Table` of a
    "table", or the `Sums` of "sums" and "total". `size` is the length of an array, and None for a number.
    """

    operation: str
    operands: tuple["Expression", ...] = ()
    data: Any = None
    size: int | None = None
    _digest: bytes = field(init=False)

    __array_ufunc__ = None  # So that NumPy leaves `array * expression` to us.

    def __post_init__(self) -> None:
        digest = blake2b(f"{self.operation} {self.size} {len(self.operands)}".encode(), digest_size=16)
        for operand in self.operands:
            digest.update(operand._digest)
        for part in self.data if isinstance(self.data, tuple) else () if self.data is None else (self.data,):
            digest.update(ascii(part).encode() if isinstance(part, str) else f"{part.shape}".encode() + part.tobytes())
        object.__setattr__(self, "_digest", digest.digest())

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters that it depends on, in the order in which they appear."""
        return tuple(node.data for node in nodes([self]) if node.operation == "parameter")

    def substituted(self, values: Mapping[str, Operand]) -> "Expression":
        """The expression with numbers or other expressions in place of these parameters."""
        return self.replaced({parameter(name): values[name] for name in self.parameters if name in values})

    def renamed(self, names: Mapping[str, str]) -> "Expression":
        """The expression with new names for these parameters."""
        return self.substituted({name: parameter(names[name]) for name in self.parameters if name in names})

    def at(self, x: Operand) -> "Expression":
        """The expression with `x` in place of the observable: an array, if `x` is one."""
        return _broadcast(self.replaced({OBSERVABLE: x}), lifted(x).size)

    def replaced(self, changes: Mapping["Expression", Operand]) -> "Expression":
        """The expression with others in place of some of its nodes."""
        new = {old: lifted(value) for old, value in changes.items()}
        for node in nodes([self]) if new else ():
            if node not in new and any(operand in new for operand in node.operands):
                new[node] = apply(node.operation, *(new.get(one, one) for one in node.operands), data=node.data)
        return new.get(self, self)

    def value(self, values: Mapping[str, float | Floats] | None = None, x: ArrayLike | None = None) -> Floats:
        """The value for these parameters, and at `x` if it depends on the observable. NaN outside its domain.

        Parameters that are given as columns, of shape (n, 1), give n rows.
        """
        order = nodes([self])
        last_use = {operand: node for node in order for operand in node.operands}
        known: dict[Expression, Floats] = {} if x is None else {OBSERVABLE: np.asarray(x, dtype=np.float64)}
        for node in order:
            if node == RUNNING or (node == OBSERVABLE and x is None):
                raise ValueError("the expression has an open integral, or needs a value of the observable")
            if node.operands:
                known[node] = computed(node.operation, [known[one] for one in node.operands], node.data)
                for done in {one for one in node.operands if last_use[one] is node}:
                    del known[done]
            elif node.operation != "observable":
                known[node] = node.data if node.is_constant else np.asarray((values or {})[node.data], dtype=np.float64)
        return known[self] if x is None else known[self] + np.zeros(np.shape(x))

    @property
    def is_constant(self) -> bool:
        """Whether it depends neither on a parameter nor on the observable. Its values are then its `data`."""
        return self.operation == "constant"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Expression) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        return f"<{self.operation} of {', '.join(self.parameters) or 'no parameter'}: {self._digest.hex()}>"

    def __reduce__(self) -> tuple[Any, ...]:
        order = nodes([self])
        place = {node: k for k, node in enumerate(order)}
        return _rebuilt, ([(n.operation, [place[one] for one in n.operands], n.data, n.size) for n in order],)

    def __bool__(self) -> bool:
        raise TypeError("an expression has no truth value; use where()")

    def __add__(self, other: Operand) -> "Expression":
        return apply("add", self, other)

    def __radd__(self, other: Operand) -> "Expression":
        return apply("add", other, self)

    def __sub__(self, other: Operand) -> "Expression":
        return apply("subtract", self, other)

    def __rsub__(self, other: Operand) -> "Expression":
        return apply("subtract", other, self)

    def __mul__(self, other: Operand) -> "Expression":
        return apply("multiply", self, other)

    def __rmul__(self, other: Operand) -> "Expression":
        return apply("multiply", other, self)

    def __truediv__(self, other: Operand) -> "Expression":
        return apply("divide", self, other)

    def __rtruediv__(self, other: Operand) -> "Expression":
        return apply("divide", other, self)

    def __pow__(self, other: Operand) -> "Expression":
        return apply("power", self, other)

    def __rpow__(self, other: Operand) -> "Expression":
        return apply("power", other, self)

    def __lt__(self, other: Operand) -> "Expression":
        return apply("less", self, other)

    def __le__(self, other: Operand) -> "Expression":
        return apply("less_equal", self, other)

    def __gt__(self, other: Operand) -> "Expression":
        return apply("less", other, self)

    def __ge__(self, other: Operand) -> "Expression":
        return apply("less_equal", other, self)

    def __neg__(self) -> "Expression":
        return apply("negative", self)

    def __abs__(self) -> "Expression":
        return apply("absolute", self)


OBSERVABLE = Expression("observable")
RUNNING = Expression("running")
"""The observable inside an integral, where nothing can be put in its place."""


def parameter(name: str) -> Expression:
    """The parameter of this name."""
    return Expression("parameter", data=name)


def lifted(value: Operand) -> Expression:
    """An expression as it is, and a number or a one-dimensional array as a constant."""
    if isinstance(value, Expression):
        return value
    values = frozen(value)
    return Expression("constant", data=values, size=len(values) if values.ndim else None)


def nodes(expressions: Iterable[Expression]) -> list[Expression]:
    """Each distinct node once, after its operands."""
    order, seen = [], set()
    waiting = [(node, False) for node in reversed(list(expressions))]
    while waiting:
        node, ready = waiting.pop()
        if ready:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            waiting += [(node, True), *((operand, False) for operand in reversed(node.operands))]
    return order


def apply(operation: str, *arguments: Operand, data: Any = None) -> Expression:
    """One of the operations of `model/operations.py`, by its name."""
    operands = tuple(map(lifted, arguments))
    if all(operand.is_constant for operand in operands):
        return lifted(computed(operation, [operand.data for operand in operands], data))
    size = _size(operation, operands, data)
    if (simpler := _simplified(operation, operands)) is not None:
        return _broadcast(simpler, size)
    return Expression(operation, operands, data, size)


def _elementwise(operation: str) -> Callable[..., Expression]:
    return partial(apply, operation)


exp, expm1, log, log1p, sqrt, erf, erfc = map(_elementwise, ("exp", "expm1", "log", "log1p", "sqrt", "erf", "erfc"))
minimum, maximum, equal, arctan2 = map(_elementwise, ("minimum", "maximum", "equal", "arctan2"))


def where(condition: Operand, a: Operand, b: Operand) -> Expression:
    """`a` where the condition is not 0, and else `b`. A NaN in the other one does no harm."""
    return apply("where", condition, a, b)


def select(choice: Operand, *branches: Operand) -> Expression:
    """The branch whose number, counted from 0, is the value of `choice`: a discrete parameter."""
    return apply("select", choice, *branches)


def faddeeva(x: Operand, y: Operand) -> Expression:
    """The real part of w(z) = exp(-z^2) erfc(-i z) at z = x + i y."""
    return apply("faddeeva", x, y)


def table(x: Operand, knots: ArrayLike, coefficients: ArrayLike) -> Expression:
    """A piecewise polynomial: one row of coefficients, by rising power of x - knot, from each knot to the next."""
    return apply("table", x, data=Table(frozen(knots), frozen(coefficients)))


def stack(parts: Sequence[Operand]) -> Expression:
    """Numbers and arrays, one after the other, as one array."""
    return apply("stack", *parts)


def sums(array: Operand, starts: ArrayLike, columns: ArrayLike, weights: ArrayLike = 1.0) -> Expression:
    """Element i adds up weights[j] * array[columns[j]] for starts[i] <= j < starts[i + 1]."""
    return apply("sums", array, data=_matrix(starts, columns, weights))


def take(array: Operand, places: ArrayLike, weights: ArrayLike = 1.0) -> Expression:
    """The elements at these places, each times its weight."""
    return sums(array, np.arange(np.size(places) + 1), places, weights)


def total(array: Operand, weights: ArrayLike = 1.0) -> Expression:
    """The sum of the elements, each times its weight: a number."""
    array = lifted(array)
    if array.size is None:
        raise ValueError("only an array has a total")
    return apply("total", array, data=_matrix([0, array.size], np.arange(array.size), weights))


def integral(curve: Operand, low: float, high: float) -> Expression:
    """The integral over the observable. It has no value until `templates/curves` has chosen a rule for it."""
    return apply("integral", lifted(curve).at(RUNNING), low, high)


def named(name: str, curve: Expression, x: Operand, *arguments: Operand) -> Expression:
    """The curve, marked as the line shape `name` of these arguments, for closed forms and for writers.

    The mark is the node's `data`, and lasts while `x` is the observable itself.
    """
    return apply("named", curve, x, *arguments, data=name)


def _matrix(starts: ArrayLike, columns: ArrayLike, weights: ArrayLike) -> Sums:
    places = np.array(columns, dtype=np.int64)
    return Sums(np.array(starts, dtype=np.int64), places, frozen(np.broadcast_to(weights, places.shape)))


def _size(operation: str, operands: tuple[Expression, ...], data: Any) -> int | None:
    if operation == "stack":
        return sum(1 if operand.size is None else operand.size for operand in operands)
    if isinstance(data, Sums):
        if operands[0].size is None or ((data.columns < 0) | (data.columns >= operands[0].size)).any():
            raise ValueError("a sum reaches beyond its array")
        return len(data.starts) - 1 if operation == "sums" else None
    sizes = {operand.size for operand in operands if operand.size is not None}
    if len(sizes) > 1:
        raise ValueError(f"arrays of {sorted(sizes)} elements meet in {operation}")
    return min(sizes, default=None)


def _simplified(operation: str, operands: tuple[Expression, ...]) -> Expression | None:
    """What is left of an operation with a neutral number, or of a choice that is known."""
    first, second, *_ = *(float(one.data) if one.is_constant and one.size is None else None for one in operands), None
    if (operation, second) in (("add", 0), ("subtract", 0), ("multiply", 1), ("divide", 1), ("power", 1)):
        return operands[0]
    if (operation, first) in (("add", 0), ("multiply", 1)):
        return operands[1]
    if (operation, second) == ("power", 2):
        return operands[0] * operands[0]
    if operation == "named" and operands[1] not in (OBSERVABLE, RUNNING):
        return operands[0]
    if operation == "stack" and len(operands) == 1 and operands[0].size is not None:
        return operands[0]
    if operation == "where" and first is not None:
        return operands[1 if first else 2]
    if operation == "select" and first in range(len(operands) - 1):
        return operands[1 + int(first or 0)]
    return None


def _broadcast(expression: Expression, size: int | None) -> Expression:
    return expression if size is None or expression.size == size else expression + np.zeros(size)


def _rebuilt(rows: list[tuple[str, list[int], Any, int | None]]) -> Expression:
    built: list[Expression] = []
    for operation, places, data, size in rows:
        built.append(Expression(operation, tuple(built[place] for place in places), data, size))
    return built[-1]
