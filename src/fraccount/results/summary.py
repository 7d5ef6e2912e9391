"""Which tables show a result. A result without a form of its own here gets the general one."""

from collections.abc import Mapping
from dataclasses import fields
from functools import singledispatch
from typing import Any

from fraccount.results.base import Result
from fraccount.results.display.table import Cell, Table, shown
from fraccount.results.fit import Fit
from fraccount.results.impacts import Impacts
from fraccount.results.run import Run
from fraccount.results.search import ConfidenceLevels, Limit, Significance
from fraccount.results.yields import count

BAND = ("-2 sigma", "-1 sigma", "median", "+1 sigma", "+2 sigma")


def overview(result: Result) -> list[Table]:
    """The result's tables, and a last line with its settings and numerical error."""
    settings = ", ".join(f"{key} {_flat(value)}" for key, value in result.method.items() if _is_set(value))
    error = f"relative numerical error {result.numerical_error:.1g}"
    return [*summary(result), Table(f"Method: {settings}; {error}" if settings else error.capitalize(), (), ())]


def settings_rows(method: Mapping[str, Any]) -> list[tuple[str, str]]:
    """The settings in force as pairs of texts."""
    return [(key, _flat(value)) for key, value in method.items() if _is_set(value)]


@singledispatch
def summary(result: Result) -> list[Table]:
    """The general form: the JSON's single values in one table, and a table for each list or mapping of records."""
    shared = {field.name for field in fields(Result)}
    rows: list[tuple[Cell, ...]] = []
    tables = []
    for key, value in result.to_dict().items():
        if key in shared:
            continue
        if isinstance(value, dict) and value and all(isinstance(part, dict) for part in value.values()):
            tables.append(_records(key, [{"name": name, **part} for name, part in value.items()]))
        elif isinstance(value, list) and value and all(isinstance(part, dict) for part in value):
            tables.append(_records(key, value))
        else:
            rows.append((key, _flat(value)))
    return [Table(type(result).__name__, (), rows), *tables]


@summary.register
def _limit(result: Limit) -> list[Table]:
    header = ["", "observed", *BAND]
    rows: list[list[Cell]] = [
        ["signal strength", result.observed, *result.expected],
        ["signal events", result.observed_events, *result.expected_events],
    ]
    note = "" if result.expected_mean is None else f"The mean expected limit on mu is {shown(result.expected_mean)}."
    return [Table(f"Upper limit at {100 * result.cl:.10g}% CL, observed and expected", header, rows, note)]


@summary.register
def _levels(result: ConfidenceLevels) -> list[Table]:
    rows: list[list[Cell]] = [["CLs", result.cls, *result.expected]]
    if result.cls is not None:
        rows += [["CLs+b", result.clsb], ["CLb", result.clb]]
    return [Table(f"Confidence levels at mu = {result.mu:g}, observed and expected", ["", "observed", *BAND], rows)]


@summary.register
def _significance(result: Significance) -> list[Table]:
    rows = [("p-value", result.p_value, result.expected_p_value), ("z (sigma)", result.z, result.expected_z)]
    return [Table("Discovery significance", ("", "observed", "expected"), rows)]


@summary.register
def _run(result: Run) -> list[Table]:
    return [*summary(result.limit), *summary(result.cls), *summary(result.significance)]


@summary.register
def _impacts(result: Impacts) -> list[Table]:
    note = "" if result.sources else "The model has no sources of error to rank."
    if result.on == "limit":
        rows: list[tuple[Cell, ...]] = [(s.name, s.without, 100 * s.impact) for s in result.sources]
        title = f"Impacts on the median expected limit, {shown(result.nominal)}"
        return [Table(title, ("source", "limit without it", "gain (%)") if rows else (), rows, note)]
    rows = [(s.name, s.up, s.down, s.value, s.error, s.pull, s.constraint) for s in result.sources]
    header = ("parameter", "mu at +1 sigma", "mu at -1 sigma", "value", "error", "pull", "constraint")
    return [Table(f"Changes of the fitted strength, {shown(result.nominal)}", header if rows else (), rows, note)]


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


def _records(title: str, records: list[dict[str, Any]]) -> Table:
    header = list(dict.fromkeys(key for record in records for key in record))
    rows = [[_flat(v) if isinstance(v := record.get(key), list | dict) else v for key in header] for record in records]
    return Table(title, header, rows)


def _is_set(value: object) -> bool:
    return value is not None and value is not False and not (isinstance(value, Mapping) and not value)


def _flat(value: Any, most: int = 8) -> str:
    """Any JSON value in one short line."""
    if isinstance(value, Mapping):
        parts = [f"{key}={_flat(part, most)}" for key, part in list(value.items())[:most]]
    elif isinstance(value, list | tuple):
        if any(isinstance(part, list | tuple | dict) for part in value):
            return f"({len(value)} rows)"
        parts = [_flat(part) for part in value[:most]]
    else:
        return f"{value:.4g}" if isinstance(value, float) else shown(value)
    return " ".join(parts) + (f" ... ({len(value)} in all)" if len(value) > most else "")
