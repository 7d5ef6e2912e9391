"""Users' text in plots. It never reaches matplotlib as mathtext: only what is built here does."""

from collections.abc import Mapping
from functools import cache
from itertools import groupby
from typing import Any

from fraccount.model.display import Display, Title
from fraccount.results.display.notation import Group, as_unicode, parsed
from fraccount.results.display.table import printable
from fraccount.results.summary import poi_of

MU = "\N{GREEK SMALL LETTER MU}"


def escape(text: str, longest: int = 70) -> str:
    """Text that matplotlib shows letter for letter, on one line, with its middle cut out past `longest`."""
    text = printable(str(text))
    if len(text) > longest:
        text = f"{text[: longest // 2]}\N{HORIZONTAL ELLIPSIS}{text[1 - longest // 2 :]}"
    # A legend drops labels that begin with an underscore.
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def name_or_title(text: str, longest: int = 70) -> str:
    """A `Title` typeset, and a name letter for letter."""
    return axis_title(text) if isinstance(text, Title) else escape(text, longest)


def poi_symbol(method: Mapping[str, Any], display: Display) -> str:
    """What stands for the tested parameter: a Greek mu for the signal strength, and else its title or name."""
    name = poi_of(method)
    return MU if name is None else name_or_title(display.parameter(name), 30)


def axis_title(text: str) -> str:
    """A title in ROOT's notation, such as `m_{4#mu} [GeV]`, for matplotlib. Any other text is shown as it is."""
    parts = parsed(printable(text))
    runs = [(plain, list(run)) for plain, run in groupby(parts, lambda part: isinstance(part, str))]
    if not all(plain for plain, _ in runs):
        title = "".join(as_unicode(run) if plain else rf"$\mathdefault{{{_math(run)}}}$" for plain, run in runs)
        if _parses(title):
            return title
    return escape(as_unicode(parts), 100)


def _math(parts: list[str | Group]) -> str:
    pieces = []
    for part in parts:
        if isinstance(part, Group):
            pieces.append("\\" * part.command.isalpha() + f"{part.command}{{{_math(part.parts)}}}")
        else:  # Braces keep mathtext from putting space around an operator.
            pieces.append("\\" + part if part in " #%_{}" else part if part.isalnum() else f"{{{part}}}")
    return "".join(pieces)


@cache
def _parses(title: str) -> bool:
    from matplotlib.mathtext import MathTextParser

    try:
        MathTextParser("path").parse(title)
    except (ValueError, RecursionError):
        return False
    return True
