"""Writing files so that a failure, a full disk or an interrupt leaves earlier ones whole."""

import errno
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path

from fraccount.errors import InputError
from fraccount.writers.leftovers import hidden_folder, in_turn, remove_leftovers
from fraccount.writers.manifest import update_manifest

StrPath = str | os.PathLike[str]
_DEVICE_FAILURES = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EPIPE}


def write_file(path: StrPath, content: bytes | str, *, inputs: Iterable[StrPath] = (), tidy: bool = True) -> None:
    """Put `content` (text as UTF-8) at `path` in one step. A path among `inputs` is refused. See `staged`."""
    data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    target = Path(path)
    with _explained(target):
        if target.exists() and not target.is_file() and not target.is_dir():
            target.write_bytes(data)  # A pipe or a device, such as /dev/stdout, must not be replaced.
            return
        if target.is_symlink():
            target = Path(os.path.realpath(target))
        _check_target(target, _identities(inputs))
    with staged(target.parent, tidy=tidy) as scratch, _explained(target):
        (scratch / target.name).write_bytes(data)


@contextmanager
def staged(
    folder: StrPath, *, inputs: Iterable[StrPath] = (), owner: str | None = None, tidy: bool = True
) -> Iterator[Path]:
    """Yield a scratch folder whose files all move into `folder` on success, and none on failure.

    Replacing one of `inputs` is refused. With an `owner`, such as a command's name, the files that this owner
    wrote there last time and does not write now are removed, unless they have been changed since.
    What killed runs have left goes too, unless `tidy` is off, which saves listing a folder of very many files.
    """
    target = Path(folder)
    with _scratch(target) as scratch:
        new, old = scratch / "new", scratch / "old"
        with _explained(target):
            if tidy:
                remove_leftovers(target)
            new.mkdir()
            old.mkdir()
        try:
            yield new
        except OSError as error:
            if error.errno in _DEVICE_FAILURES and (not error.filename or str(scratch) in str(error.filename)):
                raise OSError(error.errno, error.strerror, str(target)) from error
            raise
        with _explained(target), in_turn(target) if owner else nullcontext():
            protected = _identities(inputs)
            stale = update_manifest(target, new, owner) if owner else []
            names = sorted(path.relative_to(new) for path in new.rglob("*") if path.is_file())
            for name in names:
                _check_target(target / name, protected)
                with (new / name).open("rb+") as file:
                    os.fsync(file.fileno())
            _move(names, new, old, target)
            for path in stale:
                if not _identities([path]) & protected:
                    with suppress(OSError):
                        path.unlink()


def check_folder(folder: StrPath) -> None:
    """Refuse a folder that cannot be written, before a long computation rather than after it.

    The folder itself is neither made nor removed, since the other jobs of an array may be making it just now.
    """
    target = Path(folder)
    with _explained(target):
        existing = next(path for path in (target, *target.parents) if os.path.lexists(path))
        if not existing.is_dir():
            raise InputError(f"{existing}: this is a file, and a folder is needed; choose another output")
        with hidden_folder(existing):
            remove_leftovers(existing)


@contextmanager
def _scratch(folder: Path) -> Iterator[Path]:
    """A hidden folder inside `folder`, so on its file system. Folders made for it go again if they stay empty."""
    made: list[Path] = []
    stack = ExitStack()
    try:
        with _explained(folder):
            if folder.exists() and not folder.is_dir():
                raise InputError(f"{folder}: this is a file, and a folder is needed; choose another output")
            made = [path for path in (folder, *folder.parents) if not path.exists()]
            folder.mkdir(parents=True, exist_ok=True)
            scratch = stack.enter_context(hidden_folder(folder))
        yield scratch
    finally:
        stack.close()
        for path in made:
            with suppress(OSError):
                path.rmdir()


def _move(names: list[Path], new: Path, old: Path, folder: Path) -> None:
    """Move the files into place. If that stops halfway, put the earlier ones back."""
    begun: list[tuple[Path, Path | None]] = []
    try:
        for index, name in enumerate(names):
            target = folder / name
            target.parent.mkdir(parents=True, exist_ok=True)
            backup = old / str(index) if os.path.lexists(target) else None
            begun.append((target, backup))
            if backup is not None:
                with suppress(OSError):
                    shutil.copymode(target, new / name)
                try:
                    os.link(target, backup, follow_symlinks=False)
                except (OSError, NotImplementedError):
                    os.replace(target, backup)
            os.replace(new / name, target)
    except BaseException:
        for target, backup in begun:
            with suppress(OSError):
                if backup is None:
                    target.unlink()
                else:
                    os.replace(backup, target)
        raise


def _identities(paths: Iterable[StrPath]) -> set[tuple[int, int]]:
    """Device and inode of the paths that exist, which are the same under every name of a file."""
    found = set()
    for path in paths:
        with suppress(OSError, ValueError):
            status = os.stat(path)
            found.add((status.st_dev, status.st_ino))
    return found


def _check_target(target: Path, protected: set[tuple[int, int]]) -> None:
    if target.is_dir():
        raise InputError(f"{target}: this is a folder, and a file is to be written; choose another output")
    if _identities([target]) & protected:
        raise InputError(f"{target}: this is an input and will not be overwritten; choose another output")


@contextmanager
def _explained(target: Path) -> Iterator[None]:
    """A path that cannot be used becomes an InputError; a failing device stays an OSError, and names `target`."""
    try:
        yield
    except OSError as error:
        if error.errno in _DEVICE_FAILURES:
            raise OSError(error.errno, error.strerror, str(target)) from error
        raise InputError(f"{target}: cannot write there ({error.strerror}); choose another output") from error
