"""A model's -ln L, written out from the definitions of its effects and constraints, to hold against other tools."""

import numpy as np
from scipy.special import ndtr, xlogy

from fraccount.model import effects as kinds
from fraccount.model.curves import normalisation_factor, smooth_step
from fraccount.model.expression import lifted


def nominal_values(model):
    return {one.name: one.nominal for one in (model.strength, *model.parameters)}


def rates(model, channel, values):
    total, variances = 0.0, {}
    for sample in channel.samples:
        template, shift, logarithm = sample.nominal, 0.0, np.zeros(len(sample.nominal))
        factor = values[model.strength.name] if sample.signal else 1.0
        for effect in sample.effects:
            if isinstance(effect, kinds.Density):
                template = effect.expression.value(values)
            elif isinstance(effect, kinds.Shift):
                u = effect.scale * values[effect.parameter]
                step = smooth_step(lifted(u / effect.region)).data
                change = u * ((effect.up - effect.down) + (effect.up + effect.down) * step) / 2
                logarithm, shift = (logarithm + change, shift) if effect.logarithmic else (logarithm, shift + change)
            elif isinstance(effect, kinds.Normalisation):
                factor = factor * normalisation_factor(effect, lifted(values[effect.parameter])).data
            elif isinstance(effect, kinds.Factor):
                factor = factor * (effect.offset + effect.slope * values[effect.parameter])
            elif isinstance(effect, kinds.Formula):
                factor = factor * effect.expression.value(values)
            elif isinstance(effect, kinds.BinFactors):
                factor = factor * np.array([values[name] if name else 1.0 for name in effect.parameters])
        varied = template * np.exp(logarithm)
        varied = (varied * template.sum() / varied.sum() if logarithm.any() else varied) + shift
        floored = np.maximum(varied, 0) if sample.clipped else varied
        total = total + factor * (floored * varied.sum() / floored.sum() if sample.rescaled else floored)
        for effect in sample.effects:
            if isinstance(effect, kinds.BinErrors):
                for place, (name, error) in enumerate(zip(effect.parameters, factor * effect.errors, strict=True)):
                    variances[name, place] = variances.get((name, place), 0) + error**2
    for (name, place), variance in variances.items():
        total[place] += values[name] * np.sqrt(variance) if name else 0
    return total


def nll(model, changes):
    """-ln L up to a constant, with these parameters off their nominal values."""
    values = nominal_values(model) | changes
    total = 0.0
    for channel in model.channels:
        expected = rates(model, channel, values)
        total += np.sum(expected - xlogy(channel.data, expected))
    for one in model.parameters:
        t = values[one.name]
        if one.constraint == "gaussian":
            total += (
                (t - one.observed) / (one.sigma_below if one.sigma_below and t < one.observed else one.sigma)
            ) ** 2 / 2
            if one.observed_bounds:
                total += np.log(np.diff(ndtr((np.array(one.observed_bounds) - t) / one.sigma))[0])
        elif one.constraint == "poisson":
            total += one.tau * t - xlogy(one.observed, t)
    return total


def differences(model, points):
    """-ln L at each point, less that at the first."""
    values = np.array([nll(model, point) for point in points])
    return values - values[0]
