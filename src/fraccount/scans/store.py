"""A scan's folder: one JSON file for each finished point, and one for each finished shard.

A point's file is named after its parameters and its key, the fingerprint of all that its numbers depend on. So a
point is never found under other inputs, options or versions, and none is ever overwritten by another.
"""

import errno
import json
import math
import os
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any, TypeVar

import msgspec

from fraccount.errors import InputError
from fraccount.readers.text import read_json
from fraccount.results.scan import Parameters, Point
from fraccount.scans.digests import digest, file_digest
from fraccount.writers.atomic import check_folder, write_file

FORMAT_VERSION = 1
Key = Annotated[str, msgspec.Meta(pattern="^[0-9a-f]{32}$")]
T = TypeVar("T")


class Record(msgspec.Struct, kw_only=True):
    """A finished point."""

    format_version: int = FORMAT_VERSION
    key: Key
    point: Point


class Entry(msgspec.Struct, omit_defaults=True):
    """A shard's point: the key of its record, or the cause of its failure."""

    parameters: dict[str, float | str]
    key: Key | None = None
    error: str | None = None


class Identity(msgspec.Struct):
    """What all shards of one scan agree on. `points` and `model`, that of the first point, are fingerprints."""

    version: str
    size: int
    points: str
    options: dict[str, Any]
    model: str
    experiments: tuple[int, int] | None = None
    """The number and the seed of the toys for the global significance, if that is asked for."""


class Request(msgspec.Struct):
    """How to read the models again, as the global significance of merged shards must."""

    path: str
    settings: dict[str, Any]
    at: dict[str, float | str]
    options: dict[str, Any]


class Shard(msgspec.Struct):
    """Shard K of N, which has every N-th point from the K-th on. A whole scan is shard 1 of 1.

    `files` has the fingerprint of each input, by its path from the scanned file's folder. `looks` has the input's
    own style, label and conditions of the plots.
    """

    shard: tuple[Annotated[int, msgspec.Meta(ge=1)], Annotated[int, msgspec.Meta(ge=1)]]
    title: str
    looks: dict[str, str]
    identity: Identity
    request: Request | None
    files: dict[str, str]
    entries: list[Entry]
    format_version: int = FORMAT_VERSION


class Store:
    """The points and shards in one folder, which several processes may fill at once."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)

    @contextmanager
    def claimed(self, shard: tuple[int, int]) -> Iterator[None]:
        """Keep other scans out of the folder meanwhile. Only the other shards of one division may work beside it."""
        try:
            for name in ("points", "shards"):
                (self.folder / name).mkdir(parents=True, exist_ok=True)
            lock = (self.folder / "shards" / ".lock").open("ab")
        except OSError as error:
            raise self._unwritable(error) from None
        with lock:
            if _is_taken(lock.fileno(), shard):
                raise InputError(f"{self.folder}: another scan is running there; wait for it, or choose another output")
            yield

    def check_input(self, path: str | None) -> None:
        """Refuse to replace the scan of another file. That of a moved, copied or edited file is the same scan."""
        for file in self._shard_files():
            with suppress(InputError):  # A damaged shard holds nothing to protect.
                request = _read(file, Shard).request
                if request and file_digest(request.path) not in (None, path and file_digest(path)):
                    break
        else:
            return
        cure = f"choose another output, or remove {self.folder / 'shards'} to replace it"
        raise InputError(f"{self.folder}: it holds the scan of another input, {request and request.path}; {cure}")

    def _unwritable(self, error: OSError) -> InputError:
        return InputError(f"{self.folder}: cannot write there ({error.strerror}); choose another output")

    def begin(self, shard: tuple[int, int]) -> dict[str, list[str]]:
        """Mark a shard as unfinished. Returns the keys of the stored points by their `stem`."""
        try:
            for path in self._shard_files():
                if shard == (1, 1) or path in (self._shard_file(shard), self._shard_file((1, 1))):
                    path.unlink(missing_ok=True)
        except OSError as error:
            raise self._unwritable(error) from None
        check_folder(self.folder / "points")
        keys = defaultdict(list)
        for name in os.listdir(self.folder / "points"):
            start, _, key = name.removesuffix(".json").partition("-")
            keys[start].append(key)
        return dict(keys)

    def points(self, parameters: Parameters, keys: Iterable[str]) -> dict[str, Point]:
        """The results at these parameters by their keys, but for those whose file is missing or damaged."""
        found = {}
        for key in keys:
            with suppress(InputError):
                record = _read(self._point_file(parameters, key), Record)
                if record.key == key and record.point.parameters == parameters and record.point.expected:
                    found[key] = record.point
        return found

    def save_point(self, key: str, point: Point) -> None:
        write_file(self._point_file(point.parameters, key), _text(Record(key=key, point=point)), tidy=False)

    def _point_file(self, parameters: Parameters, key: str) -> Path:
        return self.folder / "points" / f"{stem(parameters)}-{key}.json"

    def shards(self) -> list[Shard]:
        """The finished shards."""
        return [_read(path, Shard) for path in self._shard_files()]

    def save_shard(self, shard: Shard) -> None:
        write_file(self._shard_file(shard.shard), _text(shard))

    def _shard_file(self, shard: tuple[int, int]) -> Path:
        return self.folder / "shards" / "{}-of-{}.json".format(*shard)

    def _shard_files(self) -> list[Path]:
        return sorted((self.folder / "shards").glob("[0-9]*-of-[0-9]*.json"))


def _is_taken(descriptor: int, shard: tuple[int, int]) -> bool:
    """Lock byte K for shard K, or every byte for a whole scan. Such locks end with the process, not its workers."""
    if sys.platform == "win32":
        return False
    import fcntl

    length, start = (0, 0) if shard == (1, 1) else (1, shard[0])
    try:
        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB, length, start)
    except OSError as error:
        return error.errno in (errno.EACCES, errno.EAGAIN)  # Other errors say that the file system has no locks.
    return False


def stem(parameters: Parameters) -> str:
    """The part of a file's name that all results at these parameters share."""
    return digest(sorted(parameters.items()))[:12]


def _text(content: msgspec.Struct) -> str:
    return json.dumps(_strict(msgspec.to_builtins(content)), indent=1, allow_nan=False) + "\n"


def _strict(value: Any) -> Any:
    """JSON data with infinities as the texts that `_read` takes for them."""
    if isinstance(value, dict):
        return {key: _strict(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(part) for part in value]
    return repr(value) if isinstance(value, float) and not math.isfinite(value) else value


def _read(path: Path, kind: type[T]) -> T:
    content = read_json(path)
    if isinstance(content, dict) and (found := content.get("format_version")) not in (None, FORMAT_VERSION):
        raise InputError(f"{path}: it has format {found}, and this fraccount reads {FORMAT_VERSION}; upgrade fraccount")
    try:
        return msgspec.convert(content, kind, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(f"{path}: the file is damaged ({error}); run that shard again") from None
