"""Any input to a model: the format is told from the file's ending."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal

from fraccount.errors import InputError, nearest
from fraccount.options import FLOWS
from fraccount.readers.root.opening import is_root
from fraccount.templates.model import Model

Kind = Literal["analysis", "workspace", "xml", "datacard", "root"]
PathLike = str | os.PathLike[str]

ENDINGS: Mapping[str, Kind] = {".toml": "analysis", ".json": "workspace", ".xml": "xml", ".root": "root"}
DESCRIPTIONS: Mapping[Kind, str] = {
    "analysis": "an analysis file",
    "workspace": "a pyhf workspace",
    "xml": "a HistFactory XML file",
    "datacard": "a Combine datacard",
    "root": "a ROOT file",
}
SETTINGS: Mapping[str, tuple[Kind, ...]] = {
    "signal": ("root",),
    "background": ("root",),
    "data": ("root",),
    "patch": ("workspace",),
    "measurement": ("workspace", "xml"),
    "basedir": ("xml",),
    "mass": ("datacard",),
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
    if kind := ENDINGS.get(os.path.splitext(name.removesuffix(".gz"))[1]):
        return kind
    return "root" if os.path.isfile(path) and is_root(os.fspath(path)) else "datacard"


def load(
    path: PathLike,
    *,
    signal: str | Sequence[str] | None = None,
    background: str | Sequence[str] | None = None,
    data: str | None = None,
    patch: PathLike | Sequence[PathLike] = (),
    measurement: str | None = None,
    basedir: PathLike | None = None,
    mass: float | str | None = None,
    flow: str | None = None,
    blind: bool = False,
    unblind: bool = False,
    at: Mapping[str, float | str] | None = None,
    mapper: Callable[..., Iterable[Any]] = map,
    progress: Callable[[int, int], None] | None = None,
) -> Model:
    """Read an input and fill its templates now.

    | input | its keywords |
    | --- | --- |
    | analysis file, `.toml` | `flow`; `at`, one point of its scan; `unblind`, which lifts its blind windows |
    | one ROOT file, `.root` | `signal`, `background` and `data`, the names of histograms in it; `flow` |
    | pyhf workspace, `.json` | `patch`, one file or several; `measurement` |
    | HistFactory, `.xml` | `basedir`, `measurement` |
    | Combine datacard, any other ending | `mass` |

    With `blind`, the model has no data. Trees are filled through `mapper`, a `map` that keeps the order, such as
    that of a process pool. `progress(done, total)` is told how many of their entries have been read.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"load takes the path of a file, not a {type(path).__name__}")
    kind = kind_of(path)
    patches = [patch] if isinstance(patch, str | os.PathLike) else list(patch or ())
    given = {"signal": signal, "background": background, "data": data, "patch": patches, "measurement": measurement}
    _check_settings(path, kind, **given, basedir=basedir, mass=mass, flow=flow, unblind=unblind, at=at)

    if kind == "analysis":
        from fraccount.readers.analysis.file import AnalysisFile

        return AnalysisFile(path).model(at, flow=flow, blind=blind, unblind=unblind, mapper=mapper, progress=progress)
    if kind == "root":
        from fraccount.readers.single import read_root_file

        model = read_root_file(path, signal, background, None if blind else data, flow=checked_flow(flow))
    elif kind == "workspace":
        from fraccount.readers.workspace.read import read_workspace

        model = read_workspace(path, patches=patches, measurement=measurement)
    elif kind == "xml":
        from fraccount.readers.histfactory.read import read_xml

        model = read_xml(path, basedir=basedir, measurement=measurement, blind=blind)
    else:
        from fraccount.readers.datacard.read import read_datacard

        model = read_datacard(path, mass=mass, blind=blind)
    return without_data(model) if blind else model


def checked_flow(flow: str | None) -> str:
    """What becomes of under- and overflow."""
    if flow is not None and flow not in FLOWS:
        raise InputError(f"option flow cannot be {flow!r}; {nearest(str(flow), FLOWS)}")
    return flow or FLOWS[0]


def without_data(model: Model) -> Model:
    """The model for expected results only."""
    return model.replace(channels=[channel.replace(data=None, hidden=None) for channel in model.channels])


def _check_settings(path: PathLike, kind: Kind, **given: object) -> None:
    for name, value in given.items():
        if (value or (name == "mass" and value is not None)) and kind not in SETTINGS[name]:
            owners = " or ".join(DESCRIPTIONS[owner] for owner in SETTINGS[name])
            raise InputError(f"{path}: --{name} is for {owners}, and this is {DESCRIPTIONS[kind]}; leave it out")
