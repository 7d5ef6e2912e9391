"""A datacard's model after the options that set, bound, free and freeze its parameters."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace

from fraccount.compat.combine.arguments import number
from fraccount.errors import InputError, Notice, nearest
from fraccount.model.parameter import Parameter
from fraccount.readers.datacard.parameters import POI
from fraccount.readers.datacard.patterns import full_matches
from fraccount.readers.datacard.read import card_model, read_card
from fraccount.readers.formats import kind_of
from fraccount.templates.combination import without_channels
from fraccount.templates.model import Model

MASS = "MH"


def model_of(given: Namespace) -> tuple[Model, float]:
    """The model, and the signal strength at which data are generated."""
    if kind_of(given.datacard) == "root":
        raise InputError(
            f"{given.datacard}: a RooWorkspace cannot be read; name the text datacard that text2workspace.py was given"
        )
    blind = (given.bypassFrequentistFit or not given.toysFrequentist) if given.toys else given.run == "blind"
    card = read_card(given.datacard)
    if not (blind or card.observations):
        raise InputError(f"{card.origin} has no observation line; add one, or give -t -1 or --run blind, without a fit")
    card.words |= given.keywords
    model = card_model(card, mass=given.mass, data=None if blind else given.dataset)
    edits = _Edits(model)
    # Combine starts a gmN parameter at N + 1, where the model has the most likely value.
    sidebands = {one.name for one in card.nuisances if one.kind == "gmN"} & {one.name for one in model.parameters}
    edits.change([*sidebands], lambda one: replace(one, nominal=one.observed + 1))
    values = {name: _numbers("--setParameters", name, text, 1)[0] for name, text in _pairs(given.setParameters, ",")}
    strength = values.pop(POI, 0.0)
    if values.pop(MASS, given.mass) != given.mass:
        raise InputError(f"--setParameters gives {MASS} another value than -m {given.mass:g}; give the mass with -m")
    masked = [channel.name for channel in model.channels if values.pop(f"mask_{channel.name}", 0.0)]
    for name, text in _pairs(given.setParameterRanges, ":"):
        low, high = _numbers("--setParameterRanges", name, text, 2)
        if name not in (POI, MASS):
            edits.bound(name, low, high)
    for name, value in values.items():
        edits.set(name, value)
    for name in _items(given.floatParameters, ","):
        edits.change(edits.named("--floatParameters", name), lambda one: replace(one, fixed=False))
    for name in _items(given.freezeParameters, ","):
        if name == POI:
            raise InputError(f"--freezeParameters names the signal strength {POI!r}, which is tested; leave it out")
        if name != MASS and not name.startswith("mask_"):
            edits.change(edits.named("--freezeParameters", name), lambda one: replace(one, fixed=True))
    for name in _items(given.freezeNuisanceGroups, ","):
        edits.change(edits.grouped(name, [*card.groups, "autoMCStats"]), lambda one: replace(one, fixed=True))
    return edits.model(masked), strength if given.expectSignal is None else given.expectSignal


class _Edits:
    def __init__(self, model: Model) -> None:
        self._model, self._notices = model, list(model.notices)
        self._parameters = {parameter.name: parameter for parameter in model.parameters}

    def named(self, flag: str, word: str) -> list[str]:
        """The parameters that a name or a pattern stands for. Those of autoMCStats also have Combine's names."""
        everyone = self._parameters.values()
        if word == "allConstrainedNuisances":
            return [one.name for one in everyone if one.constraint != "free"]
        names = {one.name: (one.name, *(g for g in one.groups if g.startswith("prop_bin"))) for one in everyone}
        wanted = {word}
        if word.startswith(("rgx{", "var{")) and word.endswith("}"):
            wanted = set(full_matches(word[4:-1], (alias for aliases in names.values() for alias in aliases), flag))
        if not (found := [name for name, aliases in names.items() if wanted.intersection(aliases)]):
            message = f"{flag}: {word!r} is no parameter that changes a yield; {nearest(word, names)}"
            self._notices.append(Notice("unknown-parameter", message))
        return found

    def grouped(self, word: str, groups: list[str]) -> list[str]:
        if (group := word.removeprefix("^")) not in groups:
            raise InputError(f"--freezeNuisanceGroups: the card has no group {group!r}; {nearest(group, groups)}")
        if group == word:
            return [one.name for one in self._parameters.values() if group in one.groups]
        return [one.name for one in self._parameters.values() if group not in one.groups and one.constraint != "free"]

    def change(self, names: list[str], changed: Callable[[Parameter], Parameter]) -> None:
        self._parameters |= {name: changed(self._parameters[name]) for name in names}

    def bound(self, word: str, low: float, high: float) -> None:
        if low > high:
            raise InputError(f"--setParameterRanges: the range of {word!r} is empty; give its lower end first")
        self.change(
            self.named("--setParameterRanges", word),
            lambda one: replace(
                one, bounds=(low, high), nominal=min(max(one.nominal, low), high), fixed=one.fixed or low == high
            ),
        )

    def set(self, word: str, value: float) -> None:
        for name in (names := self.named("--setParameters", word)):
            low, high = self._parameters[name].bounds
            if not low <= value <= high:
                raise InputError(f"--setParameters: {name!r} cannot be {value:g}; give {low:g} to {high:g}")
        self.change(names, lambda one: replace(one, nominal=value))

    def model(self, masked: list[str]) -> Model:
        if len(masked) == len(self._model.channels):
            raise InputError("--setParameters masks every channel; leave one in")
        return without_channels(
            self._model.replace(parameters=[*self._parameters.values()], notices=self._notices), masked
        )


def _items(text: str, separator: str) -> list[str]:
    """The items of a list. A separator between braces belongs to a pattern."""
    items: list[str] = []
    for part in text.split(separator):
        if items and items[-1].count("{") > items[-1].count("}"):
            items[-1] += separator + part
        elif part.strip():
            items.append(part.strip())
    return items


def _pairs(text: str, separator: str) -> list[tuple[str, str]]:
    return [item.rpartition("=")[::2] for item in _items(text, separator)]


def _numbers(flag: str, name: str, text: str, count: int) -> list[float]:
    try:
        values = [number(word) for word in text.split(",")]
    except ValueError:
        values = []
    if not name or len(values) != count:
        raise InputError(f"{flag} has {name}={text}; write NAME={'VALUE' if count == 1 else 'LOW,HIGH'}")
    return values
