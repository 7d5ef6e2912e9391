"""Combine's additive bin errors in the terms that pyhf has.

A bin's term t sqrt(sum_s (f_s e_s)^2), for samples s with factors f_s and errors e_s, has the same profile likelihood
as sum_s t_s f_s e_s with a unit Gaussian t_s for each sample. That is a staterror of its own on each.
"""

from dataclasses import replace

import numpy as np

from fraccount.arrays import frozen
from fraccount.errors import InputError
from fraccount.model.effects import BinErrors, BinFactors, Density, Effect, Shift
from fraccount.model.model import Model
from fraccount.model.parameter import Parameter
from fraccount.model.sample import Sample


def without_bin_errors(model: Model) -> tuple[Model, list[str]]:
    """The model with factors and shifts in their place, and a sentence for each sample where that is not exact."""
    known = {one.name: one for one in model.parameters}
    added: list[Parameter] = []
    replaced: set[str] = set()
    inexact, channels = [], []
    for channel in model.channels:
        samples = []
        for sample in channel.samples:
            effects: list[Effect] = [one for one in sample.effects if not isinstance(one, BinErrors)]
            morphed, before = any(isinstance(one, Shift | Density) for one in effects), len(added)
            for effect in (one for one in sample.effects if isinstance(one, BinErrors)):
                replaced.update(effect.names)
                effects += _own_terms(sample, effect, known, added, model.where)
            if morphed and len(added) > before:
                where = f"sample {sample.name!r} in channel {channel.name!r}"
                inexact.append(f"the bin errors of {where} do not follow its morphing, where pyhf's do")
            samples.append(replace(sample, effects=tuple(effects)))
        channels.append(channel.replace(samples=samples))
    kept = [one for one in model.parameters if one.name not in replaced]
    return model.replace(channels=channels, parameters=[*kept, *added]), inexact


def _own_terms(
    sample: Sample, effect: BinErrors, known: dict[str, Parameter], added: list[Parameter], where: str
) -> list[Effect]:
    """A factor in each bin that has a yield, and a shift in each that has none. Their parameters join `added`."""
    factors: list[str | None] = [None] * len(sample.nominal)
    shifts: list[Effect] = []
    for place, (name, error) in enumerate(zip(effect.parameters, effect.errors.tolist(), strict=True)):
        if name is None or not error:
            continue
        shared, content = known[name], float(sample.nominal[place])
        if shared.nominal if shared.fixed else (shared.constraint, shared.observed, shared.sigma) != ("gaussian", 0, 1):
            raise InputError(f"{where}a pyhf workspace cannot express the pulled bin error {name!r}; use --format hs3")
        if shared.fixed:
            continue
        stem = f"{shared.source}_{sample.name}"
        if content > 0:
            width, factors[place] = error / content, f"{stem}[{place}]"
            bounds = 1 + width * shared.bounds[0], 1 + width * shared.bounds[1]
            added.append(Parameter(f"{stem}[{place}]", "gaussian", 1.0, 1.0, width, bounds=bounds))
        else:
            step = error * (np.arange(len(factors)) == place)
            shifts.append(Shift(f"{stem}_bin{place}", frozen(-step), frozen(step)))
            added.append(Parameter(f"{stem}_bin{place}", bounds=shared.bounds))
    return [*shifts, BinFactors(tuple(factors))] if any(factors) else shifts
