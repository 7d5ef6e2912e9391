"""Users' text in plots. It never reaches matplotlib as mathtext: only what is built here does."""

import re
import unicodedata
from functools import cache

from fraccount.results.display.table import printable

_LETTERS = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma tau upsilon phi "
    "chi psi omega"
)
_SYMBOLS = {
    **{
        spelling: unicodedata.lookup(f"GREEK {case} LETTER {letter.replace('lambda', 'lamda')}")
        for letter in _LETTERS.split()
        for spelling, case in ((letter, "SMALL"), (letter.capitalize(), "CAPITAL"))
    },
    "varepsilon": "\N{GREEK SMALL LETTER EPSILON}",
    "varphi": "\N{GREEK SMALL LETTER PHI}",
    "ell": "\N{SCRIPT SMALL L}",
    "pm": "\N{PLUS-MINUS SIGN}",
    "mp": "\N{MINUS-OR-PLUS SIGN}",
    "times": "\N{MULTIPLICATION SIGN}",
    "upoint": "\N{MIDDLE DOT}",
    "cdot": "\N{MIDDLE DOT}",
    "circ": "\N{DEGREE SIGN}",
    "geq": "\N{GREATER-THAN OR EQUAL TO}",
    "leq": "\N{LESS-THAN OR EQUAL TO}",
    "neq": "\N{NOT EQUAL TO}",
    "approx": "\N{ALMOST EQUAL TO}",
    "infty": "\N{INFINITY}",
    "sum": "\N{GREEK CAPITAL LETTER SIGMA}",
    "rightarrow": "\N{RIGHTWARDS ARROW}",
    "leftarrow": "\N{LEFTWARDS ARROW}",
    "to": "\N{RIGHTWARDS ARROW}",
    "minus": "\N{MINUS SIGN}",
    "plus": "+",
    "left": "",
    "right": "",
    "LT": "<",
    "GT": ">",
}
_SYMBOL = re.compile("#(" + "|".join(sorted(_SYMBOLS, key=len, reverse=True)) + ")")
_GROUPS = {
    "_": "_",
    "^": "^",
    "#sqrt": r"\sqrt",
    "#bar": r"\bar",
    "#tilde": r"\tilde",
    "#hat": r"\hat",
    "#vec": r"\vec",
}
_TOKEN = re.compile(r"([_^]|#(?:sqrt|bar|tilde|hat|vec|it|bf|(?:font|color|scale)\[[\d.]+\]))\{|(.)", re.DOTALL)
_DEEPEST = 4


def escape(text: str, longest: int = 70) -> str:
    """Text that matplotlib shows letter for letter, on one line, with its middle cut out past `longest`."""
    text = printable(str(text))
    if len(text) > longest:
        text = f"{text[: longest // 2]}\N{HORIZONTAL ELLIPSIS}{text[1 - longest // 2 :]}"
    # A legend drops labels that begin with an underscore.
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def axis_title(text: str) -> str:
    """A title in ROOT's notation, such as `m_{4#mu} [GeV]`, for matplotlib. Any other text is shown as it is."""
    if len(text) > 200 or "$" in text or "\\" in text:
        return escape(text)
    plain = _SYMBOL.sub(lambda found: _SYMBOLS[found[1]], re.sub(r"\^(\d)\b(?!\.)", r"^{\1}", printable(text)))
    pieces = _pieces(plain)
    if pieces is None or not any(is_math for is_math, _ in pieces):
        return escape(plain if pieces is None else "".join(piece for _, piece in pieces), 100)
    title = "".join(rf"$\mathdefault{{{piece}}}$" if is_math else piece for is_math, piece in pieces)
    return title if _parses(title) else escape(plain)


def _pieces(text: str) -> list[tuple[bool, str]] | None:
    """The text as runs of plain letters and of mathtext, or None if its braces do not match."""
    pieces: list[tuple[bool, str]] = []
    closers: list[str] = []
    for opener, letter in _TOKEN.findall(text):
        is_math = "}" in closers or opener in _GROUPS
        if opener:
            piece = _GROUPS[opener] + "{" if opener in _GROUPS else ""
            closers.append("}" if piece else "")
        elif letter in "{}":
            if letter == "{" or not closers:
                return None
            piece = closers.pop()
        elif is_math:
            piece = "\\" + letter if letter in " #%_" else letter if letter.isalnum() else f"{{{letter}}}"
        else:
            piece = letter
        if len(closers) > _DEEPEST:
            return None
        if pieces and pieces[-1][0] == is_math:
            piece = pieces.pop()[1] + piece
        pieces.append((is_math, piece))
    return None if closers else pieces


@cache
def _parses(title: str) -> bool:
    from matplotlib.mathtext import MathTextParser

    try:
        MathTextParser("path").parse(title)
    except (ValueError, RecursionError):
        return False
    return True
