"""The members of each class, in the order of their bytes, as a file's StreamerInfo lists them."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from fraccount.readers.roofit.stream.cursor import DamageError, Frame
from fraccount.readers.roofit.stream.stored import Stored

# ROOT's numbers for the plain types, and the C++ names that stand inside containers, as codes of the struct module.
BY_NUMBER = dict(zip((1, 2, 3, 4, 5, 6, 8, 9, 11, 12, 13, 14, 15, 16, 17, 18), "bhiqfidfBHIQIqQ?", strict=True))
_INTS = (3, 13)
BY_NAME = {
    **dict.fromkeys(("double", "Double_t"), "d"),
    **dict.fromkeys(("float", "Float_t"), "f"),
    **dict.fromkeys(("int", "Int_t"), "i"),
    **dict.fromkeys(("unsigned int", "unsigned", "UInt_t"), "I"),
    **dict.fromkeys(("long", "long long", "Long64_t"), "q"),
    **dict.fromkeys(("unsigned long", "unsigned long long", "ULong64_t", "size_t"), "Q"),
    **dict.fromkeys(("bool", "Bool_t"), "?"),
    "short": "h",
    "unsigned short": "H",
    "char": "b",
    "unsigned char": "B",
}


class Member(NamedTuple):
    """`form` is the class of its entry in the StreamerInfo, less "TStreamer", and `number` ROOT's for its type.

    An array has the fixed length `size`, or that which the member `counter` holds.
    """

    name: str
    form: str
    number: int
    type: str
    size: int = 0
    counter: str = ""


# Combine writes this class without describing it.
_MORPH = tuple(Member(name, "ObjectAny", 62, "FastTemplate") for name in ("sum", "diff"))


class Layouts:
    """The members of the classes in one file."""

    def __init__(self, descriptions: Iterable[Stored | None] = ()) -> None:
        self._streamers: dict[str, dict[int, Stored]] = {}
        for one in descriptions:
            if one is not None and one.kind == "TStreamerInfo":
                self._streamers.setdefault(one.name, {})[one["fClassVersion"]] = one
        self._members: dict[tuple[str, int, int | None], tuple[Member, ...]] = {}

    def members(self, kind: str, frame: Frame | None = None) -> tuple[Member, ...]:
        """The members of the version that the frame names, or of the latest one."""
        if kind.endswith("::Morph") and kind not in self:
            return _MORPH
        key = (kind, frame.version, frame.checksum) if frame else (kind, -1, None)
        if key not in self._members:
            versions = self._streamers.get(kind, {})
            if frame is None:
                found = [versions[number] for number in sorted(versions)]
            elif frame.checksum is None:
                found = [one for number, one in versions.items() if number == frame.version]
            else:
                found = [one for one in versions.values() if one["fCheckSum"] == frame.checksum]
            if not found:
                raise DamageError(f"the file does not describe the class {kind[:80]}")
            self._members[key] = tuple(map(_member, found[-1]["fElements"]["items"]))
        return self._members[key]

    def __contains__(self, kind: str) -> bool:
        return kind in self._streamers


def _member(element: Stored) -> Member:
    """An enumeration is written as an int, also inside a vector."""
    name = re.sub(r"^const |std::| (?=\*)", "", element["fTypeName"])
    if name.startswith("vector<") and element.get("fCtype") in _INTS:
        name = "vector<int>"
    form, counter = element.kind.removeprefix("TStreamer"), element.get("fCountName", default="")
    return Member(element.name, form, element["fType"], name, element["fArrayLength"], counter)


def template_parts(name: str) -> tuple[str, list[str]]:
    """A C++ type split at its outer brackets: "map<string,vector<int>>" gives ("map", ["string", "vector<int>"])."""
    head, _, inside = name.partition("<")
    parts, depth = [""], 0
    for letter in inside[:-1]:
        depth += (letter == "<") - (letter == ">")
        if letter == "," and not depth:
            parts.append("")
        else:
            parts[-1] += letter
    return head, [part.strip() for part in parts]
