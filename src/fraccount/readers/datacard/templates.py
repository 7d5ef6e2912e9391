"""The histograms that a datacard's `shapes` lines point to."""

import csv
import os
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fraccount.arrays import Floats, frozen
from fraccount.errors import InputError, Notice, nearest
from fraccount.model.histogram import Axis, Histogram
from fraccount.readers.datacard.card import Card, Column, Line
from fraccount.readers.text import read_text

if TYPE_CHECKING:
    from fraccount.readers.root.files import Files

_OTHER_TABLES = (".json", ".html", ".pkl", ".xlsx", ".h5", ".parquet")


@dataclass(frozen=True, eq=False)
class Template:
    """A histogram's regular bins. `where` names its shapes line and the object."""

    values: Floats
    variances: Floats
    axis: Axis | None
    where: str

    @property
    def total(self) -> float:
        return float(self.values.sum())


def mass_word(mass: float | str) -> str:
    """What stands for $MASS: a whole number has no decimals."""
    return mass if isinstance(mass, str) else repr(float(mass)).removesuffix(".0")


def names_workspace(line: Line | None) -> bool:
    """Whether a shapes line names its objects as WORKSPACE:OBJECT."""
    return line is not None and ":" in "".join(line.words[4:5]) and not line.words[3].endswith(".csv")


class Templates(ExitStack):
    """Finds and reads templates. `paths` lists the files read, and ROOT files stay open until the context ends."""

    def __init__(self, card: Card, mass: float | str | None) -> None:
        super().__init__()
        self._card = card
        self._words = card.words if mass is None else {"MASS": mass_word(mass)} | card.words
        self._tables: dict[str, dict[tuple[str, ...], list[list[str]]]] = {}
        self.paths = card.files

    @cached_property
    def _files(self) -> "Files":
        from fraccount.readers.root.files import Files

        return self.enter_context(Files(Path()))

    def line(self, column: Column) -> Line | None:
        """The shapes line that serves a column, or None if it only counts."""
        if not self._card.shapes:
            return None
        for key in (column, Column(column.channel, "*"), Column("*", column.process), Column("*", "*")):
            if line := self._card.shapes.get(key):
                return None if line.words[3] == "FAKE" else line
        raise InputError(
            f"{self._card.origin}: no shapes line serves {column}; add one, or: shapes * {column.channel} FAKE"
        )

    def exists(self, column: Column, systematic: str) -> bool:
        """Whether there is a template for this variation, which ends in Up or Down."""
        line = self.line(column)
        if line is None or len(line.words) < 6:
            return False
        path, name = self._locate(line, column, systematic)
        return bool(self._rows(path, name)) if path.endswith(".csv") else self._files.has(path, name)

    def read(self, line: Line, column: Column, systematic: str = "") -> Template:
        """The nominal template, or that of a variation."""
        if systematic and len(line.words) < 6:
            raise line.refuse(
                f"{column} needs the template {systematic!r}; add a pattern with $SYSTEMATIC to this line"
            )
        path, name = self._locate(line, column, systematic)
        try:
            histogram = self._table(path, name) if path.endswith(".csv") else self._files.histogram(path, name)
        except InputError as error:
            raise line.refuse(str(error)) from None
        where = f"{line}: {path}:{name}"
        if not isinstance(histogram, Histogram) or histogram.values.ndim != 1:
            raise InputError(f"{where} is no TH1, the only template that a datacard can have; unroll it into one")
        inner = slice(1, -1) if histogram.axes else slice(None)
        values = frozen(histogram.values[inner])
        variances = np.abs(values) if histogram.variances is None else frozen(histogram.variances[inner])
        if not (np.abs(values) < 1e100).all():
            raise InputError(f"{where} has a bin that is not finite; mend the histogram")
        return Template(values, variances, histogram.axes[0] if histogram.axes else None, where)

    def _locate(self, line: Line, column: Column, systematic: str) -> tuple[str, str]:
        file, name = line.words[3], line.words[5 if systematic else 4]
        if file.partition(":")[0].endswith(_OTHER_TABLES):
            raise line.refuse(f"the table {file!r} is of a kind that is not supported; save it as CSV or as histograms")
        words = {"PROCESS": column.process, "CHANNEL": column.channel, "SYSTEMATIC": systematic} | self._words
        for word, value in words.items():
            file, name = file.replace(f"${word}", value), name.replace(f"${word}", value)
        if "$MASS" in file + name:
            raise line.refuse("the shapes depend on $MASS; give it with --mass")
        return self.path(line, file), name

    def path(self, line: Line, file: str) -> str:
        """Where the file is that this line names."""
        if file not in self.paths:
            self.paths[file] = self._path(line, file)
        return self.paths[file]

    def _path(self, line: Line, file: str) -> str:
        """As in Combine, a file is looked for in the working directory first, and then beside the card."""
        beside = os.path.join(os.path.dirname(self._card.origin), file)
        if "://" in file:
            return file
        if not os.path.exists(file):
            return beside
        if os.path.exists(beside) and not os.path.samefile(file, beside):
            message = f"{line}: as in Combine, {file} is read from the working directory, not from beside the card"
            self._card.notices.append(Notice("ambiguous-file", message))
        return file

    def _rows(self, path: str, name: str) -> list[list[str]]:
        """The rows of a CSV table whose first columns hold the parts of CHANNEL:PROCESS:SYSTEMATIC."""
        if path not in self._tables:
            try:
                rows = [[cell.strip() for cell in row] for row in csv.reader(read_text(path).splitlines()) if row]
            except csv.Error as error:
                raise InputError(f"{path}: this is no CSV table ({error})") from None
            if not rows or rows[0][-2:] != ["sum_w", "sum_ww"] or "," in name.removesuffix(",sum_w:sum_ww"):
                raise InputError(f"{path}: the last columns must be the bin, sum_w and sum_ww; rename them")
            self._tables[path] = {}
            for row in rows[1:]:
                self._tables[path].setdefault(tuple(row[:-3]), []).append(row[-2:])
        key = tuple(name.removesuffix(",sum_w:sum_ww").split(":"))
        return self._tables[path].get((*key, "nominal") if len(key) < 3 else key, [])

    def _table(self, path: str, name: str) -> Histogram:
        if not (rows := self._rows(path, name)):
            raise InputError(f"{path} has no rows for {name!r}; {nearest(name, map(':'.join, self._tables[path]))}")
        try:
            values, variances = np.array(rows, dtype=np.float64).T
        except ValueError:
            raise InputError(f"{path}: the rows for {name!r} hold text where numbers are expected") from None
        return Histogram(values, variances)
