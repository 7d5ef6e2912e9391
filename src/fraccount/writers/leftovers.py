"""The hidden folders in which outputs are made, and the removal of those that a killed process has left."""

import os
import shutil
import socket
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

PREFIX = ".fraccount-"
_OWNER = "owner"
ABANDONED_SECONDS = 3600
"""No writing takes so long. Some cluster file systems keep locks to one machine, so another's folder must be so old."""


@contextmanager
def hidden_folder(parent: Path) -> Iterator[Path]:
    """A new hidden folder, which goes at the end. Meanwhile its file `owner` is locked and names this machine."""
    folder = Path(tempfile.mkdtemp(prefix=PREFIX, dir=parent))
    try:
        with (folder / _OWNER).open("wb", buffering=0) as owner:
            if _lock(owner.fileno(), wait=True):
                owner.write(socket.gethostname().encode())
            yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def remove_leftovers(parent: Path) -> None:
    """Remove the hidden folders whose process is gone."""
    for folder in parent.glob(f"{PREFIX}*"):
        with suppress(OSError):
            if folder.is_dir() and not folder.is_symlink() and _is_abandoned(folder):
                shutil.rmtree(folder)


@contextmanager
def in_turn(folder: Path) -> Iterator[None]:
    """Wait until no other process is within this block for the folder, where the file system can tell."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
    except OSError:
        yield
        return
    try:
        _lock(descriptor, wait=True)
        yield
    finally:
        os.close(descriptor)


def _is_abandoned(folder: Path) -> bool:
    if not {path.name for path in folder.iterdir()} <= {_OWNER, "new", "old"}:
        return False
    with suppress(FileNotFoundError), (folder / _OWNER).open("rb+") as owner:
        if owner.read() == socket.gethostname().encode():
            return _lock(owner.fileno(), wait=False)
    return time.time() - folder.stat().st_mtime > ABANDONED_SECONDS


def _lock(descriptor: int, *, wait: bool) -> bool:
    """Whether the file could be locked. The lock ends with the descriptor, also when the process is killed."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except OSError:
        return False
    return True
