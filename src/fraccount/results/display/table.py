"""A table of plain values: what the terminal, the notebook, the report, CSV and LaTeX all show."""

import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real

from fraccount.model.display import Title
from fraccount.results.display.notation import as_unicode, parsed
from fraccount.results.display.rounding import ForPaper

Cell = str | float | int | ForPaper | None


@dataclass(frozen=True)
class Table:
    """Rows of texts and numbers under a `header`, which may be empty. Texts are never markup.

    In LaTeX, the rows that are numbered in `rules` get a line above them.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    note: str = ""
    rules: Sequence[int] = ()

    @property
    def numeric(self) -> list[bool]:
        """For each column, whether it holds numbers, which are set flush right."""
        width = max(map(len, [self.header, *self.rows]))
        return [any(isinstance(row[i], Real | ForPaper) for row in self.rows if i < len(row)) for i in range(width)]


def shown(cell: object) -> str:
    """A cell for the eye: numbers to four significant digits, a dash for none, text on one line."""
    if cell is None:
        return "-"
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, Integral):
        return str(cell)
    if isinstance(cell, Title):
        return as_unicode(parsed(printable(cell)))
    if not isinstance(cell, Real):
        return printable(str(cell))
    value = float(cell)
    if math.isnan(value):
        return "-"
    if value == 0:
        return "0"
    if 999.95 <= abs(value) < 1e7:
        return f"{value:.0f}"
    return f"{value:#.4g}" if abs(value) >= 1e-3 else f"{value:.3e}"


def beside(value: float | None, error: float | None) -> float | None:
    """A fitted value for a table: 0 where it is below a millionth of its error, which is the fit's rounding."""
    return 0.0 if value is not None and error and abs(value) < 1e-6 * error else value


def printable(text: str) -> str:
    """The text with line breaks, terminal escapes and other control characters spelt out."""
    if text.isprintable():
        return text
    hidden = ("Cc", "Cf", "Cs", "Zl", "Zp")
    return "".join(ascii(char)[1:-1] if unicodedata.category(char) in hidden else char for char in text)
