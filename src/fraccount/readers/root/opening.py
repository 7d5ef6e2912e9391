"""One open ROOT file, local or remote, and the refusals of those that cannot be read."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any, Self

from fraccount.errors import InputError, nearest
from fraccount.readers.text import GZIP_MAGIC, unreadable

FOLDER_CLASSES = ("TDirectory", "TDirectoryFile")
TIMEOUT_SECONDS = 60

_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://")
# The word, a version, which some writers leave negative, and the place of the first key, which is small.
_HEADER = re.compile(rb"root.{4}\0", re.DOTALL)
_OLD_COMPRESSION = "unsupported compression algorithm: b'CS'"
_PACKAGES = {"root": "fsspec-xrootd", "s3": "s3fs", "gs": "gcsfs"}


def is_url(file: str) -> bool:
    """Whether the name begins with a protocol."""
    return bool(_URL.match(file))


def is_root(file: str) -> bool:
    """Whether the file is meant as a ROOT file, by its name or by its first bytes. Every URL is."""
    if file.lower().endswith(".root"):
        return True
    try:
        with open(file, "rb") as stream:
            return bool(_HEADER.match(stream.read(64)))
    except (OSError, ValueError):
        return is_url(file)


@contextmanager
def reading(origin: str) -> Iterator[None]:
    """Turns a failure inside uproot into a refusal. Damaged bytes raise errors of any class there."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if _OLD_COMPRESSION in str(error):
            raise InputError(
                f"{origin}: the file is whole, but has ROOT's old compression CS, which only ROOT reads; "
                "convert it with `hadd -f101 new.root old.root`"
            ) from error
        raise InputError(
            f"{origin}: cannot be read ({_brief(error)}); the file may be damaged or cut short, so copy it again"
        ) from error


class RootFile:
    """An open file. Objects are found by "folder/name", at their latest cycle unless ";N" follows."""

    def __init__(self, file: str) -> None:
        self.file = file
        with ExitStack() as stack:
            self._top = _open_url(file, stack) if is_url(file) else _open_path(file, stack)
            self._resources = stack.pop_all()
        self._folders: dict[str, Any] = {"": self._top}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the file."""
        self._resources.close()

    def classes(self) -> dict[str, str]:
        """The class of every object, by its name with folders."""
        with reading(self.file):
            names = dict.fromkeys(self._top.keys(cycle=False))
        return {name: key.classname() for name in names if (key := self._key(name)) is not None}

    def has(self, name: str) -> bool:
        """Whether there is an object of this name."""
        return self._key(name) is not None

    def class_of(self, name: str) -> str:
        """The C++ class of an object, without reading it."""
        return str(self._known_key(name).classname())

    def get(self, name: str) -> Any:
        """The object, as uproot reads it."""
        key = self._known_key(name)
        with reading(f"{self.file}:{name}"):
            return key.get()

    def key(self, name: str) -> Any:
        """uproot's key of an object, which gives its bytes."""
        return self._known_key(name)

    def _key(self, name: str) -> Any:
        folder, _, last = "/".join(filter(None, name.split("/"))).rpartition("/")
        if folder not in self._folders:
            parent, path = self._top, ""
            for part in folder.split("/"):
                path = f"{path}/{part}".lstrip("/")
                if path not in self._folders:
                    key = _key_in(parent, part)
                    if key is None or key.classname() not in FOLDER_CLASSES:
                        return None
                    with reading(f"{self.file}:{path}"):
                        self._folders[path] = key.get()
                parent = self._folders[path]
        return _key_in(self._folders[folder], last)

    def _known_key(self, name: str) -> Any:
        if (key := self._key(name)) is not None:
            return key
        names = [other for other, kind in self.classes().items() if kind not in FOLDER_CLASSES]
        if not names:
            raise InputError(f"{self.file}: holds no objects; the program that wrote it may not have closed it")
        if not name:
            raise InputError(f"{self.file}: name an object in it after a colon; {nearest('', names)}")
        elsewhere = [other for other in names if other.rpartition("/")[2] == name]
        cure = f"did you mean {elsewhere[0]!r}?" if elsewhere else nearest(name, names)
        raise InputError(f"{self.file}: no object {name!r}; {cure}")


def _key_in(folder: Any, name: str) -> Any:
    try:
        return folder.key(name) if name else None
    except KeyError:
        return None


def _open_path(file: str, stack: ExitStack) -> Any:
    try:
        stream = stack.enter_context(open(file, "rb"))  # noqa: SIM115
        return _open_stream(file, stream, stack)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise unreadable(file, error) from None


def _open_stream(file: str, stream: IO[bytes], stack: ExitStack) -> Any:
    """uproot gets the stream and not the name, in which it would give colons and brackets a meaning."""
    import uproot

    size = stream.seek(0, 2)
    stream.seek(0)
    start = stream.read(64)
    if not size:
        raise InputError(f"{file}: the file is empty, where a ROOT file is expected; write or copy it again")
    if not (_HEADER.match(start) or start.startswith(b"root\0")):
        cure = "check the name"
        if start.startswith(GZIP_MAGIC):
            cure = "it is gzipped, so unpack it first"
        elif start.startswith(b"version https://git-lfs"):
            cure = "it is a Git LFS pointer, so run `git lfs pull`"
        raise InputError(f"{file}: not a ROOT file; {cure}")
    with reading(file):
        opened = stack.enter_context(
            uproot.ReadOnlyFile(stream, use_threads=False, object_cache=None, array_cache=None)
        )
        return _whole(file, opened, size)


def _whole(file: str, opened: Any, size: int) -> Any:
    if size < opened.fEND:
        raise InputError(f"{file}: the file is cut short, at {size} of {opened.fEND} bytes; copy it again")
    return opened.root_directory


def _open_url(url: str, stack: ExitStack) -> Any:
    import uproot

    protocol = url.partition(":")[0].lower()
    web = protocol in ("http", "https")
    options = {"handler": uproot.HTTPSource, "timeout": TIMEOUT_SECONDS} if web else {}
    try:
        opened = stack.enter_context(uproot.ReadOnlyFile(url, object_cache=None, array_cache=None, **options))
        size = opened.source.num_bytes
    except FileNotFoundError:
        raise InputError(f"{url}: the server has no such file; check the address") from None
    except Exception as error:
        if web and not isinstance(error, TimeoutError):
            # A server that sends no byte ranges, or a proxy on the way, still gives the whole file.
            return _open_stream(url, _download(url, stack), stack)
        cure = f"{protocol}:// needs `pip install {_PACKAGES[protocol]}`" if protocol in _PACKAGES else ""
        if not (cure and isinstance(error, ImportError | ValueError)):
            cure = "check the address"
        raise InputError(f"{url}: cannot be opened ({_brief(error)}); {cure}") from error
    with reading(url):
        return _whole(url, opened, size)


def _download(url: str, stack: ExitStack) -> IO[bytes]:
    """A temporary copy of a file on the web, which goes when the stack closes."""
    from http.client import HTTPException
    from urllib.request import urlopen

    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    try:
        with urlopen(url, timeout=TIMEOUT_SECONDS) as response:
            shutil.copyfileobj(response, copy)
    except (OSError, ValueError, HTTPException) as error:
        raise InputError(f"{url}: cannot be fetched ({_brief(error)}); check the address") from error
    return copy


def _brief(error: Exception) -> str:
    lines = str(error).strip().splitlines()
    return lines[0][:120] if lines else type(error).__name__
