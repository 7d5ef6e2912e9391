"""A place in the bytes of one key, and ROOT's plain values there. All numbers are big-endian."""

import struct
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

HAS_COUNT = 0x40000000
"""Marks the four bytes before an object as the number of its bytes."""

_MEMBERWISE = 0x4000
_LONG_STRING = 255
_IS_REFERENCED = 1 << 4


class DamageError(Exception):
    """Bytes that cannot be what ROOT wrote."""


class Frame(NamedTuple):
    """What stands before an object: its class's version or else checksum, and where it ends, if that is stated."""

    version: int
    end: int | None
    checksum: int | None = None
    memberwise: bool = False


class Cursor:
    """Reads forwards from `place`, and never past the end of `data`."""

    def __init__(self, data: bytes, place: int) -> None:
        self.data, self.place = data, place

    def skip(self, size: int) -> int:
        """Move over so many bytes, and give the place of the first."""
        start = self.place
        if size < 0 or start + size > len(self.data):
            raise DamageError(f"{size} bytes are asked for at byte {start} of {len(self.data)}")
        self.place += size
        return start

    def number(self, code: str) -> Any:
        """One number, of the type that `code` names in the struct module."""
        return struct.unpack_from(">" + code, self.data, self.skip(struct.calcsize(">" + code)))[0]

    def array(self, code: str, size: int) -> NDArray[Any]:
        width = struct.calcsize(">" + code)
        return np.frombuffer(self.data, ">" + code, size, self.skip(size * width))

    def length(self) -> int:
        """The number of items that follow. Each takes at least a byte, which bounds the work on a damaged file."""
        size: int = self.number("i")
        if not 0 <= size <= len(self.data) - self.place:
            raise DamageError(f"a list of {size} items is announced at byte {self.place}")
        return size

    def string(self) -> str:
        size = self.number("B")
        start = self.skip(self.length() if size == _LONG_STRING else size)
        return self.data[start : self.place].decode("utf-8", "replace")

    def class_name(self) -> str:
        end = self.data.find(b"\0", self.place, self.place + 1024)
        start = self.skip(end + 1 - self.place if end >= 0 else -1)
        return self.data[start:end].decode("utf-8", "replace")

    def count(self) -> int | None:
        """Where the object that starts here ends, or None, without moving, if it does not say."""
        if self.place + 4 > len(self.data) or self.data[self.place] & 0xC0 != 0x40:
            return None
        end: int = (self.number("I") & ~HAS_COUNT) + self.place
        if end > len(self.data):
            raise DamageError(f"an object at byte {self.place} ends past the last byte")
        return end

    def frame(self) -> Frame:
        end = self.count()
        version = self.number("H")
        if version == 0 and end is not None and end - self.place >= 4:
            return Frame(0, end, self.number("I"))
        return Frame(version & ~_MEMBERWISE, end, None, bool(version & _MEMBERWISE))

    def close(self, frame: Frame, what: str) -> None:
        """Check that an object has ended where its frame says."""
        if frame.end not in (None, self.place):
            raise DamageError(f"a {what} ends at byte {self.place}, and should at {frame.end}")

    def tobject(self) -> None:
        """Move over a TObject, in which nothing matters here."""
        self.count()
        self.skip(6)
        if self.number("I") & _IS_REFERENCED:
            self.skip(2)
