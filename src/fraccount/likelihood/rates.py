"""A model's rates and their derivatives, for many parameter points at once."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from fraccount.arrays import Floats, frozen
from fraccount.likelihood.rate_block import Block
from fraccount.model.channel import Channel
from fraccount.model.effects import BinFactors, parameters_of
from fraccount.model.model import Model

_BLOCK_SIZE = 150_000
"""Channels share a block while its samples x bins x parameters stay below this."""
_BATCH_SIZE = 100_000
"""The number of array elements that are worked on at once."""


class Rates:
    """The expected counts in all bins as a function of the parameters `t`, in the order of `parameters`.

    `t` may have any leading dimensions, and results have the same. Only `clipped` samples are floored.
    """

    def __init__(self, model: Model) -> None:
        self.parameters = model.parameters
        self.nominal = frozen([parameter.nominal for parameter in model.parameters])
        index = {parameter.name: k for k, parameter in enumerate(model.parameters)}
        self._blocks: list[tuple[Block, slice]] = []
        self.bins = 0
        for channels in _grouped(model.channels):
            block = Block(channels, index)
            self._blocks.append((block, slice(self.bins, self.bins + block.bins)))
            self.bins += block.bins

    def split(self, t: ArrayLike) -> tuple[Floats, Floats]:
        """The summed signal at strength 1 and the summed background: [..., bins] each."""
        points, lead = self._rows(t)
        signal, background = np.empty((2, len(points), self.bins))
        for block, rows, bins in self._batches(len(points)):
            cells = block.cells(points[rows])
            signal[rows, bins] = cells.sum(axis=1, where=block.is_signal)
            background[rows, bins] = cells.sum(axis=1, where=~block.is_signal)
        return signal.reshape(*lead, self.bins), background.reshape(*lead, self.bins)

    def by_sample(self, t: ArrayLike) -> list[dict[str, Floats]]:
        """Each sample's rates at strength 1, in one dict a channel."""
        points, lead = self._rows(t)
        channels = []
        for block, _ in self._blocks:
            cells = block.cells(points)
            cells = cells.reshape(*lead, *cells.shape[1:])
            for places in block.places:
                channels.append({name: cells[..., slot, bins] for name, (slot, bins) in places.items()})
        return channels

    def jacobian(self, t: ArrayLike, signal: ArrayLike = 1.0, background: ArrayLike = 1.0) -> Floats:
        """The derivatives of `signal` s + `background` b by each parameter: [..., bins, parameters].

        The two multipliers broadcast to [..., bins].
        """
        points, lead = self._rows(t)
        jacobian = np.zeros((len(points), self.bins, len(self.parameters)))
        multipliers = np.empty((2, *lead, self.bins))
        multipliers[0], multipliers[1] = signal, background
        on_signal, on_background = multipliers.reshape(2, -1, 1, self.bins)
        for block, rows, bins in self._batches(len(points)):
            weights = np.where(block.is_signal, on_signal[rows, :, bins], on_background[rows, :, bins])
            block.add_jacobian(points[rows], block.parts(points[rows], weights), jacobian[rows, bins])
        return jacobian.reshape(*lead, *jacobian.shape[1:])

    def total(self, points: Floats, softness: float = 0.0) -> Floats:
        """s + b for each row of `points`. `softness` rounds the corners of clipped templates (see `Block`)."""
        total = np.empty((len(points), self.bins))
        for block, rows, bins in self._batches(len(points)):
            total[rows, bins] = block.cells(points[rows], softness).sum(axis=1)
        return total

    def derivatives(
        self, points: Floats, residuals: Floats | None = None, softness: float = 0.0, *, rough: bool = False
    ) -> tuple[Floats, Floats | None]:
        """The jacobian of `total`, and with `residuals` the second derivatives of the sum of residuals * total.

        If `rough`, these are only the bends of the interpolations, one a parameter, which cost far less.
        """
        count, width = points.shape
        jacobian = np.zeros((count, self.bins, width))
        second = None if residuals is None else np.zeros((count, width) if rough else (count, width, width))
        for block, rows, bins in self._batches(count):
            parts = block.parts(points[rows], np.ones((1, 1, 1)), softness)
            block.add_jacobian(points[rows], parts, jacobian[rows, bins])
            if second is not None and residuals is not None:
                add = block.add_bends if rough else block.add_curvature
                add(points[rows], parts, residuals[rows, bins], second[rows])
        return jacobian, second if second is None or rough else second + second.transpose(0, 2, 1)

    def _rows(self, t: ArrayLike) -> tuple[Floats, tuple[int, ...]]:
        points = np.asarray(t, dtype=np.float64)
        lead = points.shape[:-1]
        return points.reshape(int(np.prod(lead)), len(self.parameters)), lead

    def _batches(self, count: int) -> Iterator[tuple[Block, slice, slice]]:
        for block, bins in self._blocks:
            step = max(1, _BATCH_SIZE // max(block.size, 1))
            for start in range(0, count, step):
                yield block, slice(start, start + step), bins


def _grouped(channels: Sequence[Channel]) -> Iterator[list[Channel]]:
    """Runs of neighbouring channels that are small enough to be evaluated as one."""
    group: list[Channel] = []
    names: set[str] = set()
    samples = bins = 0
    for channel in channels:
        effects = (e for sample in channel.samples for e in sample.effects if not isinstance(e, BinFactors))
        own = {name for effect in effects for name in parameters_of(effect)}
        samples, bins, names = samples + len(channel.samples), bins + channel.binning.size, names | own
        if group and samples * bins * (len(names) + 1) > _BLOCK_SIZE:
            yield group
            group, samples, bins, names = [], len(channel.samples), channel.binning.size, own
        group.append(channel)
    if group:
        yield group
