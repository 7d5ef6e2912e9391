"""A sample with the parameters that act on all its bins, as pyhf's normsys, histosys, normfactor and lumi."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from fraccount.arrays import Floats
from fraccount.likelihood.interpolation import joining_polynomial, ramp
from fraccount.model.effects import (
    BinErrors,
    BinFactors,
    Density,
    Effect,
    Factor,
    Formula,
    Normalisation,
    Shift,
)
from fraccount.model.expression import Expression
from fraccount.model.model import Model
from fraccount.model.parameter import Parameter
from fraccount.model.sample import Sample
from fraccount.writers.workspace.draft import Draft, Json, modifier

TOLERANCE = 1e-4
"""Two interpolations count as one if their yields differ by less than this fraction."""
_INSIDE = np.linspace(-1, 1, 41)

Scalar = Shift | Normalisation | Factor


@dataclass
class _Parts:
    """A sample's template with its shifts (down, up), and what multiplies them."""

    nominal: Floats
    shifts: dict[str, Floats] = field(default_factory=dict)
    normalisations: dict[str, list[Normalisation]] = field(default_factory=dict)
    factors: list[Json] = field(default_factory=list)

    def scale(self, factor: float) -> Self:
        self.nominal = factor * self.nominal
        self.shifts = {name: factor * shift for name, shift in self.shifts.items()}
        return self

    def shift(self, name: str, pair: Floats) -> None:
        self.shifts[name] = self.shifts.get(name, 0) + pair


def add_samples(draft: Draft, model: Model) -> None:
    """Put every sample into the draft, with all its modifiers but those for single bins and the signal strength."""
    read = {
        (channel.name, sample.name): (sample, *_scalars(draft, sample, channel.name))
        for channel in model.channels
        for sample in channel.samples
    }
    uses: dict[str, list[Scalar]] = {}
    for _, _, effects in read.values():
        for effect in effects:
            uses.setdefault(effect.parameter, []).append(effect)
    lumi = _luminosity(draft, uses)
    for name, effects in uses.items():
        _configure(draft, draft.parameters[name], effects, lumi)
    for (channel, name), (sample, constant, effects) in read.items():
        where = f"sample {name!r} in channel {channel!r}"
        parts = _Parts(_template(draft, sample, where))
        for effect in sorted(effects, key=lambda effect: not isinstance(effect, Shift)):
            _add(draft, parts, effect, lumi, where)
        if sample.clipped:
            _check_floor(draft, parts, where)
        draft.samples[channel, name] = _written(draft, name, parts.scale(constant), where)


def _template(draft: Draft, sample: Sample, where: str) -> Floats:
    """The sample's bins before any shift. A shape must have no parameter that floats."""
    for density in (effect for effect in sample.effects if isinstance(effect, Density)):
        fixed = {name: one.nominal for name in density.names if (one := draft.parameters.get(name)) and one.fixed}
        if floating := [name for name in density.names if name not in fixed]:
            raise draft.refuse(f"the shape of {where}, in which {floating[0]!r} is fitted; use --format hs3")
        return density.expression.value(fixed)
    return sample.nominal


def _scalars(draft: Draft, sample: Sample, channel: str) -> tuple[float, list[Scalar]]:
    """The product of the sample's constant factors, and its other effects with products written out."""
    constant, effects = 1.0, []
    for effect in sample.effects:
        for part in _factors(effect.expression) if isinstance(effect, Formula) else [effect]:
            if isinstance(part, BinFactors | BinErrors | Density):
                continue
            if unknown := [name for name in part.names if name not in draft.parameters]:
                raise draft.refuse(
                    f"how sample {sample.name!r} in channel {channel!r} depends on {unknown[0]!r}; use --format hs3"
                )
            parameters = [draft.parameters[name] for name in part.names]
            fixed = all(parameter.fixed for parameter in parameters)
            if isinstance(part, Factor) and fixed:
                constant *= part.offset + part.slope * parameters[0].nominal
            elif not isinstance(part, Formula):
                effects.append(part)
            elif fixed:
                constant *= float(part.expression.value({one.name: one.nominal for one in parameters}))
            else:
                raise draft.refuse(
                    f"the formula of {', '.join(one.name for one in parameters[:8])} on sample {sample.name!r} in "
                    f"channel {channel!r}; write it as a product of parameters, or use --format hs3"
                )
    return constant, effects


def _factors(term: Expression) -> Iterator[Effect]:
    if term.operation == "multiply":
        for part in term.operands:
            yield from _factors(part)
    else:
        yield Factor(term.data) if term.operation == "parameter" else Formula(term)


def _luminosity(draft: Draft, uses: dict[str, list[Scalar]]) -> str | None:
    """The Gaussian factor that becomes pyhf's lumi, of which a workspace has only one, and only under that name."""
    plain = [
        name
        for name, effects in uses.items()
        if draft.parameters[name].constraint == "gaussian" and all(effect == Factor(name) for effect in effects)
    ]
    return next((name for name in plain if name == "lumi" or "lumi" not in uses), None)


def _configure(draft: Draft, parameter: Parameter, effects: Sequence[Scalar], lumi: str | None) -> None:
    name = parameter.name
    factors = [effect for effect in effects if isinstance(effect, Factor)]
    if parameter.fixed:
        draft.configure(name, [parameter])
    elif parameter.sigma_below is not None:
        raise draft.refuse(f"the two widths of the constraint on {name!r}; give it one width")
    elif name == lumi:
        draft.configure("lumi", [parameter], auxdata=[parameter.observed], sigmas=[parameter.sigma])
    elif parameter.constraint == "gaussian" and (parameter.sigma == 1 or len(factors) == len(effects)):
        centre = _centre(parameter)
        start, low, high = ((value - centre) / parameter.sigma for value in (parameter.nominal, *parameter.bounds))
        standard = Parameter(name, nominal=start, bounds=(low, high))
        draft.configure(name, [standard], auxdata=[parameter.observed - centre])
    elif len(factors) == len(effects) and not any(factor.offset for factor in factors):
        draft.configure(name, [parameter])
        if parameter.constraint == "poisson":
            draft.measure(name, "normfactor", [parameter])
    elif parameter.constraint == "uniform" and len(set(effects)) == 1 and not isinstance(effects[0], Shift):
        # Without a constraint, the factor itself can be the parameter.
        values = _curve(effects[0], np.array([parameter.nominal, *np.linspace(*parameter.bounds, 201)]))
        draft.configure(name, [replace(parameter, nominal=values[0], bounds=(values.min(), values.max()))])
    else:
        raise draft.refuse(f"how {name!r} acts under its {parameter.constraint} constraint; give it a unit Gaussian")


def _centre(parameter: Parameter) -> float:
    """The value of a Gaussian parameter that pyhf's parameter, which has the width 1, calls 0."""
    return 0.0 if parameter.sigma == 1 else parameter.observed


def _add(draft: Draft, parts: _Parts, effect: Scalar, lumi: str | None, where: str) -> None:
    name, parameter = effect.parameter, draft.parameters[effect.parameter]
    if isinstance(effect, Shift):
        parts.shift(name, _shift(draft, effect, parts.nominal, where))
    elif isinstance(effect, Normalisation) and (parameter.constraint == "gaussian" or parameter.fixed):
        parts.normalisations.setdefault(name, []).append(effect)
    elif isinstance(effect, Factor) and parameter.constraint == "gaussian" and name != lumi:
        if parts.shifts:
            draft.inexact[f"the linear factor {name!r} multiplies the shifts of {where}, where pyhf adds"] = None
        step = effect.slope * parameter.sigma * parts.nominal
        parts.scale(effect.offset + effect.slope * _centre(parameter)).shift(name, np.array([-step, step]))
    else:
        if (entry := modifier("lumi", "lumi") if name == lumi else modifier(name, "normfactor")) in parts.factors:
            raise draft.refuse(f"the factor {name!r} acting twice on {where}; keep one")
        parts.factors.append(entry)
        parts.scale(effect.slope if isinstance(effect, Factor) and not effect.offset else 1.0)


def _shift(draft: Draft, shift: Shift, nominal: Floats, where: str) -> Floats:
    pair = shift.scale * np.array([shift.down, shift.up])
    if shift.logarithmic:
        draft.inexact[f"{shift.parameter!r} morphs {where} in the logarithm (shapeN)"] = None
        varied = nominal * np.exp(pair)
        return np.asarray(varied * nominal.sum() / varied.sum(axis=1, keepdims=True) - nominal)
    if shift.scale != shift.region and (np.abs(pair.sum(axis=0)) > TOLERANCE * np.abs(nominal)).any():
        draft.inexact[f"{shift.parameter!r} morphs {where} smoothly over another range than one sigma"] = None
    return pair


def _check_floor(draft: Draft, parts: _Parts, where: str) -> None:
    lowest = parts.nominal.copy()
    for name, (down, up) in parts.shifts.items():
        low, high = draft.settings[name]["bounds"][0]
        lowest += np.minimum(np.minimum(-low * down, high * up), 0)
    if lowest.min() < -1e-9 * np.abs(parts.nominal).sum():
        draft.inexact[f"{where} is floored at 0, where pyhf lets it turn negative"] = None
        parts.nominal = np.maximum(parts.nominal, 0)


def _written(draft: Draft, name: str, parts: _Parts, where: str) -> Json:
    modifiers = list(parts.factors)
    for source, effects in parts.normalisations.items():
        joined = Normalisation(source, math.prod(one.down for one in effects), math.prod(one.up for one in effects))
        modifiers.append(modifier(source, "normsys", {"lo": joined.down, "hi": joined.up}))
        if effects != [joined]:
            parameter = draft.parameters[source]
            t = np.array([parameter.nominal]) if parameter.fixed else _INSIDE
            distance = np.abs(_curve(joined, t) / np.prod([_curve(one, t) for one in effects], axis=0) - 1).max()
            if distance > TOLERANCE:
                draft.inexact[f"{source!r} on {where} is interpolated otherwise, by up to {distance:.2%}"] = None
    for source, pair in parts.shifts.items():
        low, high = (parts.nominal + pair).tolist()
        modifiers.append(modifier(source, "histosys", {"lo_data": low, "hi_data": high}))
    return {"name": name, "data": parts.nominal.tolist(), "modifiers": modifiers}


def _curve(effect: Normalisation | Factor, t: Floats) -> Floats:
    """The factor at these values of its parameter."""
    if isinstance(effect, Factor):
        return effect.offset + effect.slope * t
    down, up = math.log(effect.down), math.log(effect.up)
    outside = np.exp((t * (up - down) + (up + down) * ramp(t, 0.5)) / 2)
    if effect.interpolation == "combine":
        return outside
    coefficients = joining_polynomial(np.asarray(down), np.asarray(up))
    return np.where(np.abs(t) < 1, np.polyval([*coefficients[::-1], 1.0], t), outside)
