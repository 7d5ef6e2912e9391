"""Messages are written once, with the command line's flags. A caller from Python reads them with keywords.

    --systematics profile   systematics="profile"       --blind         blind=True
    --fix NAME=VALUE        fix={"NAME": VALUE}         more --toys     more `toys`
    --R 3                   R=3                         -o DIR          output="DIR"

Text in quotes or backticks, such as a user's name or a whole command, stays as it is.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

SWITCHES = (
    "blind",
    "unblind",
    "no-background",
    "mean",
    "interval",
    "global-significance",
    "approximate",
    "fixed-total",
)
"""The flags that take no value."""
WORDED = ("weights", "systematics", "calculator", "rule", "expected", "flow", "dialect", "on")
"""The flags whose value is a plain word. After any other flag, such a word belongs to the sentence."""
_SENTENCE_WORDS = ("and", "or", "is", "has", "cannot", "needs", "must", "with", "to", "for", "in", "of", "as", "that")
_RENAMED = {"o": "output", "title": "titles"}

_FLAG = re.compile(
    r"""(?<![^\s(])(?:
        (?P<quoted> `[^`]*` | '[^']*' | "[^"]*" )
      | (?: -- (?P<name> [a-z]+(?:-[a-z]+)* | [A-Z] ) | -(?P<letter> o ) ) (?! [\w/=-] | \.\w )
        (?: [ ] (?P<value> (?!--) [^\s;`'"()]* [^\s;`'"().,:] ) )?
    )""",
    re.VERBOSE,
)
_TWO_MAPPINGS = re.compile(r"\b(\w+)=\{([^{}]*)\} \1=\{")
_NUMBER = re.compile(r"[-+]?[\d.]+(e[-+]?\d+)?")
_on_command_line = ContextVar("on_command_line", default=False)


@contextmanager
def keeping_flags() -> Iterator[None]:
    """Within this block, messages keep their flags."""
    token = _on_command_line.set(True)
    try:
        yield
    finally:
        _on_command_line.reset(token)


def spelled(message: str) -> str:
    """The message as its reader types options: with keywords, unless this is within `keeping_flags`."""
    if _on_command_line.get():
        return message
    text, joined = _FLAG.sub(_keyword, message), 1
    while joined:  # A flag that repeats is one mapping.
        text, joined = _TWO_MAPPINGS.subn(r"\1={\2, ", text)
    return text


def _keyword(match: re.Match[str]) -> str:
    if match["quoted"]:
        return match[0]
    flag, word = match["name"] or match["letter"], match["value"]
    name = _RENAMED.get(flag, flag.replace("-", "_"))
    if word and flag not in SWITCHES and _is_value(flag, word):
        return f"{name}={_literal(word)}"
    return (f"{name}=True" if flag in SWITCHES else f"`{name}`") + (f" {word}" if word else "")


def _is_value(flag: str, word: str) -> bool:
    is_plain_word = re.fullmatch(r"[a-z]+(-[a-z]+)*", word)
    return not is_plain_word or (flag in WORDED and word not in _SENTENCE_WORDS)


def _literal(word: str) -> str:
    """What is typed after a flag, as Python. N, MU and their like stand for numbers."""
    key, equals, value = word.partition("=")
    if equals:
        parts = [_literal(part) for part in value.split(",")]
        return f'{{"{key}": {parts[0] if len(parts) == 1 else "(" + ", ".join(parts) + ")"}}}'
    return word if _NUMBER.fullmatch(word) or word in ("N", "M", "MU", "VALUE", "LOW", "HIGH") else f'"{word}"'
