"""The test of many observers."""

from dataclasses import dataclass

from fraccount.results.base import Result
from fraccount.results.display.table import Table
from fraccount.results.summary import summary


@dataclass(frozen=True, kw_only=True, repr=False)
class Coverage(Result):
    """How often p <= `alpha` at the true strength `mu`, with the absolute `sampling_error` of each `frequency`.

    p is the discovery p-value at mu = 0, and CLs+b above.
    """

    mu: float
    alpha: tuple[float, ...]
    frequency: tuple[float, ...]
    sampling_error: tuple[float, ...]
    observers: int


@summary.register
def _tables(result: Coverage) -> list[Table]:
    columns = zip(result.alpha, result.frequency, result.sampling_error, strict=True)
    rows = [(alpha, frequency, error, frequency / alpha) for alpha, frequency, error in columns]
    title = f"How often {'CLs+b' if result.mu else 'p'} <= alpha at mu = {result.mu:g}, {result.observers} observers"
    note = "A ratio above 1 means more false claims than the level states."
    return [Table(title, ("alpha", "frequency", "sampling error", "frequency / alpha"), rows, note)]
