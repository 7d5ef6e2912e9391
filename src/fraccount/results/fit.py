"""The fit of the parameters of interest and the nuisance parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from fraccount.arrays import Floats
from fraccount.model.model import Model
from fraccount.results.base import DETAIL, OPTIONAL, Result
from fraccount.results.display.table import Table, beside
from fraccount.results.summary import summary
from fraccount.results.yields import ChannelYields, count

GOF_TITLES = {"saturated": "against the saturated model", "ks": "Kolmogorov-Smirnov", "ad": "Anderson-Darling"}
_MOST_LISTED = 30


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


@dataclass(frozen=True)
class Breakdown:
    """An error and its parts, whose squares add up to that of the `total`.

    A part is the scatter of the fitted value that comes from the scatter of some measurements: of the fitted counts
    for `statistical`, and of the auxiliary measurements for each of the `groups` of sources. `statistical` is None
    where the likelihood is so far from Gaussian that the groups alone exceed the total.
    """

    total: float
    statistical: float | None
    groups: Mapping[str, float]


@dataclass(frozen=True)
class ParameterOfInterest:
    """A parameter of interest with its `error` from the Hessian, and the `interval` where -2 ln L rises by less than 1.

    Without data, `value` and `interval` are None, and the errors are the expected ones.
    """

    value: float | None
    error: float | None
    interval: tuple[float, float] | None
    breakdown: Breakdown | None


@dataclass(frozen=True, eq=False)
class Prediction:
    """A channel's expected events with their errors: by sample, of the `background`, the `signal` and the `total`.

    `shapes` has them in the channel's flat bins, and `bin_errors` each sample's errors there. `group_errors` has the
    error of the events of each group of samples that the model's display names.
    """

    samples: Mapping[str, float]
    sample_errors: Mapping[str, float]
    background: float
    background_error: float
    signal: float
    signal_error: float
    total: float
    error: float
    shapes: ChannelYields = field(metadata=DETAIL)
    bin_errors: Mapping[str, Floats] = field(metadata=DETAIL)
    group_errors: Mapping[str, float] = field(metadata=DETAIL)


@dataclass(frozen=True, eq=False)
class FittedYields:
    """One channel `before` the fit, with the signal at strength 1, and `after` it. `data` is None if any are blind.

    A `predicted` channel took no part in the fit. `z` is the significance of the data against the total after the fit
    and its error, negative for a deficit. `breakdown` is that of the background's error after the fit.
    """

    data: float | None
    before: Prediction
    after: Prediction
    predicted: bool
    z: float | None
    breakdown: Breakdown


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Fit(Result):
    """The best fit of a model.

    Attributes
    ----------
    mu, mu_error, interval
        The signal strength or the first parameter of interest, its error, and where -2 ln L has risen by 1. Without
        data there is only the expected error, and with blind bins there is nothing.
    fixed_mu
        The value at which the strength was fixed, or None. It is 0 in a background-only fit.
    poi
        Each fitted parameter of interest by name, with its interval and the breakdown of its error.
    parameters
        The fitted parameters by name. A strength that is the one parameter of interest is not among them.
    order, correlation
        The correlation matrix, and the names of its rows and columns.
    yields
        Each channel's events before and after the fit.
    gof_test, gof_statistic, gof_dof, gof_p_value
        The goodness of fit: its statistic's name and value, the degrees of freedom, and the p-value.
    gof_p_value_error
        The standard error of a p-value that comes from toys.
    """

    mu: float | None
    mu_error: float | None
    interval: tuple[float, float] | None
    fixed_mu: float | None
    poi: Mapping[str, ParameterOfInterest]
    parameters: Mapping[str, FittedParameter]
    order: tuple[str, ...]
    correlation: Floats
    yields: Mapping[str, FittedYields]
    gof_test: str
    gof_statistic: float | None
    gof_dof: int | None
    gof_p_value: float | None
    gof_p_value_error: float | None = field(default=None, metadata=OPTIONAL)
    gof_toys: Floats | None = field(default=None, metadata=DETAIL)
    model: Model = field(metadata=DETAIL)
    covariance: Floats = field(metadata=DETAIL)
    nll: float = field(metadata=DETAIL)
    has_data: bool = field(metadata=DETAIL)

    @property
    def estimates(self) -> dict[str, ParameterOfInterest | FittedParameter]:
        """Every fitted parameter, in the `order` of the matrices."""
        return {name: self.poi.get(name) or self.parameters[name] for name in self.order}


@summary.register
def _tables(result: Fit) -> list[Table]:
    measured = [(name, one.value, one.error, *(one.interval or (None, None))) for name, one in result.poi.items()]
    of_bins = {one.name for one in result.model.parameters if one.source != one.name}
    quiet = {
        name
        for name, one in result.parameters.items()
        if name in of_bins and one.pull is not None and abs(one.pull) < 1
    }
    quiet = quiet if len(result.parameters) > _MOST_LISTED else set()
    parameters = [
        (name, beside(one.value, one.error), one.error, beside(one.pull, 1.0), one.constraint)
        for name, one in result.parameters.items()
        if name not in result.poi and name not in quiet
    ]
    left_out = f"{len(quiet)} parameters of single bins with pulls below 1 are left out; the JSON has them." * bool(
        quiet
    )
    yields = [
        (
            name,
            count(one.data),
            one.before.total,
            one.before.error,
            one.after.total,
            one.after.error,
            beside(one.z, 1.0),
        )
        + ("predicted",) * one.predicted
        for name, one in result.yields.items()
    ]
    goodness = [(result.gof_statistic, result.gof_dof, result.gof_p_value)] * (result.gof_p_value is not None)
    fixed = "" if result.fixed_mu is None else f" (signal at {result.fixed_mu:g})"
    toys = (
        ""
        if result.gof_toys is None
        else f"From {len(result.gof_toys)} toys, p has an error of {result.gof_p_value_error:.2g}."
    )
    tables = [
        Table(
            "Signal strength" if list(result.poi) == ["mu"] else "Parameters of interest",
            ("name", "value", "error", "68% from", "to"),
            measured,
        ),
        Table("Parameters", ("name", "value", "error", "pull", "constraint"), parameters, left_out),
        Table(
            f"Events before the fit (signal at 1) and after{fixed}",
            ("channel", "data", "before", "error", "after", "error", "z"),
            yields,
        ),
        Table(f"Goodness of fit, {GOF_TITLES[result.gof_test]}", ("statistic", "d.o.f.", "p-value"), goodness, toys),
    ]
    return [table for table in tables if table.rows or table.note]
