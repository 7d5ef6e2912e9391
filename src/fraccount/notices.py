"""Warnings that say the same of many channels, sources or scan points, told once.

Two warnings are alike if they have one code, and their messages differ only in quoted names and in numbers.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from fraccount.errors import Notice, listing

_NAME = re.compile(r"""(?<!\w)(?:'[^']*'|"[^"]*")""")
_NUMBER = re.compile(r"(?<![\w.])(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)(?![\w]|\.\d)")
_BINS = re.compile(r"\bbins? .*?(?=[.;:] |[.;:]?$|, where )")
_LIST_WORDS = {"and", "more"}
_FEWEST_NAMES = 3
"""Two warnings about different sources or files are short enough to stand side by side."""


def wording(notice: Notice) -> tuple[str, ...]:
    """What alike warnings share: the code, and the message's words without names, numbers and lists of bins."""
    text = _NUMBER.sub(" ", _NAME.sub(" ", notice.message))
    words = re.findall(r"[^\W\d]+", text if notice.bins is None else _BINS.sub(" ", text))
    return notice.code, *(word.removesuffix("s") for word in words if word not in _LIST_WORDS)


def condensed(notices: Iterable[Notice]) -> list[Notice]:
    """The warnings as they are shown: of alike ones the first, which then names what else it holds for."""
    groups: dict[tuple[str, ...], list[Notice]] = {}
    for notice in dict.fromkeys(notices):
        groups.setdefault(wording(notice), []).append(notice)
    return [notice for group in groups.values() for notice in _as_one(group)]


def with_ranges(messages: Sequence[str]) -> str | None:
    """One text for messages that differ only in their numbers, with "[low to high]" for each. Otherwise None."""
    pieces = [_NUMBER.split(message) for message in messages]
    if len({(*parts[::2], *_NAME.findall(message)) for parts, message in zip(pieces, messages, strict=True)}) > 1:
        return None
    columns = (set(column) for column in zip(*pieces, strict=True))
    return "".join(
        column.pop() if len(column) == 1 else f"[{min(column, key=float)} to {max(column, key=float)}]"
        for column in columns
    )


def _as_one(group: list[Notice]) -> list[Notice]:
    first, *others = group
    channels = list(dict.fromkeys(notice.channel for notice in group))
    if len(channels) > 1 and None not in channels:
        subjects = f"channel{'s' * (len(channels) > 2)} {listing(map(repr, channels[1:]))}"
    else:
        own = set(_NAME.findall(first.message))
        names = [next((name for name in _NAME.findall(one.message) if name not in own), None) for one in others]
        if len(group) < _FEWEST_NAMES or None in names:
            return group
        subjects = listing(dict.fromkeys(names))
    message = f"{first.message.removesuffix('.')}. Likewise for {subjects}; the JSON has all {len(group)} warnings."
    return [replace(first, message=message)]
