"""The shifts of templates, for many parameter points at once."""

from collections.abc import Mapping, Sequence

import numpy as np

from fraccount.arrays import Floats
from fraccount.likelihood.interpolation import ramp, ramp_bend, ramp_slope
from fraccount.model.effects import Shift


class Morph:
    """The sum of shifts in a table of [slots, bins], each given as (slot, bins, shift).

    Derivatives are by `columns`, in which a parameter repeats if its shifts differ in scale or region.
    """

    def __init__(self, shifts: Sequence[tuple[int, slice, Shift]], bins: int, index: Mapping[str, int]) -> None:
        keys = dict.fromkeys((index[shift.parameter], shift.scale, shift.region) for _, _, shift in shifts)
        place = {key: k for k, key in enumerate(keys)}
        self.slots = 1 + max(slot for slot, _, _ in shifts)
        self.columns = np.array([key[0] for key in keys], dtype=np.int64)
        _, self._scales, self._regions = np.array(list(keys), dtype=np.float64).T
        rows = np.array([place[index[s.parameter], s.scale, s.region] * self.slots + slot for slot, _, s in shifts])
        firsts, sizes = np.array([(where.start or 0, len(shift.up)) for _, where, shift in shifts]).T
        cells = np.repeat(rows * bins + firsts + sizes - sizes.cumsum(), sizes) + np.arange(sizes.sum())
        up, down = np.concatenate([s.up for _, _, s in shifts]), np.concatenate([s.down for _, _, s in shifts])
        sums = [np.bincount(cells, part / 2, len(keys) * self.slots * bins) for part in (up - down, up + down)]
        table = np.array(sums, dtype=np.float64).reshape(2, len(keys), self.slots, bins)
        self.amplitude = np.abs(table).max(axis=(0, 1))
        self._bent = bool(table[1].any())
        self._table = table.reshape(-1, self.slots, bins) if self._bent else table[0].copy()

    def __call__(self, t: Floats) -> Floats:
        u = t[:, self.columns] * self._scales
        if self._bent:
            u = np.concatenate([u, ramp(u, self._regions)], axis=1)
        return np.reshape(u @ self._flat(), (len(t), self.slots, -1))

    def jacobian(self, t: Floats, weights: Floats) -> Floats:
        """The derivatives of the sum over slots of weights * shifts: [rows, bins, columns]."""
        summed = np.ascontiguousarray(weights.transpose(2, 0, 1)) @ self._table.transpose(2, 1, 0)
        return self._chain(t, summed.transpose(1, 0, 2))

    def slopes(self, t: Floats) -> Floats:
        """The derivatives of each cell: [rows, cells, columns]."""
        return self._chain(t, np.broadcast_to(self._flat().T, (len(t), *self._flat().T.shape)))

    def bends(self, t: Floats, weights: Floats) -> Floats:
        """The second derivative of the sum of weights * shifts by each column."""
        if not self._bent:
            return np.zeros((len(t), len(self.columns)))
        bend = ramp_bend(t[:, self.columns] * self._scales, self._regions)
        even = weights.reshape(len(t), -1) @ self._flat()[len(self.columns) :].T
        return np.asarray(even * bend * self._scales**2)

    def _flat(self) -> Floats:
        return self._table.reshape(len(self._table), -1)

    def _chain(self, t: Floats, summed: Floats) -> Floats:
        if self._bent:
            size, bend = len(self.columns), ramp_slope(t[:, self.columns] * self._scales, self._regions)
            summed = summed[..., :size] + summed[..., size:] * bend[:, None]
        return np.asarray(summed * self._scales)


class Reshaping:
    """One sample under logarithmic shifts L: nominal exp(L), scaled back to the nominal total."""

    def __init__(self, nominal: Floats, shifts: Sequence[Shift], index: Mapping[str, int]) -> None:
        self._nominal = nominal
        self._morph = Morph([(0, slice(None), shift) for shift in shifts], len(nominal), index)
        self.columns = self._morph.columns

    def __call__(self, t: Floats) -> Floats:
        exponent = self._morph(t)[:, 0]
        shape = self._nominal * np.exp(exponent - exponent.max(axis=1, keepdims=True))
        return np.asarray(shape * (self._nominal.sum() / shape.sum(axis=1, keepdims=True)))

    def slopes(self, t: Floats) -> Floats:
        """The derivatives of each bin, shape (dL - mean of dL): [rows, bins, columns]."""
        shape = self(t)
        return shape[:, :, None] * self._centred(t, shape)

    def curvature(self, t: Floats, weights: Floats) -> Floats:
        """The second derivatives of the sum of weights * bins: [rows, columns, columns].

        They are the sum of (weights - their mean) shape (d d' + d2L), with d = dL - mean of dL.
        """
        shape = self(t)
        centred = self._centred(t, shape)
        excess = shape * (weights - (weights * shape).sum(axis=1, keepdims=True) / self._nominal.sum())
        bends = self._morph.bends(t, excess)[:, :, None] * np.eye(len(self.columns))
        return np.asarray(centred.transpose(0, 2, 1) @ (excess[:, :, None] * centred) + bends)

    def _centred(self, t: Floats, shape: Floats) -> Floats:
        slopes = self._morph.slopes(t)
        return np.asarray(slopes - shape[:, None] @ slopes / self._nominal.sum())
