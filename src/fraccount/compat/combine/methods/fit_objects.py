"""A fit as the objects of fitDiagnostics.root. A mapping of columns stands for a tree."""

from argparse import Namespace
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy.special import gammainccinv, gammaincinv, ndtr

from fraccount.arrays import Floats
from fraccount.compat.combine import fits
from fraccount.compat.combine.output import Values
from fraccount.compat.combine.workspace import Workspace, unit
from fraccount.model.binning import Binning
from fraccount.model.histogram import Axis
from fraccount.model.priors import width
from fraccount.results.cells import Projection
from fraccount.results.fit import Prediction
from fraccount.results.yields import ChannelYields, Uncertainty
from fraccount.writers.root.histogram import histogram
from fraccount.writers.root.objects import error_graph

MOST_CORRELATED = 2000
"""The parameters or bins of one matrix, which then takes 64 MB with its errors."""


def fit_result(name: str, workspace: Workspace, fitter: fits.Fitter) -> dict[str, Any]:
    """In the place of a RooFitResult: a tree with an entry for each parameter that floats, and their correlations."""
    names = tuple(fitter.floating)
    if not names:
        return {}
    parameters = [*map(workspace.parameters.__getitem__, names)]
    columns = {
        "value": [fitter.best[key] for key in names],
        "error": [fitter.errors[key] for key in names],
        "initial": [one.nominal for one in parameters],
        "initial_error": [width(one) if one.constraint in ("gaussian", "poisson") else np.nan for one in parameters],
    }
    units = np.array([*map(unit, parameters)])
    objects: dict[str, Any] = {name: {"name": names, **{key: units * column for key, column in columns.items()}}}
    if len(names) <= MOST_CORRELATED:
        axes = [Axis(np.arange(len(names) + 1.0), categories=names)] * 2
        objects[f"covariance_{name}"] = _histogram("Correlation matrix of fit parameters", axes, fitter.correlation)
    return objects


def yields_at(
    stage: str, workspace: Workspace, values: Values, fitter: fits.Fitter | None, given: Namespace
) -> dict[str, Any]:
    """The tree `norm_STAGE` and the folder `shapes_STAGE`, as far as the options ask for them."""
    shapes = given.saveShapes or given.saveOverallShapes
    if not (shapes or given.saveNormalizations):
        return {}
    found = fits.predicted(workspace, values, fitter, errors=given.saveWithUncertainties)
    rows = [(f"{name}/{part}", value, error) for name, one in found.items() for part, value, error in _sums(one)]
    objects: dict[str, Any] = {
        f"norm_{stage}": dict(zip(("name", "value", "error"), zip(*rows, strict=True), strict=True))
    }
    binned: dict[str, tuple[ChannelYields, Axis]] = {}
    for channel in workspace.model.channels if shapes else ():
        prediction = found[channel.name]
        yields, axis, by_sample = _shown(prediction, channel.binning, workspace.numbered(channel.name))
        binned[channel.name] = yields, axis
        own = _shapes(channel.name, yields, by_sample, axis)
        objects |= {f"shapes_{stage}/{channel.name}/{name}": one for name, one in own}
    if given.saveOverallShapes:
        objects |= {f"shapes_{stage}/{name}": one for name, one in _overall(dict(sorted(binned.items())))}
    return objects


def _sums(prediction: Prediction) -> Iterator[tuple[str, float, float]]:
    yield from ((name, value, prediction.sample_errors[name]) for name, value in prediction.samples.items())
    yield "total", prediction.total, prediction.error
    yield "total_signal", prediction.signal, prediction.signal_error
    yield "total_background", prediction.background, prediction.background_error


def _shown(
    prediction: Prediction, binning: Binning, numbered: bool
) -> tuple[ChannelYields, Axis, Mapping[str, Floats]]:
    """The yields in the bins that are written, their axis, and the errors of each sample."""
    if binning.candidates is None:
        plain = len(binning.axes) == 1 and not numbered
        return (
            prediction.shapes,
            binning.axes[0] if plain else Axis(np.arange(binning.size + 1.0)),
            prediction.bin_errors,
        )
    # Neighbouring cells of a smooth shape move together, so that their errors add up.
    shown = Projection.shown(binning)
    errors = {name: shown(one) for name, one in prediction.bin_errors.items()}
    return prediction.shapes.gathered(shown), Axis(shown.edges, binning.axes[0].label), errors


def _shapes(
    channel: str, yields: ChannelYields, by_sample: Mapping[str, Floats], axis: Axis
) -> Iterator[tuple[str, Any]]:
    """As in Combine, contents are events over the bin's width."""
    widths = np.diff(axis.edges)
    parts = {name: (name, values, by_sample[name]) for name, values in (yields.backgrounds | yields.signals).items()}
    parts["total"] = "Total signal+background", yields.signal + yields.background, yields.uncertainty.errors
    parts["total_background"] = "Total background", yields.background, yields.background_error
    if yields.signals:
        parts["total_signal"] = "Total signal", yields.signal, yields.signal_error
    for name, (title, values, its_errors) in parts.items():
        yield name, _histogram(f"{title} in {channel}", [axis], values / widths, its_errors / widths)
    if len(widths) <= MOST_CORRELATED:
        covariance = yields.uncertainty.covariance / np.outer(widths, widths)
        yield (
            "total_covar",
            _histogram("Covariance signal+background", [Axis(np.arange(len(widths) + 1.0))] * 2, covariance),
        )
    if yields.data is not None:
        yield "data", _data(f"data in {channel}", axis.edges, yields.data, widths)


def _overall(channels: Mapping[str, tuple[ChannelYields, Axis]]) -> Iterator[tuple[str, Any]]:
    """All bins in a row, labelled CHANNEL_NUMBER."""
    yields = ChannelYields.joined([one for one, _ in channels.values()])
    widths = np.concatenate([np.diff(axis.edges) for _, axis in channels.values()])
    labels = tuple(f"{name}_{place}" for name, (_, axis) in channels.items() for place in range(len(axis.edges) - 1))
    axis = Axis(np.arange(len(widths) + 1.0), categories=labels)
    parts: dict[str, tuple[Floats, Uncertainty]] = {
        "overall": (yields.signal + yields.background, yields.uncertainty),
        "signal": (yields.signal, yields.signal_uncertainty),
        "background": (yields.background, yields.background_uncertainty),
    }
    for name, (values, uncertainty) in parts.items():
        yield (
            f"total_{name}",
            _histogram(f"Total {name}", [axis], values / widths, uncertainty.errors / widths),
        )
    yield "total_bin_width", _histogram("Bin widths", [axis], widths)
    if yields.data is not None:
        yield "total_data", _data("Total data", axis.edges, yields.data, widths)
    if len(widths) <= MOST_CORRELATED:
        covariance = yields.uncertainty.covariance / np.outer(widths, widths)
        yield "overall_total_covar", _histogram("Covariance signal+background", [axis] * 2, covariance)


def _histogram(title: str, axes: list[Axis], values: Floats, errors: Floats | None = None) -> Any:
    variances = np.zeros_like(values) if errors is None else errors**2
    return histogram(title, axes, np.pad(values, 1), np.pad(variances, 1))


def _data(title: str, edges: Floats, counts: Floats, widths: Floats) -> Any:
    """The counts with Garwood's 68% intervals."""
    tail = ndtr(-1)
    low = np.where(counts > 0, gammaincinv(np.maximum(counts, 1e-300), tail), 0)
    below, above = counts - low, gammainccinv(counts + 1, tail) - counts
    centres = (edges[1:] + edges[:-1]) / 2
    return error_graph(title, centres, counts / widths, np.diff(edges) / 2, below / widths, above / widths)
