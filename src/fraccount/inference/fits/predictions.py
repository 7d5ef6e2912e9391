"""Each channel's expected events at one point of the parameters, with errors propagated to first order."""

import math
from collections.abc import Callable, Iterator
from itertools import accumulate

import numpy as np

from fraccount.arrays import Floats
from fraccount.model.channel import Channel
from fraccount.model.model import Model
from fraccount.results.fit import Prediction
from fraccount.results.yields import ChannelYields, Uncertainty

STEP = 1e-4
"""Of the central differences, in standard deviations. They are then good to about STEP^2 and to 1e-16 / STEP."""
_BLOCK = 2_000_000
"""The numbers that are held at once."""
SampleCounts = Callable[[Floats], Floats]
"""The expected counts at a point, in one row: the bins of each sample of each channel in turn."""


def independent_shifts(covariance: Floats) -> Floats:
    """A matrix L with L L^T = `covariance`. Its columns are independent shifts of the parameters by one sigma."""
    errors = np.sqrt(np.diagonal(covariance))
    moving = np.flatnonzero(errors > 0)
    # The correlations are decomposed, since the parameters' units can differ by many powers of ten.
    sizes, directions = np.linalg.eigh(covariance[np.ix_(moving, moving)] / np.outer(errors[moving], errors[moving]))
    shifts = np.zeros((len(errors), len(moving)))
    shifts[moving] = errors[moving, None] * directions * np.sqrt(np.maximum(sizes, 0))
    return shifts


def predictions(model: Model, counts: SampleCounts, point: Floats, shifts: Floats, data: Floats) -> list[Prediction]:
    """One for each channel. `shifts` are from `independent_shifts`, and `data` are NaN where they are blind."""
    sizes = [len(channel.samples) * channel.binning.size for channel in model.channels]
    places = [slice(end - size, end) for end, size in zip(accumulate(sizes), sizes, strict=True)]
    sums = [_Sums(model, channel, shifts.shape[1]) for channel in model.channels]
    for columns, changes in _changes(counts, point, shifts, sum(sizes)):
        for one, place in zip(sums, places, strict=True):
            one.add(columns, changes[place])
    central = counts(point)
    return [
        one.prediction(central[place], data[bins]) for one, place, bins in zip(sums, places, model.slices, strict=True)
    ]


def _changes(counts: SampleCounts, point: Floats, shifts: Floats, size: int) -> Iterator[tuple[slice, Floats]]:
    """What the shifts do to every sample's bins, for a few columns at a time: all at once may not fit in memory."""
    width = max(1, _BLOCK // max(size, 1))
    for start in range(0, shifts.shape[1], width):
        steps = STEP * shifts[:, start : start + width].T
        changes = np.array([counts(point + step) - counts(point - step) for step in steps]).T / (2 * STEP)
        yield slice(start, start + width), changes


class _Sums:
    """One channel's changes by each shift: kept for signal and background, and summed in squares for each sample."""

    def __init__(self, model: Model, channel: Channel, columns: int) -> None:
        self.names = [sample.name for sample in channel.samples]
        self.is_signal = np.array([sample.signal for sample in channel.samples], dtype=bool)
        self.shape = (len(self.names), channel.binning.size)
        self.groups = [group for group in model.display.groups(self.names) if len(group.samples) > 1]
        self.signal, self.background = np.zeros((2, channel.binning.size, columns))
        self.bin_variances = np.zeros(self.shape)
        self.totals = np.zeros((len(self.names), columns))

    def add(self, columns: slice, changes: Floats) -> None:
        by_sample = changes.reshape(*self.shape, changes.shape[1])
        self.signal[:, columns] = by_sample[self.is_signal].sum(axis=0)
        self.background[:, columns] = by_sample[~self.is_signal].sum(axis=0)
        self.bin_variances += (by_sample**2).sum(axis=2)
        self.totals[:, columns] = by_sample.sum(axis=1)

    def prediction(self, central: Floats, data: Floats) -> Prediction:
        rates = dict(zip(self.names, central.reshape(self.shape), strict=True))
        signals = {name: rates[name] for name, signal in zip(self.names, self.is_signal, strict=True) if signal}
        backgrounds = {name: own for name, own in rates.items() if name not in signals}
        signal, background = (Uncertainty(shifts, np.zeros(len(data))) for shifts in (self.signal, self.background))
        shapes = ChannelYields(signals, backgrounds, signal, background, None if np.isnan(data).all() else data)
        samples = {name: float(own.sum()) for name, own in rates.items()}
        totals = dict(zip(self.names, self.totals, strict=True))
        return Prediction(
            samples=samples,
            sample_errors={name: math.hypot(*changes) for name, changes in totals.items()},
            background=math.fsum(samples[name] for name in backgrounds),
            background_error=background.total,
            signal=math.fsum(samples[name] for name in signals),
            signal_error=signal.total,
            total=math.fsum(samples.values()),
            error=shapes.uncertainty.total,
            shapes=shapes,
            bin_errors=dict(zip(self.names, np.sqrt(self.bin_variances), strict=True)),
            group_errors={
                group.title: float(np.linalg.norm(sum(totals[name] for name in group.samples))) for group in self.groups
            },
        )
