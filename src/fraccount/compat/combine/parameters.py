"""The options that set, bound, free and freeze parameters, applied in Combine's order."""

from argparse import Namespace
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from fraccount.compat.combine.options import TESTS, number
from fraccount.compat.combine.workspace import Workspace, open_workspace, unit
from fraccount.errors import InputError, Notice, nearest
from fraccount.readers.datacard.bin_errors import GROUP
from fraccount.readers.datacard.parameters import POI
from fraccount.readers.datacard.patterns import full_matches
from fraccount.readers.datacard.stored import MASS


def workspace_of(given: Namespace) -> Workspace:
    """The input after all options that change its parameters."""
    fitted_toys = given.toysFrequentist and not (given.bypassFrequentistFit or given.toysFile)
    blind = not fitted_toys if given.toys else given.run == "blind"
    values = assignments("--setParameters", given.setParameters)
    edits = _Edits(open_workspace(given, values.get(MASS, given.mass), blind=blind), given.method in TESTS)
    if given.rMin is not None or given.rMax is not None:
        edits.bound_first(given.rMin, given.rMax)
    if given.snapshotName:
        edits.restore(given.snapshotName)
    for word, text in _pairs(given.setParameterRanges, ":"):
        edits.bound(word, *_numbers("--setParameterRanges", word, text, 2))
    for word, value in values.items():
        edits.set("--setParameters", word, value)
    if given.redefineSignalPOIs:
        edits.redefine(items(given.redefineSignalPOIs))
    edits.change(edits.poi, fixed=False)
    for word in [*items(given.floatParameters), *["all"] * bool(given.floatAllNuisances)]:
        edits.change(edits.nuisances() if word == "all" else edits.named("--floatParameters", word), fixed=False)
    for word in items(given.freezeParameters):
        edits.freeze(word)
    for word in items(given.freezeNuisanceGroups):
        edits.change(edits.grouped(word), fixed=True)
    if given.toys and given.expectSignal is not None:
        edits.expect(given.expectSignal)
    elif given.toys and POI in edits.poi and POI not in values and not given.snapshotName:
        low, high = edits.parameters[POI].bounds
        edits.change([POI], nominal=min(max(0.0, low), high))
    return edits.workspace()


class _Edits:
    """A workspace while it is edited. In a `test`, the range of the tested parameter does not bind its value."""

    def __init__(self, start: Workspace, test: bool) -> None:
        self._start, self._test, self._notices = start, test, list(start.model.notices)
        self._masks = {f"mask_{channel.name}": channel.name for channel in start.model.channels}
        self.parameters, self.poi, self._masked = start.parameters, start.poi, set(start.masked)

    def change(self, names: Iterable[str], **fields: Any) -> None:
        self.parameters |= {name: replace(self.parameters[name], **fields) for name in names}

    def nuisances(self) -> list[str]:
        return [name for name in self._start.nuisances if name not in self.poi]

    def named(self, flag: str, word: str) -> list[str]:
        """The parameters to freeze or float: rgx{} chooses among the constrained nuisances, and var{} among all."""
        if word == "allConstrainedNuisances":
            return self.nuisances()
        among = self.nuisances() if word.startswith("rgx{") else [*self.parameters, *self._masks, MASS]
        return [name for name in self._matching(flag, word, among) if name in self.parameters]

    def grouped(self, word: str) -> list[str]:
        declared = self._start.built.card.groups if self._start.built.card else ()
        groups = dict.fromkeys([*declared, GROUP, *(group for one in self.parameters.values() for group in one.groups)])
        if (group := word.removeprefix("^")) not in groups:
            raise InputError(f"--freezeNuisanceGroups: the card has no group {group!r}; {nearest(group, groups)}")
        if group == word:
            return [name for name, one in self.parameters.items() if group in one.groups]
        return [name for name in self.nuisances() if group not in self.parameters[name].groups]

    def freeze(self, word: str) -> None:
        if self._test and word == self.poi[0]:
            raise InputError(f"--freezeParameters names {word!r}, which is tested; leave it out")
        self.change(self.named("--freezeParameters", word), fixed=True)

    def bound_first(self, low: float | None, high: float | None) -> None:
        """--rMin and --rMax, which also move the first parameter of interest to the middle of its range."""
        old = self.parameters[name := self.poi[0]].bounds
        low, high = old[0] if low is None else low, old[1] if high is None else high
        if low >= high:
            raise InputError(f"--rMin and --rMax leave {name!r} the empty range {low:g} to {high:g}; give both")
        self.bound(name, low, high)
        if high - low < float("inf"):
            self.change([name], nominal=(low + high) / 2)

    def bound(self, word: str, low: float, high: float) -> None:
        if low > high:
            raise InputError(f"--setParameterRanges: the range of {word!r} is empty; give its lower end first")
        for name in self._matching("--setParameterRanges", word, [*self.parameters, MASS]):
            if one := self.parameters.get(name):
                ends = low / unit(one), high / unit(one)
                value = min(max(one.nominal, ends[0]), ends[1])
                self.change([name], bounds=ends, nominal=value, fixed=one.fixed or low == high)

    def set(self, flag: str, word: str, value: float) -> None:
        """Set parameters, masks, and the auxiliary measurements NAME_In."""
        measured = {f"{name}_In": name for name, one in self.parameters.items() if one.constraint in _MEASURED}
        for name in self._matching(flag, word, [*self.parameters, *self._masks, *measured, MASS]):
            if one := self.parameters.get(name):
                low, high = (end * unit(one) for end in one.bounds)
                if not low <= value <= high and not (self._test and one.name == self._start.model.strength.name):
                    raise InputError(
                        f"{flag}: {name!r} cannot be {value:g}; give {low:g} to {high:g}, or --setParameterRanges"
                    )
                self.change([name], nominal=value / unit(one))
            elif name in measured:
                if value < 0 and self.parameters[measured[name]].constraint == "poisson":
                    raise InputError(f"{flag}: {name!r} is a count and cannot be {value:g}; give one at or above 0")
                self.change([measured[name]], observed=value)
            elif name in self._masks:
                self._mask(self._masks[name], value)

    def expect(self, strength: float) -> None:
        if POI not in self.poi:
            raise InputError(f"--expectSignal is for the parameter of interest {POI!r}; use --setParameters")
        self.set("--expectSignal", POI, strength)

    def restore(self, name: str) -> None:
        """Load a snapshot, which has values and not ranges."""
        snapshots, where = self._start.stored.contents.snapshots, self._start.model.where
        if name not in snapshots:
            if name == self._start.stored.contents.snapshot:
                return  # It is a RooWorkspace's own, and the model was read at its values.
            cure = nearest(name, snapshots) if snapshots else "write one with -M MultiDimFit --saveWorkspace"
            raise InputError(f"{where}there is no snapshot {name!r}; {cure}")
        for key, saved in snapshots[name].parameters.items():
            if one := self.parameters.get(key):
                value = min(max(saved.value, one.bounds[0]), one.bounds[1])
                self.change([key], nominal=value, observed=saved.observed, fixed=saved.fixed)
        self._masked = set(snapshots[name].masked)

    def redefine(self, names: list[str]) -> None:
        """As in Combine, a nuisance parameter that becomes one of interest loses its constraint."""
        self.poi = tuple(dict.fromkeys(self._start.known("--redefineSignalPOIs", name) for name in names))
        for name in self.poi:
            if self.parameters[name].constraint == "discrete":
                raise InputError(f"--redefineSignalPOIs: {name!r} is discrete; freeze it at each value in turn")
            if self.parameters[name].constraint in _MEASURED:
                message = f"as in Combine, {name!r} loses its constraint as a parameter of interest; -P would keep it"
                self._notices.append(Notice("constraint-dropped", message))
        self.change(self.poi, constraint="free")

    def workspace(self) -> Workspace:
        if len(self._masked) == len(self._masks):
            raise InputError("--setParameters masks every channel; leave one in")
        if self._test:
            self.change(self.poi[:1], fixed=False)
        start = self._start.changed(self.parameters.values())
        masked = tuple(name for name in self._masks.values() if name in self._masked)
        return replace(start, model=start.model.replace(notices=self._notices), poi=self.poi, masked=masked)

    def _mask(self, channel: str, value: float) -> None:
        if value and not self._start.stored.contents.channel_masks:
            raise InputError(f"{self._start.model.where}the workspace has no masks; write it with --channel-masks")
        self._masked = self._masked | {channel} if value else self._masked - {channel}

    def _matching(self, flag: str, word: str, names: list[str]) -> list[str]:
        # Combine renames the variable PDF_norm of a RooWorkspace, and the model has that name among its groups.
        aliases = {g: name for name, one in self.parameters.items() for g in one.groups if g.endswith("__norm")}
        aliases = {alias: name for alias, name in aliases.items() if name in names}
        if not (found := [aliases.get(name, name) for name in matching(flag, word, [*names, *aliases])]):
            kind = "constrained parameter" if word.startswith("rgx{") and flag.startswith("--f") else "parameter"
            message = f"{flag}: {word!r} is no {kind} that changes a yield; {nearest(word, self.parameters)}"
            self._notices.append(Notice("unknown-parameter", message))
        return found


_MEASURED = ("gaussian", "poisson")


def matching(flag: str, word: str, names: Iterable[str]) -> list[str]:
    """The names that a word stands for: itself, or those that match the pattern in rgx{} or var{}."""
    if word.startswith(("rgx{", "var{")) and word.endswith("}"):
        return full_matches(word[4:-1], names, flag)
    return [word] if word in names else []


def items(text: str, separator: str = ",") -> list[str]:
    """The items of a list. A separator between braces belongs to a pattern."""
    found: list[str] = []
    for part in text.split(separator):
        if found and found[-1].count("{") > found[-1].count("}"):
            found[-1] += separator + part
        elif part.strip():
            found.append(part.strip())
    return found


def assignments(flag: str, text: str) -> dict[str, float]:
    """The values of NAME=VALUE,..."""
    return {name: _numbers(flag, name, value, 1)[0] for name, value in _pairs(text, ",")}


def assigned(given: Namespace, names: Iterable[str]) -> list[str]:
    """Those of the names to which --setParameters gives a value."""
    words = assignments("--setParameters", given.setParameters)
    return [name for name in names if any(matching("--setParameters", word, [name]) for word in words)]


def _pairs(text: str, separator: str) -> list[tuple[str, str]]:
    return [item.rpartition("=")[::2] for item in items(text, separator)]


def _numbers(flag: str, name: str, text: str, count: int) -> list[float]:
    try:
        values = [number(word) for word in text.split(",")]
    except ValueError:
        values = []
    if not name or len(values) != count:
        raise InputError(f"{flag} has {name}={text}; write NAME={'VALUE' if count == 1 else 'LOW,HIGH'}")
    return values
