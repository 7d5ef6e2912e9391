"""A CSV table of events, one a row, read like a tree."""

import re

import numpy as np

from fraccount.errors import InputError, nearest
from fraccount.readers.delimited import ABSENT, NUMBER, Delimited
from fraccount.readers.expressions.values import Values
from fraccount.syntax.functions import Array
from fraccount.syntax.tokens import excerpt

Cell = tuple[int, str]

_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_TRUTHS = {"true": True, "false": False}


class Table:
    """Columns of numbers, truth values or text, by the names in the header."""

    weight = 1.0

    def __init__(self, file: str) -> None:
        self.origin = file
        self._table = Delimited(file)
        self.names = list(filter(None, self._table.names))
        self._columns: dict[str, Array] = {}
        self.entries = sum(1 for _ in self._table.events())

    def has(self, name: str) -> bool:
        """Whether a column has this name."""
        return name in self.names

    def lacks(self, name: str) -> str:
        """The fault and the cure for a name that no column has."""
        quoted = "" if all(map(str.isidentifier, self.names)) else " (put a name with spaces or signs in `backquotes`)"
        return f"{self.origin} has no column {name!r}{quoted}; {nearest(name, self.names)}"

    def read(self, name: str, start: int, stop: int) -> Values:
        """The values of a column in these rows. An empty cell among numbers is NaN."""
        if name not in self._columns:
            if self._table.names.count(name) > 1:
                raise InputError(f"{self.origin}: two columns are named {name!r}; rename one")
            self._columns[name] = self._convert(name)
        return Values(self._columns[name][start:stop])

    def _convert(self, name: str) -> Array:
        place = self._table.names.index(name)
        cells = [(line, row[place]) for line, row in self._table.events()]
        if cells and all(cell.lower() in _TRUTHS for _, cell in cells):
            return np.array([_TRUTHS[cell.lower()] for _, cell in cells])
        given = [(line, cell) for line, cell in cells if cell.lower() not in ABSENT]
        words = [(line, cell) for line, cell in given if not NUMBER.fullmatch(cell)]
        if words and len(words) == len(given):
            return np.array([cell for _, cell in cells], dtype=object)
        if words:
            raise self._bad_cell(name, words[0], "is not a number; write plain digits, without units or groups")
        if doubtful := self._doubtful(given):
            raise self._bad_cell(name, doubtful, "may have a decimal mark or a thousands mark; write 1234.5")
        return np.array([np.nan if cell.lower() in ABSENT else float(cell.replace(",", ".")) for _, cell in cells])

    def _doubtful(self, numbers: list[Cell]) -> Cell | None:
        """A number such as 1,234 or 1.234 whose mark the rest of the table does not show to be the decimal one."""
        commas, points = ([(line, cell) for line, cell in numbers if mark in cell] for mark in ",.")
        if commas and points:
            return commas[0]
        if not (marked := commas or points) or not all(_GROUPED.fullmatch(cell) for _, cell in marked):
            return None
        cells = (cell for _, row in self._table.events() for cell in row)
        decimal_commas = any("," in cell and NUMBER.fullmatch(cell) and not _GROUPED.fullmatch(cell) for cell in cells)
        return None if decimal_commas == bool(commas) else marked[0]

    def _bad_cell(self, name: str, cell: Cell, fault: str) -> InputError:
        return InputError(f"{self.origin}, line {cell[0]}, column {name!r}: {excerpt(cell[1])} {fault}")
