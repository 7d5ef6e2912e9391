"""Objects and the pointers between them.

ROOT writes an object where a pointer first meets it, so the bytes nest as deeply as a workspace's graph is long.
But each object states its length, and later pointers give its place. So an object is only stepped over when it is
met, and read when one of its members is asked for. Cycles and depth then cost nothing, and neither do the many
caches and lists of clients that are never asked for.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from fraccount.bounds import MAX_NESTING
from fraccount.readers.roofit.stream.cursor import Cursor, DamageError, Frame
from fraccount.readers.roofit.stream.custom import CUSTOM, UNCOUNTED
from fraccount.readers.roofit.stream.layouts import BY_NAME, BY_NUMBER, Layouts, Member, template_parts
from fraccount.readers.roofit.stream.stored import Stored

_NEW_CLASS, _OLD_CLASS, _TAG_OFFSET = 0xFFFFFFFF, 0x80000000, 2
_FIXED_ARRAY, _COUNTED_ARRAY = 20, 40
_EMBEDDED_POINTERS = (63, 68)
_SEQUENCES = ("vector", "list", "deque", "set", "multiset", "unordered_set")
_MAPS = ("map", "multimap", "unordered_map")
_STRINGS = ("string", "TString")


class Stream:
    """The objects in `data`, which are the bytes of a key from its start, since pointers count from there."""

    def __init__(self, data: bytes, layouts: Layouts) -> None:
        self._data, self._layouts = data, layouts
        self._pointed: dict[int, Stored] = {}
        self._depth = 0

    def at(self, kind: str, place: int) -> Stored:
        """The object that begins at this place."""
        return Stored(kind, lambda into: self.fill(Cursor(self._data, place), kind, into))

    def pointer(self, cursor: Cursor) -> Stored | None:
        """The object that a pointer means: one that follows here, or one that was written earlier."""
        start = cursor.place
        if (end := cursor.count()) is not None:
            cursor.place = end
        elif (tag := cursor.number("I")) < _TAG_OFFSET:  # A null pointer, or one to the key's own object.
            return None
        elif (start := tag - _TAG_OFFSET) >= cursor.place:
            raise DamageError(f"a pointer at byte {cursor.place} points forwards")
        if start not in self._pointed:
            target = Cursor(self._data, start)
            if target.count() is None:
                raise DamageError(f"a pointer at byte {cursor.place} points to no object")
            self._pointed[start] = self.at(self._class(target), target.place)
        return self._pointed[start]

    def _class(self, cursor: Cursor) -> str:
        """A class is named in full where it is first used, and later by that place."""
        if (tag := cursor.number("I")) != _NEW_CLASS:
            cursor = Cursor(self._data, max((tag ^ _OLD_CLASS) - _TAG_OFFSET, 0))
            if cursor.number("I") != _NEW_CLASS:
                raise DamageError(f"no class is named at byte {cursor.place}")
        return cursor.class_name()

    def embedded(self, cursor: Cursor, kind: str) -> Stored:
        """An object that stands here in full."""
        start = cursor.place
        if not kind.startswith(UNCOUNTED) and (end := cursor.count()) is not None:
            cursor.place = end
            return self.at(kind, start)
        self.fill(cursor, kind, found := Stored(kind))
        return found

    def fill(self, cursor: Cursor, kind: str, into: Stored) -> None:
        """Read the members of `kind`, which is the object's class or one of its bases."""
        with self._deeper():
            into.lineage[kind] = 0
            if kind in CUSTOM:
                CUSTOM[kind](self, cursor, into)
            else:
                self.described(cursor, kind, cursor.frame(), into)

    def described(self, cursor: Cursor, kind: str, frame: Frame, into: Stored) -> None:
        """Read the members that the file's StreamerInfo lists, after their frame."""
        into.lineage[kind] = frame.version
        if frame.end is not None and (frame.end == cursor.place or (kind not in self._layouts and kind != into.kind)):
            cursor.place = frame.end  # A base class without members, such as an interface.
            return
        for member in self._layouts.members(kind, frame):
            if member.form == "Base":
                self.fill(cursor, member.name, into)
            else:
                into.found[member.name] = self._member(cursor, member, into)
        cursor.close(frame, kind)

    @contextmanager
    def _deeper(self) -> Iterator[None]:
        if self._depth >= MAX_NESTING:
            raise DamageError(f"its classes are nested more than {MAX_NESTING} deep")
        self._depth += 1
        try:
            yield
        finally:
            self._depth -= 1

    def _member(self, cursor: Cursor, member: Member, owner: Stored) -> Any:
        """A member's value, or a function that reads it."""
        if member.form == "BasicType" and (code := BY_NUMBER.get(member.number % _FIXED_ARRAY)):
            return cursor.array(code, member.size) if member.size else cursor.number(code)
        if member.form == "BasicPointer" and (code := BY_NUMBER.get(member.number - _COUNTED_ARRAY)):
            return cursor.array(code, int(owner.found[member.counter]) if cursor.number("?") else 0)
        if member.form in ("STL", "STLstring", "Loop"):
            start = cursor.place
            if (end := cursor.count()) is None:
                raise DamageError(f"the member {member.name} at byte {start} does not state its length")
            cursor.place = end
            return lambda: self._containers(Cursor(self._data, start), member.type, 1)[0]
        if member.form not in ("String", "Object", "ObjectAny", "ObjectPointer", "ObjectAnyPointer"):
            raise DamageError(f"the member {member.name} has the unknown type {member.type[:80]}")
        pointer = member.form.endswith("Pointer") and member.number not in _EMBEDDED_POINTERS
        kind = member.type.removesuffix("*") + "*" * pointer
        if member.size > len(self._data):
            raise DamageError(f"the member {member.name} is longer than the data")
        return [self._value(cursor, kind) for _ in range(member.size)] if member.size else self._value(cursor, kind)

    def _value(self, cursor: Cursor, kind: str) -> Any:
        """One value as it stands inside a container, where inner containers have no frame."""
        if kind in BY_NAME:
            return cursor.number(BY_NAME[kind])
        if kind in _STRINGS:
            return cursor.string()
        if kind.endswith("*"):
            return self.pointer(cursor)
        head, parts = template_parts(kind)
        with self._deeper():
            if head in _SEQUENCES:
                return self._values(cursor, parts[0], cursor.length())
            if head in _MAPS:
                return [tuple(self._value(cursor, part) for part in parts[:2]) for _ in range(cursor.length())]
        return self.embedded(cursor, kind)

    def _values(self, cursor: Cursor, kind: str, size: int) -> Any:
        if kind in BY_NAME:
            return cursor.array(BY_NAME[kind], size)
        return [self._value(cursor, kind) for _ in range(size)]

    def _containers(self, cursor: Cursor, kind: str, size: int) -> list[Any]:
        """Containers behind one frame. A map is a list of pairs."""
        frame = cursor.frame()
        if frame.memberwise:
            version = cursor.number("h")
            inner = Frame(version, None, None if version > 0 else cursor.number("I"))
            values = [self._by_members(cursor, kind, inner) for _ in range(size)]
        else:
            values = [self._value(cursor, kind) for _ in range(size)]
        cursor.close(frame, kind)
        return values

    def _by_members(self, cursor: Cursor, kind: str, frame: Frame) -> list[Any]:
        """A container that holds the first member of all its items, then the second of all, and so on."""
        head, parts = template_parts(kind)
        if not (size := cursor.length()):
            return []
        if parts[0].startswith("pair<") and head in _SEQUENCES:
            head, parts = "map", template_parts(parts[0])[1]
        if head in _MAPS:
            return list(zip(*(self._column(cursor, part, size) for part in parts[:2]), strict=True))
        items = [Stored(parts[0]) for _ in range(size)]
        self._columns(cursor, self._layouts.members(parts[0], frame), items)
        return items

    def _column(self, cursor: Cursor, kind: str, size: int) -> Any:
        with self._deeper():
            framed = template_parts(kind)[0] in (*_SEQUENCES, *_MAPS, "string")
            return self._containers(cursor, kind, size) if framed else self._values(cursor, kind, size)

    def _columns(self, cursor: Cursor, members: tuple[Member, ...], items: list[Stored]) -> None:
        for member in members:
            if member.form == "Base" and member.name != "TObject":
                with self._deeper():
                    self._columns(cursor, self._layouts.members(member.name), items)
            elif member.form in ("STL", "STLstring"):
                for item, value in zip(items, self._column(cursor, member.type, len(items)), strict=True):
                    item.found[member.name] = value
            else:
                for item in items:
                    if member.form == "Base":
                        self.fill(cursor, member.name, item)
                    else:
                        item.found[member.name] = self._member(cursor, member, item)
