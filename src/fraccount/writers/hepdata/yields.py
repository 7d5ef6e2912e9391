"""The HEPData submissions of a run, a fit and the signal regions."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from fraccount.arrays import Floats
from fraccount.model.binning import Binning
from fraccount.model.channel import Channel
from fraccount.model.model import Model
from fraccount.results.cells import Projection, bin_labels, has_flow, published
from fraccount.results.display.table import shown
from fraccount.results.fit import Fit
from fraccount.results.fit_tables import description, parameter_title
from fraccount.results.regions import Regions
from fraccount.results.run import Run
from fraccount.results.summary import poi_of
from fraccount.results.yields import ChannelYields, Uncertainty, count
from fraccount.writers.hepdata.submission import (
    DataTable,
    Variable,
    binned_variable,
    variable,
    with_band,
    write_submission,
)

MOST_MATRIX_ROWS = 250
"""A larger matrix would pass the 10 MB that HEPData allows a table."""


def write_run(result: Run, folder: Path) -> None:
    """The limit, and the nominal distributions, yields and covariance."""
    limit, level = result.limit, f"{100 * result.limit.cl:.10g}%"
    bands = [limit.expected, limit.expected_events]
    limits = DataTable(
        "Upper limit",
        f"Observed and expected upper limits at {level} confidence level.",
        [variable("Quantity", [poi_of(limit.method) or "signal strength", "signal events"])],
        [
            variable("Upper limit", [limit.observed, limit.observed_events], Limit="Observed", CL=level),
            with_band(variable("Upper limit", [band[2] for band in bands], Limit="Expected", CL=level), bands),
        ],
    )
    stage = "Post-fit, background only" if result.fitted_backgrounds else "Pre-fit"
    tables = {"limit": limits, **_yield_tables(result.model, result.yields, result.yields, stage)}
    write_submission(folder, result.model.title, tables, result.model.display.energy)


def write_fit(result: Fit, folder: Path) -> None:
    """The distributions, yields and covariance after the fit, and the parameters with their correlations."""
    after = [one.after.shapes for one in result.yields.values()]
    nominal = [one.before.shapes for one in result.yields.values()]
    stage = shown(description(result))
    if predicted := [shown(result.model.display.channel(name)) for name, one in result.yields.items() if one.predicted]:
        stage += f"; not in the fit: {', '.join(predicted)}"
    tables = _yield_tables(result.model, after, nominal, stage)
    if names := [parameter_title(result, name) for name in result.order]:
        values, errors = np.array([(one.value, one.error) for one in result.estimates.values()], dtype=np.float64).T
        columns = [variable("Parameter", names)], [variable("Value", values, errors)]
        tables["parameters"] = DataTable("Parameters", f"The fitted parameters. {stage}.", *columns, "Fit results")
    if 1 < len(names) <= MOST_MATRIX_ROWS:
        words = f"The correlations of the fitted parameters. {stage}."
        tables["correlation"] = _matrix("Correlation", words, "Parameter", names, result.correlation)
    write_submission(folder, result.model.title, tables, result.model.display.energy)


def write_regions(result: Regions, folder: Path) -> None:
    """The table of model-independent limits."""
    regions, level, display = result.regions, f"{100 * result.cl:.10g}%", result.model.display
    bands, events = [one.expected_events for one in regions], "Upper limit on signal events"
    visible = "Upper limit on the visible cross section" + (f" [{result.unit}]" if result.unit else "")
    columns = [
        variable("Events", [count(one.data) for one in regions], Process="Data"),
        variable("Events", [one.background for one in regions], [one.error for one in regions], Process="Background"),
        variable(visible, [one.visible_cross_section for one in regions], Limit="Observed", CL=level),
        variable(events, [one.observed_events for one in regions], Limit="Observed", CL=level),
        with_band(variable(events, [band[2] for band in bands], Limit="Expected", CL=level), bands),
        variable("CLb at the observed limit", [one.clb for one in regions]),
        variable("Discovery p-value", [one.p_value for one in regions]),
    ]
    names = [variable("Region", [display.channel(one.name) for one in regions])]
    words = f"Model-independent upper limits at {level} confidence level, for each signal region as one bin."
    tables = {"limits": DataTable("Model-independent limits", words, names, columns)}
    write_submission(folder, result.model.title, tables, display.energy)


def _yield_tables(
    model: Model, yields: Sequence[ChannelYields], nominal: Sequence[ChannelYields], stage: str
) -> dict[str, DataTable]:
    """`nominal` has the signal at strength 1."""
    titles = [model.display.channel(channel.name) for channel in model.channels]
    columns = _columns(model, ChannelYields.totals(yields), ChannelYields.totals(nominal))
    words = f"The events in each region. {stage}."
    tables = {"yields": DataTable("Yields", words, [variable("Region", titles)], columns, "Event yields")}
    for channel, title, *own in zip(model.channels, titles, yields, nominal, strict=True):
        if channel.binning.size > 1:
            columns = _columns(model, *(published(channel.binning, one) for one in own))
            words = f"The events in the bins of {shown(title)}. {stage}."
            table = DataTable(f"Distribution in {shown(title)}", words, _bins(channel.binning), columns, "Event yields")
            tables[f"distribution_{channel.name}"] = table
    return tables | _covariance_tables(model, dict(zip(model.channels, yields, strict=True)), stage)


def _covariance_tables(model: Model, yields: Mapping[Channel, ChannelYields], stage: str) -> dict[str, DataTable]:
    """That of all bins, or of the regions' totals if the bins are too many."""
    parts = [published(channel.binning, own).background_uncertainty for channel, own in yields.items()]
    titles = [shown(model.display.channel(channel.name)) for channel in yields]
    if sum(len(part.variances) for part in parts) <= MOST_MATRIX_ROWS:
        kind = "Bin"
        names = [label for one, title in zip(yields, titles, strict=True) for label in bin_labels(one.binning, title)]
    else:
        kind, names = "Region", titles
        parts = [ChannelYields.totals(list(yields.values())).background_uncertainty]
    matrix = Uncertainty.joined(parts).covariance if len(names) <= MOST_MATRIX_ROWS else np.zeros(0)
    words = f"The covariance of the total background, {kind.lower()} by {kind.lower()}. {stage}."
    return {"covariance": _matrix("Covariance", words, kind, names, matrix)} if matrix.any() else {}


def _columns(model: Model, yields: ChannelYields, nominal: ChannelYields) -> list[Variable]:
    columns = [variable("Events", yields.background, yields.background_error, Process="Total background")]
    if yields.data is not None:
        columns.insert(0, variable("Events", map(count, yields.data.tolist()), Process="Data"))
    for samples, role in ((yields.backgrounds, "background"), (nominal.signals, "signal at strength 1")):
        for group in model.display.groups(samples):
            events = np.sum([samples[name] for name in group.samples], axis=0)
            columns.append(variable("Events", events, Process=group.title, Role=role))
    if yields.signal.any() and not np.array_equal(yields.signal, nominal.signal):
        total = yields.signal + yields.background
        columns.append(variable("Events", total, yields.uncertainty.errors, Process="Fitted signal + background"))
    return columns


def _bins(binning: Binning) -> list[Variable]:
    """One variable for each axis, with a row for each published bin."""
    if not binning.axes:
        return [variable("Bin", range(binning.size))]
    if binning.candidates is not None:
        edges = Projection.shown(binning).edges
        return [binned_variable(binning.axes[0].label or "x", edges[:-1], edges[1:])]
    columns = []
    places = np.unravel_index(np.arange(binning.size), binning.shape)
    for letter, axis, place in zip("xyz", binning.axes, places, strict=False):
        edges = np.array([-math.inf, *axis.edges, math.inf] if has_flow(binning, axis) else axis.edges)
        if axis.categories:
            columns.append(variable(axis.label or letter, [axis.categories[index] for index in place]))
        else:
            columns.append(binned_variable(axis.label or letter, edges[place], edges[place + 1]))
    return columns


def _matrix(name: str, words: str, kind: str, labels: Sequence[str], matrix: Floats) -> DataTable:
    rows = variable(f"{kind} 1", [label for label in labels for _ in labels])
    columns = variable(f"{kind} 2", [label for _ in labels for label in labels])
    return DataTable(name, words, [rows, columns], [variable(name, matrix.ravel().tolist())], f"{name} matrix")
