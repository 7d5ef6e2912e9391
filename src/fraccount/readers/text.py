"""Text and JSON files as people save them: gzipped, with a byte-order mark, in UTF-16 or Latin-1, with CRLF."""

import codecs
import gc
import gzip
import io
import json
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from fraccount import bounds
from fraccount.errors import InputError, nearest

GZIP_MAGIC = b"\x1f\x8b"

# The UTF-32 marks come first because the little-endian one begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def collector_paused() -> Iterator[None]:
    """No search for reference cycles meanwhile. It would walk millions of new objects many times, and find none."""
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file, with plain newlines. The path "-" is standard input."""
    name = _name(path)
    try:
        content = _standard_input() if os.fspath(path) == "-" else _content(Path(path))
    except (OSError, ValueError) as error:
        raise unreadable(path, error) from None
    if content.startswith(GZIP_MAGIC):
        try:
            content = _bounded(gzip.GzipFile(fileobj=io.BytesIO(content)))
        except (OSError, EOFError, zlib.error):
            raise InputError(f"{name}: the gzip file is damaged or cut short; copy it again") from None
    if len(content) > bounds.MAX_TEXT_BYTES:
        raise InputError(f"{name}: larger than the limit of {bounds.MAX_TEXT_BYTES // 2**20} MiB for a text file")
    text = _decode(content, name)
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def read_json(path: str | os.PathLike[str]) -> Any:
    """The content of a JSON file."""
    return json_of(read_text(path), _name(path))


@collector_paused()
def json_of(text: str, name: str) -> Any:
    """The content of JSON text. `name` is that of its file."""
    if not text or text.isspace():
        raise InputError(f"{name}: the file is empty, where JSON is expected")
    too_deep = InputError(f"{name}: the JSON is nested deeper than the limit of {bounds.MAX_NESTING} levels")
    try:
        return parsed(_parse_json, text, too_deep, f"{name}: not valid JSON")
    except json.JSONDecodeError as error:
        hint = "; the file may be cut short" if error.pos >= len(text.rstrip()) or "Unterminated" in error.msg else ""
        where = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{name}: not valid JSON at {where} ({error.msg}){hint}") from None


def parsed(loads: Callable[[str], Any], text: str, too_deep: InputError, invalid: str) -> Any:
    """What `loads` makes of the text, within the limits of nesting and of digits. Its syntax errors pass through."""
    try:
        content = loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        if type(error) is not ValueError:  # the parser's own subclass
            raise
        raise InputError(f"{invalid}: a number has too many digits") from None
    if _nested_deeper(content, bounds.MAX_NESTING):
        raise too_deep
    return content


def _nested_deeper(content: object, most: int) -> bool:
    """Whether lists and dictionaries lie inside one another more than `most` levels deep."""
    level = [content]
    for _ in range(most):
        level = gc.get_referents(*level)  # the items of all containers, without a Python loop over every number
    return any(isinstance(item, dict | list) for item in level)


def _parse_json(text: str) -> Any:
    """msgspec is several times as fast. The standard parser also takes NaN, and says where a fault lies."""
    import msgspec

    try:
        return msgspec.json.decode(text)
    except (msgspec.DecodeError, UnicodeError):
        return json.loads(text)


def unreadable(path: str | os.PathLike[str], error: Exception) -> InputError:
    """The refusal of a file that the system would not open; for a missing one, with the nearest name."""
    if re.match(r"\w\w+://", os.fspath(path)):
        return InputError(f"{_name(path)}: only ROOT files are read from a URL; download this one")
    if isinstance(error, FileNotFoundError | NotADirectoryError):
        return InputError(f"{_name(path)}: no such file; {_nearest_file(Path(path))}")
    if isinstance(error, IsADirectoryError):
        return InputError(f"{_name(path)}: this is a folder; name a file in it")
    return InputError(f"{_name(path)}: cannot be read ({getattr(error, 'strerror', None) or error})")


def _nearest_file(path: Path) -> str:
    """The cure for the first part of the path that does not exist."""
    missing = path
    while missing.parent != missing and not os.path.isdir(missing.parent):
        missing = missing.parent
    try:
        names = sorted(name for name in os.listdir(missing.parent) if not name.startswith("."))
    except OSError:
        names = []
    if missing != path:
        folders = [name for name in names if os.path.isdir(missing.parent / name)]
        return f"there is no folder {str(missing)!r}; {nearest(missing.name, folders) if folders else 'check the path'}"
    return nearest(path.name, names) if names else "its folder is empty"


def _name(path: str | os.PathLike[str]) -> str:
    return "standard input" if os.fspath(path) == "-" else os.fspath(path)


def _bounded(stream: IO[bytes] | gzip.GzipFile) -> bytes:
    """The content, or a little more than the limit of it."""
    blocks, size = [], 0
    while size <= bounds.MAX_TEXT_BYTES and (block := stream.read(2**20)):
        blocks.append(block)
        size += len(block)
    return b"".join(blocks)


def _content(path: Path) -> bytes:
    with path.open("rb") as stream:
        return _bounded(stream)


def _standard_input() -> bytes:
    if buffer := getattr(sys.stdin, "buffer", None):
        return _bounded(buffer)
    return sys.stdin.read(bounds.MAX_TEXT_BYTES + 1).encode()


def _decode(content: bytes, name: str) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            try:
                return content.decode(encoding)
            except UnicodeDecodeError:
                raise InputError(f"{name}: the {encoding.upper()} text is damaged; save it as UTF-8") from None
    if b"\0" in content:
        kind = "a ROOT file" if content.startswith(b"root") else "a binary file"
        raise InputError(f"{name}: this is {kind}, where text is expected")
    content = content.removeprefix(codecs.BOM_UTF8)
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("latin-1")
