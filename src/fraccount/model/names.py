"""Names chosen by globs."""

from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase

import numpy as np

from fraccount.errors import InputError, nearest


def select(names: Iterable[str], patterns: str | Sequence[str] | None, what: str) -> list[str]:
    """The names that match a glob, in their own order; all for None. A glob that matches nothing is refused.

    A pattern that is itself one of the names means that name alone. `what` opens the message.
    """
    known = dict.fromkeys(names)
    if patterns is None:
        return list(known)
    globs = [patterns] if isinstance(patterns, str) or not np.iterable(patterns) else list(patterns)
    chosen: set[str] = set()
    for pattern in globs:
        if not isinstance(pattern, str):
            raise InputError(f"{what}: {pattern!r} is no name; give names or globs as text")
        matches = [pattern] if pattern in known else [name for name in known if fnmatchcase(name, pattern)]
        if not matches:
            raise InputError(f"{what}: {pattern!r} matches nothing; {nearest(pattern, known)}")
        chosen.update(matches)
    return [name for name in known if name in chosen]
