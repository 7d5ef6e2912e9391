"""The rows of one chunk that a fill takes: events, or objects if an expression has several values an event."""

from functools import cached_property
from typing import Any

import numpy as np

from fraccount.arrays import Floats, Ints, Mask
from fraccount.readers.expressions.values import Values, aligned, either
from fraccount.syntax.functions import ExpressionError, numbers, truths


class Bins:
    """Finds bins as ROOT does: a bin holds its lower edge, 0 is the underflow, and the last edge is overflow."""

    def __init__(self, edges: tuple[float, ...]) -> None:
        self.edges = np.array(edges, dtype=np.float64)
        self.size = len(edges) + 1
        self._scale = 0.0
        if np.all(np.isfinite(self.edges)):
            width = (edges[-1] - edges[0]) / (len(edges) - 1)
            if np.allclose(self.edges, edges[0] + width * np.arange(len(edges)), rtol=0, atol=0.1 * width):
                self._scale = 1 / width

    def find(self, values: Floats) -> Ints:
        """The bin of each value, which must not be NaN."""
        if not self._scale:
            return np.searchsorted(self.edges, values, side="right")
        # Among equal bins, arithmetic finds the nearest edge, and one exact comparison the side of it.
        with np.errstate(over="ignore"):
            places = values - self.edges[0]
            places *= self._scale
        places += 0.5
        nearest: Ints = np.clip(places, 0, self.size - 2, out=places).astype(np.int64)
        nearest += values >= self.edges.take(nearest)
        return nearest


class Selection:
    """The rows that pass the cut and lack no object, with their variables.

    A `weight` is given only if it changes the rows, by having objects or by lacking them.
    """

    def __init__(self, size: int, cut: Values | None, variables: list[Values], weight: Values | None) -> None:
        parts, self._layout = aligned([*variables, *(part for part in (weight, cut) if part is not None)])
        self._size = size
        self._length = size if self._layout is None else len(self._layout.events)
        missing = either(part.missing for part in parts)
        keep = None if cut is None else self._passing(parts[-1].data, missing)
        self.loses_guarded = False
        if missing is not None:
            unknown = either(part.unknown for part in parts)
            lost = missing if unknown is None else missing & ~unknown
            self.loses_guarded = bool(np.any(lost if keep is None else lost & keep))
            keep = ~missing if keep is None else keep & ~missing
        self._rows = None if keep is None else np.flatnonzero(keep)
        self.cut_would_weight = cut is not None and cut.data.dtype != np.bool_ and bool(np.any(self.take(cut) != 1))
        self.positions = [self.take(part) for part in parts[: len(variables)]]

    def _passing(self, cut: Any, missing: Mask | None) -> Mask:
        if cut.dtype != np.bool_:
            whole = numbers(cut) == np.trunc(numbers(cut))
            if not np.all(whole if missing is None else whole | missing):
                raise ExpressionError("the cut is NaN or a fraction, not true or false; a factor belongs in the weight")
        return np.broadcast_to(truths(cut), self._length)

    def take(self, values: Values) -> Floats:
        """The values in the selected rows."""
        data = numbers(values.data)
        if not data.ndim:
            return np.full(self._length if self._rows is None else len(self._rows), data)
        rows = self.events if values.layout is None and self._layout is not None else self._rows
        return data if rows is None else data.take(rows)

    @cached_property
    def events(self) -> Ints:
        """The event of each selected row."""
        if self._layout is None:
            return np.arange(self._size) if self._rows is None else self._rows
        return self._layout.events if self._rows is None else self._layout.events[self._rows]

    @cached_property
    def repeats_events(self) -> bool:
        """Whether an event has more than one selected row."""
        return self._layout is not None and bool(np.any(self.events[1:] == self.events[:-1]))
