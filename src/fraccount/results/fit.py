"""The fit of the signal strength and the nuisance parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from fraccount.arrays import Floats
from fraccount.model.binning import Binning
from fraccount.results.base import DETAIL, Result
from fraccount.results.display.table import Table
from fraccount.results.summary import summary
from fraccount.results.yields import count


@dataclass(frozen=True)
class FittedParameter:
    """A parameter's value and its error, which is None if the data do not determine it.

    `pull` is its offset from the auxiliary measurement and `constraint` its error, both in units of that
    measurement's error. They are None for a parameter that has none.
    """

    value: float
    error: float | None
    pull: float | None
    constraint: float | None
    at_bound: bool


@dataclass(frozen=True, eq=False)
class Prediction:
    """A channel's events by sample, and their `total` with its `error`. The other fields follow the shown bins."""

    samples: Mapping[str, float]
    total: float
    error: float
    signal: Floats = field(metadata=DETAIL)
    background: Floats = field(metadata=DETAIL)
    errors: Floats = field(metadata=DETAIL)


@dataclass(frozen=True, eq=False)
class FittedYields:
    """One channel `before` the fit, with the signal at strength 1, and `after` it. `data` is None if any are blind.

    The shown bins are those of the channel's first variable, or lie between `edges` if it is unbinned. `counts` are
    NaN where they are blind.
    """

    data: float | None
    before: Prediction
    after: Prediction
    counts: Floats = field(metadata=DETAIL)
    binning: Binning = field(metadata=DETAIL)
    edges: Floats | None = field(metadata=DETAIL)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Fit(Result):
    """The best fit. `mu` and `interval`, where -2 ln L has risen by 1, are None if data are blind or absent.

    The rows and columns of `correlation` are named in `order`. `gof_statistic` is -2 ln L against the saturated
    model, and `gof_p_value` its chi-square tail for `gof_dof` degrees of freedom, or None if there are none.
    """

    mu: float | None
    mu_error: float | None
    interval: tuple[float, float] | None
    parameters: Mapping[str, FittedParameter]
    order: tuple[str, ...]
    correlation: Floats
    yields: Mapping[str, FittedYields]
    gof_statistic: float | None
    gof_dof: int | None
    gof_p_value: float | None


@summary.register
def _fit(result: Fit) -> list[Table]:
    strength = [(result.mu, result.mu_error, *(result.interval or (None, None)))]
    parameters = [(name, p.value, p.error, p.pull, p.constraint) for name, p in result.parameters.items()]
    yields = [
        (name, count(y.data), y.before.total, y.before.error, y.after.total, y.after.error)
        for name, y in result.yields.items()
    ]
    goodness = [(result.gof_statistic, result.gof_dof, result.gof_p_value)]
    tables = [
        Table("Signal strength", ("mu", "error", "68% from", "to"), strength if result.mu_error is not None else []),
        Table("Parameters", ("name", "value", "error", "pull", "constraint"), parameters),
        Table(
            "Events before the fit (signal at 1) and after",
            ("channel", "data", "before", "error", "after", "error"),
            yields,
        ),
        Table(
            "Goodness of fit, against the saturated model",
            ("-2 ln L", "d.o.f.", "p-value"),
            goodness if result.gof_dof else [],
        ),
    ]
    return [table for table in tables if table.rows]
