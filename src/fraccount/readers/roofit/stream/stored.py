"""An object of a ROOT file, whose members are read when they are first asked for."""

from collections.abc import Callable
from typing import Any, Protocol

from fraccount.readers.roofit.stream.cursor import Cursor, DamageError, Frame


class Stored:
    """An object of the C++ class `kind`, with its members by name. Those of its base classes are among them."""

    def __init__(self, kind: str, fill: Callable[["Stored"], None] | None = None) -> None:
        self.kind, self._fill = kind, fill
        self.found: dict[str, Any] = {}
        self.lineage: dict[str, int] = {}

    def _read(self) -> dict[str, Any]:
        if self._fill:
            self._fill(self)
            self._fill = None
        return self.found

    def __contains__(self, name: str) -> bool:
        return name in self._read()

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            raise DamageError(f"a {self.kind[:80]} has no member {name}")
        if callable(self.found[name]):
            self.found[name] = self.found[name]()
        return self.found[name]

    def get(self, *names: str, default: Any = None) -> Any:
        """The first of these members that the object's version has."""
        return next((self[name] for name in names if name in self), default)

    def inherits(self, kind: str) -> bool:
        """Whether the object is of this class, or of one derived from it."""
        self._read()
        return kind in self.lineage

    @property
    def name(self) -> str:
        return str(self.get("fName", default=""))


class Reader(Protocol):
    """What the reader of a class with a layout of its own needs from the stream."""

    def pointer(self, cursor: Cursor) -> Stored | None: ...

    def embedded(self, cursor: Cursor, kind: str) -> Stored: ...

    def fill(self, cursor: Cursor, kind: str, into: Stored) -> None: ...

    def described(self, cursor: Cursor, kind: str, frame: Frame, into: Stored) -> None: ...
