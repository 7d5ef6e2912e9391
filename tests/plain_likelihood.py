"""A model's -ln L written out from the definitions of its effects, to test readers apart from the fits."""

import math

import numpy as np
from scipy.special import ndtr, xlogy

from fraccount.model.curves import normalisation_factor
from fraccount.model.effects import BinErrors, BinFactors, Density, Factor, Formula, Normalisation, Shift
from fraccount.model.expression import lifted


def shift(effect, t):
    u = effect.scale * t
    v = np.clip(u / effect.region, -1, 1)
    return u * (effect.up - effect.down + (effect.up + effect.down) * v * (15 - 10 * v**2 + 3 * v**4) / 8) / 2


def factor(effect, at):
    match effect:
        case Factor():
            return effect.offset + effect.slope * at[effect.parameter]
        case Normalisation():
            return normalisation_factor(effect, lifted(at[effect.parameter])).data
        case Formula():
            return effect.expression.value(at)
        case BinFactors():
            return np.array([1.0 if name is None else at[name] for name in effect.parameters])
    return 1.0


def rates(model, channel, at):
    """The expected counts, where parameters that are not named `at` are nominal."""
    at = {one.name: one.nominal for one in (model.strength, *model.parameters)} | at
    total, variances = np.zeros(channel.binning.size), {}
    for sample in channel.samples:
        template = next(
            (one.expression.value(at) for one in sample.effects if isinstance(one, Density)), sample.nominal
        )
        shifts = [one for one in sample.effects if isinstance(one, Shift)]
        change = sum(shift(one, at[one.parameter]) for one in shifts)
        logarithmic = any(one.logarithmic for one in shifts)
        moved = template * np.exp(change) if logarithmic else template + change
        moved = np.maximum(moved, 0) if sample.clipped else moved
        moved = moved * template.sum() / moved.sum() if logarithmic or sample.rescaled else moved
        scale = math.prod(factor(one, at) for one in sample.effects) * (at[model.strength.name] if sample.signal else 1)
        total += moved * scale
        for effect in (one for one in sample.effects if isinstance(one, BinErrors)):
            for place, (name, error) in enumerate(zip(effect.parameters, effect.errors * scale, strict=True)):
                variances[name, place] = variances.get((name, place), 0.0) + error**2
    for (name, place), variance in variances.items():
        total[place] += 0.0 if name is None else at[name] * math.sqrt(variance)
    return total


def constraint(one, t):
    if one.constraint == "poisson":
        return one.tau * t - xlogy(one.observed, t)
    if one.constraint != "gaussian":
        return one.penalties[int(t)] if one.penalties else 0.0
    sigma = one.sigma_below if one.sigma_below and t < one.observed else one.sigma
    low, high = one.observed_bounds or (-math.inf, math.inf)
    return ((t - one.observed) / sigma) ** 2 / 2 + math.log(ndtr((high - t) / sigma) - ndtr((low - t) / sigma))


def nll(model, at):
    """Up to a constant."""
    means = [rates(model, channel, at) for channel in model.channels]
    counts = sum((mean - xlogy(one.data, mean)).sum() for one, mean in zip(model.channels, means, strict=True))
    return counts + sum(constraint(one, at.get(one.name, one.nominal)) for one in model.parameters)


def differences(model, points):
    """-ln L at each point, less that at the first."""
    values = np.array([nll(model, point) for point in points])
    return values - values[0]
