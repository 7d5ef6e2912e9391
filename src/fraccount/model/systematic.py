"""A source of error as users describe it."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class Systematic:
    """One entry of a source of error. Entries with one name are one source, fully correlated.

    Give one of `relative`, `lognormal`, `up` (with or without `down`), `absolute`, `covariance` and `free`.
    `samples`, `except_samples` and `channels` are globs; without them the entry acts everywhere.
    """

    name: str
    _: KW_ONLY
    relative: float | None = None
    lognormal: float | Sequence[float] | None = None
    up: Any = None
    down: Any = None
    absolute: Any = None
    covariance: Any = None
    free: bool = False
    samples: str | Sequence[str] | None = None
    except_samples: str | Sequence[str] | None = None
    channels: str | Sequence[str] | None = None
