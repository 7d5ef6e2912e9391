"""A model in the form that is fitted: the signal strength and the templates' bin errors become parameters."""

import math
from dataclasses import replace

import numpy as np

from fraccount.arrays import Floats, Mask
from fraccount.model.bin_parameters import with_bin_parameters
from fraccount.model.effects import Factor, Shift
from fraccount.model.model import Model
from fraccount.model.parameter import Parameter
from fraccount.model.sample import Sample

STRENGTH = "\0strength"
"""A name that no parameter of an input has."""


def fitted_model(model: Model, no_signal: Mask, no_background: Mask) -> Model:
    """The model with the strength as its first parameter, and without signal or background in the marked bins."""
    parameters = [Parameter(STRENGTH, "free", nominal=1.0), *model.parameters]
    channels = []
    for channel, bins in zip(model.channels, model.slices, strict=True):
        samples = [_without(one, (no_signal if one.signal else no_background)[bins]) for one in channel.samples]
        samples = [replace(one, effects=(*one.effects, Factor(STRENGTH))) if one.signal else one for one in samples]
        channels.append(channel.replace(samples=samples))
    return with_bin_parameters(model.replace(channels=channels, parameters=parameters))


def strength_scale(signal: Floats, background: Floats) -> float:
    """The strength at which the signal is about one standard deviation: sum (mu s)^2 / (mu s + b) = 1."""
    if not (used := signal != 0).any():
        return 1.0
    total = float(np.abs(signal).sum())
    shares, background, events = np.abs(signal[used]) / total, np.maximum(background[used], 0), 1.0
    for _ in range(8):
        events = 1 / math.sqrt(float((shares**2 / (events * shares + background + 1e-300)).sum()))
    return events / total


def _without(sample: Sample, bins: Mask) -> Sample:
    if not bins.any():
        return sample
    effects = tuple(
        replace(one, down=np.where(bins, 0, one.down), up=np.where(bins, 0, one.up)) if isinstance(one, Shift) else one
        for one in sample.effects
    )
    return replace(sample, nominal=np.where(bins, 0, sample.nominal), effects=effects)
