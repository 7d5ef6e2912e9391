"""The bytes of a file's keys. uproot finds and decompresses them."""

from typing import Any

from fraccount.readers.roofit.stream.layouts import Layouts
from fraccount.readers.roofit.stream.objects import Stream
from fraccount.readers.roofit.stream.stored import Stored
from fraccount.readers.root.opening import RootFile

_LONGEST_KEY = 34
"""The bytes of a key's numbers, which stand before its names."""


def stored_object(file: RootFile, name: str) -> Stored:
    """The object of this name."""
    key = file.key(name)
    descriptions = _object(_key_at(key.file, key.file.fSeekInfo), "TList", Layouts())
    return _object(key, key.classname(), Layouts(descriptions["items"]))


def basket_bytes(file: RootFile, place: int) -> bytes:
    """The content of the basket that a tree keeps at this place of the file."""
    return _content(_key_at(file.key(next(iter(file.classes()))).file, place))


def _object(key: Any, kind: str, layouts: Layouts) -> Stored:
    return Stream(bytes(key.fKeylen) + _content(key), layouts).at(kind, key.fKeylen)


def _key_at(opened: Any, place: int) -> Any:
    import uproot

    chunk = opened.source.chunk(place, place + _LONGEST_KEY)
    return uproot.reading.ReadOnlyKey(chunk, uproot.Cursor(place), {}, opened, opened)


def _content(key: Any) -> bytes:
    chunk, cursor = key.get_uncompressed_chunk_cursor()
    return bytes(chunk.get(cursor.index, cursor.index + key.data_uncompressed_bytes, cursor, {}))
