"""The models of other observers, whose estimates of the rates scatter about the true ones by the systematic errors."""

import math
from dataclasses import replace

import numpy as np

from fraccount.arrays import Floats, frozen
from fraccount.calculators.weighted.variations import gamma_factors, gamma_shapes
from fraccount.model.effects import Shift
from fraccount.model.model import Model
from fraccount.model.parameter import Parameter
from fraccount.model.priors import drawn
from fraccount.model.sample import Sample
from fraccount.weights.nominal import NominalRates


def assumed(model: Model, truth: NominalRates, point: Floats, rng: np.random.Generator) -> Model:
    """The model with the rates of this parameter point as its nominal ones, and its own Monte Carlo fluctuations.

    Every error keeps its size relative to its sample.
    """
    jitter = {
        True: gamma_factors(gamma_shapes(truth.signal, truth.signal_variance), 1, rng)[0],
        False: gamma_factors(gamma_shapes(truth.background, truth.background_variance), 1, rng)[0],
    }
    channels, rates = [], truth.rates
    for channel, bins, both in zip(model.channels, model.slices, rates.by_sample([rates.nominal, point]), strict=True):
        samples = [_rescaled(one, both[one.name], jitter[one.signal][bins]) for one in channel.samples]
        channels.append(channel.replace(samples=samples))
    return model.replace(channels=channels)


def remeasured(parameter: Parameter, rng: np.random.Generator) -> Parameter:
    """The parameter with a new auxiliary measurement of its nominal value."""
    if parameter.fixed or parameter.constraint not in ("gaussian", "poisson"):
        return parameter
    if parameter.constraint == "poisson":
        return replace(parameter, observed=float(rng.poisson(parameter.tau * parameter.nominal)))
    # A measurement above the true value is one that the parameter lies below.
    centred = replace(parameter, observed=0.0, bounds=(-math.inf, math.inf))
    return replace(parameter, observed=parameter.nominal - float(drawn(centred, rng.standard_normal(1))[0]))


def _rescaled(sample: Sample, rates: Floats, jitter: Floats) -> Sample:
    before, after = rates
    ratio = jitter * np.divide(after, before, out=np.ones(len(before)), where=before != 0)
    effects = tuple(
        replace(one, down=one.down * ratio, up=one.up * ratio)
        if isinstance(one, Shift) and not one.logarithmic
        else one
        for one in sample.effects
    )
    nominal = frozen(np.where(before != 0, sample.nominal * ratio, sample.nominal + after))
    variances = None if sample.variances is None else sample.variances * ratio**2
    return replace(sample, nominal=nominal, variances=variances, effects=effects)
