"""A pyhf patchset: the signal points of one background-only workspace."""

import hashlib
import json
import os
from collections.abc import Mapping
from typing import Annotated, Any

from msgspec import Meta, Struct

from fraccount.bounds import MAX_POINTS
from fraccount.errors import InputError, listing, nearest
from fraccount.readers.text import read_json
from fraccount.readers.workspace.build import refuse_repeats
from fraccount.readers.workspace.read import Workspace
from fraccount.readers.workspace.schema import Number, typed

ALGORITHMS = ("md5", "sha256")


class _Metadata(Struct):
    labels: Annotated[list[str], Meta(min_length=1)]
    digests: Annotated[dict[str, str], Meta(min_length=1)]


class _PatchMetadata(Struct):
    name: str
    values: list[Number | str]


class _Patch(Struct):
    metadata: _PatchMetadata
    patch: list[Any]


class _PatchSet(Struct):
    metadata: _Metadata
    patches: Annotated[list[_Patch], Meta(min_length=1, max_length=MAX_POINTS)]


class PatchSet:
    """The patches of a file, with their `names` and their `points`: the value of each label, in the file's order."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.origin = os.fspath(path)
        data = read_json(path)
        if isinstance(data, list):
            raise InputError(f"{self.origin}: this is one patch, not a patchset; give it with --patch")
        content = typed(data, _PatchSet, self.origin)
        self.labels = tuple(content.metadata.labels)
        refuse_repeats(self.labels, "label", self.origin)
        self._digests = content.metadata.digests
        self._patches: dict[tuple[float | str, ...], list[Any]] = {}
        for entry in content.patches:
            where, values = f"{self.origin}: patch {entry.metadata.name!r}", tuple(entry.metadata.values)
            if len(values) != len(self.labels):
                raise InputError(f"{where} has {len(values)} values; give one for each of {listing(self.labels)}")
            if values in self._patches:
                raise InputError(f"{where} repeats the values {listing(values)}; keep one patch a point")
            self._patches[values] = entry.patch
        self.names = [entry.metadata.name for entry in content.patches]
        refuse_repeats(self.names, "patch", self.origin)
        self.points = [dict(zip(self.labels, values, strict=True)) for values in self._patches]

    def patch(self, point: Mapping[str, float | str] | str) -> list[Any]:
        """The operations of the patch at this point, or of this name."""
        if isinstance(point, str):
            if point not in self.names:
                raise InputError(f"{self.origin}: there is no patch {point!r}; {nearest(point, self.names)}")
            point = self.points[self.names.index(point)]
        if set(point) != set(self.labels):
            raise InputError(f"{self.origin}: a point needs a value for each of {listing(self.labels)}, and no other")
        if (found := self._patches.get(tuple(point[label] for label in self.labels))) is None:
            cure = nearest(self._text(point), map(self._text, self.points))
            raise InputError(f"{self.origin}: there is no patch at {self._text(point)}; {cure}")
        return found

    def verify(self, workspace: Workspace) -> None:
        """Refuse a workspace other than the one that the patches were made for. A digest is of key-sorted JSON."""
        text = json.dumps(workspace.content, sort_keys=True, ensure_ascii=False).encode(errors="replace")
        for algorithm, digest in self._digests.items():
            if algorithm not in ALGORITHMS:
                raise InputError(f"{self.origin}: the digest {algorithm!r} is unknown; use md5 or sha256")
            if hashlib.new(algorithm, text, usedforsecurity=False).hexdigest() != digest.lower():
                raise InputError(
                    f"{self.origin}: its {algorithm} digest does not match {workspace.origin}; "
                    "use the workspace that the patchset was made for"
                )

    def _text(self, point: Mapping[str, float | str]) -> str:
        values = [point[label] for label in self.labels]
        texts = [value if isinstance(value, str) else f"{value:g}" for value in values]
        return " ".join(map("{}={}".format, self.labels, texts))
