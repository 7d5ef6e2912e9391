"""Combine's multiSignalModel: the `map=` options that give processes parameters of interest of their own.

Each of them becomes a rateParam of the card. The first is the model's signal strength.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from fraccount.errors import InputError, Notice, listing, nearest
from fraccount.model.effects import Factor
from fraccount.model.sample import Sample
from fraccount.readers.datacard.card import Card, Column, Line, Variable
from fraccount.readers.datacard.patterns import full_matches
from fraccount.templates.model import Model

_NAME = r"[A-Za-z_]\w*"
_DEFINITION = re.compile(rf"({_NAME})(?:\[([^\]]*)\])?")
_FUNCTION = re.compile(rf"""({_NAME})=(expr|prod|sum)::\1\((?:(["'])(.*)\3,)?([\w,]+)\)""")
_FORM = "write map=CHANNEL/PROCESS:NAME[START,LOW,HIGH], or 0, 1 or a NAME after the colon"


def apply_maps(card: Card, options: Sequence[str]) -> None:
    """Scale the card's columns as the options say. The last map that matches CHANNEL/PROCESS from its start counts."""
    columns = {f"{column.channel}/{column.process}": column for column in card.rates}
    scales: dict[Column, str] = {}
    defined: dict[str, Variable] = {}
    for number, option in enumerate(options, 1):
        line = _Option(card.origin, number, (option,))
        kind, _, rest = option.partition("=")
        if kind == "verbose":
            continue
        if kind not in ("map", "turnoff"):
            raise line.refuse("multiSignalModel is supported with the options map, turnoff and verbose; leave it out")
        if kind == "turnoff":
            rest = ",".join(f".*/{process}" for process in rest.split(",")) + ":0"
        patterns, _, target = rest.partition(":")
        name, variable = _target(line, target.replace(";", ":").replace(" ", ""))
        if variable:
            defined.setdefault(name, variable)
        for pattern in patterns.split(","):
            scales |= {columns[key]: name for key in full_matches(f"(?:{pattern}).*", columns, str(line))}
    if taken := [one.name for one in card.nuisances if one.name in defined]:
        raise InputError(f"{card.origin}: the parameter of interest {taken[0]!r} is also a nuisance; rename one")
    card.variables |= defined
    for column, name in scales.items():
        if name == "0":
            _drop(card, column)
        elif name in card.variables:
            card.factors.setdefault(column, []).append(name)
        elif name != "1":
            raise InputError(f"{card.origin}: --PO gives {name!r} no range; {_FORM}, or {nearest(name, defined)}")
    _choose_poi(card, defined, {name for column, name in scales.items() if card.rates.get(column)})
    if unscaled := {column.process for column in card.rates if column not in scales} & card.signals:
        message = f"as in Combine, the signal {listing(sorted(unscaled))} is not scaled where no --PO map matches it"
        card.notices.append(Notice("signal-unscaled", message))


def with_poi(model: Model, names: Sequence[str]) -> Model:
    """The model with these of its parameters as those of interest. The samples that the first scales are its signal."""
    parameters = {one.name: one for one in model.parameters}
    strength = parameters.pop(names[0])
    return model.replace(
        channels=[one.replace(samples=[_under(sample, names[0]) for sample in one.samples]) for one in model.channels],
        parameters=list(parameters.values()),
        strength=strength,
        poi=names if len(names) > 1 else (),
    )


def _under(sample: Sample, strength: str) -> Sample:
    effects = list(sample.effects)
    if signal := Factor(strength) in effects:
        effects.remove(Factor(strength))
    return replace(sample, signal=signal, effects=tuple(effects))


class _Option(Line):
    """A --PO option, in the place of a line of the card."""

    def __str__(self) -> str:
        return f"{self.origin}: --PO {self.words[0][:200]!r}"


def _target(line: Line, text: str) -> tuple[str, Variable | None]:
    """The name after a map's colon, with its definition if it stands there, in the words of RooFit's factory."""
    if text in ("0", "1"):
        return text, None
    if match := _FUNCTION.fullmatch(text):
        name, kind, _, formula, listed = match.groups()
        arguments = tuple(listed.split(","))
        if (kind == "expr") == (formula is not None):
            joined = ("*" if kind == "prod" else "+").join(f"@{place}" for place in range(len(arguments)))
            return name, Variable(line, formula=formula or joined, arguments=arguments)
    if not (match := _DEFINITION.fullmatch(text)):
        raise line.refuse(_FORM)
    if match[2] is None:
        return match[1], None
    match [line.number(word) for word in match[2].split(",")]:
        case [value]:
            return match[1], Variable(line, value)
        case [low, high] if low < high:
            return match[1], Variable(line, (low + high) / 2, (low, high))
        case [value, low, high] if low <= value <= high and low < high:
            return match[1], Variable(line, value, (low, high))
    raise line.refuse(f"{match[1]!r} needs [START,LOW,HIGH], with the start inside the range")


def _drop(card: Card, column: Column) -> None:
    del card.rates[column]
    for nuisance in card.nuisances:
        nuisance.entries.pop(column, None)


def _choose_poi(card: Card, defined: dict[str, Variable], used: set[str]) -> None:
    """The parameters of interest are those defined, in their order, that scale a process, also through a formula."""
    while more := {name for user in used & card.variables.keys() for name in card.variables[user].arguments} - used:
        used = used | more
    plain = [name for name, variable in defined.items() if variable.formula is None]
    card.poi = tuple(name for name in plain if name in used)
    if not card.poi:
        raise InputError(f"{card.origin}: no --PO map puts a parameter on a process of this card; {_FORM}")
    if idle := [name for name in plain if name not in used]:
        card.notices.append(Notice("line-ignored", f"--PO: no process is scaled by {listing(idle)}, which is left out"))
