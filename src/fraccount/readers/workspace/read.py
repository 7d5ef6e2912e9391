"""A workspace file, read once for any number of patches."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

from fraccount.errors import InputError, Notice, listing, nearest
from fraccount.readers.text import collector_paused, json_of, read_json, read_text
from fraccount.readers.workspace.build import Specification, build_model, refuse_repeats
from fraccount.readers.workspace.operations import patched
from fraccount.readers.workspace.samples import ReadSample, read_sample
from fraccount.readers.workspace.schema import Document, outline, typed
from fraccount.templates.model import Model

Patch = str | os.PathLike[str] | list[Any]
"""A JSON Patch: the path of its file, or its list of operations."""


@collector_paused()
def read_workspace(
    path: str | os.PathLike[str], *, patches: Sequence[Patch] = (), measurement: str | None = None
) -> Model:
    """The model of one measurement of a pyhf workspace, by default the first, after the patches."""
    return Workspace(path).model(patches, measurement)


class Workspace:
    """A pyhf workspace, which `origin` names in messages."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        name = os.fspath(path)
        self._begin(*(("standard input", ()) if name == "-" else (name, (name,))))
        self._text = read_text(path)
        self._outline = outline(self._text)
        if self._outline is None:
            self.content = self._checked(json_of(self._text, self.origin))

    @classmethod
    def of(cls, content: Any, origin: str, inputs: Sequence[str] = ()) -> Self:
        """A workspace of JSON data that are already in memory."""
        workspace = cls.__new__(cls)
        workspace._begin(origin, inputs)
        workspace._outline, workspace.content = None, workspace._checked(content)
        return workspace

    def _begin(self, origin: str, inputs: Sequence[str]) -> None:
        self.origin = origin
        self._inputs = tuple(inputs)
        self._samples: dict[tuple[str, int], tuple[Any, ReadSample]] = {}

    @cached_property
    def content(self) -> dict[str, Any]:
        """The JSON data, which are never changed."""
        return self._checked(json_of(self._text, self.origin))

    def _checked(self, content: Any) -> dict[str, Any]:
        origin = self.origin
        if isinstance(content, list) or (isinstance(content, dict) and "patches" in content):
            kind, flag = ("patch", "--patch") if isinstance(content, list) else ("patchset", "--patchset")
            raise InputError(f"{origin}: this looks like a {kind}; name the workspace, and give this file with {flag}")
        if not isinstance(content, dict) or "channels" not in content:
            raise InputError(f'{origin}: this is no pyhf workspace, since it has no "channels"')
        return content

    @collector_paused()
    def model(self, patches: Sequence[Patch] = (), measurement: str | None = None) -> Model:
        """The model of one measurement, by default the first, after the patches."""
        return build_model(self.specification(patches, measurement))

    @collector_paused()
    def part(self, patches: Sequence[Patch], measurement: str | None) -> Model:
        """The same for an include. A background-only model may name any parameter as that of interest."""
        spec = self.specification(patches, measurement)
        return build_model(replace(spec, poi="") if spec.missing_poi() else spec)

    @collector_paused()
    def specification(self, patches: Sequence[Patch] = (), measurement: str | None = None) -> Specification:
        """One measurement after the patches, in which /parameters stands for that measurement's settings."""
        document, origin, files = self._patched(patches, measurement)
        if document.version != "1.0.0":
            raise InputError(f"{origin}: version {document.version!r} of the format is unknown; only 1.0.0 is read")
        place, notices = chosen_measurement([entry.name for entry in document.measurements], measurement, origin)
        chosen = document.measurements[place]
        refuse_repeats((channel.name for channel in document.channels), "channel", origin)
        refuse_repeats((entry.name for entry in document.observations), "observation", origin)
        refuse_repeats((entry.name for entry in chosen.config.parameters), "setting of the parameter", origin)
        known, self._samples = self._samples, {}
        return Specification(
            {
                one.name: [self._sample(data, one.name, origin, known) for data in one.samples]
                for one in document.channels
            },
            {entry.name: entry.data for entry in document.observations},
            {setting.name: setting for setting in chosen.config.parameters},
            chosen.config.poi,
            origin,
            (*self._inputs, *(name for name in files if name != "-")),
            tuple(notices),
        )

    def _patched(self, patches: Sequence[Patch], measurement: str | None) -> tuple[Document[Any], str, list[str]]:
        """The document after the patches, its name in messages, and the patches' files."""
        if self._outline and not patches:
            return self._outline, self.origin, []
        content, files = self.content, []
        for patch in patches:
            if isinstance(patch, list):
                operations, name = patch, self.origin
            else:
                operations, name = read_json(patch), os.fspath(patch)
                files.append(name)
            settings = ["measurements", str(_place(content, measurement)), "config", "parameters"]
            content = patched(content, operations, name, {"parameters": settings})
        origin = f"{self.origin} with {listing(map(os.path.basename, files))}" if files else self.origin
        return typed(content, Document[Any], origin), origin, files

    def _sample(
        self, data: Any, channel: str, origin: str, known: dict[tuple[str, int], tuple[Any, ReadSample]]
    ) -> ReadSample:
        """A sample, read anew unless the previous call read the very same JSON object."""
        key = channel, id(data)
        entry = known.get(key)
        if entry is None or entry[0] is not data:
            entry = data, read_sample(data, channel, origin)
        self._samples[key] = entry
        return entry[1]


def chosen_measurement(names: Sequence[str], wanted: str | None, origin: str) -> tuple[int, list[Notice]]:
    """The index of the measurement to use, with a warning if it is only the first of several."""
    if wanted is None:
        message = f"of the measurements {listing(names)}, the first is used; choose one with --measurement"
        return 0, [Notice("first-measurement", message)] if len(names) > 1 else []
    if wanted not in names:
        raise InputError(f"{origin}: there is no measurement {wanted!r}; {nearest(wanted, names)}")
    return names.index(wanted), []


def _place(content: Any, measurement: str | None) -> int:
    """The index of the measurement of this name, or else 0."""
    entries = content.get("measurements") if isinstance(content, dict) else None
    names = [isinstance(entry, dict) and entry.get("name") for entry in entries] if isinstance(entries, list) else []
    return names.index(measurement) if measurement is not None and measurement in names else 0
