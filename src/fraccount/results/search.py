"""The three results of a search. Observed values are None when there are no data or they are blind."""

from dataclasses import dataclass, field

from fraccount.results.base import OPTIONAL, Result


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
