"""The three results of a search. Observed values are None when there are no data or they are blind."""

from dataclasses import dataclass, field

from fraccount.results.base import OPTIONAL, Result
from fraccount.results.display.table import Cell, Table, shown
from fraccount.results.summary import BAND, poi_of, summary


@dataclass(frozen=True, kw_only=True, repr=False)
class Limit(Result):
    """Upper limits on the signal strength, and in signal events. The band runs from -2 to +2 sigma.

    `observed_error` and `expected_errors` are the absolute numerical errors of the limits on the strength.
    """

    observed: float | None
    expected: tuple[float, ...]
    observed_error: float | None = None
    expected_errors: tuple[float, ...] = ()
    observed_events: float | None
    expected_events: tuple[float, ...]
    cl: float
    expected_mean: float | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True, kw_only=True, repr=False)
class ConfidenceLevels(Result):
    """The levels at the strength `mu`, and the band of expected CLs, ascending."""

    mu: float
    cls: float | None
    clsb: float | None
    clb: float | None
    expected: tuple[float, ...]


@dataclass(frozen=True, kw_only=True, repr=False)
class Significance(Result):
    """The p-value of the background and its one-sided z; expected at the median of signal + background."""

    p_value: float | None
    z: float | None
    expected_p_value: float
    expected_z: float


@summary.register
def _limit(result: Limit) -> list[Table]:
    header, poi = ["", "observed", *BAND], poi_of(result.method)
    rows: list[list[Cell]] = [
        [poi or "signal strength", result.observed, *result.expected],
        ["signal events", result.observed_events, *result.expected_events],
    ]
    if result.expected_errors:
        errors = (result.observed_error, *result.expected_errors)
        rows.insert(1, ["its numerical error", *(None if error is None else f"{error:.1g}" for error in errors)])
    mean = result.expected_mean
    note = "" if mean is None else f"The mean expected limit on {poi or 'mu'} is {shown(mean)}."
    return [Table(f"Upper limit at {100 * result.cl:.10g}% CL, observed and expected", header, rows, note)]


@summary.register
def _levels(result: ConfidenceLevels) -> list[Table]:
    rows: list[list[Cell]] = [["CLs", result.cls, *result.expected]]
    if result.cls is not None:
        rows += [["CLs+b", result.clsb], ["CLb", result.clb]]
    title = f"Confidence levels at {poi_of(result.method) or 'mu'} = {result.mu:g}, observed and expected"
    return [Table(title, ["", "observed", *BAND], rows)]


@summary.register
def _significance(result: Significance) -> list[Table]:
    rows = [("p-value", result.p_value, result.expected_p_value), ("z (sigma)", result.z, result.expected_z)]
    return [Table("Discovery significance", ("", "observed", "expected"), rows)]
