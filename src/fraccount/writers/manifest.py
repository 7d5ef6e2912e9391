"""The record of which files in an output folder are ours, so that a rerun removes only its own leftovers."""

import hashlib
import json
from pathlib import Path

MANIFEST = ".fraccount-files.json"


def update_manifest(folder: Path, new: Path, owner: str) -> list[Path]:
    """Write into `new` the record of `folder` with `owner`'s files replaced by those in `new`.

    Returns the files that `owner` wrote earlier, does not write now, and that are still as it wrote them.
    """
    record = _read(folder / MANIFEST)
    written = {path.relative_to(new).as_posix(): _digest(path) for path in sorted(new.rglob("*")) if path.is_file()}
    earlier = record.pop(owner, {})
    record = {other: {k: v for k, v in files.items() if k not in written} for other, files in record.items()}
    (new / MANIFEST).write_text(json.dumps({**record, owner: written}, indent=1, sort_keys=True), encoding="utf-8")
    rewritten = {name.casefold() for name in written if _is_alias(folder, name, earlier)}
    return [
        folder / name
        for name, digest in earlier.items()
        if name not in written and name.casefold() not in rewritten and _is_untouched(folder, name, digest)
    ]


def _is_alias(folder: Path, name: str, earlier: dict[str, str]) -> bool:
    """Whether a new name already opens a file, as a name in other capitals does on some file systems."""
    return name not in earlier and (folder / name).exists()


def _read(path: Path) -> dict[str, dict[str, str]]:
    try:
        return {owner: dict(files) for owner, files in json.loads(path.read_text(encoding="utf-8")).items()}
    except (OSError, ValueError, TypeError, AttributeError, RecursionError):
        return {}


def _is_untouched(folder: Path, name: str, digest: str) -> bool:
    path = folder / name
    try:
        inside = path.resolve().is_relative_to(folder.resolve())
        return inside and path.is_file() and not path.is_symlink() and _digest(path) == digest
    except (OSError, ValueError):
        return False


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
