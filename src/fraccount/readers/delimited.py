"""The rows of a CSV table as people save it: with any separator, titles above the header, and comments."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice

from fraccount.errors import InputError
from fraccount.readers.text import read_text

Row = tuple[int, list[str]]

NUMBER = re.compile(r"[-+]?(?:(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:e[-+]?[0-9]+)?|nan|inf|infinity)", re.I | re.A)
ABSENT = ("", "na", "n/a", "#n/a", "null", "none", "-")

_SEPARATORS = ("\t", ";", "|", ",", " ")
_SAMPLE_ROWS = 200
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?]|[0-9]+)")
_TOTALS = ("total", "totals", "sum", "grand total")


class Delimited:
    """A table with the column `names`. Only its text is kept, which takes a tenth of the memory of its cells."""

    def __init__(self, file: str) -> None:
        self._file = file
        self._text = read_text(file).replace("\N{MINUS SIGN}", "-")
        if hint := re.match(r'"?sep=([^"\n])"? *\n', self._text):
            self.separator, self._text = hint[1], self._text[hint.end() - 1 :]
        else:
            self.separator = max(_SEPARATORS, key=self._merit)
        sample = list(islice(self._rows(self.separator), _SAMPLE_ROWS))
        place = _header(sample)
        if place is None or all(map(NUMBER.fullmatch, re.split(r"[\t;|, ]+", " ".join(sample[place][1])))):
            raise InputError(f"{file}: no header was found; a CSV table needs a row of column names above its numbers")
        self._header_line, self._header = sample[place]
        self.names = [self._header[0].lstrip("# "), *self._header[1:]]

    def events(self) -> Iterator[Row]:
        """The rows under the header, with their line numbers. Files that were joined repeat their header."""
        width = _width(self._header)
        for line, cells in self._rows(self.separator):
            if line <= self._header_line or cells == self._header or _is_comment(cells):
                continue
            if not _fills(cells, width):
                raise InputError(
                    f"{self._file}, line {line}: has {len(cells)} values under {width} column names; "
                    "remove notes, and check for lost cells, decimal commas or a file that is cut short"
                )
            if cells[0].casefold().rstrip(":") in _TOTALS:
                raise InputError(f"{self._file}, line {line}: a row of totals is not an event; remove it")
            yield line, cells

    def _rows(self, separator: str) -> Iterator[Row]:
        """The rows that are not empty."""
        lines = (match[0].lstrip("\ufeff") for match in re.finditer(r".*\n|.+", self._text))
        if separator == " ":
            lines = (re.sub(r"^ *#+ +", "#", line.replace("\t", " ")) for line in lines)
        # A last empty line gives an empty row, unless an open quote has swallowed it with all before it.
        reader = csv.reader(chain(lines, ["\n"]), delimiter=separator, skipinitialspace=True)
        row: list[str] = []
        start = end = 0
        try:
            for row in reader:
                start, end = end + 1, reader.line_num
                if any(cells := [cell.strip() for cell in row]):
                    yield start, cells
        except csv.Error as error:
            raise InputError(
                f"{self._file}, line {end + 1}: not a row of a table ({error}); check its quotes"
            ) from None
        if row:
            raise InputError(f"{self._file}, line {start}: a quote is never closed; close or remove it")

    def _merit(self, separator: str) -> tuple[int, bool]:
        """The number of first events that fill the header, counted twice if the separator splits that."""
        sample: list[Row] = []
        with suppress(InputError):
            sample.extend(islice(self._rows(separator), _SAMPLE_ROWS))
        if (place := _header(sample)) is None:
            return -1, False
        width = _width(sample[place][1])
        filling = sum(_is_event(cells) and _fills(cells, width) for _, cells in sample[place + 1 :])
        return filling * min(width, 2), width > 1


def _width(cells: list[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return next(size for size in range(len(cells), 0, -1) if cells[size - 1])


def _fills(cells: list[str], width: int) -> bool:
    return len(cells) >= width and not any(cells[width:])


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not _SPREADSHEET_ERROR.fullmatch(cells[0])


def _is_event(cells: list[str]) -> bool:
    return not _is_comment(cells) and (any(map(NUMBER.fullmatch, cells)) or all(c.lower() in ABSENT for c in cells))


def _header(rows: list[Row]) -> int | None:
    """The place of the row of names that best suits the events: the rows with numbers, of the usual length."""
    lengths = Counter(len(cells) for _, cells in rows if _is_event(cells))
    if not lengths:
        return min(
            range(len(rows)), key=lambda place: (_is_comment(rows[place][1]), -_width(rows[place][1])), default=None
        )
    usual = max(lengths, key=lambda length: (lengths[length], length))
    ranks = []
    for place, (_, cells) in enumerate(rows):
        if not _is_event(cells):
            ranks.append((-abs(len(cells) - usual), _width(cells), not _is_comment(cells), place))
        elif ranks and len(cells) == usual:
            break
    return max(ranks)[-1] if ranks else None
