"""One signal region as a counting experiment: its bins summed into one, with a signal of one event."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from fraccount.arrays import frozen
from fraccount.errors import InputError
from fraccount.model.binning import Binning
from fraccount.model.channel import Channel
from fraccount.model.effects import BinErrors, BinFactors, Density, Shift
from fraccount.model.model import Model
from fraccount.model.parameter import Parameter
from fraccount.model.sample import Sample

EVENTS = Parameter("signal events", "free", nominal=1.0, bounds=(0.0, math.inf))
MOST_PIECES = 5000
"""A sample that cannot be summed beforehand becomes one sample for each bin."""


def counting_model(model: Model, region: str, controls: Collection[str]) -> Model:
    """The region and the control regions. The input's signal is gone, and the strength counts events in the region."""
    channels = []
    for channel in model.channels:
        backgrounds = channel.replace(samples=[sample for sample in channel.samples if not sample.signal])
        if channel.name == region:
            channels.append(_as_one_bin(backgrounds, model.where))
        elif channel.name in controls and backgrounds.samples:
            channels.append(backgrounds)
    used = {name for one in channels for sample in one.samples for effect in sample.effects for name in effect.names}
    # A background may depend on the input's strength, as one that interferes with the signal does.
    parameters = [*model.parameters, replace(model.strength, nominal=0.0, fixed=True)]
    return model.replace(
        channels=channels, parameters=[one for one in parameters if one.name in used], strength=EVENTS, poi=()
    )


def _as_one_bin(channel: Channel, where: str) -> Channel:
    whole = [sample for sample in channel.samples if _is_additive(sample)]
    if (pieces := (len(channel.samples) - len(whole)) * channel.binning.size) > MOST_PIECES:
        raise InputError(
            f"{where}the signal region {channel.name!r} has {pieces} bins of samples that vary bin by bin, more than "
            f"{MOST_PIECES}; give it fewer bins"
        )
    samples = [piece for one in channel.samples for piece in ([_summed(one)] if one in whole else _pieces(one))]
    name = "signal"
    while any(sample.name == name for sample in samples):
        name += "_"
    blind = channel.data is None or (channel.hidden is not None and bool(channel.hidden.any()))
    return channel.replace(
        samples=[*samples, Sample(name, True, frozen([1.0]))],
        data=None if blind or channel.data is None else frozen([channel.data.sum()]),
        binning=Binning(1),
        hidden=None,
    )


def _is_additive(sample: Sample) -> bool:
    """Whether the sum of the varied bins is the varied sum. A floor spoils that, unless the total is restored."""
    by_bin = any(isinstance(effect, BinFactors | BinErrors | Density) for effect in sample.effects)
    return not by_bin and (sample.rescaled or not sample.clipped)


def _summed(sample: Sample) -> Sample:
    effects = [
        replace(one, down=frozen([one.down.sum()]), up=frozen([one.up.sum()])) if isinstance(one, Shift) else one
        for one in _changing_the_total(sample).effects
    ]
    variances = None if sample.variances is None else frozen([sample.variances.sum()])
    nominal = frozen([sample.nominal.sum()])
    return replace(sample, nominal=nominal, variances=variances, effects=tuple(effects), rescaled=False)


def _pieces(sample: Sample) -> Iterator[Sample]:
    """Each bin as a sample of its own, with that bin's share of every effect."""
    size = len(sample.nominal)
    for index in range(size):
        kept = np.arange(size) == index
        yield replace(
            sample,
            name=sample.name if size == 1 else f"{sample.name}[{index}]",
            nominal=frozen(sample.nominal[kept]),
            variances=None if sample.variances is None else frozen(sample.variances[kept]),
            effects=tuple(effect.restricted(kept) for effect in _changing_the_total(sample).effects),
            clipped=sample.clipped and not sample.rescaled,
            rescaled=False,
        )


def _changing_the_total(sample: Sample) -> Sample:
    """The sample without its logarithmic shifts, which only move events between bins."""
    kept = (effect for effect in sample.effects if not (isinstance(effect, Shift) and effect.logarithmic))
    return replace(sample, effects=tuple(kept))
