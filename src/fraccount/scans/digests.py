"""Fingerprints of models and files, by which a scan knows what its stored points belong to."""

import hashlib
import os
from collections.abc import Iterator, Mapping
from dataclasses import is_dataclass

import numpy as np

from fraccount.errors import Notice
from fraccount.model.expression import Expression
from fraccount.model.model import Model

_WHOLE_BYTES = 64 * 2**20


def digest(*values: object) -> str:
    """32 hexadecimal digits that depend on every number and text in arrays, dataclasses and containers."""
    parts: list[bytes] = []
    _gather(values, parts)
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:32]


def model_digest(model: Model) -> str:
    """The fingerprint of a model's numbers, wherever they were read from."""
    return digest(model.channels, model.parameters, model.strength, model.poi, model.treatment, model.notices)


def file_digest(path: str) -> str | None:
    """The fingerprint of a local file. For a large one, of its size and its two ends, where ROOT dates a change."""
    try:
        if not os.path.isfile(path):
            return None
        with open(path, "rb") as file:
            found = hashlib.sha256(str(size := os.fstat(file.fileno()).st_size).encode())
            found.update(file.read(_WHOLE_BYTES if size <= _WHOLE_BYTES else 2**22))
            if size > _WHOLE_BYTES:
                file.seek(-(2**22), os.SEEK_END)
                found.update(file.read())
    except OSError:
        return None
    return found.hexdigest()[:32]


def _gather(value: object, parts: list[bytes]) -> None:
    if isinstance(value, np.ndarray):
        parts += (b"%a" % (value.shape,), np.ascontiguousarray(value, dtype="<f8").tobytes())
    elif isinstance(value, Expression):
        parts.append(repr(value).encode())  # It has a fingerprint of its own, and its graph may be deep.
    elif value is None or isinstance(value, str | bytes | bool):
        parts.append(b"%a" % value)
    elif isinstance(value, float | int | np.generic):
        parts.append(b"%a" % (value if isinstance(value, int) and abs(value) > 2**53 else float(value)))
    else:
        parts.append(b"(")
        for part in _parts(value):
            _gather(part, parts)
        parts.append(b")")


def _parts(value: object) -> Iterator[object]:
    if isinstance(value, tuple | list):
        yield from value
    elif isinstance(value, set | frozenset):
        yield from sorted(map(digest, value))
    elif isinstance(value, Mapping):
        yield from value.items()
    elif isinstance(value, Notice):
        yield from (value.code, value.channel, value.bins)  # The message may name a path, which may change.
    elif is_dataclass(value):
        yield type(value).__name__
        yield from (getattr(value, name) for name in value.__dataclass_fields__)
    else:
        raise TypeError(f"a {type(value).__name__} has no fingerprint")
