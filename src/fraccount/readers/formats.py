"""The input formats: how each is recognised, which settings it takes, and which reader makes its model.

An analysis file can include any of the others, so its reader stands above this module, and `load` above both.
"""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Literal, cast

from fraccount.errors import InputError, nearest
from fraccount.options import FLOWS, Flow
from fraccount.readers.root.opening import is_root
from fraccount.readers.text import read_text
from fraccount.templates.model import Model

Kind = Literal["analysis", "workspace", "hs3", "xml", "datacard", "stored", "root"]
PathLike = str | os.PathLike[str]

ENDINGS: Mapping[str, Kind] = {".toml": "analysis", ".json": "workspace", ".xml": "xml", ".root": "root"}
DESCRIPTIONS: Mapping[Kind, str] = {
    "analysis": "an analysis file",
    "workspace": "a pyhf workspace",
    "hs3": "an HS3 document",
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
    "measurement": ("root", "workspace", "hs3", "xml"),
    "basedir": ("xml",),
    "dialect": ("xml",),
    "mass": ("datacard", "stored", "root"),
    "flow": ("analysis", "root"),
    "unblind": ("analysis",),
    "at": ("analysis",),
}
"""The formats for which each setting has a meaning."""

_WORKSPACE_START = re.compile(rb'\s*{\s*"(channels|observations|measurements)"')
_HS3_KEY = re.compile(r'"(hs3_version|distributions|parameter_points)"\s*:')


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
        return "hs3" if kind == "workspace" and _is_hs3(path) else kind
    return "root" if os.path.isfile(path) and is_root(os.fspath(path)) else "datacard"


def _is_hs3(path: PathLike) -> bool:
    """Whether a JSON file has a key that only HS3 has. A workspace, which may be huge, is known by its first key."""
    if not os.path.isfile(path):
        return False
    with suppress(InputError, OSError):  # The workspace's reader says what is wrong.
        with open(path, "rb") as stream:
            if _WORKSPACE_START.match(stream.read(200)):
                return False
        return bool(_HS3_KEY.search(read_text(path)))
    return False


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
        model = _read_root(path, blind, settings)
    elif kind == "workspace":
        from fraccount.readers.workspace.read import read_workspace

        model = read_workspace(path, patches=settings.get("patch", ()), measurement=settings.get("measurement"))
    elif kind == "stored":
        from fraccount.readers.datacard.stored import read_stored

        model = read_stored(path, blind=blind, **settings)
    elif kind == "hs3":
        from fraccount.readers.hs3.read import read_hs3

        model = read_hs3(path, blind=blind, **settings)
    elif kind == "xml":
        from fraccount.readers.histfactory.read import read_xml

        model = read_xml(path, blind=blind, **settings)
    else:
        from fraccount.readers.datacard.read import read_datacard

        model = read_datacard(path, blind=blind, **settings)
    return without_data(model) if blind else model


def _read_root(path: PathLike, blind: bool, settings: Mapping[str, Any]) -> Model:
    """The named histograms of a ROOT file, or else its RooWorkspace."""
    from fraccount.readers.roofit.read import has_workspace, read_rooworkspace
    from fraccount.readers.single import read_root_file

    whole = settings.keys().isdisjoint(("signal", "background")) and has_workspace(path)
    for name in settings.keys() & (("flow",) if whole else ("measurement", "mass")):
        raise InputError(f"{path}: --{name} has no meaning for {'a RooWorkspace' if whole else 'histograms'}; drop it")
    if whole:
        return read_rooworkspace(path, blind=blind, **settings)
    data, flow = None if blind else settings.get("data"), checked_flow(settings.get("flow"))
    return read_root_file(path, settings.get("signal"), settings.get("background"), data, flow)


def checked_flow(flow: str | None) -> Flow:
    """What becomes of under- and overflow."""
    if flow is not None and flow not in FLOWS:
        raise InputError(f"option flow cannot be {flow!r}; {nearest(str(flow), FLOWS)}")
    return cast(Flow, flow or FLOWS[0])


def without_data(model: Model) -> Model:
    """The model for expected results only."""
    return model.replace(channels=[channel.replace(data=None, hidden=None) for channel in model.channels])
