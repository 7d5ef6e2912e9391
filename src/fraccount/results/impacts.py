"""What each source of error does to a result."""

from dataclasses import dataclass, field

from fraccount.results.base import OPTIONAL, Result


@dataclass(frozen=True, kw_only=True)
class Impact:
    """One source of error.

    On the limit, `impact` is the fraction by which the median expected limit falls without the source, and
    `without` is that limit. On mu, `up` and `down` are the changes of the fitted strength with the parameter held
    one fitted error above and below its fitted value, `impact` is the larger in size, and `pull` and `constraint`
    are the parameter's fitted offset and error in units of its prior width (`value` and `error` in its own units).
    """

    name: str
    impact: float
    without: float | None = field(default=None, metadata=OPTIONAL)
    up: float | None = field(default=None, metadata=OPTIONAL)
    down: float | None = field(default=None, metadata=OPTIONAL)
    value: float | None = field(default=None, metadata=OPTIONAL)
    error: float | None = field(default=None, metadata=OPTIONAL)
    pull: float | None = field(default=None, metadata=OPTIONAL)
    constraint: float | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True, kw_only=True, repr=False)
class Impacts(Result):
    """The sources, largest impact first. `nominal` is the expected limit or the fitted strength with all of them."""

    on: str
    nominal: float
    sources: tuple[Impact, ...]
