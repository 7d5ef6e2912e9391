"""What a scan runs over: its points, and the model at each. What the points share is read once."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from fraccount.errors import InputError, listing
from fraccount.readers.formats import DESCRIPTIONS, Kind, PathLike, kind_of, without_data
from fraccount.readers.formats import SETTINGS as OWNERS
from fraccount.readers.load import load
from fraccount.results.scan import Parameters, describe
from fraccount.scans import grids
from fraccount.templates.model import Model

Mapper = Callable[..., Iterable[Any]]

GRIDS: Mapping[str, tuple[Kind, ...]] = {
    "patchset": ("workspace",),
    "patches": ("workspace",),
    "masses": ("datacard", "stored", "root"),
}
"""The settings that give points, and the formats that each is for."""
READING = ("patch", "measurement", "mass", "flow", "unblind", "blind", "signal", "background", "data", "basedir")
SETTINGS = (*GRIDS, "names", *READING)


class Source:
    """The `points` of an input, which `origin` names in messages. `inputs` are the files that list the points."""

    origin: str
    points: list[Parameters]
    inputs: tuple[str, ...] = ()

    def model(self, index: int) -> Model:
        """The model at one of the points."""
        raise NotImplementedError

    def preload(self, indices: Sequence[int], mapper: Mapper) -> None:
        """Read at one go what these points would otherwise read one by one."""


class AnalysisSource(Source):
    """The `[scan]` of an analysis file."""

    def __init__(self, path: str, settings: Mapping[str, Any]) -> None:
        from fraccount.readers.analysis.file import AnalysisFile

        self.origin, self.inputs, self._file = path, (path,), AnalysisFile(path)
        self._settings = {name: settings[name] for name in ("flow", "blind", "unblind") if name in settings}
        if not self._file.points:
            raise InputError(f"{path}: it has no [scan]; add one such as mass = [110, 120], or use `fraccount run`")
        self.points = grids.checked_points(self._file.points, path)

    def model(self, index: int) -> Model:
        return self._file.model(self.points[index], **self._settings)

    def preload(self, indices: Sequence[int], mapper: Mapper) -> None:
        points = [self.points[index] for index in indices]
        self._file.preload(points, **self._settings, mapper=mapper)


class WorkspaceSource(Source):
    """A workspace with a patchset, or with one patch file a point. Any `patch` is applied after the point's."""

    def __init__(self, path: str, settings: Mapping[str, Any]) -> None:
        from fraccount.readers.workspace.patches import PatchSet
        from fraccount.readers.workspace.read import Workspace

        self.origin, self._settings, self._workspace = path, settings, Workspace(path)
        self._patches: Sequence[Any]
        if "patchset" in settings:
            patchset = PatchSet(settings["patchset"])
            patchset.verify(self._workspace)
            self.inputs = (path, patchset.origin)
            self.points = grids.checked_points(patchset.points, patchset.origin)
            self._patches = [patchset.patch(point) for point in patchset.points]
        else:
            self.inputs = (path,)
            files = grids.patch_files(settings["patches"])
            self._patches = [file for file in files if os.path.realpath(file) != os.path.realpath(path)] or files
            points = grids.file_points(self._patches, settings.get("names"))
            self.points = grids.checked_points(points, "--patches", self._patches)

    def model(self, index: int) -> Model:
        patches = [self._patches[index], *self._settings.get("patch", ())]
        model = self._workspace.model(patches, self._settings.get("measurement"))
        model = model.replace(inputs=tuple(dict.fromkeys((*model.inputs, *self.inputs))))
        return without_data(model) if self._settings.get("blind") else model


class DatacardSource(Source):
    """A datacard or a RooWorkspace at several values of $MASS and MH."""

    def __init__(self, path: str, settings: Mapping[str, Any]) -> None:
        if "mass" in settings:
            raise InputError("--mass and --masses exclude each other; give one of them")
        self.origin, self.inputs = path, (path,)
        self._reading = {name: value for name, value in settings.items() if name != "masses"}
        self.points = grids.checked_points(grids.mass_points(settings["masses"]), "--masses")

    def model(self, index: int) -> Model:
        return load(self.origin, mass=self.points[index]["mass"], **self._reading)


class FunctionSource(Source):
    """A function that is called with a point's parameters as keywords, and returns the model there."""

    def __init__(self, function: Callable[..., Model], points: Any, settings: Mapping[str, Any]) -> None:
        self.origin, self._function = f"{getattr(function, '__name__', 'function')}()", function
        if unused := [name for name in settings if name != "blind"]:
            raise InputError(f"{self.origin}: {listing(unused)} is for reading files; leave it out")
        if points is None:
            raise InputError(f'{self.origin}: say where to call it, as in points={{"mass": [110, 120]}}')
        self._blind = bool(settings.get("blind"))
        self._given = grids.given_points(points)
        self.points = grids.checked_points(self._given, "points")

    def model(self, index: int) -> Model:
        if not isinstance(model := self._function(**self._given[index]), Model):
            raise InputError(f"{self.origin} must return a Model, not a {type(model).__name__}")
        return without_data(model) if self._blind else model


def plain_settings(given: Mapping[str, Any], *, absolute: bool = False) -> dict[str, Any]:
    """Those of `SETTINGS` that are given, as JSON data. With `absolute`, their paths hold in any folder."""
    settings = {name: given[name] for name in SETTINGS if _is_given(given.get(name))}
    locate: Callable[[Any], str] = os.path.abspath if absolute else os.fspath
    for name in {"patch", "patches"} & set(settings):
        paths = [settings[name]] if isinstance(settings[name], str | os.PathLike) else settings[name]
        settings[name] = [locate(path) for path in paths]
    if "patchset" in settings:
        settings["patchset"] = locate(settings["patchset"])
    if isinstance(settings.get("names"), str):
        settings["names"] = [name.strip() for name in settings["names"].split(",")]
    if not isinstance(settings.get("masses", ""), str):
        points = grids.checked_points(grids.given_points({"mass": settings["masses"]}), "masses")
        settings["masses"] = [point["mass"] for point in points]
    return settings


def open_source(path: str, settings: Mapping[str, Any]) -> Source:
    """The points of a file under `plain_settings`."""
    kind = kind_of(path)
    asked = [name for name in GRIDS if name in settings]
    if len(asked) > 1:
        raise InputError(f"--{asked[0]} and --{asked[1]} exclude each other; give one of them")
    for name in settings:
        if kind not in (kinds := GRIDS.get(name) or OWNERS.get(name, (kind,))):
            owners = " or ".join(DESCRIPTIONS[owner] for owner in kinds)
            raise InputError(f"{path}: --{name} is for {owners}, and this is {DESCRIPTIONS[kind]}; leave it out")
    if "names" in settings and "patches" not in settings:
        raise InputError("--names has no meaning without --patches; add that, or leave it out")
    if kind != "analysis" and not asked:
        flags = " or ".join(f"--{name}" for name, owners in GRIDS.items() if kind in owners)
        cure = f"give {flags}" if flags else "write an analysis file with a [scan] that reads it"
        raise InputError(f"{path}: {DESCRIPTIONS[kind]} has no points to scan; {cure}")
    return {"analysis": AnalysisSource, "workspace": WorkspaceSource}.get(kind, DatacardSource)(path, settings)


def load_point(path: PathLike, at: Parameters, *, mapper: Mapper = map, **settings: Any) -> Model:
    """The model at the one point that has the values `at`. `settings` are those of `SETTINGS`."""
    source = open_source(os.fspath(path), plain_settings(settings))
    index, *others = grids.select(source.points, at, source.origin)
    if others:
        missing = " ".join(f"--at {name}=VALUE" for name in source.points[0] if name not in at)
        raise InputError(f"{source.origin}: {len(others) + 1} points have {describe(at)}; add {missing}")
    source.preload([index], mapper)
    return source.model(index)


def _is_given(value: object) -> bool:
    return value is not None and value is not False and not (isinstance(value, tuple) and not value)
