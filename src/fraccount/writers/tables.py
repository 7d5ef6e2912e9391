"""Tables as CSV and as LaTeX. Users' text becomes neither a spreadsheet's formula nor a TeX command."""

import csv
import io
import math
import re
import unicodedata
from itertools import groupby
from numbers import Integral, Real

from fraccount.model.display import Title
from fraccount.results.display.notation import Group, parsed
from fraccount.results.display.table import Cell, Table, printable, shown

_TEXT = {
    **{char: "\\" + char for char in "&%$#_{}"},
    **{char: f"{{{char}}}" for char in "[]*"},  # After a line's end they would be taken as its argument.
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "\N{EN DASH}": "--",
    "\N{EM DASH}": "---",
    "\N{HORIZONTAL ELLIPSIS}": r"\dots{}",
    "\N{NO-BREAK SPACE}": "~",
    **dict(zip("ßæÆœŒøØłŁ", (rf"\{name}{{}}" for name in ("ss", "ae", "AE", "oe", "OE", *"oOlL")), strict=True)),
}
_MATH = {
    "\N{PLUS-MINUS SIGN}": r"\pm",
    "\N{MINUS-OR-PLUS SIGN}": r"\mp",
    "\N{MINUS SIGN}": "-",
    "\N{MULTIPLICATION SIGN}": r"\times",
    "\N{MIDDLE DOT}": r"\cdot",
    "\N{DEGREE SIGN}": r"{}^\circ",
    "\N{GREATER-THAN OR EQUAL TO}": r"\geq",
    "\N{LESS-THAN OR EQUAL TO}": r"\leq",
    "\N{NOT EQUAL TO}": r"\neq",
    "\N{ALMOST EQUAL TO}": r"\approx",
    "\N{INFINITY}": r"\infty",
    "\N{SQUARE ROOT}": r"\surd",
    "\N{RIGHTWARDS ARROW}": r"\to",
    "\N{LEFTWARDS ARROW}": r"\leftarrow",
    "\N{LEFT RIGHT ARROW}": r"\leftrightarrow",
    "\N{PRIME}": r"{}^\prime",
    "\N{MICRO SIGN}": r"\mu",
    "\N{SCRIPT SMALL L}": r"\ell",
    "\N{GREEK SMALL LETTER FINAL SIGMA}": r"\varsigma",
    **{
        letter: rf"\{name}" if len(name) > 1 else rf"\mathrm{{{name}}}"
        for letter, name in zip(
            "αβγδεζηθικλμνξοπρστυφχψωΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩ",
            re.findall(
                r"\w+",
                "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho sigma tau upsilon "
                "phi chi psi omega "
                "A B Gamma Delta E Z H Theta I K Lambda M N Xi O Pi P Sigma T Upsilon Phi X Psi Omega",
            ),
            strict=True,
        )
    },
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
_SCRIPTS = {"<super>": "^", "<sub>": "_"}


def as_csv(table: Table) -> str:
    """Header and rows, with every digit of the numbers. An absent or infinite number is an empty cell."""
    text = io.StringIO()
    rows = [table.header, *table.rows] if table.header else table.rows
    width = len(table.numeric)
    csv.writer(text, lineterminator="\n").writerows([*map(_csv_cell, row), *[""] * (width - len(row))] for row in rows)
    return text.getvalue()


def as_latex(*tables: Table) -> str:
    """A `tabular` for each table, in ASCII and with no need of a package. Titles and notes become comments."""
    return "\n\\medskip\n\n".join(map(_tabular, tables))


def _tabular(table: Table) -> str:
    lines = [
        f"% {printable(text)}".encode("ascii", "backslashreplace").decode()
        for text in (table.title, table.note)
        if text
    ]
    lines += [rf"\begin{{tabular}}{{{''.join('r' if numeric else 'l' for numeric in table.numeric)}}}", r"\hline"]
    if table.header:
        lines += [" & ".join(map(_latex_cell, table.header)) + r" \\", r"\hline"]
    for number, row in enumerate(table.rows):
        lines += [r"\hline"] * (number in table.rules) + [" & ".join(map(_latex_cell, row)) + r" \\"]
    return "\n".join([*lines, r"\hline", r"\end{tabular}", ""])


def _csv_cell(cell: Cell) -> str:
    if cell is None:
        return ""
    if isinstance(cell, Integral):
        return str(cell)
    if isinstance(cell, Real):
        return repr(float(cell)) if math.isfinite(cell) else ""
    text = shown(cell)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _latex_cell(cell: Cell) -> str:
    if isinstance(cell, Title):
        runs = groupby(parsed(printable(cell)), lambda part: isinstance(part, str))
        return "".join(_text("".join(map(str, run))) if plain else f"${_formula(list(run))}$" for plain, run in runs)
    text = shown(cell)
    if isinstance(cell, str | bool):
        if band := re.fullmatch(r"([+-]\d) sigma", text):
            return rf"${band[1]}\sigma$"
        return _text(text)
    if text == "-":
        return "--"
    text = re.sub(r" (\+\S+) (-\S+)", r"\\strut^{\1}_{\2}", text)
    text = text.replace("\N{PLUS-MINUS SIGN}", r"\pm").replace("inf", r"\infty")
    return "$" + re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text) + "$"


def _formula(parts: list[str | Group]) -> str:
    """Parsed text in math mode, with upright letters. A subscript and a superscript in a row stand above each other."""
    pieces: list[str] = []
    scripts: set[str] = set()
    for part in parts:
        if isinstance(part, str):
            upright = rf"\mathrm{{{part}}}" if part.isascii() and part.isalpha() else rf"\mbox{{{_text(part)}}}"
            pieces.append(
                f"{{{_MATH.get(part, part)}}}" if part in _MATH or part in "0123456789+-=<>()/,.|" else upright
            )
            scripts = set()
        elif part.command.isalpha():
            pieces.append(f"{{\\{part.command}{{{_formula(part.parts)}}}}}")
            scripts = set()
        else:
            if part.command in scripts:  # TeX refuses a second one on the same letter.
                pieces.append("{}")
                scripts = set()
            pieces.append(f"{part.command}{{{_formula(part.parts)}}}")
            scripts.add(part.command)
    return re.sub(r"(?:\\mathrm\{[A-Za-z]\}){2,}", lambda run: rf"\mathrm{{{run[0][8::10]}}}", "".join(pieces))


def _text(text: str) -> str:
    return "".join(map(_letter, unicodedata.normalize("NFC", text)))


def _letter(letter: str) -> str:
    """One character in text mode. One that plain LaTeX cannot set stands as its code point."""
    if letter in _MATH:
        return f"${_MATH[letter]}$"
    if letter.isascii() or letter in _TEXT:
        return _TEXT.get(letter, letter)
    base, *accents = list(unicodedata.normalize("NFD", letter))
    if base.isascii() and base.isalpha() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{base}}}"
    if script := _SCRIPTS.get(unicodedata.decomposition(letter).partition(" ")[0]):
        return f"${{}}{script}{{{_formula(list(unicodedata.normalize('NFKC', letter)))}}}$"
    return f"{{[}}U+{ord(letter):04X}{{]}}"
