"""The templates' bin errors as parameters of a likelihood."""

import math
from dataclasses import replace

import numpy as np

from fraccount.model.channel import Channel
from fraccount.model.effects import BinErrors, BinFactors
from fraccount.model.model import Model
from fraccount.model.parameter import Parameter
from fraccount.model.sample import Sample


def with_bin_parameters(model: Model) -> Model:
    """The model with a Poisson-constrained factor on each bin's background and signal, where `mc_statistics` asks."""
    parameters, channels = list(model.parameters), []
    for channel in model.channels:
        samples = list(channel.samples)
        for signal in (False, True) if channel.mc_statistics else ():
            own = _bin_errors(channel, [sample for sample in samples if sample.signal == signal], signal)
            parameters += filter(None, own)
            effects = [BinFactors(tuple(one.name if one else None for one in own))] if any(own) else []
            samples = [replace(s, effects=(*s.effects, *effects)) if s.signal == signal else s for s in samples]
        channels.append(channel.replace(samples=samples))
    return model.replace(channels=channels, parameters=parameters)


def _bin_errors(channel: Channel, samples: list[Sample], signal: bool) -> list[Parameter | None]:
    """For each bin, a factor on the samples' sum that is measured by yield^2 / variance simulated events."""
    zero = np.zeros(channel.binning.size)
    yields = sum((sample.nominal for sample in samples), zero)
    variances = sum((sample.variances for sample in samples if sample.variances is not None), zero)
    with np.errstate(over="ignore"):
        counts = np.divide(yields**2, variances, out=zero.copy(), where=(variances > 0) & (yields > 0))
    stem = f"mc_statistics_{channel.name}_{'signal' if signal else 'background'}"
    return [
        Parameter(f"{stem}[{place}]", "poisson", 1.0, count, tau=count, bounds=(0.0, math.inf))
        if 0 < count < 1e16
        else None
        for place, count in enumerate(counts.tolist())
    ]


def with_separate_bin_errors(model: Model) -> Model:
    """The model in which signal and background share no additive bin error, as the fixed weights need.

    Two independent Gaussian terms add up to the shared one, whatever the strength.
    """
    samples = [sample for channel in model.channels for sample in channel.samples]
    signal, background = (
        {
            name
            for one in samples
            if one.signal == role
            for effect in one.effects
            if isinstance(effect, BinErrors)
            for name in effect.names
        }
        for role in (True, False)
    )
    if not (names := {name: f"{name}_signal" for name in signal & background}):
        return model

    def separate(sample: Sample) -> Sample:
        return replace(sample, effects=tuple(one.renamed(names) for one in sample.effects)) if sample.signal else sample

    channels = [channel.replace(samples=list(map(separate, channel.samples))) for channel in model.channels]
    added = [replace(one, name=names[one.name]) for one in model.parameters if one.name in names]
    return model.replace(channels=channels, parameters=[*model.parameters, *added])
