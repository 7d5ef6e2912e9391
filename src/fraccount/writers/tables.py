"""Tables as CSV and as LaTeX. Users' text becomes neither a spreadsheet's formula nor a TeX command."""

import csv
import io
import math
import re
import unicodedata
from numbers import Integral, Real

from fraccount.results.display.table import Cell, Table, printable, shown

_TEX = {
    **{char: "\\" + char for char in "&%$#_{}"},
    **{char: f"{{{char}}}" for char in "[]*"},  # After a line's end they would be taken as its argument.
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "\N{PLUS-MINUS SIGN}": r"$\pm$",
    "\N{MICRO SIGN}": r"$\mu$",
    "\N{RIGHTWARDS ARROW}": r"$\to$",
    "\N{SCRIPT SMALL L}": r"$\ell$",
}
_TEX_CAPITALS = ("Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Upsilon", "Phi", "Psi", "Omega")


def as_csv(table: Table) -> str:
    """Header and rows, with every digit of the numbers. An absent or infinite number is an empty cell."""
    text = io.StringIO()
    rows = [table.header, *table.rows] if table.header else table.rows
    width = len(table.numeric)
    csv.writer(text, lineterminator="\n").writerows([*map(_csv_cell, row), *[""] * (width - len(row))] for row in rows)
    return text.getvalue()


def as_latex(table: Table) -> str:
    """A `tabular` that needs no package, with the title and the note as comments."""
    lines = [f"% {printable(text)}" for text in (table.title, table.note) if text]
    lines += [rf"\begin{{tabular}}{{{''.join('r' if numeric else 'l' for numeric in table.numeric)}}}", r"\hline"]
    if table.header:
        lines += [" & ".join(map(_latex_cell, table.header)) + r" \\", r"\hline"]
    lines += [" & ".join(map(_latex_cell, row)) + r" \\" for row in table.rows]
    return "\n".join([*lines, r"\hline", r"\end{tabular}", ""])


def _csv_cell(cell: Cell) -> str:
    if cell is None:
        return ""
    if isinstance(cell, Integral):
        return str(cell)
    if isinstance(cell, Real):
        return repr(float(cell)) if math.isfinite(cell) else ""
    text = printable(str(cell))
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _latex_cell(cell: Cell) -> str:
    text = shown(cell)
    if isinstance(cell, str):
        if band := re.fullmatch(r"([+-]\d) sigma", text):
            return rf"${band[1]}\sigma$"
        return "".join(map(_latex_letter, text))
    if text == "-":
        return "--"
    return "$" + re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text).replace("inf", r"\infty") + "$"


def _latex_letter(letter: str) -> str:
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER ([A-Z]+)", unicodedata.name(letter, "")):
        name = greek[2].replace("LAMDA", "LAMBDA")
        if greek[1] == "SMALL" and "\N{GREEK SMALL LETTER ALPHA}" <= letter <= "\N{GREEK SMALL LETTER OMEGA}":
            return "o" if name == "OMICRON" else f"$\\{name.lower()}$"
        if name.capitalize() in _TEX_CAPITALS:
            return f"$\\{name.capitalize()}$"
    return _TEX.get(letter, letter)
