"""The unified interval."""

from dataclasses import dataclass, field

from fraccount.arrays import Floats
from fraccount.results.base import DETAIL, Result
from fraccount.results.display.table import Table
from fraccount.results.measurement import MeasuredParameter
from fraccount.results.summary import BAND, summary


@dataclass(frozen=True, eq=False)
class PValues:
    """The p-value `p` of the data at each of the `values` of the parameter of interest."""

    values: Floats
    p: Floats


@dataclass(frozen=True, kw_only=True, repr=False)
class Interval(Result):
    """The best fit `mu` of the parameter `poi` and its unified `interval`, which are None without data.

    `expected` is the band of the upper end without signal, from -2 to +2 sigma. The errors are absolute and numerical.
    """

    poi: str
    mu: float | None
    interval: tuple[float, float] | None
    interval_errors: tuple[float, float] | None
    expected: tuple[float, ...]
    expected_errors: tuple[float, ...]
    cl: float
    curve: PValues | None = field(default=None, metadata=DETAIL, compare=False)


@summary.register
def _interval(result: Interval) -> list[Table]:
    band = Table("Expected upper end without signal", ["", *BAND], [[result.poi, *result.expected]])
    if result.mu is None or result.interval is None or result.interval_errors is None:
        return [band]
    errors = [f"{error:.1g}" for error in result.interval_errors]
    title = f"Unified interval at {100 * result.cl:.10g}% CL"
    cells = map(MeasuredParameter(result.mu, result.interval).cell, (result.mu, *result.interval))
    rows = [(result.poi, *cells), ("numerical error", None, *errors)]
    return [Table(title, ["", "best fit", "from", "to"], rows), band]
