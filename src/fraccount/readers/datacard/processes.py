"""One column of a datacard as a sample: its yields, and how the nuisances change them."""

from collections.abc import Sequence

import numpy as np

from fraccount.arrays import Floats, frozen
from fraccount.errors import InputError
from fraccount.model.effects import Effect, Factor, Normalisation, Shift
from fraccount.model.sample import Sample
from fraccount.readers.datacard.card import AutoMCStats, Card, Column, Entry, Line, Nuisance
from fraccount.readers.datacard.templates import Template, Templates

NEGLIGIBLE = 1e-3
"""Combine drops the change that a shape nuisance makes to the total when both sides are below this."""

Acting = Sequence[tuple[Nuisance, Entry]]


def read_process(
    card: Card, column: Column, acting: Acting, templates: Templates
) -> tuple[Sample, list[Template]] | None:
    """The sample without its rateParams, and the templates read for it; None if its rate is 0."""
    rate, signal = card.rates[column], column.process in card.signals
    sideband = _sideband(card, column, acting)
    if rate == 0 and sideband is None:
        return None
    line = templates.line(column)
    morphing = [(one, entry) for one, entry in acting if _morphs(one, column, line, templates)]
    morphed = {id(nuisance) for nuisance, _ in morphing}
    effects = [effect for one, entry in acting if id(one) not in morphed and (effect := _scaling(one, entry))]
    if line is None:
        if rate == -1:
            raise card.rate_line.refuse(f"{column} has the rate -1, but no template to take it from; give its yield")
        return Sample(column.process, signal, frozen([sideband or rate]), effects=tuple(effects)), []
    nominal = templates.read(line, column)
    if nominal.total == 0:
        raise InputError(f"{nominal.where} is empty (Combine's null norm); give {column} the rate 0")
    if rate > 0 and abs(nominal.total - rate) > 0.01 * max(1, rate):
        raise card.rate_line.refuse(
            f"{column} has the rate {rate:g}, but its template holds {nominal.total:g}; mend the rate or write -1"
        )
    settings = card.bin_errors.get(column.channel)
    varied = [
        [templates.read(line, column, one.stems.get(column, one.name) + side) for side in ("Down", "Up")]
        for one, _ in morphing
    ]
    read = [nominal, *(template for pair in varied for template in pair)]
    for template in read:
        check_size(template, len(nominal.values), nominal.where)
    # Combine floors a template at 0, after any morphing. Without autoMCStats, it then scales what is left to the rate.
    total = sideband or (nominal.total if rate == -1 else rate)
    scale = 1.0 if settings else total / nominal.total
    shifts, factors = _morphing(column, morphing, nominal, varied, scale, settings)
    clipped = settings is not None or total > 0
    additive = clipped and any(not shift.logarithmic for shift in shifts)
    values = scale * nominal.values
    if not additive:
        values = np.maximum(values, 0) if clipped else np.minimum(values, 0)
        values *= 1.0 if settings else total / values.sum()
    variances, all_effects = frozen(scale**2 * nominal.variances), (*shifts, *factors, *effects)
    rescaled = additive and settings is None
    return Sample(column.process, signal, frozen(values), variances, all_effects, clipped, rescaled), read


def check_size(template: Template, size: int, other: str) -> None:
    """Refuse a template with another number of bins than its channel."""
    if len(template.values) != size:
        raise InputError(
            f"{template.where} has {len(template.values)} bins, and {other.rpartition(': ')[2]} has {size}; "
            "give all templates of a channel the same bins"
        )


def _sideband(card: Card, column: Column, acting: Acting) -> float | None:
    """The yield that a gmN line gives the column at the nominal value of its parameter."""
    found = [(one, entry) for one, entry in acting if one.kind == "gmN" and not isinstance(entry, tuple)]
    if not found:
        return None
    nuisance, factor = found[-1]
    count, rate = nuisance.arguments[0], card.rates[column]
    if len(found) > 1:
        raise nuisance.line.refuse(f"{column} has two gmN nuisances, {found[0][0].name!r} and this one; keep one")
    if rate != -1 and abs(factor * count - rate) > max(0.05 * max(rate, 1), factor):
        raise nuisance.line.refuse(
            f"gmN {nuisance.name!r} gives {column} {count:g} x {factor:g} events, but its rate is {rate:g}; mend one"
        )
    return factor * max(count, 1)


def _morphs(nuisance: Nuisance, column: Column, line: Line | None, templates: Templates) -> bool:
    if nuisance.kind.endswith("?"):
        return templates.exists(column, nuisance.stems.get(column, nuisance.name) + "Up")
    if nuisance.kind.startswith("shape") and line is None:
        raise nuisance.line.refuse(
            f"{nuisance.name!r} is a {nuisance.kind} nuisance, but {column} has no templates; write - there, or use lnN"
        )
    return nuisance.kind.startswith("shape")


def _scaling(nuisance: Nuisance, entry: Entry) -> Effect | None:
    if isinstance(entry, tuple):
        return None if entry == (1, 1) else Normalisation(nuisance.name, *entry, "combine")
    if nuisance.kind in ("trG", "unif"):
        return Factor(nuisance.name, 1.0, entry)
    if nuisance.kind in ("gmN", "gmM"):
        return Factor(nuisance.name, 0.0, 1 / max([1.0, *nuisance.arguments]))
    return None if entry == 1 else Normalisation(nuisance.name, 1 / entry, entry, "combine")


def _morphing(
    column: Column,
    morphing: Acting,
    nominal: Template,
    varied: Sequence[Sequence[Template]],
    scale: float,
    settings: AutoMCStats | None,
) -> tuple[list[Shift], list[Normalisation]]:
    """Each variation split in two: a shift of the shape at the nominal total, and a factor on that total."""
    shifts, factors = [], []
    normalised = settings is None or settings.normalised
    region = min([1.0, *(entry for _, entry in morphing if not isinstance(entry, tuple))])
    for (nuisance, strength), pair in zip(morphing, varied, strict=True):
        logarithmic = "N" in nuisance.kind
        if isinstance(strength, tuple):
            raise nuisance.line.refuse(
                f"{nuisance.name!r} has templates for {column}; give one number there, such as 1"
            )
        if logarithmic != ("N" in morphing[0][0].kind):
            raise nuisance.line.refuse(f"{column} has both shape and shapeN nuisances; use one kind for a process")
        ratios = [template.total / nominal.total for template in pair]
        for template, ratio in zip(pair, ratios, strict=True):
            if normalised and not (ratio > 0 and abs(strength * np.log(ratio)) < 200):
                raise InputError(
                    f"{template.where} holds {template.total:g} events against a nominal {nominal.total:g} "
                    f"(Combine's bogus norm); mend it, or write - for {column}"
                )
        down, up = (
            _difference(template.values / (ratio if normalised else 1), nominal.values, scale, logarithmic)
            for template, ratio in zip(pair, ratios, strict=True)
        )
        if down.any() or up.any():
            shifts.append(Shift(nuisance.name, down, up, strength, region, logarithmic))
        if normalised and max(abs(ratio - 1) for ratio in ratios) >= NEGLIGIBLE:
            factors.append(Normalisation(nuisance.name, ratios[0] ** strength, ratios[1] ** strength, "combine"))
    return shifts, factors


def _difference(varied: Floats, nominal: Floats, scale: float, logarithmic: bool) -> Floats:
    """The difference of the yields, or of their logarithms where both are of one sign. Rounding is left out."""
    changed = np.abs(varied - nominal) > 1e-14 * np.abs(nominal)
    if not logarithmic:
        return frozen(np.where(changed, scale * (varied - nominal), 0))
    return frozen(np.log(np.divide(varied, nominal, out=np.ones_like(varied), where=changed & (varied * nominal > 0))))
