"""What each source of error does to a result."""

from dataclasses import dataclass, field

from fraccount.model.display import Display
from fraccount.results.base import DETAIL, OPTIONAL, Result
from fraccount.results.display.table import Cell, Table, beside, shown
from fraccount.results.summary import poi_of, summary


@dataclass(frozen=True, kw_only=True)
class Impact:
    """One source of error.

    On the limit, `impact` is the fraction by which the median expected limit falls without the source, and
    `without` is that limit. On mu, `up` and `down` are the changes of the fitted strength with the parameter fixed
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
    display: Display = field(default_factory=Display, metadata=DETAIL, compare=False)


@summary.register
def _impacts(result: Impacts) -> list[Table]:
    note = "" if result.sources else "The model has no sources of error to rank."
    if result.on == "limit":
        rows: list[tuple[Cell, ...]] = [(s.name, s.without, 100 * s.impact) for s in result.sources]
        title = f"Impacts on the median expected limit, {shown(result.nominal)}"
        return [Table(title, ("source", "limit without it", "gain (%)") if rows else (), rows, note)]
    rows = [
        (s.name, s.up, s.down, beside(s.value, s.error), s.error, beside(s.pull, 1.0), s.constraint)
        for s in result.sources
    ]
    poi = poi_of(result.method)
    shifts = (f"{poi or 'mu'} at {sign}1 sigma" for sign in "+-")
    header = ("parameter", *shifts, "value", "error", "pull", "constraint")
    title = f"Changes of the fitted {poi or 'strength'}, {shown(result.nominal)}"
    return [Table(title, header if rows else (), rows, note)]
