"""The rates of a few neighbouring channels as dense arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fraccount.arrays import Floats, Ints
from fraccount.likelihood.rate_factors import TINY, Linearised, SampleFactors, Scatter
from fraccount.likelihood.rate_shifts import Morph, Reshaping
from fraccount.model.channel import Channel
from fraccount.model.effects import BinFactors, Shift, parameters_of
from fraccount.model.sample import Sample

FLOOR = 1e-9
"""A clipped template stays above this fraction of its nominal total."""


@dataclass(frozen=True, eq=False)
class Parts:
    """The three parts of each cell, template x sample's factor x bin factors, with weights taken into the last.

    `passed` is the derivative of the floored template by the shifted one, and `rounded` the second derivative.
    """

    templates: Floats
    passed: Floats | float
    rounded: Floats | None
    factors: Linearised
    products: Floats
    layers: list[Floats]
    weights: Floats


class Block:
    """Channels side by side in tables of [slots, bins], where each sample of a channel fills one slot of its bins.

    All methods take parameter points as the rows of `t`. `softness` rounds the corner at a clipped template's floor,
    over that fraction of the bin's largest shift.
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
        self._reshaped: list[tuple[int, slice, Reshaping]] = []
        self._layers: list[Ints] = []
        shifts: list[tuple[int, slice, Shift]] = []
        for number, (slot, where, sample) in enumerate(placed):
            self._nominal[slot, where], self._owner[slot, where] = sample.nominal, number
            self.is_signal[slot, where] = sample.signal
            if self._floor is not None and sample.clipped:
                self._floor[slot, where] = FLOOR * np.abs(sample.nominal).sum()
            own = [effect for effect in sample.effects if isinstance(effect, Shift)]
            shifts += [(slot, where, shift) for shift in own if not shift.logarithmic]
            if (logarithmic := [shift for shift in own if shift.logarithmic]) and sample.nominal.any():
                self._reshaped.append((slot, where, Reshaping(sample.nominal, logarithmic, index)))
            for depth, effect in enumerate(e for e in sample.effects if isinstance(e, BinFactors)):
                if depth == len(self._layers):
                    self._layers.append(np.full(shape, -1))
                self._layers[depth][slot, where] = [-1 if name is None else index[name] for name in effect.parameters]
        self._morph = Morph(shifts, self.bins, index) if shifts else None
        effects = (e for _, _, sample in placed for e in sample.effects if not isinstance(e, BinFactors))
        used = {index[name] for effect in effects for name in parameters_of(effect)}
        # Where it costs little, derivatives are kept by all parameters, which spares placing them afterwards.
        self._all = len(index) <= 1.5 * len(used)
        self._columns = np.array(range(len(index)) if self._all else sorted(used), dtype=np.int64)
        self._factors = SampleFactors([sample for _, _, sample in placed], index, self._columns)
        self._samples = len(placed)
        self._scaled = [(np.flatnonzero(layer >= 0), Scatter(layer[layer >= 0])) for layer in self._layers]
        self.size = self._nominal.size * (1 + len(self._layers)) + self._factors.size

    def cells(self, t: Floats, softness: float = 0.0) -> Floats:
        """The rate of every sample in every bin: [rows, slots, bins]."""
        cells = self._templates(t, softness)[0] * self._factors.products(t)[:, self._owner]
        for factors in self._bin_factors(t):
            cells *= factors
        return cells

    def parts(self, t: Floats, weights: Floats, softness: float = 0.0) -> Parts:
        """What the derivatives of weights * cells are made of."""
        factors = self._factors.linearised(t)
        layers = [np.where(layer == 0, TINY, layer) for layer in self._bin_factors(t)]
        for layer in layers:
            weights = weights * layer
        return Parts(*self._templates(t, softness), factors, factors.products[:, self._owner], layers, weights)

    def add_jacobian(self, t: Floats, parts: Parts, jacobian: Floats) -> None:
        """Adds the derivatives of the sum over slots to `jacobian`: [rows, bins, parameters]."""
        scaled = parts.weights * parts.products
        cells, by_template = scaled * parts.templates, scaled * parts.passed
        if len(self._columns):
            by_sample = (cells.transpose(2, 0, 1) @ self._membership.transpose(1, 0, 2)).transpose(1, 0, 2)
            jacobian[:, :, slice(None) if self._all else self._columns] += by_sample @ parts.factors.relative
        if self._morph is not None:
            _add(jacobian, self._morph.columns, self._morph.jacobian(t, by_template[:, : self._morph.slots]))
        for slot, bins, part in self._reshaped:
            _add(jacobian[:, bins], part.columns, by_template[:, slot, bins, None] * part.slopes(t))
        for layer, factors, (scatter, places, columns) in zip(self._scaled, parts.layers, self._by_bin, strict=True):
            jacobian[:, places, columns] += scatter.packed((cells / factors).reshape(len(t), -1)[:, layer[0]])

    def add_bends(self, t: Floats, parts: Parts, residuals: Floats, bends: Floats) -> None:
        """Adds the interpolations' own share of the second derivatives, which is diagonal: [rows, parameters]."""
        weights = parts.weights * residuals[:, None]
        sums = (weights * parts.templates).reshape(len(t), -1) @ self._membership.reshape(-1, self._samples)
        bends[:, self._columns] += self._factors.bends(parts.factors, sums)
        if self._morph is not None:
            by_template = (weights * parts.products * parts.passed)[:, : self._morph.slots]
            _add(bends, self._morph.columns, self._morph.bends(t, by_template))

    def add_curvature(self, t: Floats, parts: Parts, residuals: Floats, half: Floats) -> None:
        """Adds to `half` a matrix M such that M + M' are the second derivatives of the sum of residuals * cells."""
        rows, relative = len(t), parts.factors.relative
        weights = parts.weights * residuals[:, None]
        scaled = weights * parts.products
        cells, by_template = (scaled * parts.templates).reshape(rows, -1), (scaled * parts.passed).reshape(rows, -1)
        membership = self._membership.reshape(-1, self._samples)
        sums = (weights * parts.templates).reshape(rows, -1) @ membership
        wide = self._factors.curvature(t, parts.factors, sums) / 2
        shifted: list[tuple[slice, Ints, Floats]] = []
        if self._morph is not None:
            where, local = slice(self._morph.slots * self.bins), np.searchsorted(self._columns, self._morph.columns)
            slopes = self._morph.slopes(t)
            shifted.append((where, local, slopes))
            _add(
                wide.reshape(rows, -1),
                local * (len(self._columns) + 1),
                self._morph.bends(t, by_template[:, where]) / 2,
            )
            if parts.rounded is not None:
                corners = (scaled * parts.rounded).reshape(rows, -1)[:, where, None] * slopes / 2
                _add_at(wide, (slice(None), local[:, None], local), slopes.transpose(0, 2, 1) @ corners)
        for slot, bins, part in self._reshaped:
            where = slice(slot * self.bins + bins.start, slot * self.bins + bins.stop)
            local = np.searchsorted(self._columns, part.columns)
            shifted.append((where, local, part.slopes(t)))
            _add_at(wide, (slice(None), local[:, None], local), part.curvature(t, by_template[:, where]) / 2)
        for where, local, slopes in shifted:
            by_sample = np.zeros(relative.shape)
            _add(by_sample, local, (by_template[:, None, where] * membership[where].T) @ slopes)
            wide += relative.transpose(0, 2, 1) @ by_sample
        self._add_rows(half, None, wide)

        layers = [layer.reshape(rows, -1) for layer in parts.layers]
        for depth, (places, scatter) in enumerate(self._scaled):
            own = layers[depth][:, places]
            mixed = scatter.packed((cells[:, places] / own)[:, :, None] * membership[places]) @ relative
            for where, local, slopes in shifted:
                inside = (places >= (where.start or 0)) & (places < where.stop)
                chosen = places[inside]
                share = (by_template[:, chosen] / own[:, inside])[:, :, None] * slopes[:, chosen - (where.start or 0)]
                by_parameter = Scatter(np.searchsorted(scatter.places, self._layers[depth].ravel()[chosen]))
                placed = np.zeros((rows, len(by_parameter.places), len(self._columns)))
                _add(placed, local, by_parameter.packed(share))
                mixed[:, by_parameter.places] += placed
            self._add_rows(half, scatter.places, mixed)
            for other in range(depth):
                both = places[self._layers[other].ravel()[places] >= 0]
                pair = (slice(None), self._layers[depth].ravel()[both], self._layers[other].ravel()[both])
                _add_at(half, pair, cells[:, both] / layers[depth][:, both] / layers[other][:, both])

    @cached_property
    def _membership(self) -> Floats:
        """1 where a cell belongs to a sample: [slots, bins, samples]."""
        return np.asarray(self._owner[:, :, None] == np.arange(self._samples), dtype=np.float64)

    @cached_property
    def _by_bin(self) -> list[tuple[Scatter, Ints, Ints]]:
        """For each layer of bin factors, the sum of its cells for each pair of bin and parameter, and those pairs."""
        pairs = []
        for layer, (cells, _) in zip(self._layers, self._scaled, strict=True):
            scatter = Scatter(layer.ravel()[cells] * self.bins + cells % self.bins)
            pairs.append((scatter, scatter.places % self.bins, scatter.places // self.bins))
        return pairs

    def _add_rows(self, matrix: Floats, rows: Ints | None, values: Floats) -> None:
        """Adds values whose columns, and without `rows` whose rows too, are the block's own."""
        if self._all:
            matrix[:, slice(None) if rows is None else rows] += values
        else:
            matrix[:, (self._columns if rows is None else rows)[:, None], self._columns] += values

    def _templates(self, t: Floats, softness: float) -> tuple[Floats, Floats | float, Floats | None]:
        """The floored templates, with their first and second derivative by the shifted ones."""
        templates = np.repeat(self._nominal[None], len(t), axis=0)
        for slot, bins, part in self._reshaped:
            templates[:, slot, bins] = part(t)
        if self._morph is not None:
            templates[:, : self._morph.slots] += self._morph(t)
        if self._floor is None:
            return templates, 1.0, None
        floored, passed = np.maximum(templates, self._floor), (templates > self._floor).astype(np.float64)
        if not softness or self._morph is None:
            return floored, passed, None
        # The hyperbola (z + sqrt(z^2 + w^2)) / 2 stands in for max(z, 0).
        slots, places = np.nonzero((self._morph.amplitude > 0) & np.isfinite(self._floor[: self._morph.slots]))
        z, width = (
            templates[:, slots, places] - self._floor[slots, places],
            softness * self._morph.amplitude[slots, places],
        )
        root, rounded = np.hypot(z, width), np.zeros(templates.shape)
        floored[:, slots, places] += width**2 / (2 * (root + np.abs(z)))
        passed[:, slots, places], rounded[:, slots, places] = (1 + z / root) / 2, (width / root) ** 2 / (2 * root)
        return floored, passed, rounded

    def _bin_factors(self, t: Floats) -> list[Floats]:
        padded = np.concatenate([t, np.ones((len(t), 1))], axis=1) if self._layers else t
        return [padded[:, layer] for layer in self._layers]


def _add(target: Floats, columns: Ints, values: Floats) -> None:
    """target[..., columns] += values, where a column may repeat."""
    if len(set(columns.tolist())) == len(columns):
        target[..., columns] += values
    else:
        _add_at(target, (..., columns), values)


def _add_at(target: Floats, index: Any, values: Floats) -> None:
    """NumPy's `add.at`, whose annotation does not admit slices."""
    np.add.at(target, index, values)
