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

    Give one of `relative`, `lognormal`, `up` (with or without `down`), `absolute`, `covariance` and `free`. Below, t is
    the source's parameter, which has a unit Gaussian constraint. `up`, `down` and `absolute` are one template for one
    sample, or a mapping {(channel, sample): template}.

    Parameters
    ----------
    name
        The name of the source, and of its parameter.
    relative
        A number d, so that the rate is nominal (1 + d t).
    lognormal
        A factor k, so that the rate is nominal k^t; or the factors [down, up] at t = -1 and +1.
    up, down
        The templates at t = +1 and -1. One alone is mirrored.
    absolute
        A template f, so that the rate is nominal + t f.
    covariance
        A matrix of Gaussian shifts, over the bins of one sample in each channel that is named.
    free
        Whether the rate is multiplied by a factor from 0 up that only the data constrain.
    samples, except_samples, channels
        Names or globs that say where the entry acts. Without them it acts everywhere.

    Examples
    --------
    >>> import fraccount
    >>> channel = fraccount.Channel("sr", signal=[1.0], background={"fakes": [2.0]}, data=[2])
    >>> model = fraccount.Model([channel], [fraccount.Systematic("fake_rate", samples="fakes", relative=0.2)])
    >>> round(fraccount.upper_limit(model).observed, 1)
    4.9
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
