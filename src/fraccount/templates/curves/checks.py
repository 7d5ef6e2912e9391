"""Whether the fitted shapes are still sound where a fit has ended."""

from collections.abc import Iterator, Mapping

import numpy as np

from fraccount.arrays import Floats
from fraccount.errors import InputError, Notice
from fraccount.model.channel import Channel
from fraccount.model.effects import Density
from fraccount.model.model import Model
from fraccount.templates.curves.integrals import Integrator

MOST_BIAS = 0.02
"""The integrals' error, in units of the data's statistical error, that passes without a warning."""
LEAST_NEGATIVE = 1e-6
"""The share of a shape that may lie below 0 without a warning."""


def has_curves(model: Model) -> bool:
    """Whether the model has a shape that `shape_notices` can check."""
    effects = (effect for channel in model.channels for sample in channel.samples for effect in sample.effects)
    return any(isinstance(effect, Density) and effect.curve is not None for effect in effects)


def shape_notices(model: Model, values: Mapping[str, float]) -> Iterator[Notice]:
    """The warnings about shapes that are negative at these values, or that their quadrature no longer resolves."""
    for channel in model.channels:
        for sample in channel.samples:
            for effect in sample.effects:
                if not isinstance(effect, Density) or effect.curve is None:
                    continue
                first = int(channel.binning.flow == "keep")
                bins = effect.expression.value(values)[first : first + len(channel.binning.axes[0].edges) - 1]
                whose = f"the shape of {sample.name!r} in channel {channel.name!r}"
                if bins.min() < -LEAST_NEGATIVE * bins.sum() < 0 and sample.nominal.min() >= 0:
                    message = (
                        f"A fit to the data makes {whose} negative in part of the range. "
                        "Bound its parameters, or use a shape that cannot be negative."
                    )
                    yield Notice("negative-density", message, channel.name)
                elif not effect.centres and _bias(effect, bins, channel, values) > MOST_BIAS:
                    message = (
                        f"A fit to the data takes {whose} to where its integrals are off by over {MOST_BIAS:g} "
                        "standard deviations. Start its parameters from their fitted values, and give them ranges."
                    )
                    yield Notice("shape-not-resolved", message, channel.name)


def _bias(effect: Density, bins: Floats, channel: Channel, values: Mapping[str, float]) -> float:
    """The root of the chi-square between the quadrature and the true integrals, were all the data this sample's."""
    assert effect.curve is not None
    integrator = Integrator(channel.binning.axes[0].edges, {}, "")
    try:
        true = integrator.bins(integrator.closed(effect.curve.substituted(values))).value()
    except InputError:
        return np.inf
    scale = max(0.0 if channel.data is None else float(channel.data.sum()), 1.0) / (np.abs(true).sum() or 1.0)
    return float(np.sqrt(np.sum((scale * (bins - true)) ** 2 / (scale * np.abs(true) + 1e-3))))
