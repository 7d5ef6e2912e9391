"""The input formats: how each is recognised, which settings it takes, and which reader makes its model.

An analysis file can include any of the others, so its reader stands above this module, and `load` above both.
"""

import os
from collections.abc import Mapping
from typing import Any, Literal

from fraccount.errors import InputError, nearest
from fraccount.options import FLOWS
from fraccount.readers.root.opening import is_root
from fraccount.templates.model import Model

Kind = Literal["analysis", "workspace", "xml", "datacard", "stored", "root"]
PathLike = str | os.PathLike[str]

ENDINGS: Mapping[str, Kind] = {".toml": "analysis", ".json": "workspace", ".xml": "xml", ".root": "root"}
DESCRIPTIONS: Mapping[Kind, str] = {
    "analysis": "an analysis file",
    "workspace": "a pyhf workspace",
    "xml": "a HistFactory XML file",
    "datacard": "a Combine datacard",
    "stored": "a workspace of `fraccount text2workspace`",
    "root": "a ROOT file",
}
SETTINGS: Mapping[str, tuple[Kind, ...]] = {
    "signal": ("root",),
    "background": ("root",),
    "data": ("root",),
    "patch": ("workspace",),
    "measurement": ("workspace", "xml"),
    "basedir": ("xml",),
    "dialect": ("xml",),
    "mass": ("datacard", "stored"),
    "flow": ("analysis", "root"),
    "unblind": ("analysis",),
    "at": ("analysis",),
}
"""The formats for which each setting has a meaning."""


def kind_of(path: PathLike) -> Kind:
    """The format of an input. With any other ending, a file is a datacard unless it begins as ROOT files do."""
    name = os.fspath(path).lower()
    if "://" in name:
        name = name.partition("?")[0]
    if os.path.isfile(path) and is_root(os.fspath(path)):
        from fraccount.readers.datacard.stored import is_stored

        if is_stored(path):
            return "stored"
    if kind := ENDINGS.get(os.path.splitext(name.removesuffix(".gz"))[1]):
        return kind
    return "root" if os.path.isfile(path) and is_root(os.fspath(path)) else "datacard"


def given_settings(path: PathLike, kind: Kind, **settings: Any) -> dict[str, Any]:
    """Those of the settings that are given. One that has no meaning for this format is refused."""
    given = {name: value for name, value in settings.items() if value or (name == "mass" and value is not None)}
    for name in given:
        if kind not in SETTINGS[name]:
            owners = " or ".join(DESCRIPTIONS[owner] for owner in SETTINGS[name])
            raise InputError(f"{path}: --{name} is for {owners}, and this is {DESCRIPTIONS[kind]}; leave it out")
    return given


def read_format(path: PathLike, kind: Kind, *, blind: bool = False, **settings: Any) -> Model:
    """The model of any input but an analysis file, under the settings of its format."""
    if kind == "root":
        from fraccount.readers.single import read_root_file

        data, flow = None if blind else settings.get("data"), checked_flow(settings.get("flow"))
        model = read_root_file(path, settings.get("signal"), settings.get("background"), data, flow)
    elif kind == "workspace":
        from fraccount.readers.workspace.read import read_workspace

        model = read_workspace(path, patches=settings.get("patch", ()), measurement=settings.get("measurement"))
    elif kind == "stored":
        from fraccount.readers.datacard.stored import read_stored

        model = read_stored(path, blind=blind, **settings)
    elif kind == "xml":
        from fraccount.readers.histfactory.read import read_xml

        model = read_xml(path, blind=blind, **settings)
    else:
        from fraccount.readers.datacard.read import read_datacard

        model = read_datacard(path, blind=blind, **settings)
    return without_data(model) if blind else model


def checked_flow(flow: str | None) -> str:
    """What becomes of under- and overflow."""
    if flow is not None and flow not in FLOWS:
        raise InputError(f"option flow cannot be {flow!r}; {nearest(str(flow), FLOWS)}")
    return flow or FLOWS[0]


def without_data(model: Model) -> Model:
    """The model for expected results only."""
    return model.replace(channels=[channel.replace(data=None, hidden=None) for channel in model.channels])
