"""Parameters that scale single bins, as pyhf's staterror, shapesys and shapefactor."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fraccount.model.effects import BinFactors
from fraccount.model.model import Model
from fraccount.model.parameter import Parameter
from fraccount.writers.workspace.draft import Draft, modifier

Carriers = tuple[tuple[str, str], ...]
"""The (channel, sample) pairs that a modifier is on."""

_IDLE = Parameter("", "poisson", nominal=1.0, observed=1.0, bounds=(0.5, 1.5), fixed=True)
"""Stands in a bin that has no parameter."""


def add_bin_modifiers(draft: Draft, model: Model) -> None:
    """Add the modifiers to the draft's samples."""
    for carriers, own in _modifiers(draft, model):
        first = next(iter(own.values()))
        name, samples = draft.unused(first.source), [draft.samples[key] for key in carriers]
        yields = np.array([sample["data"] for sample in samples])
        row = [own.get(place, _IDLE) for place in range(yields.shape[1])]
        floats = np.array([not parameter.fixed for parameter in row])
        observed = [parameter.observed for parameter in row]
        data: Sequence[object] = [None] * len(samples)
        if first.constraint == "gaussian":
            total = yields.sum(axis=0)
            if (total[floats] <= 0).any():
                draft.inexact[f"{first.source!r} floats in a bin without nominal yield, where pyhf holds it"] = None
            shares = np.abs(yields) / np.maximum(np.linalg.norm(yields, axis=0), 1e-300)
            errors = floats * np.maximum(total, 0) * [parameter.sigma for parameter in row]
            kind, data = "staterror", (shares * errors).tolist()
            draft.configure(name, row, auxdata=observed)
        elif first.constraint == "poisson" and len(samples) == 1 and (yields[0, floats] > 0).all():
            kind, data = "shapesys", (floats * yields / np.sqrt([parameter.tau for parameter in row])).tolist()
            draft.configure(name, row, auxdata=observed)
        else:
            # "fixed" holds all bins of a modifier or none, so that single ones are held by their bounds.
            kind = "shapefactor"
            draft.configure(name, [replace(one, bounds=(one.nominal,) * 2) if one.fixed else one for one in row])
            if first.constraint == "poisson":
                draft.measure(name, kind, row)
        for sample, own_data in zip(samples, data, strict=True):
            sample["modifiers"].append(modifier(name, kind, own_data))


def _modifiers(draft: Draft, model: Model) -> Iterator[tuple[Carriers, dict[int, Parameter]]]:
    """The parameters of one source that scale the same samples, by their bin."""
    places: dict[str, list[tuple[str, str, int]]] = {}
    for channel in model.channels:
        for sample in channel.samples:
            for effect in sample.effects:
                for place, name in enumerate(effect.parameters) if isinstance(effect, BinFactors) else ():
                    if name is not None:
                        places.setdefault(name, []).append((channel.name, sample.name, place))
    groups: dict[tuple[str, str, Carriers], dict[int, Parameter]] = {}
    for name, cells in places.items():
        parameter, carriers = draft.parameters[name], tuple(cell[:2] for cell in cells)
        group = groups.setdefault((parameter.source, parameter.constraint, carriers), {})
        shared = parameter.constraint == "gaussian" and len({channel for channel, _ in carriers}) > 1
        irregular = len({cell[2] for cell in cells}) > 1 or len(set(cells)) < len(cells) or cells[0][2] in group
        if shared or irregular or name in draft.settings:
            raise draft.refuse(f"{name!r}, a bin's factor that acts elsewhere too; give each use its own name")
        group[cells[0][2]] = parameter
    return ((key[2], group) for key, group in groups.items())
