"""Operations on an event's objects: picking some by index or by a condition, and reducing them to one value."""

import numpy as np

from fraccount.readers.expressions.values import Layout, Values, aligned, either
from fraccount.syntax.functions import ExpressionError, numbers, truths

_REDUCERS = {"max$": np.maximum, "min$": np.minimum, "max": np.maximum, "min": np.minimum, "prod": np.multiply}


def indexed(array: Values, index: Values) -> Values:
    """array[index]. Only a constant counts from the end: in a branch of indices, -1 means that there is no object."""
    if (layout := array.layout) is None:
        raise ExpressionError("a single value is indexed; only a branch with several values an event can be")
    if index.data.dtype == np.bool_:
        if index.layout is None:
            raise ExpressionError("the condition in [] must have one value an object")
        return chosen(array, index)
    wanted = numbers(index.data)
    if not np.all(wanted == np.trunc(wanted), where=True if index.missing is None else ~index.missing):
        raise ExpressionError("the index is not a whole number")
    counts, starts = layout.counts, layout.starts
    if index.layout is not None:
        counts, starts = counts[index.layout.events], starts[index.layout.events]
    positions = np.clip(wanted, -(2**40), 2**40).astype(np.int64)
    if not positions.ndim and positions < 0:
        positions = positions + counts
    outside = (positions < 0) | (positions >= counts)
    if not array.data.size:
        return Values(np.zeros(len(counts), array.data.dtype), index.layout, outside, outside)
    places = starts + positions
    missing, unknown = (
        either([outside, own, None if other is None else other.take(places, mode="clip")])
        for own, other in ((index.missing, array.missing), (index.unknown, array.unknown))
    )
    return Values(array.data.take(places, mode="clip"), index.layout, missing, unknown)


def chosen(array: Values, condition: Values) -> Values:
    """The objects for which the condition holds."""
    (array, condition), layout = aligned([array, condition])
    if layout is None:
        raise ExpressionError("there is one value an event, where several are expected")
    keep = np.broadcast_to(truths(condition.data), layout.events.shape)
    if (missing := either([array.missing, condition.missing])) is not None:
        keep = keep & ~missing
    counts = np.bincount(layout.events[keep], minlength=len(layout.counts))
    return Values(np.broadcast_to(array.data, keep.shape)[keep], Layout(counts))


def reduced(operation: str, values: Values, size: int) -> Values:
    """One value for each of `size` events, from the objects that are not missing. A single value is one object."""
    if values.layout is None:
        values = values._replace(data=np.broadcast_to(values.data, size), layout=Layout(np.ones(size, np.int64)))
    if values.missing is not None:
        values = chosen(values, Values(np.asarray(True)))
    assert values.layout is not None
    layout = values.layout
    if operation == "length$":
        return Values(layout.counts.astype(np.float64))
    if operation in ("any", "all") or (operation == "sum$" and values.data.dtype == np.bool_):
        running = np.zeros(len(values.data) + 1, np.int64)
        np.cumsum(truths(values.data), out=running[1:])
        passing = running.take(layout.starts + layout.counts) - running.take(layout.starts)
        if operation == "sum$":
            return Values(passing.astype(np.float64))
        return Values(passing > 0 if operation == "any" else passing == layout.counts)
    data = numbers(values.data)
    if operation == "sum$":
        return Values(np.bincount(layout.events, data, minlength=size).astype(np.float64, copy=False))
    empty = layout.counts == 0
    result = np.full(size, float(operation == "prod"))
    result[~empty] = _REDUCERS[operation].reduceat(data, layout.starts[~empty])
    return Values(result, None, empty, empty) if operation in ("max", "min") else Values(result)


def alternative(first: Values, second: Values) -> Values:
    """Alt$: the first value, or the second where the first is missing."""
    if first.missing is None:
        if first.layout is not None:
            raise ExpressionError("the first argument of Alt$ needs an index, as in Alt$(pt[1], 0)")
        return first
    (first, second), layout = aligned([first, second])
    absent = first.missing
    assert absent is not None
    if first.data.dtype != np.bool_ or second.data.dtype != np.bool_:
        first, second = first._replace(data=numbers(first.data)), second._replace(data=numbers(second.data))
    missing, unknown = (None if mask is None else mask & absent for mask in (second.missing, second.unknown))
    return Values(np.where(absent, second.data, first.data), layout, missing, unknown)
