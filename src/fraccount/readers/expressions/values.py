"""The values of an expression in a run of events: a constant, one an event, or one an object."""

from collections.abc import Iterable, Sequence
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from fraccount.arrays import Ints, Mask
from fraccount.syntax.functions import Array, ExpressionError


class Layout:
    """How many objects each event has."""

    def __init__(self, counts: Ints) -> None:
        self.counts = counts

    @cached_property
    def starts(self) -> Ints:
        """The place of each event's first object."""
        return np.cumsum(self.counts) - self.counts

    @cached_property
    def events(self) -> Ints:
        """The event of each object."""
        return np.repeat(np.arange(len(self.counts)), self.counts)


class Values(NamedTuple):
    """`data` holds doubles, booleans or text: one an object if there is a `layout`, else one an event or just one.

    `missing` marks where an index went past an event's objects. `unknown` is the part of it where the value
    depends on such an object, as that of `n < 2 || pt[1] > 20` does not. Both are None if nothing is missing.
    """

    data: Array
    layout: Layout | None = None
    missing: Mask | None = None
    unknown: Mask | None = None


def either(masks: Iterable[Mask | None]) -> Mask | None:
    """The union of the masks that there are."""
    given = [mask for mask in masks if mask is not None]
    return reduce(np.logical_or, given) if given else None


def aligned(operands: Sequence[Values]) -> tuple[list[Values], Layout | None]:
    """The operands with an event's value repeated for each of its objects, if one of them has objects."""
    layouts = [operand.layout for operand in operands if operand.layout is not None]
    if not layouts:
        return list(operands), None
    layout = layouts[0]
    if not all(other is layout or np.array_equal(other.counts, layout.counts) for other in layouts):
        raise ExpressionError(
            "arrays of different lengths are combined; pick one object with [0], or reduce them with Sum$ or Max$"
        )
    return [spread(operand, layout) for operand in operands], layout


def spread(values: Values, layout: Layout) -> Values:
    """An event's value for each of its objects. Constants, and values that have objects, stay as they are."""
    if values.layout is not None or not values.data.ndim:
        return values
    missing, unknown = (mask if mask is None else mask[layout.events] for mask in (values.missing, values.unknown))
    return Values(values.data[layout.events], layout, missing, unknown)
