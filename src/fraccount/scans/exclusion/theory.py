"""The cross sections that turn a scan's limits on the signal strength into limits on a cross section."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fraccount.arrays import Floats
from fraccount.errors import InputError, listing, nearest
from fraccount.results.scan import Parameters, describe

VALUE, ERROR = "cross_section", "error"
_ERRORS = (ERROR, f"{VALUE}_{ERROR}")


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


def _from_table(file: str, points: Sequence[Parameters]) -> Theory:
    """Rows are matched by the parameters that have a column. Along a single one, logarithms are interpolated."""
    from fraccount.readers.table import Table

    table = Table(file)

    def heading(*names: str) -> str | None:
        """The column of this very name, or else the one that differs in capitals, spaces and hyphens alone."""
        found = [name for name in names if table.has(name)]
        found = found or [other for other in table.names if _plain(other) in map(_plain, names)]
        if len(found) > 1:
            raise InputError(f"{file}: the columns {listing(map(repr, found))} mean the same; remove or rename one")
        return found[0] if found else None

    def column(*names: str) -> list[float | str]:
        if (found := heading(*names)) is None:
            raise InputError(table.lacks(names[0]))
        return list(table.read(found, 0, table.entries).data.tolist())

    values = _positive(column(VALUE), f"{file}: the column {VALUE}")
    has_errors = heading(*_ERRORS) is not None
    errors = _positive(column(*_ERRORS), f"{file}: the column {ERROR}", zero=True) if has_errors else 0 * values
    # Of the parameters m and M, only one is the column m.
    if not (names := [name for name in points[0] if heading(name) == name or heading(name) not in (None, *points[0])]):
        raise InputError(f"{file}: no column is named after a parameter; add one of {listing(points[0])}")
    rows: dict[tuple[float | str, ...], tuple[float, float]] = {}
    for key, value, error in zip(zip(*map(column, names), strict=True), values, errors, strict=True):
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
    return Theory(found[:, 0], found[:, 1] if has_errors else None, file=file)


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]", "", name).casefold()


def _positive(values: Sequence[float | str], what: str, *, zero: bool = False) -> Floats:
    for value in values:
        if isinstance(value, str) or not (0 < value < np.inf or (zero and value == 0)):
            raise InputError(f"{what} has the value {value!r}; a cross section and its error are positive numbers")
    return np.array(values, dtype=np.float64)
