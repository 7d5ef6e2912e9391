"""The words of an expression."""

import re
from typing import NamedTuple

from fraccount.errors import InputError

_WORD = r"[^\W\d]\w*"
_TOKEN = re.compile(
    rf"""(?P<number>0[xX][0-9a-fA-F]+|0[bB][01]+|(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?[fFuUlL]*)
    |(?P<name>(?:@(?=[\w.]+\.size\b))?{_WORD}(?:(?:\.|::){_WORD})*\$?)
    |(?P<column>`[^`]+`)
    |(?P<text>"[^"]*"|'[^']*')
    |(?P<sign>\*\*|//|&&|\|\||<<|>>|[<>=!]=|[-+*/%^&|~!<>=?:,()\[\]])
    |(?P<other>\S)""",
    re.VERBOSE,
)
_KEYWORDS = ("and", "or", "not", "if", "else")


class Token(NamedTuple):
    """`kind` is "number", "name", "column" (a name in backquotes), "text", "sign", "other" or "end"."""

    kind: str
    text: str
    start: int
    end: int


def tokens(text: str) -> list[Token]:
    """The tokens of the text, and an "end" after them."""
    found = [
        Token("sign" if match[0] in _KEYWORDS else str(match.lastgroup), match[0], *match.span())
        for match in _TOKEN.finditer(text)
    ]
    return [*found, Token("end", "", len(text), len(text))]


def excerpt(text: str) -> str:
    """The text in quotes, without its middle if it is long."""
    return repr(text if len(text) <= 120 else f"{text[:75]} ... {text[-40:]}")


def refusal(origin: str, text: str, fault: str) -> InputError:
    """A refusal that quotes the text at fault."""
    return InputError(f"{origin}: in {excerpt(text)}, {fault}")
