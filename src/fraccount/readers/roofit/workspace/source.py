"""One stored function or pdf, on its way into the graph."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from fraccount.errors import InputError
from fraccount.readers.roofit.graph import Data, Node, Part, Variable
from fraccount.readers.roofit.stream.stored import Stored
from fraccount.readers.roofit.workspace.variables import check_numbers, members


@dataclass(frozen=True)
class Source:
    """`part` and `data` translate the objects that `stored` points to. `origin` names the workspace."""

    stored: Stored
    origin: str
    part: Callable[[Stored], Part]
    data: Callable[[Stored], Data]

    def __getitem__(self, member: str) -> Any:
        return self.stored[member]

    @property
    def name(self) -> str:
        return self.stored.name

    @property
    def process(self) -> str:
        """The process of a datacard that text2workspace.py made this for."""
        return str(dict(self["_stringAttrib"]).get("combine.process", ""))

    def has(self, member: str) -> bool:
        """Whether this optional input is there."""
        return self.stored.get(member) is not None and self[member]["_arg"] is not None

    def one(self, member: str) -> Part:
        return self.part(self[member]["_arg"])

    def many(self, *names: str) -> tuple[Part, ...]:
        """The parts in a list, which has one of these names."""
        return tuple(map(self.part, members(self.stored.get(*names, default=[]))))

    def bounds(self, member: str) -> tuple[float, float]:
        """The range of an input."""
        if not isinstance(variable := self.one(member), Variable):
            raise self.refuse("its first argument is a function, which has no range")
        return variable.bounds

    def range_name(self, member: str) -> str:
        """The name of a range, which is stored as text or as an object of that name; "" if there is none."""
        found = self.stored.get(member)
        return found.name if isinstance(found, Stored) else found or ""

    def node(self, kind: str, settings: Mapping[str, Any] | None = None, **inputs: Any) -> Node:
        check_numbers(self.name, [*inputs.values(), *(settings or {}).values()])
        return Node(self.name, kind, inputs, settings or {}, self.process)

    def density(self, function: Part) -> Node:
        return self.node("density", function=function)

    def refuse(self, fault: str) -> InputError:
        return InputError(f"{self.origin}: the {self.stored.kind} {self.name!r} is not supported: {fault}")


Translation = Callable[[Source], Part]


def renamed(kind: str, **inputs: str) -> Translation:
    """A class that is a kind of node, with each input in one member."""
    return lambda source: source.node(kind, None, **{name: source.one(member) for name, member in inputs.items()})


def closed_form(text: str, arguments: str) -> Translation:
    """A pdf that is a formula in its members."""

    def translate(source: Source) -> Part:
        names = arguments.split()
        inputs = {"arguments": tuple(map(source.one, names))}
        return source.density(Node(source.name, "formula", inputs, {"text": text, "names": names}))

    return translate
