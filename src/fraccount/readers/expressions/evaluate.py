"""The values of a program's steps, in double precision."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from fraccount.arrays import Mask
from fraccount.errors import InputError
from fraccount.readers.expressions import objects
from fraccount.readers.expressions.program import Program, Scope
from fraccount.readers.expressions.values import Values, aligned, either
from fraccount.syntax.functions import (
    COMPARISONS,
    LOGICAL,
    NUMERIC,
    REDUCTIONS,
    Array,
    ExpressionError,
    numbers,
    truths,
)
from fraccount.syntax.tokens import refusal

# Names that have these values where no branch has the name.
CONSTANTS = {"pi": math.pi, "M_PI": math.pi}

_ON_BOOLEANS = {"&": "logical_and", "|": "logical_or", "~": "logical_not"}
_CHECKING = ("%", "&", "|", "<<", ">>")
_NOT_ROW_BY_ROW = (*REDUCTIONS, "index")


def number(text: str, origin: str) -> float:
    """The value of constant arithmetic, such as "0.02 * 125"."""

    def constant(name: str) -> Values:
        if name not in CONSTANTS:
            raise refusal(origin, text, f"{name!r} is not a number; only numbers and arithmetic can stand here")
        return Values(np.asarray(CONSTANTS[name]))

    program = Program()
    result = Scope(program).compile(text, origin)
    evaluation = Evaluation(program, constant, 1)
    evaluation.run(program.needed([result]), origin)
    data = evaluation.values[result].data
    if data.dtype.kind in "OU" or not math.isfinite(value := float(data.item())):
        raise refusal(origin, text, "the result is not a finite number")
    return value


class Evaluation:
    """The steps computed so far for `size` events, whose branches `column` gives by name.

    `unlike_root` has the steps that TTree::Draw computes otherwise for some of these events, with the warning's code.
    """

    def __init__(self, program: Program, column: Callable[[str], Values], size: int) -> None:
        self.values: dict[int, Values] = {}
        self.size = size
        self.unlike_root: dict[int, str] = {}
        self._steps, self._signs, self._column = program.steps, program.signs, column
        self._alternatives: set[int] = set()

    def run(self, steps: Iterable[int], origin: str) -> None:
        """Compute the steps, in their order, and keep them in `values`."""
        # Events that a cut removes may hold anything, so NaN is looked for after the selection.
        with np.errstate(all="ignore"):
            for index in steps:
                step = self._steps[index]
                if step.operation == "name":
                    self.values[index] = self._column(str(step.value))
                elif step.operation == "constant":
                    self.values[index] = Values(np.asarray(step.value))
                else:
                    try:
                        for operand in step.operands if step.operation == "logical_and" else ():
                            self.check_condition(operand)
                        self.values[index] = self._apply(step.operation, [self.values[i] for i in step.operands])
                    except ExpressionError as error:
                        raise InputError(f"{origin}: in {step.quote}, {error}") from None
                    self._compare_with_root(index)

    def _compare_with_root(self, index: int) -> None:
        step, values = self._steps[index], self.values[index]
        if index in self._signs and np.any((values.data == 0) & (True if values.missing is None else ~values.missing)):
            self.unlike_root[index] = "sign-of-zero"
        uses_alternative = not self._alternatives.isdisjoint(step.operands) and step.operation not in _NOT_ROW_BY_ROW
        if values.layout is None and (uses_alternative or step.operation == "alt$"):
            self._alternatives.add(index)
        elif uses_alternative:
            self.unlike_root[index] = "alt-beside-objects"

    def check_condition(self, index: int) -> None:
        """Refuse a product such as w * (x > 1) as a condition: TTree::Draw would weight by it, and a cut does not."""
        step, values = self._steps[index], self.values[index]
        if step.operation in ("multiply", "divide"):
            weights = (values.data != 0) & (values.data != 1) & ~np.isnan(values.data)
            if np.any(weights if values.missing is None else weights & ~values.missing):
                raise ExpressionError(f"{step.quote} is not just true or false; a factor belongs in the weight")

    def _apply(self, operation: str, operands: list[Values]) -> Values:
        if operation in REDUCTIONS:
            return objects.reduced(operation, operands[0], self.size)
        if operation in ("maxif$", "minif$"):
            return objects.reduced(operation.replace("if", ""), objects.chosen(*operands), self.size)
        if operation == "index":
            return objects.indexed(*operands)
        if operation == "alt$":
            return objects.alternative(*operands)
        return _elementwise(operation, operands)


def _elementwise(operation: str, operands: list[Values]) -> Values:
    operands, layout = aligned(operands)
    arrays = [operand.data for operand in operands]
    missing = either(operand.missing for operand in operands)
    if all(array.dtype == np.bool_ for array in arrays):
        if operation == "^":
            raise ExpressionError("^ is a power here; for the exclusive or of two conditions, write !=")
        operation = _ON_BOOLEANS.get(operation, operation)
    elif operation == "~" and arrays[0].ndim:
        raise ExpressionError("~ would flip the bits of a number, so that 0 and 1 are both true; write ! or == 0")
    if operation in _CHECKING and missing is not None:
        arrays = [np.where(missing, 1.0, numbers(array)) for array in arrays]
    data = np.asarray(_compute(operation, arrays))
    return Values(data, layout, missing, None if missing is None else _unknown(operation, operands))


def _compute(operation: str, arrays: list[Array]) -> Array:
    if operation in ("==", "!=") and all(array.dtype.kind in "OU" for array in arrays):
        return np.asarray(COMPARISONS[operation](*arrays), dtype=np.bool_)
    if operation in ("==", "!=") and not all(array.size for array in arrays):  # A table without rows has no types.
        return np.zeros(0, np.bool_)
    if (key := (operation, len(arrays))) in LOGICAL:
        return LOGICAL[key](*(array if array.dtype == np.bool_ else numbers(array) for array in arrays))
    return NUMERIC[key](*map(numbers, arrays))


def _unknown(operation: str, operands: Sequence[Values]) -> Mask | None:
    """Where the result depends on a missing object: not where the other side decides a choice, an && or an ||."""
    unknown = either(operand.unknown for operand in operands)
    if unknown is None or operation not in ("where", "logical_and", "logical_or"):
        return unknown
    masks = [np.False_ if operand.unknown is None else operand.unknown for operand in operands]
    if operation == "where":
        return masks[0] | np.where(truths(operands[0].data), masks[1], masks[2])
    for operand, mask in zip(operands, masks, strict=True):
        holds = truths(operand.data)
        unknown = unknown & (mask | (holds if operation == "logical_and" else ~holds))
    return unknown
