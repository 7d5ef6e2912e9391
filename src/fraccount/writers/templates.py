"""Filled templates as a ROOT file, with an analysis file that reads them to the same digits."""

import os
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
import uproot

from fraccount.errors import InputError, Notice
from fraccount.model.histogram import Candidates, Histogram, Points, Sum
from fraccount.templates.parts import scaled_terms_of
from fraccount.templates.shapes import Shape
from fraccount.writers.atomic import staged
from fraccount.writers.names import file_name
from fraccount.writers.root.file import graph
from fraccount.writers.root.histogram import histogram

ANALYSIS_NAME, ROOT_NAME = "analysis.toml", "templates.root"
_MARK = "Written by `fraccount fill`."
_MOST_LISTED = 1000


def save_templates(
    content: Mapping[str, Any], folder: Path, *, inputs: Iterable[str] = (), notices: Sequence[Notice] = ()
) -> None:
    """Write the `content` of an analysis file that has templates, paths and included analysis files in place.

    The `notices` of filling become a comment, since the saved templates no longer give them.
    """
    saver = _Saver(folder)
    saver.add(ANALYSIS_NAME, content, ())
    lines = [f"{_MARK} The templates are in {ROOT_NAME}."]
    lines += [line for notice in notices for line in textwrap.wrap(f"Warning: {notice.message}", 110)]
    header = "".join(f"# {''.join(filter(str.isprintable, line))}\n" for line in lines)
    for path in (folder / name for name in saver.texts):
        if path.is_file() and not path.read_bytes().startswith(f"# {_MARK}".encode()):
            raise InputError(f"{path}: fill did not write this and will not overwrite it; choose another output")
    with staged(folder, inputs=inputs, owner="fill") as scratch:
        with (scratch / ROOT_NAME).open("w+b") as stream, uproot.recreate(stream) as file:
            file.update(saver.objects)
            for name, columns in saver.trees.items():
                file.mktree(name, dict.fromkeys(columns, np.float64)).extend(columns)
        for name, text in saver.texts.items():
            (scratch / name).write_bytes(f"{header}\n{text}".encode("utf-8", "backslashreplace"))


class _Saver:
    """Gathers the ROOT objects and the analysis files. A `place` is the names that lead to an object."""

    def __init__(self, folder: Path) -> None:
        self.objects: dict[str, Any] = {}
        self.trees: dict[str, dict[str, Any]] = {}
        self.texts: dict[str, str] = {}
        self._folder = folder
        self._taken: set[str] = set()

    def add(self, name: str, content: Mapping[str, Any], place: tuple[str, ...]) -> None:
        includes = []
        for number, table in enumerate(content["include"], 1):
            if isinstance(table["file"], Mapping):
                inner = (*place, f"include_{number}")
                self.add(file := f"{'_'.join(inner)}.toml", table["file"], inner)
                table = {**table, "file": file}
            includes.append(self._plain(table, place))
        sources = [
            self._plain(table, (*place, "systematics", *(str(table[key]) for key in ("name", "channels", "samples"))))
            for table in content["systematics"]
        ]
        plain = self._plain({**content, "include": None, "systematics": None}, place)
        self.texts[name] = tomli_w.dumps(plain | _given({"include": includes, "systematics": sources}))

    def _plain(self, value: Any, place: tuple[str, ...]) -> Any:
        """The value as TOML holds it."""
        if isinstance(value, Sum):
            parts = [self._part(part, place) | {"scale": factor} for factor, part in value.parts]
            if place[-1] == "covariance":
                return parts[0]["hist"]
            # A variation would inherit its nominal's scale, so that it states its own even where that is 1.
            own = "systematics" in place
            parts = [part if own or part["scale"] != 1 else _given(part | {"scale": None}) for part in parts]
            return parts[0] if len(parts) == 1 else _given({"sum": parts, "scale": 1.0 if own else None})
        if isinstance(value, Mapping):
            return _given({key: self._plain(item, (*place, key)) for key, item in value.items()})
        if isinstance(value, list | tuple):
            return [self._plain(item, place) for item in value]
        if isinstance(value, Path):
            relative = os.path.relpath(value.parent.resolve() / value.name, self._folder.resolve())
            return re.sub(r"\{\w+\}", r"{\g<0>}", relative)
        return value

    def _part(self, part: Any, place: tuple[str, ...]) -> dict[str, Any]:
        if isinstance(part, Shape):
            members = {
                key: [self._plain(Sum(scaled_terms_of(member, "")), (*place[:-1], key)) for member in part.numbers[key]]
                for key in {"envelope", "product"} & {*part.numbers}
            }
            return _given({"shape": part.shape, **part.numbers, **members, "events": part.events})
        if isinstance(part, Histogram) and part.axes is None:
            errors = None if part.variances is None else np.sqrt(part.variances).tolist()
            return _given({"values": part.values.tolist(), "errors": errors})
        if isinstance(part, Candidates) and len(part.positions[0]) <= _MOST_LISTED:
            return {"candidates": (np.transpose(part.positions) if part.positions[1:] else part.positions[0]).tolist()}
        name = self._name(place)
        if isinstance(part, Candidates):
            self.trees[name] = dict(zip("xyz", part.positions, strict=False))
            return {"tree": f"{ROOT_NAME}:{name}", "variable": list(self.trees[name])}
        if isinstance(part, Points):
            self.objects[name] = graph(place[-1], part.x, part.values)
        else:
            self.objects[name] = histogram(place[-1], part.axes, part.values, part.variances)
        return {"hist": f"{ROOT_NAME}:{name}"}

    def _name(self, place: tuple[str, ...]) -> str:
        name = stem = "/".join(map(file_name, place))
        count = 1
        while name in self._taken:
            name = f"{stem}_{(count := count + 1)}"
        self._taken.add(name)
        return name


def _given(table: Mapping[str, Any]) -> dict[str, Any]:
    """The table without its absent and empty values. No candidates at all are still data."""
    return {key: value for key, value in table.items() if key == "candidates" or value not in (None, "", [], {})}
