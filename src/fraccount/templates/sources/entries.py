"""Entries of sources of error, turned into parameters and their effects on samples."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from fraccount.errors import InputError, Notice, listing, nearest
from fraccount.model.channel import Channel
from fraccount.model.effects import Density, Effect, Factor, Normalisation
from fraccount.model.names import select
from fraccount.model.parameter import Parameter
from fraccount.model.sample import Sample
from fraccount.templates.filling.samples import Template
from fraccount.templates.scope import Scope
from fraccount.templates.sources.covariance import components
from fraccount.templates.sources.variations import absolute, added, between, density_of, linear, variation_of
from fraccount.templates.systematic import Systematic


class Target(NamedTuple):
    """A sample that an entry acts on."""

    channel: Channel
    sample: Sample

    @property
    def key(self) -> tuple[str, str]:
        return self.channel.name, self.sample.name

    def __str__(self) -> str:
        return f"{self.sample.name!r} in channel {self.channel.name!r}"


def applied(
    channels: Sequence[Channel], parameters: Sequence[Parameter], entries: Sequence[Systematic]
) -> tuple[list[Channel], list[Parameter], list[Notice]]:
    """The channels with the entries' effects, the parameters with the new ones after them, and the warnings."""
    known = {parameter.name: parameter for parameter in parameters}
    indexed = {parameter.source for parameter in parameters if parameter.source != parameter.name}
    scope = Scope(parameters)
    gained: dict[tuple[str, str], list[Effect]] = {}
    seen: set[tuple[str, str, tuple[str, str]]] = set()
    notices: list[Notice] = []
    for entry in entries:
        if not isinstance(entry, Systematic):
            raise InputError(f"a source of error is a {type(entry).__name__}; give fraccount.Systematic objects")
        if entry.name in indexed or (entry.covariance is not None and entry.name in known):
            raise InputError(
                f"{entry.title}: a source with a parameter for each bin cannot share its name with another entry; "
                "rename one, or give one covariance matrix for the bins of all its channels"
            )
        targets = _targets(entry, channels)
        if entry.covariance is not None:
            names, effects = _covariance(entry, targets)
            indexed.add(entry.name)
        else:
            names, effects = [entry.name], _effects(entry, targets, scope)
            notices += _warnings(entry)
        for name in names:
            _declare(known, name, entry)
        for target, effect in effects:
            gained.setdefault(target.key, []).append(effect)
        marks = {(entry.name, entry.kind, target.key): target for target, _ in effects}
        if twice := [target for mark, target in marks.items() if mark in seen]:
            message = f"The {entry.title} acts twice on {listing(twice, 3)}. Both entries count."
            notices.append(Notice("source-twice", message))
        seen.update(marks)
    changed = [
        channel.replace(
            samples=[_with_effects(sample, gained.get((channel.name, sample.name), ())) for sample in channel.samples]
        )
        for channel in channels
    ]
    return changed, list(known.values()), notices


def _with_effects(sample: Sample, effects: Sequence[Effect]) -> Sample:
    """The sample with further effects. Changes of its fitted shape are added to that."""
    together = [*sample.effects, *effects]
    if len(densities := [effect for effect in together if isinstance(effect, Density)]) > 1:
        together = [reduce(added, densities), *(effect for effect in together if effect not in densities)]
    return replace(sample, effects=tuple(together))


def _declare(known: dict[str, Parameter], name: str, entry: Systematic) -> None:
    wanted = Parameter(name, "free", nominal=1.0, bounds=(0.0, math.inf)) if entry.free else Parameter(name)
    found = known.setdefault(name, wanted)
    unit = (found.observed, found.sigma, found.sigma_below) == (0, 1, None)
    if found.constraint != wanted.constraint or not (entry.free or unit):
        there = f"a Gaussian of {found.observed:g} +- {found.sigma:g}" if found.constraint == "gaussian" else None
        raise InputError(
            f"{entry.title} has two kinds of constraint: {'free' if entry.free else 'a unit Gaussian'} here, and "
            f"{there or found.constraint} elsewhere; give one of them another name"
        )


def _targets(entry: Systematic, channels: Sequence[Channel]) -> list[Target]:
    chosen = set(select([channel.name for channel in channels], entry.channels, f"{entry.title}: channels"))
    pairs = [Target(channel, sample) for channel in channels if channel.name in chosen for sample in channel.samples]
    names = set(select([pair.sample.name for pair in pairs], entry.samples, f"{entry.title}: samples"))
    if entry.except_samples:
        everyone = [sample.name for channel in channels for sample in channel.samples]
        names -= set(select(everyone, entry.except_samples, f"{entry.title}: except_samples"))
    if not names:
        raise InputError(f"{entry.title} matches no sample; mend its samples, except_samples or channels")
    return [pair for pair in pairs if pair.sample.name in names]


def _effects(entry: Systematic, targets: list[Target], scope: Scope) -> list[tuple[Target, Effect]]:
    name = entry.name
    if entry.free:
        return [(target, Factor(name)) for target in targets]
    if entry.lognormal is not None:
        factors = np.atleast_1d(entry.lognormal).astype(np.float64).tolist()
        effect = (
            Normalisation(name, *factors) if factors[1:] else Normalisation(name, 1 / factors[0], factors[0], "combine")
        )
        return [(target, effect) for target in targets]
    if (size := entry.relative) is not None:
        return [
            (
                target,
                Factor(name, 1.0, size) if density_of(target.sample) else linear(name, size * target.sample.nominal),
            )
            for target in targets
        ]
    if entry.absolute is not None:
        errors = _templates(entry, "absolute", targets, scope)
        return [(target, absolute(name, errors[target.key])) for target in targets if target.key in errors]
    ups, downs = _templates(entry, "up", targets, scope), _templates(entry, "down", targets, scope)
    return [
        (target, between(name, target.sample, downs.get(target.key), ups.get(target.key)))
        for target in targets
        if target.key in ups or target.key in downs
    ]


def _assigned(entry: Systematic, key: str, given: Mapping[Any, Any], targets: list[Target]) -> list[Target]:
    """The targets that a mapping of (channel, sample) has a template for."""
    keys = [target.key for target in targets]
    if strangers := [pair for pair in given if pair not in keys] or ([] if given else ["nothing"]):
        raise InputError(
            f"{entry.title}: {key} is given for {strangers[0]}, which is no (channel, sample) that the entry acts on; "
            + nearest(str(strangers[0]), map(str, keys))
        )
    return [target for target in targets if target.key in given]


def _templates(entry: Systematic, key: str, targets: list[Target], scope: Scope) -> dict[tuple[str, str], Template]:
    given = getattr(entry, key)
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        if len(targets) > 1:
            raise InputError(
                f"{entry.title}: one fixed {key} template cannot serve several samples ({listing(targets, 3)}); "
                "narrow the entry with samples and channels, or give each its own template"
            )
        given = {targets[0].key: given}
    return {
        target.key: variation_of(given[target.key], *target, scope, f"{key} of {entry.title} for {target}")
        for target in _assigned(entry, key, given, targets)
    }


def _covariance(entry: Systematic, targets: list[Target]) -> tuple[list[str], list[tuple[Target, Effect]]]:
    """One matrix covers the bins of all the targets, channel after channel."""
    matrix = entry.covariance
    if isinstance(matrix, Mapping):
        targets = _assigned(entry, "covariance", matrix, targets)
        matrix = matrix[targets[0].key] if len(targets) == 1 else None
    if matrix is None or len({target.channel.name for target in targets}) < len(targets):
        raise InputError(
            f"{entry.title}: one covariance matrix cannot serve several samples ({listing(targets, 3)}); "
            "name one sample a channel, with one matrix for all their bins"
        )
    binnings = [target.channel.binning for target in targets]
    rows = components(matrix, binnings, f"covariance of {entry.title} for {listing(targets, 3)}")
    names = [f"{entry.name}[{index}]" for index in range(len(rows))]
    blocks = np.split(rows, np.cumsum([binning.size for binning in binnings])[:-1], axis=1)
    return names, [
        (target, linear(name, slope))
        for target, block in zip(targets, blocks, strict=True)
        for name, slope in zip(names, block, strict=True)
        if slope.any()
    ]


def _warnings(entry: Systematic) -> list[Notice]:
    if entry.lognormal is None or (factor := np.max(entry.lognormal)) >= 0.5:
        return []
    message = (
        f"The {entry.title} has lognormal = {factor:g}, which multiplies the rate by {factor:g} at one sigma. "
        f"For an error of {100 * factor:g}%, write lognormal = {1 + factor:g} or relative = {factor:g}."
    )
    return [Notice("small-lognormal", message)]
