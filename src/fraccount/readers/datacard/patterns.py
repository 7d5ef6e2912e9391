"""Combine's patterns: regular expressions that must match a whole name."""

import re
import warnings
from collections.abc import Iterable

from fraccount.errors import InputError

MOST_REPEATS = 4
MOST_OPTIONS = 12
LONGEST_NAME = 200


def full_matches(pattern: str, names: Iterable[str], where: str) -> list[str]:
    """The names that match; a bare * matches all. A pattern that could take unbounded time is refused."""
    names = list(dict.fromkeys(names))
    if pattern == "*":
        return names
    repeats = len(re.findall(r"(?<!\\)[*+{]", pattern))
    options = pattern.count("?") + len(re.findall(r"\|[^|()]*\)", pattern))
    too_long = repeats > 1 and any(len(name) > LONGEST_NAME for name in names)
    if re.search(r"\)[*+{]", pattern) or repeats > MOST_REPEATS or options > MOST_OPTIONS or too_long:
        raise InputError(
            f"{where}: the pattern {pattern[:80]!r} could take very long to match; "
            f"repeat no group, and use at most {MOST_REPEATS} of * and +"
        )
    try:
        with warnings.catch_warnings(action="ignore"):
            compiled = re.compile(pattern)
    except (re.error, RecursionError, OverflowError) as error:
        raise InputError(
            f"{where}: {pattern[:80]!r} is no regular expression ({error}); for any text, write .*"
        ) from None
    return [name for name in names if compiled.fullmatch(name)]
