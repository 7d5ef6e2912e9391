"""fit.root: the shapes before and after a fit, their covariance, and the parameters."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fraccount.arrays import Floats
from fraccount.model.channel import Channel
from fraccount.model.histogram import Axis
from fraccount.results.cells import bin_labels, on_axes, published
from fraccount.results.fit import Fit, Prediction
from fraccount.results.yields import Uncertainty
from fraccount.writers.root.channels import data_contents, flat_histogram, root_name
from fraccount.writers.root.file import root_file
from fraccount.writers.root.histogram import histogram

MOST_MATRIX_ROWS = 2000
"""A matrix of so many rows takes 64 MB as a TH2D with errors."""


def fit_root(result: Fit) -> bytes:
    """The content of the file."""
    objects: dict[str, Any] = {}
    channels = result.model.channels
    for stage in ("before", "after"):
        predictions: list[Prediction] = [getattr(result.yields[channel.name], stage) for channel in channels]
        binned = [published(one.binning, own.shapes) for one, own in zip(channels, predictions, strict=True)]
        labels = [bin_labels(channel.binning, channel.name) for channel in channels]
        for channel, prediction, yields, own in zip(channels, predictions, binned, labels, strict=True):
            folder = f"{stage}/channels/{root_name(channel.name)}"
            objects |= {f"{folder}/{name}": item for name, item in _shapes(channel, prediction)}
            objects |= _covariance(f"{folder}/covariance", own, [yields.uncertainty])
        every = [label for own in labels for label in own]
        objects |= _covariance(f"{stage}/covariance", every, [one.uncertainty for one in binned])
        objects |= _covariance(f"{stage}/background_covariance", every, [one.background_uncertainty for one in binned])
    if result.order:
        values, errors = np.array([(one.value, one.error) for one in result.estimates.values()], dtype=np.float64).T
        axis = _labelled(result.order)
        objects["parameters/values"] = histogram("fitted values", [axis], np.pad(values, 1), np.pad(errors**2, 1))
        if len(result.order) <= MOST_MATRIX_ROWS:
            objects["parameters/covariance"] = _matrix("covariance", axis, result.covariance)
            objects["parameters/correlation"] = _matrix("correlation", axis, result.correlation)
    return root_file(result, objects, {}, None)


def _shapes(channel: Channel, prediction: Prediction) -> Iterator[tuple[str, Any]]:
    binning, shapes = channel.binning, prediction.shapes
    rates = {
        "total": (shapes.signal + shapes.background, shapes.uncertainty.errors),
        "background": (shapes.background, shapes.background_error),
        "signal": (shapes.signal, shapes.signal_error),
    }
    for folder, samples in (("signals", shapes.signals), ("backgrounds", shapes.backgrounds)):
        rates |= {f"{folder}/{root_name(name)}": (samples[name], prediction.bin_errors[name]) for name in samples}
    contents = {name: (on_axes(binning, own), on_axes(binning, errors**2)) for name, (own, errors) in rates.items()}
    for name, (values, variances) in (contents | data_contents(binning, shapes.data)).items():
        yield name, flat_histogram(f"{channel.name}: {name}", binning, values, variances)


def _covariance(path: str, labels: Sequence[str], parts: Sequence[Uncertainty]) -> dict[str, Any]:
    if len(labels) > MOST_MATRIX_ROWS:
        return {}
    return {path: _matrix("covariance", _labelled(labels), Uncertainty.joined(parts).covariance)}


def _labelled(labels: Sequence[str]) -> Axis:
    return Axis(np.arange(len(labels) + 1.0), categories=tuple(labels))


def _matrix(title: str, axis: Axis, matrix: Floats) -> Any:
    padded = np.pad(matrix, 1)
    return histogram(title, [axis, axis], padded, np.zeros(padded.shape))
