"""`{name}` in the strings of an analysis file. `{{name}}` stands for the braces and the name themselves."""

import re
from collections.abc import Mapping

Value = float | str
Values = Mapping[str, Value]

RESERVED = {
    "name": "it stands for a source's name, within [[systematics]]",
    "sample": "it stands for a sample's name, within a template or a source",
    "channel": "it stands for a channel's name, within a channel, a sample or a source",
    "nominal": "it stands for the nominal's value of the same key, within `up`, `down` and `absolute`",
}
_PLACEHOLDER = re.compile(r"\{\{([^\W\d]\w*)\}\}|\{([^\W\d]\w*)\}")


def names_in(content: object) -> set[str]:
    """The placeholders in a string, or in all strings and keys of nested lists and tables."""
    if isinstance(content, str):
        return {name for _, name in _PLACEHOLDER.findall(content) if name}
    if isinstance(content, dict):
        content = [*content, *content.values()]
    if isinstance(content, list):
        return set().union(*(names_in(item) for item in content if not isinstance(item, int | float)))
    return set()


def written(value: Value) -> str:
    """A value as it enters a string: 125.0 is 125."""
    if isinstance(value, str):
        return value
    return str(int(value)) if float(value).is_integer() and abs(value) < 1e16 else repr(float(value))


def substitute(text: str, values: Values, *, arithmetic: bool = False) -> str:
    """The text with the known placeholders filled in. In `arithmetic`, negative numbers get parentheses."""

    def filled(match: re.Match[str]) -> str:
        if match[1]:
            return f"{{{match[1]}}}"
        if (value := values.get(match[2])) is None:
            return match[0]
        return f"({written(value)})" if arithmetic and not isinstance(value, str) and value < 0 else written(value)

    return _PLACEHOLDER.sub(filled, text)


def substitute_in_label(text: str, values: Values) -> str:
    """The same for text that may be LaTeX, whose other braces are left as they are."""
    for name, value in values.items():
        text = text.replace(f"{{{name}}}", written(value))
    return text


def escaped(text: str) -> str:
    """The string that stands for this text."""
    return re.sub(r"\{[^\W\d]\w*\}", r"{\g<0>}", text)
