"""An analysis file: the points of its scan, and its model at each of them."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from fraccount import bounds
from fraccount.errors import InputError
from fraccount.readers.analysis.assembly import Assembly
from fraccount.readers.analysis.grid import Point, choose_point, parameters_of, read_points
from fraccount.readers.analysis.includes import read_include, source_of
from fraccount.readers.analysis.long_form import include_table
from fraccount.readers.analysis.node import Node, read_toml
from fraccount.readers.analysis.placeholders import Value, names_in
from fraccount.readers.analysis.settings import Settings, check_top, read_settings
from fraccount.readers.analysis.templates.definitions import Definitions
from fraccount.readers.analysis.templates.store import Memory, Store
from fraccount.readers.formats import PathLike, checked_flow, kind_of, read_format, without_data
from fraccount.readers.root.plan import Mapper, Progress
from fraccount.templates.model import Model

At = Mapping[str, Value] | None


@dataclass(frozen=True)
class Reading:
    """The keywords of `load` that an analysis file takes, beside its point."""

    flow: str | None = None
    blind: bool = False
    unblind: bool = False
    mapper: Mapper = map
    progress: Progress | None = None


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

    @property
    def parameters(self) -> list[str]:
        """The names that a point gives values for."""
        return parameters_of(self._document, self.points)

    def model(self, at: At = None, **keywords: Any) -> Model:
        """The model at a point, for the keywords of `Reading`. What the previous point has read is not read again."""
        reading = Reading(**keywords)
        with self._assembly(self._at(at), reading) as (assembly, store):
            store.fill(assembly.fills(), reading.mapper, reading.progress)
            model = assembly.model()
        return model.replace(inputs=[*model.inputs, *self._tables])

    def long_form(self, at: At = None, **keywords: Any) -> tuple[Model, dict[str, Any]]:
        """The model, and the content of a file that gives it, with templates and included analysis files in place."""
        model, document, reading = self.model(at, **keywords), self._at(at), Reading(**keywords)
        with self._assembly(document, reading) as (assembly, store):
            store.fill(assembly.fills(), reading.mapper, reading.progress)
            content, includes = assembly.long_form(model), []
            for node in document["include"].items():
                file, keys = source_of(node, self._folder)
                if kind_of(file) == "analysis":
                    inner, point = self._inner(document, store, file, keys)
                    keys = {"file": inner.long_form(point, **vars(_passed_on(document, reading)))[1]}
                includes.append(include_table(node, {"file": file, **keys}))
        return model, content | {"include": includes}

    def preload(self, points: Iterable[At], **keywords: Any) -> None:
        """Fill the trees of all these points in one pass. A point's faults are left for its `model` to report."""
        if not _has_trees(self._document.value):
            return
        reading = Reading(**keywords)
        wanted = []
        for at in points:
            with suppress(InputError), self._assembly(self._at(at), reading) as (assembly, _):
                wanted.append(assembly.fills())
        # One point's signal window is another's sideband, so that only the first is searched for shared events.
        fills = dict.fromkeys(fill for own in wanted for fill in own)
        with suppress(InputError), closing(self._store(self._document)) as store:
            store.fill(fills, reading.mapper, reading.progress, apart=fills.keys() - next(iter(wanted), ()))
            self._memory.preloaded = store.used

    def _at(self, at: At) -> Node:
        return self._document.given(**choose_point(self._document, self.points, at))

    def _store(self, document: Node) -> Store:
        return Store(self._folder, document["luminosity"], Definitions(document["define"]), self._memory)

    @contextmanager
    def _assembly(self, document: Node, reading: Reading) -> Iterator[tuple[Assembly, Store]]:
        settings = _settings(document, reading)
        if isinstance(document["include"].value, dict):
            raise document["include"].error("this is a single table; write [[include]], in double brackets")
        with closing(self._store(document)) as store:
            loader = partial(self._part, document, store, _passed_on(document, reading))
            parts: list[Model] = []
            for node in document["include"].items():
                parts.append(read_include(node, self._folder, loader))
                if sum(len(part.channels) for part in parts) > (most := bounds.MAX_INCLUDED_CHANNELS):
                    raise node.error(f"that is past the limit of {most} included channels; drop some")
            yield Assembly(document, settings, parts, store), store
        self._memory.recent = store.used

    def _inner(self, document: Node, store: Store, file: str, keys: Mapping[str, Any]) -> tuple["AnalysisFile", Point]:
        """An included analysis file with its point, which has this file's values unless `at` gives others."""
        inner = store.remember(("analysis", file), partial(AnalysisFile, file, self._chain))
        shared = {name: document.placeholders[name] for name in inner.parameters if name in document.placeholders}
        return inner, shared | dict(keys.get("at", ()))

    def _part(self, document: Node, store: Store, reading: Reading, file: str, keys: Mapping[str, Any]) -> Model:
        """An included model, read once for all points that give it the same keys."""
        kind = kind_of(file)
        if kind == "analysis":
            inner, keys = self._inner(document, store, file, keys)
            read = partial(inner.model, keys, **vars(reading))
        elif kind == "workspace":
            from fraccount.readers.workspace.read import Workspace

            workspace = store.remember(("workspace", file), partial(Workspace, file))
            read = partial(workspace.part, keys.get("patch", ()), keys.get("measurement"))
        else:
            flow = (
                {"flow": reading.flow}
                if kind == "root" and not keys.keys().isdisjoint(("signal", "background"))
                else {}
            )
            read = partial(read_format, file, kind, **keys, **flow, blind=reading.blind)
        key = ("include", file, tuple(keys.items()), reading.flow, reading.blind, reading.unblind)
        model: Model = store.remember(key, lambda: without_data(read()) if reading.blind else read())
        return model


def _settings(document: Node, reading: Reading) -> Settings:
    flow = reading.flow and checked_flow(reading.flow)
    return read_settings(document, flow, bool(reading.blind), bool(reading.unblind))


def _passed_on(document: Node, reading: Reading) -> Reading:
    """How the files that this one includes are read."""
    own = _settings(document, reading)
    return replace(reading, flow=own.flow, blind=own.blind, unblind=own.unblind and not own.blind)


def _has_trees(content: object) -> bool:
    if isinstance(content, dict):
        return "tree" in content or isinstance(content.get("candidates"), str) or _has_trees(list(content.values()))
    return isinstance(content, list) and any(_has_trees(item) for item in content if isinstance(item, dict | list))
