"""results.root: a run as histograms, graphs and trees."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from fraccount.arrays import Floats
from fraccount.model.channel import Channel
from fraccount.model.histogram import Axis
from fraccount.results.cells import on_axes
from fraccount.results.run import Run
from fraccount.results.yields import ChannelYields
from fraccount.writers.root.channels import data_contents, flat_histogram, root_name, with_flow
from fraccount.writers.root.file import BAND_NAMES, band_graphs, graph, root_file
from fraccount.writers.root.histogram import histogram
from fraccount.writers.root.limit_tree import limit_rows


def run_root(result: Run, mass: float | None = None) -> bytes:
    """The content of the file."""
    statistic, limit, curve = result.statistic, result.limit, result.curve
    objects: dict[str, Any] = {}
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
        objects[f"statistic/{name}"] = histogram(name.replace("_", " "), [law_axis], probabilities, 0 * probabilities)
    if statistic.observed is not None:
        objects["statistic/observed"] = graph("observed", np.full(2, statistic.observed), np.array([0.0, 1.0]))
    objects.update(band_graphs("curve", curve.mu, curve.observed, curve.expected))
    trees["curve/band"] = {"mu": curve.mu, **dict(zip(BAND_NAMES, curve.expected, strict=True))}
    return root_file(result, objects, trees, limit_rows(limit.observed, limit.expected, limit.numerical_error, mass))


def _channel_objects(channel: Channel, yields: ChannelYields, weights: dict[str, Floats]) -> Iterable[tuple[str, Any]]:
    binning = channel.binning
    zeros = np.zeros(binning.size)
    none = on_axes(binning, zeros)
    totals = {
        "signal": (yields.signal, yields.signal_error**2),
        "background": (yields.background, yields.background_error**2),
        **{name: (values, zeros) for name, values in weights.items()},
    }
    contents = {name: (on_axes(binning, pair[0]), on_axes(binning, pair[1])) for name, pair in totals.items()}
    contents |= data_contents(binning, yields.data)
    for name, (values, variances) in contents.items():
        yield name, flat_histogram(f"{channel.name}: {name}", binning, values, variances)
        if len(binning.axes) > 1:
            padded = with_flow(binning, values), with_flow(binning, variances)
            yield f"{name}_{len(binning.axes)}d", histogram(f"{channel.name}: {name}", binning.axes, *padded)
    errors = {(sample.signal, sample.name): sample.variances for sample in channel.samples}
    for folder, samples in (("signals", yields.signals), ("backgrounds", yields.backgrounds)):
        for name, rates in samples.items():
            known = errors.get((folder == "signals", name))
            pair = on_axes(binning, rates), none if known is None else on_axes(binning, known)
            yield f"{folder}/{root_name(name)}", flat_histogram(f"{channel.name}: {name}", binning, *pair)
