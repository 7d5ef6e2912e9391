"""From the channels, observations and settings of a workspace to the model."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fraccount.arrays import Floats, frozen
from fraccount.errors import InputError, Notice, listing, nearest
from fraccount.model.effects import BinFactors, Factor
from fraccount.model.parameter import Parameter
from fraccount.model.sample import Sample
from fraccount.readers.workspace import settings
from fraccount.readers.workspace.samples import ReadSample, name_reused
from fraccount.readers.workspace.schema import NormSys, Setting
from fraccount.templates.channel import Channel
from fraccount.templates.model import Model


@dataclass(frozen=True, eq=False)
class Specification:
    """One measurement of a workspace, after its patches. `poi` names the parameter of interest."""

    channels: Mapping[str, Sequence[ReadSample]]
    observations: Mapping[str, Sequence[float]]
    settings: Mapping[str, Setting]
    poi: str
    origin: str
    inputs: tuple[str, ...] = ()
    notices: tuple[Notice, ...] = ()

    @property
    def poi_bounds(self) -> tuple[float, float]:
        """The range within which pyhf fits the parameter of interest."""
        setting = self.settings.get(self.poi)
        return setting.bounds[0] if setting and setting.bounds else settings.FACTOR_BOUNDS

    @property
    def poi_fixed(self) -> bool:
        """Whether the measurement holds the parameter of interest constant."""
        setting = self.settings.get(self.poi)
        return bool(setting and np.any(setting.fixed or False))

    def missing_poi(self) -> str | None:
        """What is wrong, if the parameter of interest is no sample's normfactor."""
        samples = [sample for channel in self.channels.values() for sample in channel]
        if family := next((sample.families[self.poi] for sample in samples if self.poi in sample.families), None):
            fault = f"the parameter of interest {self.poi!r} is a {family}; it must be the signal's normfactor"
            return None if family == "normfactor" else fault
        factors = {name: None for one in samples for name, family in one.families.items() if family == "normfactor"}
        other = f", or name another ({nearest(self.poi, factors)})" if factors else ""
        return f"the parameter of interest {self.poi!r} scales no sample; add the signal with --patch{other}"


def build_model(spec: Specification) -> Model:
    """The model. Samples that carry the normfactor of the parameter of interest are its signal."""
    families = _families(spec)
    if (fault := spec.missing_poi()) and spec.poi in families:
        raise InputError(f"{spec.origin}: {fault}")
    families.pop(spec.poi, None)
    data = {name: _data(spec, name) for name in spec.channels}
    notices = list(spec.notices)
    parameters: list[Parameter] = []
    per_bin: dict[tuple[str, str], BinFactors] = {}
    carriers = _carriers(spec)
    for name, family in families.items():
        setting = spec.settings.get(name)
        if name not in carriers:
            default = settings.scalar(name, family, setting, spec.origin)
            parameters += settings.configured([default], family, setting, spec.origin)
            continue
        defaults, places = _bin_parameters(name, family, carriers[name], spec.origin)
        own = settings.configured(defaults, family, setting, spec.origin)
        pairs = list(zip(defaults, own, strict=True))
        names = [None if old.fixed and new.fixed and new.nominal == 1 else new.name for old, new in pairs]
        parameters += [parameter for parameter, kept in zip(own, names, strict=True) if kept]
        per_bin |= {(name, channel): BinFactors(tuple(names[place])) for channel, place in places.items()}
        if setting and (freed := [new.name for old, new in pairs if old.fixed and not new.fixed]):
            message = (
                f'{listing(freed)} have no error, but "fixed": false lets them float with a width of 100%, '
                "as in pyhf; remove that setting if this is not meant"
            )
            notices.append(Notice("errorless-bins-float", message))
    channels = [
        Channel.assemble(
            name,
            [_sample(sample, name, spec.poi, per_bin) for sample in samples],
            data[name],
            notices=[notice for sample in samples for notice in sample.notices],
        )
        for name, samples in spec.channels.items()
    ]
    if spec.poi_fixed:
        message = f"the measurement holds the parameter of interest {spec.poi!r} fixed; here it is the signal strength"
        notices.append(Notice("fixed-poi", message))
    if fault:
        notices.append(Notice("no-signal", fault))
    refuse_repeats((parameter.name for parameter in parameters), "parameter", spec.origin)
    # No fit could determine a free parameter that scales only empty samples.
    acting = {name for samples in spec.channels.values() for one in samples if not one.empty for name in one.families}
    return Model.assemble(
        channels,
        [one for one in parameters if one.constraint != "free" or {one.name, one.source} & acting],
        treatment="profile",
        strength=Parameter(spec.poi or "mu", "free", 1.0, bounds=(min(spec.poi_bounds[0], 0.0), math.inf)),
        origin=spec.origin,
        inputs=spec.inputs,
        notices=notices,
    )


def refuse_repeats(names: Iterable[str], kind: str, where: str) -> None:
    """Refuse a name that occurs twice."""
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"{where}: the {kind} {name!r} is given {count} times; keep one, or rename the others")


def _families(spec: Specification) -> dict[str, str]:
    families: dict[str, str] = {}
    for channel, samples in spec.channels.items():
        for sample in samples:
            for name, family in sample.families.items():
                if families.setdefault(name, family) != family:
                    where = f"{spec.origin}: channel {channel!r}, sample {sample.name!r}"
                    raise name_reused(name, families[name], family, where)
    return families


def _data(spec: Specification, channel: str) -> Floats:
    where = f"{spec.origin}: channel {channel!r}"
    samples = spec.channels[channel]
    refuse_repeats((sample.name for sample in samples), "sample", where)
    if channel not in spec.observations:
        raise InputError(f"{where} has no observation; add one of that name")
    data = frozen(spec.observations[channel])
    for sample in samples:
        if len(sample.nominal) != len(data):
            raise InputError(
                f"{where}: sample {sample.name!r} has {len(sample.nominal)} bins and the observation {len(data)}; "
                "give them the same bins"
            )
    if data.min() < 0:
        raise InputError(f"{where}: bin {data.argmin()} of the observation is negative; give counts")
    return data


def _carriers(spec: Specification) -> dict[str, dict[str, list[ReadSample]]]:
    """For each modifier with one parameter a bin, its samples by channel. pyhf numbers bins by sorted channel name."""
    carriers: dict[str, dict[str, list[ReadSample]]] = {}
    for channel in sorted(spec.channels):
        for sample in spec.channels[channel]:
            for name, family in sample.families.items():
                if family in ("staterror", "shapesys", "shapefactor"):
                    carriers.setdefault(name, {}).setdefault(channel, []).append(sample)
    return carriers


def _bin_parameters(
    name: str, family: str, carriers: Mapping[str, list[ReadSample]], origin: str
) -> tuple[list[Parameter], dict[str, slice]]:
    """The default parameters of one modifier, and which of them belong to each channel."""
    everyone = [sample for samples in carriers.values() for sample in samples]
    if family == "staterror":
        yields = [np.sum([sample.nominal for sample in samples], axis=0) for samples in carriers.values()]
        variances = [np.sum([sample.errors[name] ** 2 for sample in samples], axis=0) for samples in carriers.values()]
        ends = np.cumsum([0, *map(len, yields)]).tolist()
        places = dict(zip(carriers, map(slice, ends[:-1], ends[1:]), strict=True))
        return settings.staterror(name, np.concatenate(yields), np.concatenate(variances)), places
    places = dict.fromkeys(carriers, slice(None))
    if family == "shapesys":
        if len(everyone) > 1:
            raise InputError(
                f"{origin}: the shapesys {name!r} is on {len(everyone)} samples, and cannot be shared; "
                "give each its own name"
            )
        return settings.shapesys(name, everyone[0].nominal, everyone[0].errors[name]), places
    if len({len(sample.nominal) for sample in everyone}) > 1:
        raise InputError(
            f"{origin}: the shapefactor {name!r} is shared by channels with different numbers of bins "
            f"({listing(carriers)}); give each its own name"
        )
    return settings.shapefactor(name, len(everyone[0].nominal)), places


def _sample(sample: ReadSample, channel: str, poi: str, per_bin: Mapping[tuple[str, str], BinFactors]) -> Sample:
    effects = list(sample.variations)
    for name, family in sample.families.items():
        if family == NormSys.family or name == poi or sample.empty:
            continue
        if (factors := per_bin.get((name, channel))) is None:
            effects.append(Factor(name))
        elif any(factors.parameters):
            effects.append(factors)
    errors = [errors**2 for name, errors in sample.errors.items() if sample.families[name] == "staterror"]
    variances = frozen(np.sum(errors, axis=0)) if errors else None
    return Sample(sample.name, poi in sample.families, sample.nominal, variances, tuple(effects))
