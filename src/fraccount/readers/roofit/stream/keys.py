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
    return Stream(bytes(key.fKeylen) + _content(key), Layouts(key.file.streamers)).at(key.classname(), key.fKeylen)


def basket_bytes(file: RootFile, place: int) -> bytes:
    """The content of the basket that a tree keeps at this place of the file."""
    import uproot

    opened = file.key(next(iter(file.classes()))).file
    chunk = opened.source.chunk(place, place + _LONGEST_KEY)
    return _content(uproot.reading.ReadOnlyKey(chunk, uproot.Cursor(place), {}, opened, opened))


def _content(key: Any) -> bytes:
    chunk, cursor = key.get_uncompressed_chunk_cursor()
    return bytes(chunk.get(cursor.index, cursor.index + key.data_uncompressed_bytes, cursor, {}))
