"""A value of the analysis file that knows where it stands, so that every refusal names the file and the key."""

import math
import os
import re
import tomllib
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from fraccount import bounds
from fraccount.arrays import Floats, frozen
from fraccount.errors import InputError, nearest
from fraccount.model.names import select
from fraccount.readers.analysis.placeholders import RESERVED, Value, Values, names_in, substitute, substitute_in_label
from fraccount.readers.text import parsed, read_text
from fraccount.syntax.parser import parse


@dataclass(frozen=True)
class Node:
    """The `value` under the dotted `key` of `file`; None if it is absent. `placeholders` are filled in on reading."""

    value: Any
    file: str
    key: str = ""
    placeholders: Values = field(default_factory=dict)

    def __bool__(self) -> bool:
        return self.value is not None

    def __getitem__(self, name: str) -> Self:
        shown = name if re.fullmatch(r"[\w-]+", name) else f'"{name}"'
        key = f"{self.key}.{shown}" if self.key else shown
        return type(self)(self._table().get(name), self.file, key, self.placeholders)

    @property
    def origin(self) -> str:
        """The file and the key."""
        return f"{self.file}: {self.key}" if self.key else self.file

    def given(self, **placeholders: Value) -> Self:
        """The same value with further placeholders."""
        return replace(self, placeholders={**self.placeholders, **placeholders})

    def error(self, message: str) -> InputError:
        """A refusal of this value."""
        return InputError(f"{self.origin}: {message}")

    def expected(self, wanted: str) -> InputError:
        """A refusal of this value's type."""
        if not self:
            return self.error(f"this key is missing; give {wanted}")
        kinds = {dict: "a table", list: "a list" if self.value else "an empty list", bool: str(self.value).lower()}
        shown = kinds.get(type(self.value)) or (repr if isinstance(self.value, str) else str)(self.value)[:60]
        return self.error(f"this cannot be {shown}; give {wanted}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Name this place in the refusals of other parts of the package, unless they name the file already."""
        try:
            yield
        except InputError as error:
            if f"{self.file}: " in str(error):
                raise
            raise self.error(str(error)) from None

    def table(self, known: Collection[str]) -> Self:
        """This table, once it is clear that it has no other keys than these."""
        for name in self._table():
            if name not in known:
                cure = 'put a name with a dot in quotes, as in "m125.5"' if name[:1].isdigit() else nearest(name, known)
                raise self.error(f"unknown key {name!r}; {cure}")
        return self

    def entries(self) -> dict[str, Self]:
        """The keys of a table with their values."""
        return {name: self[name] for name in self._table()}

    def items(self) -> list[Self]:
        """The items of a list, counted from 1 in messages. Any other value is a list of one."""
        if not isinstance(self.value, list):
            return [self] if self else []
        return [replace(self, value=item, key=f"{self.key}[{index}]") for index, item in enumerate(self.value, 1)]

    def flag(self) -> bool:
        """True or false; false if absent."""
        if self and not isinstance(self.value, bool):
            raise self.expected("true or false, without quotes")
        return bool(self.value)

    def text(self, wanted: str = "a string in quotes", *, arithmetic: bool = False) -> str:
        """A string that is not blank, with its placeholders filled in."""
        if not isinstance(self.value, str) or not self.value.strip():
            raise self.expected(wanted)
        if unknown := sorted(names_in(self.value) - set(self.placeholders)):
            name = unknown[0]
            cure = RESERVED.get(name) or (
                f"list its values under [scan], give one with --at {name}=VALUE, or write {{{{{name}}}}} for the text"
            )
            if name not in RESERVED and (hint := nearest(name, self.placeholders)).startswith("did"):
                cure = hint
            raise self.error(f"the placeholder {{{name}}} has no value here; {cure}")
        return substitute(self.value.strip(), self.placeholders, arithmetic=arithmetic)

    def texts(self, wanted: str = "a string or a list of strings") -> tuple[str, ...]:
        """One string or a list of them; none if absent."""
        if self.value == []:
            raise self.expected(wanted)
        return tuple(item.text(wanted) for item in self.items())

    def matching(self, names: Iterable[str]) -> list[str]:
        """The names that one of these globs matches. A glob that matches nothing is refused."""
        return select(names, self.texts("a name, a glob or a list of them"), self.origin)

    def label(self) -> str:
        """Text for people to read, in which unknown braces are LaTeX."""
        if self and not isinstance(self.value, str):
            raise self.expected("a string in quotes")
        return substitute_in_label(self.value or "", self.placeholders)

    def choice(self, choices: Collection[str]) -> str:
        """One of these words."""
        if (word := self.text(f"one of {', '.join(choices)}")) not in choices:
            raise self.error(f"this cannot be {word!r}; {nearest(word, choices)}")
        return word

    def expression(self) -> str:
        """The text of a variable, a cut or a weight. A number will do."""
        if isinstance(self.value, int | float) and not isinstance(self.value, bool):
            return repr(self.number())
        return self.text("an expression in quotes", arithmetic=True)

    def number(self, *, finite: bool = True) -> float:
        """A number, or a string of arithmetic such as "0.02 * {mass}"."""
        if isinstance(self.value, str):
            from fraccount.readers.expressions.evaluate import number

            result = number(self.text("a number", arithmetic=True), self.origin)
        elif isinstance(self.value, int | float) and not isinstance(self.value, bool):
            if isinstance(self.value, int) and self.value.bit_length() > 1000:
                raise self.error("this number is too large; give one below 1e300")
            result = float(self.value)
        else:
            raise self.expected("a number")
        if finite and not math.isfinite(result):
            raise self.error(f"this cannot be {result}; give a finite number")
        return result

    def quantity(self) -> float | str:
        """A number, or the text of a formula that names parameters."""
        if isinstance(self.value, str) and parse(text := self.text("a number", arithmetic=True), self.origin).names:
            return text
        return self.number()

    def numbers(self, *, finite: bool = True) -> Floats:
        """A list of numbers, or a list of such lists of one length. One number is a list of one."""
        if not self:
            raise self.expected("a list of numbers")
        try:
            return frozen(self._numbers(finite) if isinstance(self.value, list) else [self.number(finite=finite)])
        except InputError:
            raise
        except ValueError:
            raise self.error("the rows differ in length; give every row the same number of values") from None

    def _numbers(self, finite: bool) -> Any:
        if not isinstance(self.value, list):
            return self.number(finite=finite)
        if all(type(item) is float or (type(item) is int and abs(item) < 1e300) for item in self.value):
            plain = np.array(self.value, dtype=float)
            if not finite or np.isfinite(plain).all():
                return plain
        return [item._numbers(finite) for item in self.items()]

    def _table(self) -> dict[str, Any]:
        if self and not isinstance(self.value, dict):
            raise self.expected("a table of keys and values")
        return self.value or {}


def read_toml(path: str | os.PathLike[str]) -> Node:
    """The whole file."""
    file, text = os.fspath(path), read_text(path)
    too_deep = InputError(f"{file}: lists and tables are nested deeper than the limit of {bounds.MAX_NESTING} levels")
    # tomllib takes time quadratic in the parts of a dotted key.
    if re.search(rf"(?m)^[ \t]*+\[*+(?:[\w\"' \t-]++\.){{{bounds.MAX_NESTING}}}", text):
        raise too_deep
    try:
        return Node(parsed(tomllib.loads, text, too_deep, f"{file}: not valid TOML"), file)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{file}: not valid TOML: {error}; {_syntax_cure(str(error), text)}") from None


def _syntax_cure(error: str, text: str) -> str:
    place = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    if not place:
        return "close the last bracket or quote"
    if "twice" in error or "overwrite" in error or "Duplicate" in error:
        return "give each channel, sample and key once"
    if re.search("[\u2018\u2019\u201c\u201d]", line):
        return "write straight quotes in place of the typographic ones"
    if "\u00a0" in line:
        return "write a plain space in place of the no-break space"
    if "\\" in line:
        return "put a string with backslashes in 'single quotes'"
    if re.search(r"\b(True|False)\b", line):
        return "write true and false in lower case"
    if re.search(r"(?<![\w.])\.\d|\d\.(?![\w.\"'])", line):
        return "write a digit on both sides of a decimal point, as in 0.5"
    if line.count("{") > line.count("}"):
        return "keep a { table } on one line, or write it under a [header] of its own"
    return "write `key = value`, with strings in quotes and commas between the items of a list"
