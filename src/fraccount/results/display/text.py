"""Tables as plain text, for a terminal."""

import unicodedata
from collections.abc import Iterable

from fraccount.errors import Notice
from fraccount.results.display.table import Table, printable, shown


def as_text(tables: Iterable[Table]) -> str:
    """The tables one below the other."""
    return "\n\n".join("\n".join(_lines(table)) for table in tables)


def warning_line(notice: Notice) -> str:
    """One warning on one line, with its code."""
    return printable(f"warning [{notice.code}]: {notice.message}")


def _lines(table: Table) -> list[str]:
    rows = [[shown(cell) for cell in row] for row in ([table.header] if table.header else []) + list(table.rows)]
    numeric = table.numeric
    widths = [max(_width(row[i]) for row in rows if i < len(row)) for i in range(len(numeric))]
    lines = [printable(table.title)] if table.title else []
    for row in rows:
        cells = []
        for cell, width, right in zip(row, widths, numeric, strict=False):
            padding = " " * (width - _width(cell))
            cells.append(padding + cell if right else cell + padding)
        lines.append(("  " + "  ".join(cells)).rstrip())
    return lines + ([f"  {printable(table.note)}"] if table.note else [])


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(char) else 1 + (unicodedata.east_asian_width(char) in "WF") for char in text)
