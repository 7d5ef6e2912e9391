"""The sensitivity against the parameter R of the weights."""

from dataclasses import dataclass

from fraccount.results.base import Result
from fraccount.results.display.table import Table
from fraccount.results.summary import summary


@dataclass(frozen=True, kw_only=True)
class Criterion:
    """One measure of sensitivity: its `values` at each R that was tried, and the `best` of them, at `R`."""

    meaning: str
    R: float
    best: float
    values: tuple[float, ...]


@dataclass(frozen=True, kw_only=True, repr=False)
class Tuning(Result):
    """The `criteria` by name, for a signal of `events` events. `R` lists the values that were tried, in events."""

    events: float
    R: tuple[float, ...]
    criteria: dict[str, Criterion]


@summary.register
def _tables(result: Tuning) -> list[Table]:
    rows = [
        (name, one.meaning, one.R, one.R / result.events, one.best, one.values[0])
        for name, one in result.criteria.items()
    ]
    header = ("criterion", "", "best R", "R / signal", "value there", "at R = 0")
    return [Table(f"The best R for a signal of {result.events:.4g} events", header, rows)]
