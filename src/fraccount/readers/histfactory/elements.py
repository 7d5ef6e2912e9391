"""An XML file as elements that know their line. No other file is opened for it, and entities stay small."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from xml.parsers import expat

from fraccount.bounds import MAX_ENTITY_LENGTH, MAX_NESTING, MAX_TEXT_BYTES
from fraccount.errors import InputError, nearest
from fraccount.readers.text import read_text

_STANDARD_ENTITIES = {"lt": "<", "gt": ">", "amp": "&", "apos": "'", "quot": '"'}


@dataclass(eq=False)
class Element:
    """One element. `where` names its file and line."""

    tag: str
    attributes: dict[str, str]
    where: str
    children: list["Element"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.pieces).strip()

    @property
    def words(self) -> list[str]:
        """The names that the text lists. ROOT also takes a backslash for a blank."""
        return self.text.replace("\\", " ").split()

    def refuse(self, fault: str) -> InputError:
        name = f" {self.attributes['Name']!r}" if "Name" in self.attributes else ""
        return InputError(f"{self.where}: {self.tag}{name} {fault}")

    def allow(self, attributes: str, children: Collection[str] = ()) -> None:
        """Refuse any attribute or child but these."""
        for name in self.attributes:
            if name not in attributes.split():
                raise self.refuse(f"has the unknown attribute {name!r}; {nearest(name, attributes.split())}")
        for child in self.children:
            if child.tag not in children:
                raise child.refuse(f"is unknown inside {self.tag}; {nearest(child.tag, children)}")

    def all(self, tag: str) -> list["Element"]:
        return [child for child in self.children if child.tag == tag]

    def get(self, name: str, default: str | None = None) -> str:
        """An attribute, which is required unless it has a default."""
        if (value := self.attributes.get(name, default)) is None:
            raise self.refuse(f"has no {name}; add it")
        return value

    def number(self, name: str) -> float:
        text = self.get(name)
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.refuse(f"has {name}={text[:40]!r}; give a finite number")
        return value

    def switch(self, name: str, dialect: str) -> bool:
        """A truth value, False if it is absent. To pyhf "true" is false, which nobody means, so that is refused."""
        true = ("True", "true") if dialect == "root" else ("True",)
        if (text := self.get(name, "")) not in true and text.lower() not in ("false", ""):
            raise self.refuse(f'has {name}={text[:40]!r}; write "True" or "False"')
        return text in true


def read_elements(path: str) -> Element:
    """The outermost element of a file."""
    text = read_text(path)
    parser = expat.ParserCreate("utf-8")
    trail = [Element("", {}, path)]
    entities = dict(_STANDARD_ENTITIES)

    def place() -> str:
        return f"{path}, line {parser.CurrentLineNumber}"

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(trail) > MAX_NESTING:
            raise InputError(f"{place()}: the XML is nested deeper than the limit of {MAX_NESTING} levels")
        trail[-1].children.append(element := Element(tag, attributes, place()))
        trail.append(element)

    def declare(name: str, is_parameter: int, value: str | None, *_: object) -> None:
        if is_parameter or value is None or "&" in value or len(value) > MAX_ENTITY_LENGTH:
            raise InputError(
                f"{place()}: the entity {name!r} names a file or other entities, or has more than the limit of "
                f"{MAX_ENTITY_LENGTH} characters; write its text in its place"
            )
        if len(value) * text.count("&") > MAX_TEXT_BYTES:
            raise InputError(f"{place()}: the entity {name!r} could expand past the limit for a text file")
        entities[name] = value

    parser.StartElementHandler, parser.EntityDeclHandler = start, declare
    parser.EndElementHandler = lambda _: trail.pop()
    parser.CharacterDataHandler = lambda piece: trail[-1].pieces.append(piece)
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid XML ({expat.ErrorString(error.code)})") from None
    # The parser drops an undefined entity without a word, in case the DTD, which is not read, defines it.
    for found in re.finditer(r"<!--.*?(?:-->|\Z)|&([^\s#&;]+);", text, re.DOTALL):
        if found[1] and found[1] not in entities:
            line = text.count("\n", 0, found.start()) + 1
            raise InputError(f"{path}, line {line}: the entity {found[1][:40]!r} is not defined in this file")
    return trail[0].children[0]
