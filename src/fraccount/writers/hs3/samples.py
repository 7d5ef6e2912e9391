"""A sample's effects as expressions, for those that HS3 has no modifier for."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from fraccount.arrays import Floats
from fraccount.model.curves import normalisation_factor, smooth_step
from fraccount.model.effects import BinErrors, BinFactors, Density, Effect, Factor, Formula, Normalisation, Shift
from fraccount.model.expression import Expression, exp, lifted, maximum, parameter, sqrt, stack, total
from fraccount.model.parameter import Parameter
from fraccount.model.sample import Sample
from fraccount.writers.hs3.elements import elements, summed

FAR_SIGMAS = 8.0
"""How far a Gaussian parameter without bounds is taken to reach."""


def factor(effect: Effect) -> Expression:
    """What an effect multiplies its sample by."""
    match effect:
        case Normalisation():
            return normalisation_factor(effect, parameter(effect.parameter))
        case Factor():
            return effect.offset + effect.slope * parameter(effect.parameter)
        case Formula():
            return effect.expression
        case BinFactors():
            return stack([parameter(name) if name else 1.0 for name in effect.parameters])
    return lifted(1.0)


def factors(sample: Sample, strength: str) -> Expression:
    """The product of all that multiplies a sample."""
    return product([*([parameter(strength)] if sample.signal else []), *map(factor, sample.effects)])


def product(terms: list[Expression]) -> Expression:
    """The product, in pairs, so that many terms are not nested deeply."""
    if len(terms) < 2:
        return terms[0] if terms else lifted(1.0)
    return product(terms[: len(terms) // 2]) * product(terms[len(terms) // 2 :])


def shifts_of(sample: Sample) -> list[Shift]:
    return [effect for effect in sample.effects if isinstance(effect, Shift)]


def density_of(sample: Sample) -> Density | None:
    return next((effect for effect in sample.effects if isinstance(effect, Density)), None)


def shifted(shift: Shift, down: Floats | float, up: Floats | float) -> Expression:
    """What a shift with these ends adds."""
    u = shift.scale * parameter(shift.parameter)
    return u * ((up - down) / 2) + u * smooth_step(u / shift.region) * ((up + down) / 2)


def template(sample: Sample, parameters: Mapping[str, Parameter]) -> Expression:
    """The sample's bins before its factors: shifted, floored and rescaled."""
    density, shifts = density_of(sample), shifts_of(sample)
    bins = density.expression if density else lifted(sample.nominal)
    if logarithms := [shifted(one, one.down, one.up) for one in shifts if one.logarithmic]:
        varied = bins * exp(summed(logarithms))
        bins = varied * (total(bins) / total(varied))
    bins = bins + summed([shifted(one, one.down, one.up) for one in shifts if not one.logarithmic])
    if not sample.clipped or not (density or can_turn_negative(sample, parameters)):
        return bins
    floored = maximum(bins, 0.0)
    return floored * (total(bins) / total(floored)) if sample.rescaled else floored


def can_turn_negative(sample: Sample, parameters: Mapping[str, Parameter]) -> bool:
    """Whether the shifts may take a bin below 0 within their parameters' bounds."""
    lowest = sample.nominal.copy()
    for shift in shifts_of(sample):
        one = parameters[shift.parameter]
        reach = FAR_SIGMAS * one.sigma if one.constraint == "gaussian" else math.inf
        ends = (one.nominal,) * 2 if one.fixed else np.clip(one.bounds, one.nominal - reach, one.nominal + reach)
        # Within its smooth region a shift stays within the size of its two ends.
        size = min(max(abs(shift.scale) * max(map(abs, ends)), shift.region), 1e100)
        lowest -= size * np.maximum(np.abs(shift.down), np.abs(shift.up)) * (not shift.logarithmic)
    return bool(lowest.min() < 0)


def bin_errors(samples: Iterable[Sample], strength: str) -> Expression | None:
    """What the additive bin errors of a channel add to its bins, if it has any."""
    squares: dict[tuple[int, str], list[Expression]] = {}
    size = 0
    for sample in samples:
        for effect in (effect for effect in sample.effects if isinstance(effect, BinErrors)):
            size = len(effect.errors)
            errors = elements(factors(sample, strength) * effect.errors, size)
            for place, (name, error) in enumerate(zip(effect.parameters, errors, strict=True)):
                if name and effect.errors[place]:
                    squares.setdefault((place, name), []).append(error * error)
    added: list[list[Expression]] = [[] for _ in range(size)]
    for (place, name), terms in squares.items():
        added[place].append(parameter(name) * sqrt(summed(terms)))
    return stack([summed(terms) for terms in added]) if squares else None
