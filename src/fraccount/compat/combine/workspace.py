"""A model as Combine holds it: with parameters of interest, their ranges and values, and masked channels."""

import math
from argparse import Namespace
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import msgspec
import numpy as np

from fraccount.errors import InputError, nearest
from fraccount.model.effects import Factor
from fraccount.model.parameter import Parameter
from fraccount.model.sample import Sample
from fraccount.readers.datacard.bin_errors import GROUP
from fraccount.readers.datacard.stored import (
    FOLDER,
    FORMAT_VERSION,
    Built,
    Contents,
    Setting,
    State,
    StoredCard,
    open_stored,
)
from fraccount.readers.datacard.templates import mass_word, names_workspace
from fraccount.readers.formats import kind_of
from fraccount.readers.text import read_text
from fraccount.templates.combination import without_channels
from fraccount.templates.model import Model
from fraccount.writers.root.objects import write_tree

DEFAULT_RANGE = (0.0, 20.0)
"""The range of r in Combine's default model."""


@dataclass(frozen=True, eq=False)
class Workspace:
    """`model` has all channels, also those that are `masked`. Its parameters' `nominal` values are the present ones."""

    model: Model
    poi: tuple[str, ...]
    masked: tuple[str, ...]
    stored: StoredCard
    built: Built

    @property
    def parameters(self) -> dict[str, Parameter]:
        """All parameters by name, beginning with the signal strength."""
        return {one.name: one for one in (self.model.strength, *self.model.parameters)}

    @property
    def strengths(self) -> tuple[str, ...]:
        """The physics model's own parameters of interest, whatever has been redefined since."""
        return self.built.model.poi or (self.model.strength.name,)

    @property
    def nuisances(self) -> list[str]:
        """What Combine calls nuisance parameters: those that have a constraint, so not the rateParams."""
        return [name for name, one in self.parameters.items() if one.constraint not in ("free", "discrete")]

    @property
    def unmasked(self) -> Model:
        """The model that is fitted."""
        return without_channels(self.model, self.masked) if self.masked else self.model

    def changed(self, changes: Iterable[Parameter]) -> Self:
        """A copy with these parameters in the place of those of their names."""
        strength, *others = (self.parameters | {one.name: one for one in changes}).values()
        return replace(self, model=self.model.replace(strength=strength, parameters=others))

    def at(self, values: Mapping[str, float], **fields: Any) -> Self:
        """A copy in which these parameters have these values, and any other `fields`, such as `fixed`."""
        parameters = self.parameters
        return self.changed(replace(parameters[name], nominal=value, **fields) for name, value in values.items())

    def values(self, names: Iterable[str] | None = None) -> dict[str, float]:
        """The present values of these parameters, or of all."""
        parameters = self.parameters
        return {name: parameters[name].nominal for name in (parameters if names is None else names)}

    def known(self, flag: str, name: str) -> str:
        """The name, unless it is no parameter's."""
        if name not in (parameters := self.parameters):
            raise InputError(f"{self.model.where}{flag}: there is no parameter {name!r}; {nearest(name, parameters)}")
        return name

    def numbered(self, channel: str) -> bool:
        """Whether Combine numbers this channel's bins, as it does for templates that are not in a RooWorkspace."""
        shapes = self.built.card.shapes if self.built.card else {}
        lines = [line for column, line in shapes.items() if column.channel == channel]
        lines = lines or [line for column, line in shapes.items() if column.channel == "*"]
        return bool(lines) and not any(map(names_workspace, lines))

    def is_signal(self, sample: Sample) -> bool:
        """Whether Combine counts the sample as signal: the card says so, or else a strength scales it."""
        if self.built.card:
            return sample.name in self.built.card.signals
        return sample.signal or any(Factor(name) in sample.effects for name in self.strengths)

    def state(self) -> State:
        """What a snapshot keeps."""
        return State({name: Setting.of(one) for name, one in self.parameters.items()}, self.poi, self.masked)


def unit(parameter: Parameter) -> float:
    """Combine's value over ours. It counts a Poisson parameter of autoMCStats in simulated events, not as a factor."""
    return parameter.tau if parameter.constraint == "poisson" and GROUP in parameter.groups else 1.0


def open_workspace(given: Namespace, mass: float | None, *, blind: bool) -> Workspace:
    """The input as Combine starts from it, before the options that change parameters. `mass` is MH."""
    stored, changes = _stored(given), {}
    if given.snapshotName and stored.contents.card is None and given.snapshotName not in stored.contents.snapshots:
        changes["snapshot"] = given.snapshotName
    if given.snapshotName and not given.overrideSnapshotMass:
        mass = None if changes else stored.contents.mass
    stored = replace(stored, contents=msgspec.structs.replace(stored.contents, mass=mass, **changes))
    built = stored.built(mass, data=given.dataset, blind=blind)
    model, card = built.model, built.card
    if not blind and any(channel.data is None for channel in model.channels):
        missing = "observation line; add one, or" if card else "data;"
        raise InputError(f"{model.origin} has no {missing} give -t -1 or `--run blind`, without a fit")
    if state := stored.contents.state:
        return Workspace(state.applied(model), state.poi, state.masked, stored, built)
    workspace = Workspace(model, model.poi or (model.strength.name,), (), stored, built)
    if math.isinf(model.strength.bounds[1]) and not (model.poi or (card and card.poi)):
        workspace = workspace.changed([replace(model.strength, bounds=(model.strength.bounds[0], DEFAULT_RANGE[1]))])
    # Combine starts a gmN parameter at N + 1, where the model has the most likely value.
    sidebands = {one.name for one in (card.nuisances if card else ()) if one.kind == "gmN"}
    return workspace.at({one.name: one.observed + 1 for one in model.parameters if one.name in sidebands})


def _stored(given: Namespace) -> StoredCard:
    path, kind = given.datacard, kind_of(given.datacard)
    if kind == "stored":
        return open_stored(path)
    if kind == "root":
        return StoredCard(
            Contents(None, data=given.dataset, workspace=given.workspaceName, config=given.modelConfigName), path
        )
    words = {"MASS": mass_word(given.mass), **given.keywords}
    return StoredCard(Contents(read_text(path), words, data=given.dataset), path)


def write_workspace(file: Any, stored: StoredCard, **changes: Any) -> None:
    """Put a card, its files and these `changes` of its `Contents` into a file opened with `uproot.recreate`."""
    contents = msgspec.structs.replace(stored.contents, files=tuple(stored.files), **changes)
    file[f"{FOLDER}/format_version"] = str(FORMAT_VERSION)
    file[f"{FOLDER}/workspace"] = msgspec.json.encode(contents).decode()
    for number, content in enumerate(stored.files.values()):
        write_tree(file, f"{FOLDER}/file_{number}", {"bytes": np.frombuffer(content, np.uint8)})


def packed(workspace: Workspace) -> StoredCard:
    """The workspace's card with all its files, also those of data that this run did not need."""
    stored, built = workspace.stored, workspace.built
    if built.card and any(channel.data is None for channel in built.model.channels):
        built = stored.built(stored.contents.mass)
    return stored.with_files(built.paths)
