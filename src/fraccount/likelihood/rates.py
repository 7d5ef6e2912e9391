"""A model's signal and background apart, for many parameter points at once."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fraccount.arrays import Floats, frozen
from fraccount.likelihood.compiled.expectation import Tables
from fraccount.likelihood.layout import Layout, layout_of
from fraccount.model.effects import Factor
from fraccount.model.model import Model
from fraccount.model.parameter import Parameter

_SWITCH = Parameter("\0background", "free", 1.0)
"""A factor on all background, under a name that no input has."""


class Rates:
    """The expected counts in all bins as a function of the parameters `t`, in the order of `parameters`.

    `t` may have any leading dimensions, and results have the same. Only `clipped` samples are floored. The background
    is what is expected at strength 0, and the signal what strength 1 adds. It is `proportional` to the strength unless
    an effect names that.
    """

    def __init__(self, model: Model) -> None:
        self._model, self.parameters = model, model.parameters
        self.nominal = frozen([parameter.nominal for parameter in model.parameters])
        self.proportional = is_proportional(model)
        strength = Parameter("\0signal", "free", 1.0) if self.proportional else model.strength
        factors = Factor(_SWITCH.name), Factor(strength.name)
        channels = [
            channel.replace(
                samples=[replace(one, effects=(*one.effects, factors[one.signal])) for one in channel.samples]
            )
            for channel in model.channels
        ]
        self._layout = layout_of(channels, [*model.parameters, strength, _SWITCH])
        self._tables, self.bins = Tables(self._layout), self._layout.bins

    def __reduce__(self) -> tuple[Any, ...]:
        return Rates, (self._model,)

    def split(self, t: ArrayLike) -> tuple[Floats, Floats]:
        """The summed signal at strength 1 and the summed background: [..., bins] each."""
        shape = (*np.shape(t)[:-1], self.bins)
        background = self._tables.counts(self._points(t, 0.0, 1.0), 0.0).reshape(shape)
        signal = self._tables.counts(self._points(t, 1.0, not self.proportional), 0.0).reshape(shape)
        return signal if self.proportional else signal - background, background

    def by_sample(self, t: ArrayLike) -> list[dict[str, Floats]]:
        """Each sample's rates at strength 1, in one dict a channel."""
        cells = np.array([self._tables.cell_counts(point) for point in self._points(t, 1.0, 1.0)])
        return by_sample(self._model, cells.reshape(*np.shape(t)[:-1], -1))

    def jacobian(self, t: ArrayLike, signal: float = 1.0, background: float = 1.0) -> Floats:
        """The derivatives of `signal` s + `background` b at one point by each parameter: [bins, parameters]."""
        return dense_jacobian(self._layout, self._tables, self._points(t, signal, background)[0], 0.0)[:, :-2]

    def _points(self, t: ArrayLike, strength: float, background: float) -> Floats:
        points = np.empty((*np.shape(t)[:-1], len(self.parameters) + 2))
        points[..., :-2], points[..., -2], points[..., -1] = t, strength, background
        return points.reshape(-1, points.shape[-1])


def is_proportional(model: Model) -> bool:
    """Whether the strength acts only as the factor on the signal samples."""
    name, samples = model.strength.name, (sample for channel in model.channels for sample in channel.samples)
    named = any(name in effect.names for sample in samples for effect in sample.effects)
    return not named or any(one.name == name for one in model.parameters)


def by_sample(model: Model, cells: Floats) -> list[dict[str, Floats]]:
    """The cells, which lie along the last axis, in one dict a channel."""
    sizes = [channel.binning.size for channel in model.channels for _ in channel.samples]
    parts = iter(np.split(cells, np.cumsum(sizes)[:-1], axis=-1))
    return [{sample.name: next(parts) for sample in channel.samples} for channel in model.channels]


def dense_jacobian(layout: Layout, tables: Tables, point: Floats, softness: float) -> Floats:
    """The derivatives of the bins by all floating parameters: [bins, parameters]."""
    shared, own = tables.slopes(point, softness)
    jacobian = np.zeros((layout.bins, layout.floating))
    is_own = layout.column_of[: layout.floating] < 0
    jacobian[:, ~is_own] = shared.T
    jacobian[layout.bin_of[: layout.floating][is_own], is_own] = own[is_own]
    return jacobian
