"""Each channel's events before and after a fit, with errors propagated to first order."""

import math

import numpy as np

from fraccount.arrays import Floats
from fraccount.calculators.setup import Setup
from fraccount.fitting.profile import Fitted
from fraccount.model.binning import Binning
from fraccount.model.channel import Channel
from fraccount.results.fit import FittedYields, Prediction

_UNBINNED_BINS = 20


def yields_of(setup: Setup, fit: Fitted, covariance: Floats) -> dict[str, FittedYields]:
    """Before the fit, the errors are those of the auxiliary measurements alone."""
    likelihood = fit.likelihood
    prior = np.diag(np.nan_to_num(likelihood.constraints.widths, posinf=0.0) ** 2)
    stages = [
        (likelihood.by_sample(point), likelihood.jacobian(point), matrix)
        for point, matrix in ((likelihood.nominal, prior), (fit.point, covariance))
    ]
    data = np.full(likelihood.bins, np.nan) if setup.open_data is None else setup.open_data
    found = {}
    for place, (channel, bins) in enumerate(zip(setup.model.channels, setup.model.slices, strict=True)):
        before, after = (_prediction(channel, rates[place], slopes[bins], matrix) for rates, slopes, matrix in stages)
        total, binning = float(data[bins].sum()), channel.binning
        edges, counts = _edges(binning), _gathered(binning, np.nan_to_num(data[bins]))
        if edges is not None and binning.candidates is not None:
            counts += np.histogram(binning.candidates, edges, weights=np.nan_to_num(data[bins][binning.shape[0] :]))[0]
        counts[_gathered(binning, 1.0 * np.isnan(data[bins])) > 1e-6] = np.nan
        found[channel.name] = FittedYields(None if math.isnan(total) else total, before, after, counts, binning, edges)
    return found


def _prediction(channel: Channel, rates: dict[str, Floats], jacobian: Floats, covariance: Floats) -> Prediction:
    zero = np.zeros(channel.binning.size)
    signal, background = (
        _gathered(channel.binning, sum((rates[one.name] for one in channel.samples if one.signal == role), zero))
        for role in (True, False)
    )
    slopes = np.vstack([jacobian.sum(axis=0), _gathered(channel.binning, jacobian)])
    errors = np.sqrt(np.maximum((slopes @ covariance * slopes).sum(axis=1), 0))
    samples = {name: float(values.sum()) for name, values in rates.items()}
    return Prediction(samples, math.fsum(samples.values()), float(errors[0]), signal, background, errors[1:])


def _edges(binning: Binning) -> Floats | None:
    """The even bins in which an unbinned channel is shown."""
    if binning.candidates is None:
        return None
    return np.linspace(binning.axes[0].edges[0], binning.axes[0].edges[-1], _UNBINNED_BINS + 1)


def _gathered(binning: Binning, values: Floats) -> Floats:
    """The sums over the shown bins, along the first axis of `values`. Candidates' own bins are left out."""
    if (edges := _edges(binning)) is None:
        return np.asarray(values.reshape(binning.shape[0], -1, *values.shape[1:]).sum(axis=1))
    cells = binning.axes[0].edges
    below = np.clip((edges[:, None] - cells[:-1]) / np.diff(cells), 0, 1)
    return np.asarray(np.diff(below, axis=0) @ values[: len(cells) - 1])
