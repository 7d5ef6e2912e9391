"""A model in the form that is fitted: the signal strength and the templates' bin errors are parameters like any
other."""

from dataclasses import replace

import numpy as np

from fraccount.arrays import Mask
from fraccount.model.bin_parameters import with_bin_parameters
from fraccount.model.effects import Density, Factor, Shift
from fraccount.model.model import Model
from fraccount.model.sample import Sample


def fitted_model(model: Model, no_signal: Mask, no_background: Mask) -> Model:
    """The model with the strength among its parameters, and without signal or background in the marked bins."""
    strength = model.strength
    if any(one.name == strength.name for one in model.parameters):
        strength = replace(strength, name=f"{strength.name} (signal strength)")
    channels, factor = [], Factor(strength.name)
    for channel, bins in zip(model.channels, model.slices, strict=True):
        samples = [_without(one, (no_signal if one.signal else no_background)[bins]) for one in channel.samples]
        samples = [replace(one, effects=(*one.effects, factor)) if one.signal else one for one in samples]
        channels.append(channel.replace(samples=samples))
    model = model.replace(channels=channels, parameters=[strength, *model.parameters], strength=strength)
    return with_bin_parameters(model) if any(channel.mc_statistics for channel in channels) else model


def signal_shaping(model: Model) -> list[str]:
    """Of a fitted model, the parameters of the signal's fitted shapes that act on no background."""
    in_shapes: dict[str, None] = {}
    elsewhere = {model.strength.name}
    for sample in (sample for channel in model.channels for sample in channel.samples):
        names = [name for effect in sample.effects for name in effect.names]
        if model.strength.name in names:
            in_shapes |= dict.fromkeys(name for one in sample.effects if isinstance(one, Density) for name in one.names)
        else:
            elsewhere.update(names)
    return [name for name in in_shapes if name not in elsewhere]


def _without(sample: Sample, bins: Mask) -> Sample:
    """A fitted shape is left alone, since it is negative only at its starting values."""
    if not bins.any() or any(isinstance(effect, Density) for effect in sample.effects):
        return sample
    effects = tuple(
        replace(one, down=np.where(bins, 0, one.down), up=np.where(bins, 0, one.up)) if isinstance(one, Shift) else one
        for one in sample.effects
    )
    return replace(sample, nominal=np.where(bins, 0, sample.nominal), effects=effects)
