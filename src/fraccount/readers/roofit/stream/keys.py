"""The bytes of a file's keys. uproot finds and decompresses them."""

from typing import Any

from fraccount.readers.roofit.stream.layouts import Layouts
from fraccount.readers.roofit.stream.objects import Stream
from fraccount.readers.roofit.stream.stored import Stored

_LONGEST_KEY = 34
"""The bytes of a key's numbers, which stand before its names."""


def stored_object(key: Any, kind: str) -> Stored:
    """The object under one of uproot's keys."""
    return Stream(bytes(key.fKeylen) + _content(key), Layouts(key.file.streamers)).at(kind, key.fKeylen)


def basket_bytes(file: Any, place: int) -> bytes:
    """The content of the basket that a tree keeps at this place of the file."""
    import uproot

    chunk = file.source.chunk(place, place + _LONGEST_KEY)
    return _content(uproot.reading.ReadOnlyKey(chunk, uproot.Cursor(place), {}, file, file))


def _content(key: Any) -> bytes:
    chunk, cursor = key.get_uncompressed_chunk_cursor()
    return bytes(chunk.get(cursor.index, cursor.index + key.data_uncompressed_bytes, cursor, {}))
