"""The workspace that `fraccount text2workspace` and `fraccount combine --saveWorkspace` write.

It is a ROOT file with a folder `fraccount`. The string `workspace` there is the JSON of `Contents`, and the trees
`file_0`, `file_1` and so on hold the bytes of the files that the card reads. So the model is always built by the
datacard reader itself, and needs nothing outside this file.
"""

import math
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple, Self

import msgspec
import numpy as np

from fraccount.errors import InputError
from fraccount.model.parameter import Parameter
from fraccount.readers.datacard.card import Card
from fraccount.readers.datacard.parse import parse_card
from fraccount.readers.datacard.physics import apply_maps
from fraccount.readers.datacard.read import DATA, card_model
from fraccount.readers.root.opening import RootFile, is_url, reading
from fraccount.templates.combination import without_channels
from fraccount.templates.model import Model

FORMAT_VERSION = 1
FOLDER = "fraccount"
MASS = "MH"
MOST_BYTES = 10**9
"""The files of one workspace together. A tree's basket cannot hold much more."""


class Setting(msgspec.Struct, frozen=True):
    """What Combine's options can change in a parameter. An open end of its range is None."""

    value: float
    observed: float
    low: float | None
    high: float | None
    fixed: bool
    free: bool

    @classmethod
    def of(cls, parameter: Parameter) -> Self:
        low, high = (float(end) if math.isfinite(end) else None for end in parameter.bounds)
        free = parameter.constraint == "free"
        return cls(float(parameter.nominal), float(parameter.observed), low, high, bool(parameter.fixed), free)

    def applied(self, parameter: Parameter) -> Parameter:
        bounds = -math.inf if self.low is None else self.low, math.inf if self.high is None else self.high
        constraint = "free" if self.free else parameter.constraint
        return replace(
            parameter,
            nominal=self.value,
            observed=self.observed,
            bounds=bounds,
            fixed=self.fixed,
            constraint=constraint,
        )


class State(msgspec.Struct, frozen=True):
    """The parameters, those of interest and the masked channels, as a run of `combine` left them."""

    parameters: dict[str, Setting]
    poi: tuple[str, ...]
    masked: tuple[str, ...]

    def applied(self, model: Model) -> Model:
        """The model with these parameters, and still with all its channels. A constant MH stays as it was read."""
        kept = {name: one for name, one in self.parameters.items() if not (name == MASS and one.fixed)}
        strength, *parameters = (
            kept[one.name].applied(one) if one.name in kept else one for one in (model.strength, *model.parameters)
        )
        poi = () if self.poi == (strength.name,) else self.poi
        return model.replace(strength=strength, parameters=parameters, poi=poi)


class Contents(msgspec.Struct, frozen=True):
    """A card's text and how it is to be read.

    `words` stand for the $WORDs of its shapes lines, $MASS among them, and `mass` for MH unless another is given.
    `maps` are the options of multiSignalModel, if that is the model. `files` are named as the card names them.

    Without a card, the one file holds the RooWorkspace `workspace`, whose ModelConfig `config` is read at its
    own `snapshot`.
    """

    card: str | None
    words: dict[str, str] = {}
    mass: float | None = None
    data: str | None = None
    maps: tuple[str, ...] | None = None
    channel_masks: bool = True
    files: tuple[str, ...] = ()
    workspace: str | None = None
    config: str | None = None
    snapshot: str | None = None
    state: State | None = None
    snapshots: dict[str, State] = {}


class Built(NamedTuple):
    """A model before any state, its card, and the paths of the files that it read from outside a stored card."""

    model: Model
    card: Card | None
    paths: Mapping[str, str]


@dataclass(frozen=True)
class StoredCard:
    """A card with the bytes of its `files`. A file that is not among them is looked for as for any card."""

    contents: Contents
    origin: str
    files: Mapping[str, bytes] = field(default_factory=dict)

    def built(self, mass: float | str | None, *, data: str | None = None, blind: bool = False) -> Built:
        """The model at this MH, with other `data` than its own if they are named."""
        if not self.files:
            return self._built({}, mass, data or self.contents.data, blind)
        with TemporaryDirectory(prefix="fraccount-") as folder:
            paths = {}
            for number, (name, content) in enumerate(self.files.items()):
                paths[name] = os.path.join(folder, f"file_{number}.{'csv' if name.endswith('.csv') else 'root'}")
                Path(paths[name]).write_bytes(content)
            try:
                model, card, found = self._built(paths, mass, data or self.contents.data, blind)
            except InputError as error:
                raise InputError(_as_named(str(error.args[0]), paths)) from None
        outside = {name: path for name, path in found.items() if name not in paths}
        return Built(model.replace(origin=self.origin, inputs=(self.origin, *outside.values())), card, outside)

    def _built(self, paths: Mapping[str, str], mass: float | str | None, data: str | None, blind: bool) -> Built:
        contents = self.contents
        if contents.card is None:
            from fraccount.readers.roofit.read import read_rooworkspace

            name, path = next(iter(paths.items()), (os.path.basename(self.origin), self.origin))
            chosen = {"workspace": contents.workspace, "measurement": contents.config, "snapshot": contents.snapshot}
            return Built(
                read_rooworkspace(path, data=data, mass=mass, needs_mass=False, blind=blind, **chosen),
                None,
                {name: path},
            )
        card = parse_card(contents.card, self.origin)
        card.words |= contents.words
        card.files |= paths
        if contents.maps is not None:
            apply_maps(card, contents.maps)
        return Built(card_model(card, mass=mass, data=None if blind else data or DATA), card, card.files)

    def with_files(self, paths: Mapping[str, str]) -> "StoredCard":
        """The same with the content of these files. A URL stays a URL."""
        local = {name: Path(path) for name, path in paths.items() if name not in self.files and not is_url(path)}
        if sum(path.stat().st_size for path in local.values()) + sum(map(len, self.files.values())) > MOST_BYTES:
            raise InputError(
                f"{self.origin}: its files hold more than the {MOST_BYTES / 1e9:g} GB that a workspace can; "
                "give `fraccount combine` the text card"
            )
        return replace(self, files={**self.files, **{name: path.read_bytes() for name, path in local.items()}})


def is_stored(path: str | os.PathLike[str]) -> bool:
    """Whether this is such a workspace. What is wrong with a file that cannot be opened is left to its reader."""
    with suppress(InputError), RootFile(os.fspath(path)) as file:
        return file.has(f"{FOLDER}/workspace")
    return False


def open_stored(path: str | os.PathLike[str]) -> StoredCard:
    """The content of such a workspace."""
    origin = os.fspath(path)
    with RootFile(origin) as file:
        if (version := str(file.get(f"{FOLDER}/format_version"))) != str(FORMAT_VERSION):
            raise InputError(
                f"{origin}: the workspace has the format version {version[:20]}, and only {FORMAT_VERSION} is known; "
                "update fraccount, or write it again"
            )
        with reading(origin):
            contents = msgspec.json.decode(str(file.get(f"{FOLDER}/workspace")), type=Contents)
            branches = [file.get(f"{FOLDER}/file_{number}")["bytes"] for number in range(len(contents.files))]
            if sum(branch.num_entries for branch in branches) > MOST_BYTES:
                raise InputError(f"{origin}: its files are larger than a workspace can hold; write it again")
            files = [np.asarray(branch.array(library="np"), np.uint8).tobytes() for branch in branches]
    return StoredCard(contents, origin, dict(zip(contents.files, files, strict=True)))


def read_stored(path: str | os.PathLike[str], *, mass: float | str | None = None, blind: bool = False) -> Model:
    """The model of such a workspace, in the state in which it was saved. `mass` is MH."""
    stored = open_stored(path)
    state, mass = stored.contents.state, stored.contents.mass if mass is None else mass
    model = stored.built(mass, blind=blind).model
    return without_channels(state.applied(model), state.masked) if state else model


def _as_named(message: str, paths: Mapping[str, str]) -> str:
    for name, path in paths.items():
        message = message.replace(path, name)
    return message
