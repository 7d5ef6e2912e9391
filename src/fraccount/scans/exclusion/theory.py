"""The cross sections that turn a scan's limits on the signal strength into limits on a cross section."""

import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fraccount.arrays import Floats
from fraccount.errors import InputError, listing, nearest
from fraccount.readers.delimited import Delimited
from fraccount.readers.table import Table
from fraccount.results.scan import Parameters, describe

VALUE, ERROR = "cross_section", "error"
_ERRORS = (ERROR, f"{VALUE}_{ERROR}")
_UNIT = re.compile(r"[\[(]([^\[(]*)[\])]$")


@dataclass(frozen=True, eq=False)
class Theory:
    """The cross section at strength 1 at each point, with its absolute error, from `parameters` or a `file`."""

    values: Floats
    errors: Floats | None = None
    parameters: tuple[str, ...] = ()
    file: str | None = None


def theory_of(given: str | os.PathLike[str] | None, points: Sequence[Parameters]) -> Theory | None:
    """The cross sections in the scanned parameter or in the CSV file of this name."""
    if given is None:
        return None
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"cross_section cannot be {given!r}; name a CSV file, or the parameter that holds it")
    name = os.fspath(given)
    if name in points[0]:
        values = _positive([point[name] for point in points], f"the parameter {name}")
        if (error := f"{name}_{ERROR}") not in points[0]:
            return Theory(values, parameters=(name,))
        errors = _positive([point[error] for point in points], f"the parameter {error}", zero=True)
        return Theory(values, errors, (name, error))
    if not os.path.exists(name):
        raise InputError(f"--cross-section {name}: this is no file and no parameter; {nearest(name, points[0])}")
    return _from_table(name, points)


class _Columns:
    """A table's columns by name, whatever the capitals, spaces, hyphens and [unit] of their headings."""

    def __init__(self, file: str) -> None:
        self._table = Table(file)
        self._lines = [line for line, _ in Delimited(file).events()]

    def heading(self, *names: str) -> str | None:
        """The heading that stands for one of these names."""
        found = [name for name in names if self._table.has(name)]
        found = found or [other for other in self._table.names if _plain(other) in map(_plain, names)]
        if len(found) > 1:
            raise InputError(f"{self._table.origin}: the columns {listing(map(repr, found))} mean the same; keep one")
        return found[0] if found else None

    def read(self, *names: str) -> list[float | str]:
        """The cells under the heading, none of which may be empty."""
        if (heading := self.heading(*names)) is None:
            raise InputError(self._table.lacks(names[0]))
        cells = list(self._table.read(heading, 0, self._table.entries).data.tolist())
        for line, cell in zip(self._lines, cells, strict=True):
            if isinstance(cell, float) and not math.isfinite(cell):
                where = f"{self._table.origin}, line {line}, column {heading!r}"
                raise InputError(f"{where}: a finite number is missing; fill it in, or remove the row or the column")
        return cells


def _errors(table: _Columns, values: Floats, file: str) -> Floats | None:
    """The absolute errors, from a column in the unit of the cross section or in per cent."""
    if (heading := table.heading(*_ERRORS)) is None:
        return None
    errors = _positive(table.read(*_ERRORS), f"{file}: the column {heading}", zero=True)
    if (unit := _unit(heading)) == "%":
        return errors * values / 100
    if unit not in ("", _unit(table.heading(VALUE) or "")):
        raise InputError(f"{file}: the column {heading!r} has a unit of its own; use that of the cross section, or %")
    return errors


def _from_table(file: str, points: Sequence[Parameters]) -> Theory:
    """Rows are matched by the parameters that have a column. Along a single one, logarithms are interpolated."""
    table = _Columns(file)
    values = _positive(table.read(VALUE), f"{file}: the column {VALUE}")
    given_errors = _errors(table, values, file)
    errors = 0 * values if given_errors is None else given_errors
    # Of the parameters m and M, only one is the column m.
    headings = {name: table.heading(name) for name in points[0]}
    if not (names := [name for name, found in headings.items() if found == name or found not in (None, *headings)]):
        raise InputError(f"{file}: no column is named after a parameter; add one of {listing(points[0])}")
    rows: dict[tuple[float | str, ...], tuple[float, float]] = {}
    for key, value, error in zip(zip(*map(table.read, names), strict=True), values, errors, strict=True):
        if key in rows:
            raise InputError(f"{file}: two rows have {describe(dict(zip(names, key, strict=True)))}; remove one")
        rows[key] = value, error
    line = [(key[0], *row) for key, row in rows.items() if len(key) == 1 and not isinstance(key[0], str)]
    x, along, spread = np.array(sorted(line)).reshape(-1, 3).T

    def at(point: Parameters) -> tuple[float, float]:
        key = tuple(point[name] for name in names)
        if key in rows:
            return rows[key]
        if isinstance(key[0], str) or not (len(x) and x[0] < key[0] < x[-1]):
            raise InputError(f"{file}: it has no cross section at {describe(point)}; add a row")
        value = float(np.exp(np.interp(key[0], x, np.log(along))))
        return value, value * float(np.interp(key[0], x, spread / along))

    found = np.array([at(point) for point in points])
    return Theory(found[:, 0], None if given_errors is None else found[:, 1], file=file)


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]", "", _UNIT.sub("", name)).casefold()


def _unit(heading: str) -> str:
    return found[1].strip() if (found := _UNIT.search(heading)) else ""


def _positive(values: Sequence[float | str], what: str, *, zero: bool = False) -> Floats:
    for value in values:
        if isinstance(value, str) or not (0 < value < np.inf or (zero and value == 0)):
            raise InputError(f"{what} has the value {value!r}; a cross section and its error are positive numbers")
    return np.array(values, dtype=np.float64)
