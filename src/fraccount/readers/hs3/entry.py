"""One JSON object of a document, whose values are checked as they are asked for."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar, overload

import msgspec
import numpy as np

from fraccount.arrays import Floats, frozen
from fraccount.bounds import MAX_BINS
from fraccount.errors import InputError

T = TypeVar("T")
REQUIRED: Any = object()


@dataclass(frozen=True)
class Entry:
    """`where` names the file and the object in messages."""

    content: Mapping[str, Any]
    where: str

    def __contains__(self, key: str) -> bool:
        return self.content.get(key) is not None

    @property
    def name(self) -> str:
        return self.get("name", str)

    def refuse(self, fault: str) -> InputError:
        return InputError(f"{self.where} {fault}")

    @overload
    def get(self, key: str, kind: type[T], default: T = REQUIRED) -> T: ...
    @overload
    def get(self, key: str, kind: object, default: object = REQUIRED) -> Any: ...
    def get(self, key: str, kind: Any, default: Any = REQUIRED) -> Any:
        """The value of a key, which must be of this type."""
        if key not in self:
            if default is REQUIRED:
                raise self.refuse(f"has no {key!r}; add it")
            return default
        try:
            return msgspec.convert(self.content[key], kind, strict=False)  # Early ROOT wrote numbers as text.
        except (msgspec.ValidationError, UnicodeError) as error:
            raise self.refuse(f"has a wrong {key!r} ({str(error)[:200]}); mend it to follow HS3") from None

    def number(self, key: str, default: float = REQUIRED) -> float:
        """A number, which may be infinite."""
        if math.isnan(value := self.get(key, float, default)):
            raise self.refuse(f"has a {key!r} that is not a number; mend it")
        return value

    def numbers(self, key: str, size: int | None = None) -> Floats:
        """A list of finite numbers."""
        values = frozen(self.get(key, list[float]))
        if size is not None and len(values) != size:
            raise self.refuse(f"has {len(values)} values of {key!r}; give {size}")
        if not (np.abs(values) < 1e100).all():
            raise self.refuse(f"has a value of {key!r} that is not finite; mend it")
        return values

    def entry(self, key: str) -> "Entry":
        """The object under a key; an empty one if there is none."""
        return Entry(self.get(key, dict[str, Any], {}), self._inside(key))

    def _inside(self, part: str) -> str:
        return f"{self.where}{'' if self.where.endswith(':') else ','} {part}"

    def entries(self, key: str, noun: str) -> list["Entry"]:
        """The objects in a list, each called a `noun` in messages; none if the key is missing."""
        return [
            Entry(content, f"{self._inside(noun)} {str(content.get('name', place))[:200]!r}")
            for place, content in enumerate(self.get(key, list[dict[str, Any]], []))
        ]

    def named(self, key: str, noun: str) -> dict[str, "Entry"]:
        """The same by name. ROOT may write an object twice, which is harmless."""
        found: dict[str, Entry] = {}
        for entry in self.entries(key, noun):
            if found.setdefault(entry.name, entry).content != entry.content:
                raise entry.refuse("is defined twice; keep one")
        return found

    def edges(self) -> Floats:
        """The bin edges of an axis."""
        if "edges" in self:
            edges = self.numbers("edges")
        elif 0 < (bins := self.get("nbins", int)) <= MAX_BINS and abs(self.number("max") - self.number("min")) < 1e100:
            edges = frozen(np.linspace(self.number("min"), self.number("max"), bins + 1))
        else:
            raise self.refuse(f"needs a finite min and max, and from 1 to {MAX_BINS} bins")
        if len(edges) < 2 or (np.diff(edges) <= 0).any():
            raise self.refuse("has edges that do not rise; mend them")
        return edges

    def axes(self) -> dict[str, Floats]:
        """The edges of each of its axes."""
        axes = {name: axis.edges() for name, axis in self.named("axes", "axis").items()}
        if not axes or math.prod(len(edges) - 1 for edges in axes.values()) > MAX_BINS:
            raise self.refuse(f"needs axes with at most {MAX_BINS} bins in all")
        return axes

    def contents(self, axes: Mapping[str, Floats], key: str = "contents") -> Floats:
        """One number for each bin of these axes. The last axis runs fastest."""
        shape = [len(edges) - 1 for edges in axes.values()]
        return self.numbers(key, math.prod(shape)).reshape(shape)
