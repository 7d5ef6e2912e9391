"""A source of error as users describe it."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from fraccount.errors import InputError, listing
from fraccount.options import is_number

KINDS = ("relative", "lognormal", "up", "absolute", "covariance", "free")


@dataclass(frozen=True, eq=False)
class Systematic:
    """One entry of a source of error. Entries with one name are one source, fully correlated.

    Give one of `relative`, `lognormal`, `up` (with or without `down`), `absolute`, `covariance` and `free`.
    `samples`, `except_samples` and `channels` are globs; without them the entry acts everywhere.

    | key | the rate, for a unit Gaussian t |
    | --- | --- |
    | `relative` = d | nominal (1 + d t) |
    | `lognormal` = k or [down, up] | nominal k^t, or the factors at t = -1 and +1 |
    | `up`, `down` | the templates at t = +1 and -1; one alone is mirrored |
    | `absolute` = f | nominal + t f, for any template f |
    | `covariance` | nominal + Gaussian shifts with this matrix, over the bins of one sample in each channel named |
    | `free` | nominal times a factor from 0 up that only the data constrain |

    `up`, `down` and `absolute` are one template for one sample, or a mapping {(channel, sample): template}.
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

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise InputError(f"a source of error is named {self.name!r}; give it a text as its name")
        if not isinstance(self.free, bool):
            raise InputError(f"{self.title}: free cannot be {self.free!r}; give true or false")
        if len(given := self._kinds()) != 1:
            has = " and ".join(given) or "no size"
            raise InputError(f"{self.title} has {has}; give one of {listing(KINDS)} in each entry")
        if self.relative is not None and not is_number(self.relative):
            raise InputError(f"{self.title}: relative cannot be {self.relative!r}; give a number, such as 0.1 for 10%")
        if self.lognormal is not None:
            pair = isinstance(self.lognormal, list | tuple | np.ndarray) and np.iterable(self.lognormal)
            factors: Any = self.lognormal if pair else [self.lognormal]
            if len(factors) != 1 + pair or not all(is_number(factor) and factor > 0 for factor in factors):
                raise InputError(
                    f"{self.title}: lognormal cannot be {self.lognormal!r}; give a factor above 0, such as 1.1 for "
                    "10%, or two as [down, up]"
                )

    def _kinds(self) -> list[str]:
        given = {**vars(self), "up": self.down if self.up is None else self.up, "free": self.free or None}
        return [kind for kind in KINDS if given[kind] is not None]

    @property
    def kind(self) -> str:
        """Which key gives the size of the error."""
        return self._kinds()[0]

    @property
    def title(self) -> str:
        """The source as messages name it."""
        return f"source {self.name!r}"
