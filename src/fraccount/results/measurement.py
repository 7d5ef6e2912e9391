"""A measured signal strength."""

from dataclasses import dataclass, field

from fraccount.results.base import OPTIONAL, Result
from fraccount.results.display.table import Table
from fraccount.results.summary import summary


@dataclass(frozen=True, kw_only=True, repr=False)
class Measurement(Result):
    """The best strength and its 68% interval. Without data they are None, and the interval is that expected at 1."""

    mu: float | None
    interval: tuple[float, float] | None
    expected_interval: tuple[float, float] | None = field(default=None, metadata=OPTIONAL)


@summary.register
def _tables(result: Measurement) -> list[Table]:
    low, high = result.interval or result.expected_interval or (None, None)
    rows = [("observed", result.mu, low, high) if result.interval else ("expected", 1.0, low, high)]
    return [Table("Signal strength with its 68% interval", ("", "mu", "from", "to"), rows)]
