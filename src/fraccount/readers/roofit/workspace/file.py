"""A RooWorkspace, from which only what is asked for is read."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from fraccount.bounds import MAX_NESTING
from fraccount.errors import InputError, nearest
from fraccount.readers.roofit.graph import Data, Part
from fraccount.readers.roofit.stream.keys import stored_object
from fraccount.readers.roofit.stream.stored import Stored
from fraccount.readers.roofit.workspace import combine_classes, roofit_classes
from fraccount.readers.roofit.workspace.datasets import read_data
from fraccount.readers.roofit.workspace.source import Source
from fraccount.readers.roofit.workspace.variables import check_numbers, members, read_category, read_variable
from fraccount.readers.root.opening import RootFile, reading

CLASSES = {**roofit_classes.CLASSES, **combine_classes.CLASSES}
VARIABLE_CLASSES = ("RooRealVar", "RooConstVar", "RooCategory")


@dataclass(frozen=True)
class Config:
    """A ModelConfig: the names of its pdf, of its data if it has any, and of its variables in each role."""

    pdf: str
    data: str
    observables: tuple[str, ...]
    poi: tuple[str, ...]
    global_observables: tuple[str, ...]
    external_constraints: tuple[str, ...]


def workspace_names(file: RootFile) -> list[str]:
    return [name for name, kind in file.classes().items() if kind == "RooWorkspace"]


class Workspace:
    """The workspace of this name in an open file.

    `changes` has, for a variable or category, the fields such as `value` that are to replace its own.
    """

    def __init__(self, file: RootFile, name: str) -> None:
        self.origin, self._file = f"{file.file}:{name}", file
        self.changes: dict[str, dict[str, Any]] = {}
        if (kind := file.class_of(name)) != "RooWorkspace":
            raise InputError(f"{self.origin} is a {kind}, not a RooWorkspace; {nearest(name, workspace_names(file))}")
        self._parts: dict[Stored, Part] = {}
        self._heights: dict[Stored, int] = {}
        self._waiting: dict[Stored, int] = {}
        self._data: dict[Stored, Data] = {}
        with reading(self.origin):
            self._stored = stored_object(file, name)
            self._nodes = {one.name: one for one in members(self._stored["_allOwnedNodes"])}
            self._datasets = {one.name: one for one in members(self._stored["_dataList"])}

    @cached_property
    def classes(self) -> Mapping[str, str]:
        """The class of each variable, function and pdf, by name."""
        return {name: one.kind for name, one in self._nodes.items()}

    @cached_property
    def data_classes(self) -> Mapping[str, str]:
        """The class of each data set, by name."""
        return {name: one.kind for name, one in self._datasets.items()}

    def inputs(self, name: str) -> list[str]:
        """The names of what a function or pdf depends on directly, whatever its class."""
        with reading(f"{self.origin}:{name}"):
            servers = self._nodes[name]["_serverList"]
            return [one.name for one in members(servers.get("_storage", default=servers))]

    def is_pdf(self, name: str) -> bool:
        with reading(f"{self.origin}:{name}"):
            return self._nodes[name].inherits("RooAbsPdf")

    def part(self, name: str) -> Part:
        """A variable, or a function or pdf with all that it depends on."""
        if name not in self._nodes:
            raise InputError(f"{self.origin}: has no variable, function or pdf {name!r}; {nearest(name, self._nodes)}")
        with reading(f"{self.origin}:{name}"):
            return self._part(self._nodes[name])

    def data(self, name: str) -> Data:
        if name not in self._datasets:
            raise InputError(f"{self.origin}: has no data set {name!r}; {nearest(name, self._datasets)}")
        with reading(f"{self.origin}:{name}"):
            return self._dataset(self._datasets[name])

    @cached_property
    def sets(self) -> Mapping[str, tuple[str, ...]]:
        """The names in each named set."""
        with reading(self.origin):
            named = self._stored.get("_namedSets", default=[])
            return {name: tuple(one.name for one in members(content)) for name, content in named}

    @cached_property
    def configs(self) -> Mapping[str, Config]:
        roles = "fObservablesName", "fPOIName", "fGlobalObsName", "fExtConstraintsName"
        with reading(self.origin):
            objects = members(self._stored.get("_genObjects", default=[]))
            return {
                named.name: Config(one["fPdfName"], one["fDataName"], *(self.sets.get(one.get(r), ()) for r in roles))
                for named in objects
                for one in (members(named) if named.kind == "RooTObjWrap" else [named])
                if one.kind == "RooStats::ModelConfig"
            }

    def restore(self, name: str) -> None:
        """Give the variables, before any is read, the values that were saved under this name."""
        with reading(self.origin):
            saved = {one["_name"]: one for one in members(self._stored["_snapshots"])}
            if name not in saved:
                raise InputError(f"{self.origin}: has no snapshot {name!r}; {nearest(name, saved)}")
            for one in members(saved[name]):
                if one.kind in ("RooRealVar", "RooCategory"):
                    found = read_variable(one) if one.kind == "RooRealVar" else read_category(one)
                    self.changes[one.name] = {"value": found.value, "constant": found.constant}

    def global_observables(self, data: str) -> dict[str, float]:
        """The values that a data set carries beside its rows."""
        with reading(self.origin):
            return {one.name: one["_value"] for one in members(self._datasets[data].get("_globalObservables") or [])}

    def _dataset(self, stored: Stored) -> Data:
        if stored not in self._data:
            self._data[stored] = read_data(stored, self._file)
        return self._data[stored]

    def _part(self, stored: Stored) -> Part:
        """`_waiting` holds the nodes that are being read, each with the greatest height of its inputs so far."""
        if stored not in self._parts:
            if stored in self._waiting:
                raise InputError(f"{self.origin}: {stored.name!r} depends on itself; the file is damaged")
            self._waiting[stored] = 0
            try:
                self._check_height(stored, len(self._waiting))
                part = self._translated(stored)
                self._check_height(stored, self._waiting[stored])
                self._parts[stored], self._heights[stored] = part, self._waiting[stored] + 1
            finally:
                del self._waiting[stored]
        if (user := next(reversed(self._waiting), None)) is not None:
            self._waiting[user] = max(self._waiting[user], self._heights[stored])
        return self._parts[stored]

    def _check_height(self, stored: Stored, height: int) -> None:
        if height > MAX_NESTING:
            raise InputError(
                f"{self.origin}: the functions around {stored.name!r} are nested deeper than the limit of "
                f"{MAX_NESTING}; write long sums and products as one RooAddition or RooProduct"
            )

    def _translated(self, stored: Stored) -> Part:
        if stored.kind == "RooRealVar":
            return replace(read_variable(stored), **self.changes.get(stored.name, {}))
        if stored.kind == "RooConstVar":
            check_numbers(stored.name, value := float(stored["_value"]))
            return value
        if stored.kind == "RooCategory":
            return replace(read_category(stored), **self.changes.get(stored.name, {}))
        if stored.kind not in CLASSES:
            known = dict.fromkeys(kind.partition("<")[0].rpartition(":")[2] for kind in CLASSES)
            raise InputError(
                f"{self.origin}: {stored.name!r} is a {stored.kind[:100]}, a class that is not supported; write it as "
                f"a RooGenericPdf or RooFormulaVar, or with one of {', '.join(sorted(known))}"
            )
        return CLASSES[stored.kind](Source(stored, self.origin, self._part, self._dataset))
