"""The XML as ROOT's hist2workspace reads it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fraccount.arrays import Floats, frozen
from fraccount.errors import Notice, listing, nearest
from fraccount.model.binning import Binning
from fraccount.model.effects import BinFactors, Effect, Factor, Shift
from fraccount.model.parameter import STRENGTH, Parameter
from fraccount.model.sample import Sample
from fraccount.readers.histfactory.channels import XmlChannel, XmlSample
from fraccount.readers.histfactory.elements import Element
from fraccount.readers.histfactory.functions import read_functions
from fraccount.readers.histfactory.systematics import Systematics
from fraccount.readers.histfactory.variables import Variables, bin_factor, truncated
from fraccount.readers.workspace.build import refuse_repeats
from fraccount.templates.channel import Channel
from fraccount.templates.combination import acting_in
from fraccount.templates.model import Model

CONSTRAINTS = {"Gaussian": "gaussian", "Gauss": "gaussian", "Poisson": "poisson", "Pois": "poisson"}
STAT_ERROR_THRESHOLD = 0.05
SHAPE_FACTOR_BOUNDS = (0.0, 1000.0)
LUMI_RANGE = 10
"""The luminosity ranges from 0 to this multiple of its value, and its measurement to this many errors above that."""


def root_model(top: Element, measurement: Element, channels: Mapping[str, XmlChannel], origin: str) -> Model:
    """The model of one measurement."""
    reading = _Reading(top, measurement)
    # ROOT joins the channels in the order of their names, and the first to define a variable gives its range.
    for name in sorted(channels):
        reading.declare_factors(channels[name])
    samples = {name: reading.samples(name, channel) for name, channel in channels.items()}
    for setting in measurement.all("ParamSetting"):
        reading.notices += reading.variables.apply(setting, reading.functions)
    parameters = dict(reading.variables.parameters())
    strength, poi = reading.interest(parameters)
    built = [
        Channel.assemble(
            name,
            [_finished(sample, strength.name, parameters) for sample in samples[name]],
            channel.data,
            Binning(len(channel.samples[0].nominal), channel.axes),
        )
        for name, channel in channels.items()
    ]
    unscaled = [one.element for channel in channels.values() for one in channel.samples if _not_by_theory(one.element)]
    lumi = parameters[reading.lumi]
    if unscaled and not (lumi.fixed and lumi.nominal == 1):
        message = (
            f"{origin}: as in ROOT, the luminosity and its error also scale the samples with "
            f'NormalizeByTheory="False" ({listing(dict.fromkeys(one.get("Name") for one in unscaled))}); '
            "--dialect pyhf leaves them out"
        )
        reading.notices.append(Notice("luminosity-scales-all", message))
    return Model.assemble(
        built,
        acting_in(built, (one for one in parameters.values() if one.name != strength.name)),
        treatment="profile",
        strength=strength,
        poi=poi,
        origin=origin,
        notices=[*reading.notices, *reading.systematics.notices, *reading.systematics.unused_terms()],
    )


class _Reading:
    """Makes the samples of one measurement, and collects their variables."""

    def __init__(self, top: Element, measurement: Element) -> None:
        self.notices: list[Notice] = []
        self.variables = Variables()
        self._measurement = measurement
        self.functions = read_functions(top, self.variables)
        self.systematics = Systematics(measurement, self.variables)
        value, relative = measurement.number("Lumi"), measurement.number("LumiRelErr")
        lumi = Parameter(self.variables.name("Lumi", "lumi"), "gaussian", value, value, value * relative or 1.0)
        lumi = replace(lumi, bounds=(0.0, LUMI_RANGE * value), fixed=not relative)
        self.lumi = self.variables.constrain("Lumi", truncated(lumi, 0.0, value + LUMI_RANGE * lumi.sigma)).name

    def declare_factors(self, channel: XmlChannel) -> None:
        """Make the variables of the channel's NormFactors."""
        for element in (child for sample in channel.samples for child in sample.element.all("NormFactor")):
            name, (value, low, high) = element.get("Name"), map(element.number, ("Val", "Low", "High"))
            if not low <= value <= high:
                raise element.refuse("has its Val outside Low to High; mend one of them")
            if element.switch("Const", "root") and name not in self._interest_names():
                cure = f'write <ParamSetting Const="True">{name}</ParamSetting> in the Measurement to hold it'
                self.notices.append(Notice("line-ignored", f"{element.where}: ROOT does not read Const here; {cure}"))
            if name not in self.functions and name not in self.variables.by_root_name:
                parameter = Parameter(self.variables.name(name, name), "free", value, bounds=(low, high))
                self.variables.declare(name, replace(parameter, fixed=low == high))

    def samples(self, name: str, channel: XmlChannel) -> list[Sample]:
        """The channel's samples. The signal strength is still a factor like any other."""
        refuse_repeats((one.element.get("Name") for one in channel.samples), "sample", channel.element.where)
        variances = [_stat_variances(sample) for sample in channel.samples]
        shared = self._stat_factors(name, channel, variances)
        return [
            Sample(
                sample.element.get("Name"),
                False,
                sample.nominal,
                own,
                (*self._effects(sample, channel), *(() if own is None else shared)),
                clipped=bool(sample.element.all("HistoSys")),
            )
            for sample, own in zip(channel.samples, variances, strict=True)
        ]

    def _effects(self, sample: XmlSample, channel: XmlChannel) -> Iterator[Effect]:
        for tag in ("OverallSys", "HistoSys", "ShapeSys", "ShapeFactor"):
            refuse_repeats((child.get("Name") for child in sample.element.all(tag)), tag, sample.element.where)
        yield Factor(self.lumi)
        for element, values in sample.modifiers:
            if element.tag == "NormFactor":
                name = element.get("Name")
                yield self.functions.get(name) or Factor(self.variables.by_root_name[name].name)
            elif element.tag == "OverallSys":
                yield from self.systematics.overall(element)
            elif element.tag == "HistoSys":
                down, up = (frozen(template - sample.nominal) for template in values)
                parameter = self.systematics.alpha(element.get("Name"))
                if down.any() or up.any():
                    yield Shift(parameter, down, up)
            elif element.tag == "ShapeSys":
                constraint = _constraint(element, "Gaussian")
                row = [bin_factor("", constraint, error) for error in values[0].tolist()]
                yield self._bin_factors(element, channel, element.get("Name"), element.get("Name"), row)
            elif element.tag == "ShapeFactor":
                start, fixed = np.clip(values[0], *SHAPE_FACTOR_BOUNDS), element.switch("Const", "root")
                row = [Parameter("", "free", one, bounds=SHAPE_FACTOR_BOUNDS, fixed=fixed) for one in start.tolist()]
                yield self._bin_factors(element, channel, element.get("Name"), element.get("Name"), row)

    def _stat_factors(self, name: str, channel: XmlChannel, variances: Sequence[Floats | None]) -> list[BinFactors]:
        """One factor a bin, for the sum of the samples that have a StatError."""
        constraint, threshold = "poisson", STAT_ERROR_THRESHOLD
        for config in channel.element.all("StatErrorConfig")[-1:]:
            config.allow("RelErrorThreshold ConstraintType")
            constraint = _constraint(config, "Poisson")
            threshold = config.number("RelErrorThreshold") if "RelErrorThreshold" in config.attributes else threshold
        active = [(one.nominal, own) for one, own in zip(channel.samples, variances, strict=True) if own is not None]
        if not active:
            return []
        total, variance = np.sum(active, axis=0)
        errors = np.divide(np.sqrt(variance), total, out=np.zeros_like(total), where=total > 0)
        row = [bin_factor("", constraint, error, threshold) for error in errors.tolist()]
        return [self._bin_factors(channel.element, channel, f"stat_{name}", f"staterror_{name}", row)]

    def _bin_factors(
        self, element: Element, channel: XmlChannel, root_stem: str, stem: str, row: Sequence[Parameter]
    ) -> BinFactors:
        """Name and declare one parameter a bin. Elements of one name share them, also between channels."""
        stem, names = self.variables.name(f"gamma_{root_stem}", stem), []
        cells = np.ndindex(*(len(axis.edges) - 1 for axis in channel.axes))
        for place, (cell, unnamed) in enumerate(zip(cells, row, strict=True)):
            parameter = replace(unnamed, name=f"{stem}[{place}]")
            root_name = f"gamma_{root_stem}_bin_{'_'.join(map(str, cell))}"
            if self.variables.declare(root_name, parameter) != parameter:
                raise element.refuse("has the name of another, but other bins, values or errors; rename one of them")
            names.append(parameter.name)
        return BinFactors(tuple(names))

    def _interest_names(self) -> list[str]:
        return [name for poi in self._measurement.all("POI") for name in poi.words]

    def interest(self, parameters: Mapping[str, Parameter]) -> tuple[Parameter, list[str]]:
        """The signal strength, which is the first POI if that is free, and all POIs unless it is the only one."""
        known = self.variables.by_root_name
        if not (words := self._interest_names()):
            raise self._measurement.refuse("has no parameter of interest; give a POI")
        for word in words:
            if word not in known and len(words) > 1:
                raise self._measurement.refuse(f"has the POI {word!r}, which is no variable; {nearest(word, known)}")
        if words[0] not in known:
            factors = [name for name, one in known.items() if one.constraint == "free" and one.source == one.name]
            message = f"the parameter of interest {words[0]!r} scales no sample; {nearest(words[0], factors)}"
            self.notices.append(Notice("no-signal", message))
            return replace(STRENGTH, name=self.variables.name(words[0], words[0])), []
        names = [known[word].name for word in words]
        first = parameters[names[0]]
        if first.constraint != "free" or first.source != first.name:
            return replace(STRENGTH, name=self.variables.name("signal strength", STRENGTH.name)), names
        if first.fixed:
            message = (
                f"the measurement holds the parameter of interest {first.name!r} fixed; here it is the signal strength"
            )
            self.notices.append(Notice("fixed-poi", message))
        strength = Parameter(first.name, "free", 1.0, bounds=(min(first.bounds[0], 0.0), math.inf))
        return strength, names if len(names) > 1 else []


def _finished(sample: Sample, strength: str, parameters: Mapping[str, Parameter]) -> Sample:
    """The sample as signal if the strength is one of its factors, and without effects that can change nothing."""
    effects = list(sample.effects)
    if signal := Factor(strength) in effects:
        effects.remove(Factor(strength))
    if not sample.nominal.any() and not any(isinstance(effect, Shift) for effect in effects):
        effects = []
    kept: list[Effect] = []
    for effect in effects:
        if not isinstance(effect, BinFactors):
            kept.append(effect)
        elif any(names := tuple(name if _acts(parameters[str(name)]) else None for name in effect.parameters)):
            kept.append(BinFactors(names))
    return replace(sample, signal=signal, effects=tuple(kept))


def _acts(factor: Parameter) -> bool:
    return not factor.fixed or factor.nominal != 1


def _stat_variances(sample: XmlSample) -> Floats | None:
    errors = [values[0] for element, values in sample.modifiers if element.tag == "StatError"]
    return frozen(errors[-1] ** 2) if errors else None


def _constraint(element: Element, default: str) -> str:
    if (word := element.get("ConstraintType", default)) not in CONSTRAINTS:
        raise element.refuse(f"has ConstraintType={word[:40]!r}; {nearest(word, CONSTRAINTS)}")
    return CONSTRAINTS[word]


def _not_by_theory(sample: Element) -> bool:
    return "NormalizeByTheory" in sample.attributes and not sample.switch("NormalizeByTheory", "root")
