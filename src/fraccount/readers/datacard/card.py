"""What a datacard says, line by line, before any template is read."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from fraccount.errors import InputError, Notice

SHAPE = re.compile(r"shapeN?(1|2a?)?\??|shapeU")
RESERVED = ("PROCESS", "CHANNEL", "SYSTEMATIC", "MASS")
"""The $WORDs of a shapes line that are Combine's own."""
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_LARGEST = 1e100


class Column(NamedTuple):
    channel: str
    process: str

    def __str__(self) -> str:
        return f"process {self.process!r} in channel {self.channel!r}"


Entry = float | tuple[float, float]
"""A nuisance's number in one column, or its factors (down, up)."""


@dataclass(frozen=True)
class Line:
    """The words of one line, and where it stands."""

    origin: str
    position: int
    words: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.origin}, line {self.position}"

    def refuse(self, fault: str) -> InputError:
        return InputError(f"{self}: {fault}")

    def expect(self, least: int, most: int, form: str) -> None:
        """Refuse a line with too few or too many words."""
        if not least <= len(self.words) <= most:
            raise self.refuse(f"{' '.join(self.words[:8])!r} is malformed; write it as: {form}")

    def number(self, word: str) -> float:
        if len(word) > 100 or not _NUMBER.fullmatch(word) or abs(float(word)) > _LARGEST:
            raise self.refuse(f"{self.words[0]!r} has {word[:40]!r}, where a finite number is expected")
        return float(word)

    def whole(self, word: str) -> int:
        if not (value := self.number(word)).is_integer():
            raise self.refuse(f"{self.words[0]!r} has {word!r}, where a whole number is expected")
        return int(value)

    def range(self, word: str) -> tuple[float, float]:
        parts = word[1:-1].split(",")
        if word[0] + word[-1] != "[]" or len(parts) != 2 or self.number(parts[0]) > self.number(parts[1]):
            raise self.refuse(f"{word[:40]!r} is no range; write [low,high], without spaces")
        return float(parts[0]), float(parts[1])

    def entry(self, word: str) -> Entry:
        """One column's entry. Dashes are 0, which stands for no effect."""
        if not word.strip("-"):
            return 0.0
        down, slash, up = word.partition("/")
        return (self.number(down), self.number(up)) if slash else self.number(word)


def is_entry(word: str) -> bool:
    """Whether a word could be the entry of a column."""
    return not word.strip("-") or (len(word) <= 100 and all(map(_NUMBER.fullmatch, word.split("/"))))


@dataclass
class Nuisance:
    """A line with one entry a column, or a `param`. `stems` has the templates' names where an edit changed `name`."""

    name: str
    kind: str
    line: Line
    arguments: tuple[float, ...] = ()
    entries: dict[Column, Entry] = field(default_factory=dict)
    stems: dict[Column, str] = field(default_factory=dict)


@dataclass
class Variable:
    """A rateParam or extArg: a number within `bounds`, a `formula` of `arguments`, or one of the workspace `source`."""

    line: Line
    value: float = 0.0
    bounds: tuple[float, float] | None = None
    constant: bool = False
    formula: str | None = None
    arguments: tuple[str, ...] = ()
    source: str | None = None


@dataclass(frozen=True)
class AutoMCStats:
    """The settings of an autoMCStats line."""

    line: Line
    threshold: float
    include_signal: bool
    normalised: bool


@dataclass
class Card:
    """A datacard. `rates` has every column in order, `shapes` its lines by (channel, process), either of them "*".

    `words` stand for the $WORDs in those lines, and `files` has the path of each file that they name, once it is found.
    `poi` names those of the `variables` that a physics model puts in the place of the signal strength.
    """

    origin: str
    channels: list[str]
    rates: dict[Column, float]
    rate_line: Line
    signals: set[str]
    observations: dict[str, float]
    observation_line: Line | None
    shapes: dict[Column, Line]
    nuisances: list[Nuisance] = field(default_factory=list)
    variables: dict[str, Variable] = field(default_factory=dict)
    factors: dict[Column, list[str]] = field(default_factory=dict)
    groups: dict[str, dict[str, Line]] = field(default_factory=dict)
    bin_errors: dict[str, AutoMCStats] = field(default_factory=dict)
    discretes: dict[str, Line] = field(default_factory=dict)
    declared: set[str] = field(default_factory=set)
    frozen: set[str] = field(default_factory=set)
    renamed: dict[str, str] = field(default_factory=dict)
    words: dict[str, str] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)
    poi: tuple[str, ...] = ()
    notices: list[Notice] = field(default_factory=list)
