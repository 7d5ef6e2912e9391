"""Measured parameters of interest."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from fraccount.arrays import Floats
from fraccount.results.base import DETAIL, OPTIONAL, Result
from fraccount.results.display.table import Cell, Table
from fraccount.results.summary import summary

STRENGTH_TITLE = "Signal strength \N{GREEK SMALL LETTER MU}"


@dataclass(frozen=True)
class MeasuredParameter:
    """A best value with its interval, of which an open end is infinite.

    `statistical_interval` is that with the constrained nuisance parameters fixed at the best fit. Only a fit has one.
    """

    value: float
    interval: tuple[float, float]
    statistical_interval: tuple[float, float] | None = field(default=None, metadata=OPTIONAL)
    title: str = field(default="", metadata=DETAIL)

    def text(self, value: float) -> str:
        """A value of this parameter with four digits, or with as many more as tell it from the interval's ends."""
        width = self.interval[1] - self.interval[0]
        finer = math.log10(abs(value) / width) if 0 < width < abs(value) < math.inf else 0.0
        return f"{value:.{min(max(3 + round(finer), 4), 15)}g}"

    def cell(self, value: float | None) -> Cell:
        """The value for a table, as text where the usual four digits would be too few."""
        return value if value is None or float(self.text(value)) == float(f"{value:.4g}") else self.text(value)

    def errors(self) -> dict[str, tuple[float, float]]:
        """The distances down and up to the ends: total, statistical, and systematic as their difference in squares."""
        low, high = self.value - self.interval[0], self.interval[1] - self.value
        if self.statistical_interval in (None, self.interval):
            return {"total": (low, high)}
        assert self.statistical_interval is not None
        down, up = self.value - self.statistical_interval[0], self.statistical_interval[1] - self.value
        rest = math.sqrt(max(low**2 - down**2, 0.0)), math.sqrt(max(high**2 - up**2, 0.0))
        return {"total": (low, high), "statistical": (down, up), "systematic": rest}


@dataclass(frozen=True, kw_only=True, repr=False)
class Measurement(Result):
    """The best value `mu` of the first parameter of interest, and its `interval` at the confidence level `cl`.

    Without data they are None, and `expected_interval` is that of the counts expected at the nominal value.
    `parameters` has every parameter of interest, for the data or else for those counts. The rows and columns of
    `correlation` follow them, if they are several.
    """

    mu: float | None
    interval: tuple[float, float] | None
    expected_interval: tuple[float, float] | None = field(default=None, metadata=OPTIONAL)
    cl: float
    parameters: Mapping[str, MeasuredParameter]
    correlation: Floats | None = field(default=None, metadata=OPTIONAL, compare=False)


def percent(cl: float) -> str:
    """A confidence level as it is spoken of: 68% for one standard deviation, and 99.73% for three."""
    return "68%" if 0.68 <= cl < 0.683 else f"{100 * cl:.6g}%"


def parameter_tables(parameters: Mapping[str, MeasuredParameter], cl: float, *, has_data: bool) -> list[Table]:
    """The intervals, and the parts of the errors where there are systematic ones."""
    title = f"{'Best fit' if has_data else 'Expected fit'} with its {percent(cl)} interval"
    intervals = [(name, *map(one.cell, (one.value, *one.interval))) for name, one in parameters.items()]
    parts: list[tuple[Cell, ...]] = [
        (name, part, -down, up)
        for name, one in parameters.items()
        for part, (down, up) in one.errors().items()
        if len(one.errors()) > 1
    ]
    tables = [Table(title, ("", "value", "from", "to"), intervals), Table("Errors", ("", "part", "down", "up"), parts)]
    return [table for table in tables if table.rows]


@summary.register
def _tables(result: Measurement) -> list[Table]:
    tables = parameter_tables(result.parameters, result.cl, has_data=result.mu is not None)
    if result.correlation is not None:
        rows = [(name, *row) for name, row in zip(result.parameters, result.correlation.tolist(), strict=True)]
        tables.append(Table("Correlation", ("", *result.parameters), rows))
    return tables
