"""An analysis file: the points of its scan, and its model at each of them."""

import os
from collections.abc import Iterable, Mapping
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Any

from fraccount import bounds
from fraccount.errors import InputError
from fraccount.model.model import Model
from fraccount.readers.analysis.assembly import Assembly
from fraccount.readers.analysis.definitions import Definitions
from fraccount.readers.analysis.grid import Point, choose_point, parameters_of, read_points
from fraccount.readers.analysis.includes import read_include
from fraccount.readers.analysis.node import Node, read_toml
from fraccount.readers.analysis.placeholders import Value, names_in
from fraccount.readers.analysis.settings import Settings, check_top, read_settings
from fraccount.readers.analysis.store import Mapper, Memory, Progress, Store
from fraccount.readers.load import PathLike, checked_flow, kind_of, load, without_data


class AnalysisFile:
    """A parsed analysis file. `points` are those of its [scan], if it has one. `parents` are the files including it."""

    def __init__(self, path: PathLike, parents: tuple[str, ...] = ()) -> None:
        self._chain = (*parents, os.fspath(path))
        if os.path.realpath(path) in map(os.path.realpath, parents):
            raise InputError(f"the includes form a cycle, {' -> '.join(self._chain)}; remove one of them")
        if len(parents) > bounds.MAX_INCLUDE_DEPTH:
            raise InputError(f"includes lie deeper than the limit of {bounds.MAX_INCLUDE_DEPTH} files; flatten them")
        self._document, self._folder, self._memory = read_toml(path), Path(path).parent, Memory()
        check_top(self._document)
        scan = self._document["scan"]
        self.points: list[Point] = read_points(scan, self._folder)
        self._tables = (
            [os.fspath(self._folder / scan["points"].text())] if isinstance(scan["points"].value, str) else []
        )
        if (
            len(self.points) > 1
            and not self._document["include"]
            and not names_in(self._document.value) & {*self.points[0]}
        ):
            name = next(iter(self.points[0]))
            raise scan.error(f"nothing depends on its parameters; write {{{name}}} in a template, or remove the scan")

    def model(
        self,
        at: Mapping[str, Value] | None = None,
        *,
        flow: str | None = None,
        blind: bool = False,
        unblind: bool = False,
        mapper: Mapper = map,
        progress: Progress = None,
    ) -> Model:
        """The model at a point. What the previous point has read already is not read again."""
        document = self._document.given(**choose_point(self._document, self.points, at))
        with closing(self._store(document)) as store:
            assembly = self._assembly(document, store, flow, blind, unblind, mapper, progress)
            store.fill(assembly.fills(), mapper, progress)
            model = assembly.model()
        self._memory.recent = store.used
        return model.replace(inputs=[*model.inputs, *self._tables])

    def preload(
        self,
        points: Iterable[Mapping[str, Value]],
        *,
        flow: str | None = None,
        blind: bool = False,
        unblind: bool = False,
        mapper: Mapper = map,
        progress: Progress = None,
    ) -> None:
        """Fill the trees of all these points in one pass. A point's faults are left for its `model` to report."""
        if not _has_trees(self._document.value):
            return
        fills = {}
        for at in points:
            with suppress(InputError):
                document = self._document.given(**choose_point(self._document, self.points, at))
                with closing(self._store(document)) as store:
                    fills |= dict.fromkeys(
                        self._assembly(document, store, flow, blind, unblind, mapper, progress).fills()
                    )
                self._memory.recent = store.used
        with suppress(InputError), closing(self._store(self._document)) as store:
            store.fill(fills, mapper, progress)
            self._memory.preloaded = store.used

    def _store(self, document: Node) -> Store:
        return Store(self._folder, document["luminosity"], Definitions(document["define"]), self._memory)

    def _assembly(
        self,
        document: Node,
        store: Store,
        flow: str | None,
        blind: bool,
        unblind: bool,
        mapper: Mapper,
        progress: Progress,
    ) -> Assembly:
        settings = read_settings(document, flow and checked_flow(flow), bool(blind), bool(unblind))
        if isinstance(document["include"].value, dict):
            raise document["include"].error("this is a single table; write [[include]], in double brackets")
        loader = partial(self._part, document, store, settings, mapper, progress)
        parts: list[Model] = []
        for node in document["include"].items():
            parts.append(read_include(node, self._folder, loader))
            if sum(len(part.channels) for part in parts) > bounds.MAX_INCLUDED_CHANNELS:
                raise node.error(
                    f"that is past the limit of {bounds.MAX_INCLUDED_CHANNELS} included channels; drop some"
                )
        return Assembly(document, settings, parts, store)

    def _part(
        self,
        document: Node,
        store: Store,
        settings: Settings,
        mapper: Mapper,
        progress: Progress,
        file: str,
        keys: Mapping[str, Any],
    ) -> Model:
        """An included model, read once for all points that give it the same keys."""
        kind, blind, flow = kind_of(file), settings.blind, settings.flow
        if kind == "analysis":
            inner = store.remember(("analysis", file), partial(AnalysisFile, file, self._chain))
            shared = {name: document.placeholders[name] for name in inner.parameters if name in document.placeholders}
            keys = {"at": tuple((shared | dict(keys.get("at", ()))).items()), "unblind": settings.unblind and not blind}
            reading = {"flow": flow, "blind": blind, "mapper": mapper, "progress": progress}
            read = partial(inner.model, dict(keys["at"]), unblind=keys["unblind"], **reading)
        elif kind == "workspace":
            from fraccount.readers.workspace.read import Workspace

            workspace = store.remember(("workspace", file), partial(Workspace, file))
            read = partial(workspace.model, patches=keys.get("patch", ()), measurement=keys.get("measurement"))
        else:
            read = partial(load, file, **keys, flow=flow if kind == "root" else None, blind=blind)
        key = ("include", file, tuple(keys.items()), flow, blind)
        model: Model = store.remember(key, lambda: without_data(read()) if blind else read())
        return model

    @property
    def parameters(self) -> list[str]:
        """The names that a point gives values for."""
        return parameters_of(self._document, self.points)


def _has_trees(content: object) -> bool:
    if isinstance(content, dict):
        return "tree" in content or isinstance(content.get("candidates"), str) or _has_trees(list(content.values()))
    return isinstance(content, list) and any(_has_trees(item) for item in content if isinstance(item, dict | list))
