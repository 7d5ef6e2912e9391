"""What fraccount says when input cannot be used, a computation fails, or a result needs care."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass

from fraccount.spelling import spelled


class _Spelled(Exception):
    """Its message is written with the command line's flags, and names keywords to a caller from Python."""

    def __str__(self) -> str:
        return spelled(super().__str__())


class InputError(_Spelled, ValueError):
    """Input or options that cannot be used. The message names the file, the object and the cure."""


class ComputationError(_Spelled, RuntimeError):
    """A computation that failed, so that there is no number to give."""


class FraccountWarning(_Spelled, UserWarning):
    """The category under which the Python functions issue a result's warnings."""


@dataclass(frozen=True)
class Notice:
    """One warning of a result. `code` is stable; `bins` count from 0 in the channel's flat order."""

    code: str
    message: str
    channel: str | None = None
    bins: tuple[int, ...] | None = None


def nearest(name: str, known: Iterable[str]) -> str:
    """The cure for an unknown name: the nearest known one, or else the first few."""
    names = list(known)
    folded = {other.casefold(): other for other in names}
    if close := difflib.get_close_matches(name.casefold()[:200], folded, n=1, cutoff=0.5):
        return f"did you mean {folded[close[0]]!r}?"
    return f"choose from {listing(map(repr, names))}" if names else "there is none to choose from"


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few items, separated by commas, and the number left out."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest
