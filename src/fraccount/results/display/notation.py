"""ROOT's notation for titles, such as `m_{4#mu} [GeV]`, parsed once for plots, pages and LaTeX."""

import re
import unicodedata
from typing import NamedTuple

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
_TOKEN = re.compile(r"([_^]|#(?:sqrt|bar|tilde|hat|vec|it|bf|(?:font|color|scale)\[[\d.]+\]))\{|(.)", re.DOTALL)
_ACCENTS = {
    "bar": "\N{COMBINING MACRON}",
    "tilde": "\N{COMBINING TILDE}",
    "hat": "\N{COMBINING CIRCUMFLEX ACCENT}",
    "vec": "\N{COMBINING RIGHT ARROW ABOVE}",
}
_COMMANDS = ("_", "^", "sqrt", *_ACCENTS)
"""The other commands choose a font, a colour or a size, and are dropped."""
_DEEPEST = 4
_LONGEST = 200


class Group(NamedTuple):
    """What stands in the braces of one of the commands `_`, `^`, `sqrt`, `bar`, `tilde`, `hat` and `vec`."""

    command: str
    parts: list["str | Group"]


def parsed(text: str) -> list[str | Group]:
    """The title's letters and groups, with symbols as Unicode. Text that is not in ROOT's notation stays as it is."""
    if len(text) > _LONGEST or "$" in text or "\\" in text:
        return list(text)
    text = _SYMBOL.sub(lambda found: _SYMBOLS[found[1]], re.sub(r"\^(\d)\b(?!\.)", r"^{\1}", text))
    open_groups = [Group("", [])]
    for opener, letter in _TOKEN.findall(text):
        if opener:
            open_groups.append(Group(opener.removeprefix("#"), []))
        elif letter == "}" and len(open_groups) > 1:
            closed = open_groups.pop()
            open_groups[-1].parts.extend([closed] if closed.command in _COMMANDS else closed.parts)
        else:
            open_groups[-1].parts.append(letter)
        if len(open_groups) > _DEEPEST + 1:
            return list(text)
    return open_groups[0].parts if len(open_groups) == 1 else list(text)


def as_unicode(parts: list[str | Group]) -> str:
    """Parsed text for a terminal or a CSV file: `t#bar{t}` gets a real bar, and `m_{T}` becomes `m_T`."""
    return "".join(part if isinstance(part, str) else _group_as_unicode(part) for part in parts)


def _group_as_unicode(group: Group) -> str:
    inner = as_unicode(group.parts)
    if group.command in _ACCENTS:
        return inner + _ACCENTS[group.command]
    return ("\N{SQUARE ROOT}" if group.command == "sqrt" else group.command) + inner
