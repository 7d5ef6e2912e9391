"""A channel of templates as a histfactory_dist. What no modifier can say becomes a custom one, which is a function."""

from collections.abc import Iterator

import numpy as np

from fraccount.arrays import Floats
from fraccount.model.channel import Channel
from fraccount.model.effects import BinFactors, Effect, Normalisation, Shift
from fraccount.model.expression import Expression, parameter
from fraccount.model.sample import Sample
from fraccount.writers.hs3 import samples
from fraccount.writers.hs3.draft import Draft, Json, plain_name
from fraccount.writers.hs3.elements import elements
from fraccount.writers.hs3.formulas import Formulas

POLYNOMIAL_LINEAR = 4
"""ROOT's code for the interpolation of a `Shift`."""


class Templates:
    """Writes the samples of one channel on its `axis`."""

    def __init__(self, draft: Draft, formulas: Formulas, channel: Channel, axis: Json) -> None:
        self._draft, self._formulas, self._channel, self._axis = draft, formulas, channel, axis
        self._size = channel.binning.size

    def distribution(self, label: str) -> str:
        """Add the channel's distribution, and return its name."""
        entries = [self._sample(sample, f"{label}_{sample.name}") for sample in self._channel.samples]
        if (errors := samples.bin_errors(self._channel.samples, self._draft.strength)) is not None:
            stem = f"{label}_bin_errors"
            entries.append(self._entry("bin_errors", np.ones(self._size), [_custom(self.steps(errors, stem))]))
        _make_distinct(entries)
        return self._draft.distribution(f"{label}_templates", "histfactory_dist", axes=[self._axis], samples=entries)

    def steps(self, bins: Expression, stem: str) -> str:
        """Add a function of the observable that has one of these values in each bin."""
        values = self._formulas.references(elements(bins, self._size), f"{stem}_bin")
        return self._draft.function(stem, "step", variables=[self._axis["name"]], axes=[self._axis], parameters=values)

    def _sample(self, sample: Sample, stem: str) -> Json:
        shifts, parameters = samples.shifts_of(sample), self._draft.parameters
        modifiers = [_normfactor(self._formulas.variable(self._draft.strength))] if sample.signal else []
        modifiers += [modifier for effect in sample.effects for modifier in self._factor(effect, stem)]
        negative, ones = samples.can_turn_negative(sample, parameters), np.ones(self._size)
        floor_matters = negative and sample.clipped and (sample.rescaled or not shifts)
        if samples.density_of(sample) or floor_matters or any(shift.logarithmic for shift in shifts):
            function = self.steps(samples.template(sample, parameters), stem)
            return self._entry(sample.name, ones, [*modifiers, _custom(function)])
        # ROOT floors a sample that has a histosys, and gives its parameter a constraint unless it is told one.
        plain = all(one.scale == one.region and self._draft.constraint(one.parameter) for one in shifts)
        if shifts and not (plain and (sample.clipped or not negative)):
            return self._entry(sample.name, ones, [*modifiers, _custom(self._interpolation(sample, stem))])
        for shift in shifts:
            ends = zip(("lo", "hi"), _ends(sample, shift), strict=True)
            modifiers.append(self._varied("histosys", shift, {side: {"contents": end.tolist()} for side, end in ends}))
        return self._entry(sample.name, sample.nominal, modifiers, sample.variances)

    def _entry(self, name: str, contents: Floats, modifiers: list[Json], variances: Floats | None = None) -> Json:
        errors = {} if variances is None else {"errors": np.sqrt(variances).tolist()}
        _make_distinct([one for one in modifiers if one["type"] not in ("normfactor", "custom")], "type")
        return {"name": plain_name(name), "data": {"contents": contents.tolist(), **errors}, "modifiers": modifiers}

    def _factor(self, effect: Effect, stem: str) -> Iterator[Json]:
        """The modifier of an effect that multiplies."""
        match effect:
            case Normalisation(interpolation="histfactory") if self._draft.constraint(effect.parameter):
                yield self._varied("normsys", effect, {"lo": effect.down, "hi": effect.up})
            case Normalisation() if effect.down * effect.up == 1 and effect.interpolation == "combine":
                yield _custom(self._formulas.reference(effect.up ** parameter(effect.parameter), f"{stem}_factor"))
            case BinFactors():
                one = self._draft.constant(1.0, "one") if None in effect.parameters else None
                names = [self._formulas.variable(name) if name else one for name in effect.parameters]
                yield {"name": self._draft.unused(f"{stem}_bins"), "type": "shapefactor", "parameters": names}
            case _ if (factor := samples.factor(effect)) != samples.product([]):
                if factor.operands:
                    yield _custom(self._formulas.reference(factor, f"{stem}_factor"))
                elif factor.is_constant:
                    yield _normfactor(self._draft.constant(float(factor.data), f"{stem}_factor"))
                else:
                    yield _normfactor(self._formulas.variable(factor.data))

    def _varied(self, kind: str, effect: Normalisation | Shift, data: Json) -> Json:
        name, constraint = self._draft.variable(effect.parameter), self._draft.constraint(effect.parameter)
        return {"name": name, "type": kind, "parameter": name, "constraint_name": constraint, "data": data}

    def _interpolation(self, sample: Sample, stem: str) -> str:
        def histogram(values: Floats) -> str:
            data = {"axes": [self._axis], "contents": values.tolist()}
            return self._draft.function(f"{stem}_template", "histogram", data=data)

        shifts = samples.shifts_of(sample)
        low, high = zip(*(map(histogram, _ends(sample, shift)) for shift in shifts), strict=True)
        arguments = [shift.scale / shift.region * parameter(shift.parameter) for shift in shifts]
        return self._draft.function(
            stem,
            "interpolation",
            vars=self._formulas.references(arguments, f"{stem}_argument"),
            nom=histogram(sample.nominal),
            low=list(low),
            high=list(high),
            interpolationCodes=[POLYNOMIAL_LINEAR] * len(shifts),
            positiveDefinite=sample.clipped,
        )


def _ends(sample: Sample, shift: Shift) -> tuple[Floats, Floats]:
    """The templates at the two ends of the shift's smooth region."""
    return sample.nominal + shift.region * shift.down, sample.nominal + shift.region * shift.up


def _normfactor(name: str) -> Json:
    return {"name": name, "type": "normfactor", "parameter": name}


def _custom(name: object) -> Json:
    return {"name": name, "type": "custom"}


def _make_distinct(entries: list[Json], *keys: str) -> None:
    """Rename those entries that agree with an earlier one in their name and in these keys."""
    seen = set()
    for entry in entries:
        while (identity := tuple(entry[key] for key in ("name", *keys))) in seen:
            entry["name"] += "_"
        seen.add(identity)
