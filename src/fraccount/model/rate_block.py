"""The rates of a few neighbouring channels as dense arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fraccount.arrays import Floats, Ints
from fraccount.model.channel import Channel
from fraccount.model.effects import BinFactors, Shift
from fraccount.model.interpolation import ramp, ramp_slope
from fraccount.model.rate_factors import TINY, SampleFactors, Scatter
from fraccount.model.sample import Sample

FLOOR = 1e-9
"""A clipped template stays above this fraction of its nominal total."""


class Morph:
    """The sum of shifts in a table of [slots, bins], given as (slot, bins, shift). `columns` are their parameters."""

    def __init__(self, shifts: Sequence[tuple[int, slice, Shift]], bins: int, index: Mapping[str, int]) -> None:
        keys = dict.fromkeys((index[shift.parameter], shift.scale, shift.region) for _, _, shift in shifts)
        place = {key: k for k, key in enumerate(keys)}
        self.slots = 1 + max(slot for slot, _, _ in shifts)
        self.columns = np.array([key[0] for key in keys], dtype=np.int64)
        _, self._scales, self._regions = np.array(list(keys), dtype=np.float64).T
        table = np.zeros((2, len(keys), self.slots, bins))
        for slot, where, shift in shifts:
            k = place[index[shift.parameter], shift.scale, shift.region]
            table[0, k, slot, where] += (shift.up - shift.down) / 2
            table[1, k, slot, where] += (shift.up + shift.down) / 2
        self._bent = bool(table[1].any())
        self._table = table.reshape(-1, self.slots, bins) if self._bent else table[0].copy()

    def __call__(self, t: Floats) -> Floats:
        u = t[:, self.columns] * self._scales
        if self._bent:
            u = np.concatenate([u, ramp(u, self._regions)], axis=1)
        return (u @ self._table.reshape(len(self._table), -1)).reshape(len(t), self.slots, -1)

    def jacobian(self, t: Floats, weights: Floats) -> Floats:
        """The derivatives of sum over slots of weights * shifts: [rows, bins, columns]."""
        if len(t) < 4:
            summed = np.einsum("nsb,ksb->nbk", weights, self._table)
        else:
            table = np.ascontiguousarray(self._table.transpose(2, 1, 0))
            summed = (np.ascontiguousarray(weights.transpose(2, 0, 1)) @ table).transpose(1, 0, 2)
        return self._chain(t, summed)

    def gradient(self, t: Floats, weights: Floats) -> Floats:
        """The derivatives of sum over slots and bins of weights * shifts: [rows, columns]."""
        summed = weights.reshape(len(t), -1) @ self._table.reshape(len(self._table), -1).T
        return self._chain(t, summed[:, None])[:, 0]

    def _chain(self, t: Floats, summed: Floats) -> Floats:
        if self._bent:
            size, bend = len(self.columns), ramp_slope(t[:, self.columns] * self._scales, self._regions)
            summed = summed[..., :size] + summed[..., size:] * bend[:, None]
        return summed * self._scales


@dataclass(frozen=True, eq=False)
class _Reshaped:
    """A sample with logarithmic shifts."""

    slot: int
    bins: slice
    nominal: Floats
    morph: Morph

    def __call__(self, t: Floats) -> Floats:
        exponent = self.morph(t)[:, 0]
        shape = self.nominal * np.exp(exponent - exponent.max(axis=1, keepdims=True))
        return np.asarray(shape * (self.nominal.sum() / shape.sum(axis=1, keepdims=True)))

    def jacobian(self, t: Floats) -> Floats:
        shape = self(t)
        raw = self.morph.jacobian(t, shape[:, None])
        return np.asarray(raw - shape[:, :, None] * raw.sum(axis=1, keepdims=True) / self.nominal.sum())


class Block:
    """Channels side by side in tables of [slots, bins], where each sample of a channel fills one slot of its bins.

    All methods take parameter points as the rows of `t`.
    """

    def __init__(self, channels: Sequence[Channel], index: Mapping[str, int]) -> None:
        self.places: list[dict[str, tuple[int, slice]]] = []
        placed: list[tuple[int, slice, Sample]] = []
        self.bins = 0
        for channel in channels:
            where = slice(self.bins, self.bins + channel.binning.size)
            # Shifted samples come first, so that the table of shifts needs only their slots.
            order = sorted(channel.samples, key=lambda sample: not any(isinstance(e, Shift) for e in sample.effects))
            placed += [(slot, where, sample) for slot, sample in enumerate(order)]
            self.places.append({sample.name: (order.index(sample), where) for sample in channel.samples})
            self.bins = where.stop
        shape = (max((slot + 1 for slot, _, _ in placed), default=0), self.bins)
        self._nominal, self._owner = np.zeros(shape), np.zeros(shape, dtype=np.int64)
        self.is_signal = np.zeros(shape, dtype=bool)
        self._floor = np.full(shape, -np.inf) if any(sample.clipped for _, _, sample in placed) else None
        self._reshaped: list[_Reshaped] = []
        self._layers: list[Ints] = []
        shifts: list[tuple[int, slice, Shift]] = []
        for number, (slot, where, sample) in enumerate(placed):
            self._nominal[slot, where], self._owner[slot, where] = sample.nominal, number
            self.is_signal[slot, where] = sample.signal
            if self._floor is not None and sample.clipped:
                self._floor[slot, where] = FLOOR * np.abs(sample.nominal).sum()
            own = [effect for effect in sample.effects if isinstance(effect, Shift)]
            shifts += [(slot, where, shift) for shift in own if not shift.logarithmic]
            if (
                logarithmic := [(0, slice(None), shift) for shift in own if shift.logarithmic]
            ) and sample.nominal.any():
                morph = Morph(logarithmic, len(sample.nominal), index)
                self._reshaped.append(_Reshaped(slot, where, sample.nominal, morph))
            for depth, effect in enumerate(e for e in sample.effects if isinstance(e, BinFactors)):
                if depth == len(self._layers):
                    self._layers.append(np.full(shape, -1))
                self._layers[depth][slot, where] = [-1 if name is None else index[name] for name in effect.parameters]
        self._morph = Morph(shifts, self.bins, index) if shifts else None
        self._factors = SampleFactors([sample for _, _, sample in placed], index)
        self._samples = len(placed)
        self._filled = np.concatenate(
            [slot * self.bins + np.arange(where.start, where.stop) for slot, where, _ in placed] or [[]]
        ).astype(np.int64)
        self._scaled = [np.flatnonzero(layer >= 0) for layer in self._layers]
        self._width = len(index)
        self.size = self._nominal.size * (1 + len(self._layers)) + self._factors.size

    def cells(self, t: Floats) -> Floats:
        """The rate of every sample in every bin: [rows, slots, bins]."""
        cells = self._templates(t) * self._factors.products(t)[:, self._owner]
        for factors in self._bin_factors(t):
            cells *= factors
        return cells

    def add_jacobian(self, t: Floats, weights: Floats, jacobian: Floats) -> None:
        """Adds the derivatives of sum over slots of weights * cells to `jacobian`: [rows, bins, parameters]."""
        by_template, by_factor, slopes, by_bin = self._partials(t, weights)
        if len(self._factors.columns):
            jacobian[:, :, self._factors.columns] += self._by_sample(by_factor).transpose(0, 2, 1) @ slopes
        if self._morph is not None:
            _add(jacobian, self._morph.columns, self._morph.jacobian(t, by_template[:, : self._morph.slots]))
        for part in self._reshaped:
            _add(
                jacobian[:, part.bins],
                part.morph.columns,
                by_template[:, part.slot, part.bins, None] * part.jacobian(t),
            )
        for layer, partial in zip(self._layers, by_bin, strict=True):
            for slot, columns in enumerate(layer):
                bins = np.flatnonzero(columns >= 0)
                jacobian[:, bins, columns[bins]] += partial[:, slot, bins]

    def add_gradient(self, t: Floats, weights: Floats, gradient: Floats) -> None:
        """Adds the derivatives of the sum of weights * cells to `gradient`: [rows, parameters]."""
        by_template, by_factor, slopes, by_bin = self._partials(t, weights)
        if len(self._factors.columns):
            summed = Scatter(self._owner.ravel(), self._samples)(by_factor.reshape(len(t), -1))
            gradient[:, self._factors.columns] += (summed[:, None] @ slopes)[:, 0]
        if self._morph is not None:
            _add(gradient, self._morph.columns, self._morph.gradient(t, by_template[:, : self._morph.slots]))
        for part in self._reshaped:
            _add(gradient, part.morph.columns, (by_template[:, None, part.slot, part.bins] @ part.jacobian(t))[:, 0])
        for layer, cells, partial in zip(self._layers, self._scaled, by_bin, strict=True):
            gradient += Scatter(layer.ravel()[cells], self._width)(partial.reshape(len(t), -1)[:, cells])

    def _templates(self, t: Floats) -> Floats:
        templates = np.repeat(self._nominal[None], len(t), axis=0)
        for part in self._reshaped:
            templates[:, part.slot, part.bins] = part(t)
        if self._morph is not None:
            templates[:, : self._morph.slots] += self._morph(t)
        return templates if self._floor is None else np.maximum(templates, self._floor)

    def _bin_factors(self, t: Floats) -> list[Floats]:
        padded = np.concatenate([t, np.ones((len(t), 1))], axis=1) if self._layers else t
        return [padded[:, layer] for layer in self._layers]

    def _partials(self, t: Floats, weights: Floats) -> tuple[Floats, Floats, Floats, list[Floats]]:
        """Weights times the cells' derivatives by their template, their sample's factor and each bin factor.

        The third item holds the derivatives of the samples' factors.
        """
        templates = self._templates(t)
        products, slopes = self._factors.linearised(t)
        layers = [np.where(factors == 0, TINY, factors) for factors in self._bin_factors(t)]
        for factors in layers:
            weights = weights * factors
        by_template = weights * products[:, self._owner]
        by_bin = [by_template * templates / factors for factors in layers]
        if self._floor is not None:
            by_template = by_template * (templates > self._floor)
        return by_template, weights * templates, slopes, by_bin

    def _by_sample(self, cells: Floats) -> Floats:
        """The same cells with one slot for each sample of the block."""
        spread = np.zeros((len(cells), self._samples, self.bins))
        owners = self._owner.ravel()[self._filled]
        spread[:, owners, self._filled % self.bins] = cells.reshape(len(cells), -1)[:, self._filled]
        return spread


def _add(target: Floats, columns: Ints, values: Floats) -> None:
    """target[..., columns] += values, where a column may repeat."""
    if len(set(columns.tolist())) == len(columns):
        target[..., columns] += values
    else:
        np.add.at(target, (..., columns), values)
