"""results.root: a run as histograms, graphs and trees."""

import io
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import uproot
from uproot.writing import identify

from fraccount.arrays import Floats
from fraccount.model.binning import Binning
from fraccount.model.channel import Channel
from fraccount.model.histogram import Axis
from fraccount.results.cells import axes_of, counts_on_axes, has_flow, on_axes
from fraccount.results.run import ChannelYields, Curve, Run
from fraccount.results.table import printable
from fraccount.writers.limit_tree import limit_rows, write_limit_tree
from fraccount.writers.names import file_name
from fraccount.writers.result_json import FORMAT_VERSION, result_json

BAND_NAMES = ("expected_minus2", "expected_minus1", "expected_median", "expected_plus1", "expected_plus2")


class _Buffer(io.BytesIO):
    """A file in memory that outlives uproot's closing it."""

    def close(self) -> None:
        pass


def run_root(result: Run) -> bytes:
    """The content of the file."""
    statistic, limit = result.statistic, result.limit
    objects: dict[str, Any] = {"format_version": str(FORMAT_VERSION), "settings": result_json(result)}
    trees: dict[str, dict[str, Floats]] = {}
    for channel, yields, bins in zip(result.model.channels, result.yields, result.model.slices, strict=True):
        folder = f"channels/{root_name(channel.name)}"
        weights = {"weight": statistic.weights[bins]}
        if statistic.statistical_weights is not None:
            weights["statistical_weight"] = statistic.statistical_weights[bins]
        objects.update({f"{folder}/{name}": item for name, item in _channel_objects(channel, yields, weights)})
        candidates = channel.binning.candidates
        if candidates is not None and len(candidates) and yields.data is not None:
            trees[f"{folder}/candidates"] = {"x": candidates, "weight": weights["weight"][-len(candidates) :]}
    law_axis = Axis(statistic.edges, statistic.label)
    for name in ("background", "signal_plus_background"):
        probabilities = np.pad(getattr(statistic, name), 1)
        objects[f"statistic/{name}"] = _histogram(name.replace("_", " "), [law_axis], probabilities, 0 * probabilities)
    if statistic.observed is not None:
        objects["statistic/observed"] = _graph("observed", np.full(2, statistic.observed), np.array([0.0, 1.0]))
    objects.update({f"curve/{name}": graph for name, graph in _curve_graphs(result.curve)})
    trees["curve/band"] = {"mu": result.curve.mu, **dict(zip(BAND_NAMES, result.curve.expected, strict=True))}

    buffer = _Buffer()
    with uproot.recreate(buffer) as file:
        file.update(objects)
        for name, columns in trees.items():
            file.mktree(name, dict.fromkeys(columns, np.float64)).extend(columns)
        write_limit_tree(file, limit_rows(limit.observed, limit.expected, error=limit.numerical_error))
    return buffer.getvalue()


def root_name(name: str) -> str:
    """The name itself, unless ROOT or uproot would read a path, a cycle or a file into it."""
    fine = name.isprintable() and name == name.strip() and name.strip(".") and len(name) <= 200
    return name if fine and not set(name) & set("/;:\\") else file_name(name)


def _channel_objects(channel: Channel, yields: ChannelYields, weights: dict[str, Floats]) -> Iterable[tuple[str, Any]]:
    binning = channel.binning
    zeros = np.zeros(binning.size)
    none = on_axes(binning, zeros)
    totals = {
        "signal": (sum(yields.signals.values(), zeros), yields.signal_error**2),
        "background": (sum(yields.backgrounds.values(), zeros), yields.background_error**2),
        **{name: (values, zeros) for name, values in weights.items()},
    }
    contents = {name: (on_axes(binning, pair[0]), on_axes(binning, pair[1])) for name, pair in totals.items()}
    if yields.data is not None:
        counts = counts_on_axes(binning, np.nan_to_num(yields.data))
        contents["data"] = (counts, counts)
        if np.isnan(yields.data).any():
            contents["blind"] = (on_axes(binning, np.isnan(yields.data).astype(np.float64)), none)
    for name, (values, variances) in contents.items():
        yield name, _flat_histogram(f"{channel.name}: {name}", binning, values, variances)
        if len(binning.axes) > 1:
            padded = _with_flow(binning, values), _with_flow(binning, variances)
            yield f"{name}_{len(binning.axes)}d", _histogram(f"{channel.name}: {name}", binning.axes, *padded)
    errors = {(sample.signal, sample.name): sample.variances for sample in channel.samples}
    for folder, samples in (("signals", yields.signals), ("backgrounds", yields.backgrounds)):
        for name, rates in samples.items():
            known = errors.get((folder == "signals", name))
            pair = on_axes(binning, rates), none if known is None else on_axes(binning, known)
            yield f"{folder}/{root_name(name)}", _flat_histogram(f"{channel.name}: {name}", binning, *pair)


def _flat_histogram(title: str, binning: Binning, values: Floats, variances: Floats) -> Any:
    """A TH1D on the channel's axis; a channel of several axes is unrolled into its flat bins."""
    if len(binning.axes) > 1:
        binning = Binning(binning.size)
        values, variances = values.ravel(), variances.ravel()
    return _histogram(title, axes_of(binning), _with_flow(binning, values), _with_flow(binning, variances))


def _with_flow(binning: Binning, cells: Floats) -> Floats:
    return np.pad(cells, [(0, 0) if has_flow(binning, axis) else (1, 1) for axis in axes_of(binning)])


def _histogram(title: str, axes: Sequence[Axis], values: Floats, variances: Floats) -> Any:
    """A TH1D, TH2D or TH3D with Sumw2, from arrays with flow bins. The moments are left for ROOT to compute."""
    build, moments = {1: (identify.to_TH1x, 4), 2: (identify.to_TH2x, 7), 3: (identify.to_TH3x, 11)}[len(axes)]
    root_axes = [_axis(f"{letter}axis", axis) for letter, axis in zip("xyz", axes, strict=False)]
    data, sumw2 = (np.ascontiguousarray(array.T, dtype=">f8").ravel() for array in (values, variances))
    entries = float(np.abs(values).sum())
    return build(None, printable(title), data, entries, *[0.0] * moments, sumw2, *root_axes)


def _axis(name: str, axis: Axis) -> Any:
    labels = None
    if axis.categories is not None:
        labels = identify.to_THashList([identify.to_TObjString(printable(text)) for text in axis.categories])
        for number, label in enumerate(labels, 1):
            label._bases[0]._members["@fUniqueID"] = number  # ROOT finds a bin's label by this number.
    edges = np.asarray(axis.edges, dtype=">f8")
    return identify.to_TAxis(name, printable(axis.label), len(edges) - 1, edges[0], edges[-1], edges, fLabels=labels)


def _curve_graphs(curve: Curve) -> Iterable[tuple[str, Any]]:
    if curve.observed is not None:
        yield "observed", _graph("observed", curve.mu, curve.observed)
    for name, values in zip(BAND_NAMES, curve.expected, strict=True):
        yield name, _graph(name.replace("_", " "), curve.mu, values)
    for sigmas in (1, 2):
        outline = np.concatenate([curve.expected[2 - sigmas], curve.expected[2 + sigmas][::-1]])
        yield f"band_{sigmas}sigma", _graph(f"{sigmas} sigma band", np.concatenate([curve.mu, curve.mu[::-1]]), outline)


def _graph(title: str, x: Floats, y: Floats) -> Any:
    return uproot.as_TGraph({"x": np.array(x), "y": np.array(y)}, title=title)
