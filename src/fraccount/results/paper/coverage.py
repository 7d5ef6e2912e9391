"""The test of many observers."""

from dataclasses import dataclass
from typing import Literal

from fraccount.results.base import Result
from fraccount.results.display.table import Table
from fraccount.results.summary import summary


@dataclass(frozen=True, kw_only=True, repr=False)
class Coverage(Result):
    """How often p <= `alpha` at the true strength `mu`, with the absolute `sampling_error` of each `frequency`.

    `test` says what p is: the "discovery" p-value at mu = 0, "clsb" above, or the p-value of the unified "interval".
    """

    mu: float
    alpha: tuple[float, ...]
    frequency: tuple[float, ...]
    sampling_error: tuple[float, ...]
    observers: int
    test: Literal["discovery", "clsb", "interval"] = "discovery"


@summary.register
def _tables(result: Coverage) -> list[Table]:
    columns = zip(result.alpha, result.frequency, result.sampling_error, strict=True)
    rows = [(alpha, frequency, error, frequency / alpha) for alpha, frequency, error in columns]
    level = {"discovery": "p", "clsb": "CLs+b", "interval": "the unified interval's p"}[result.test]
    title = f"How often {level} <= alpha at mu = {result.mu:g}, {result.observers} observers"
    note = "A ratio above 1 means more false claims than the level states."
    return [Table(title, ("alpha", "frequency", "sampling error", "frequency / alpha"), rows, note)]
