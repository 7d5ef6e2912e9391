"""The named objects of a document as parts of the graph. Only those that a likelihood uses are translated."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from fraccount.bounds import MAX_NESTING
from fraccount.errors import Notice, nearest
from fraccount.readers.hs3.entry import Entry
from fraccount.readers.roofit.graph import Node, Part, Variable

Translation = Callable[["Document", Entry], Part]


class Document:
    """`variables` are those of the analysis' domains and points, and `measured` names those on the axes of its data.

    `types` says how each type of object is translated.
    """

    def __init__(
        self, top: Entry, domains: Sequence[Entry], points: Sequence[Entry], types: Mapping[str, Translation]
    ) -> None:
        self.variables = _variables(top, domains, points)
        self._valued = {one.name for point in points for one in point.entries("parameters", "") if "value" in one}
        self.measured: set[str] = set()
        self.notices: list[Notice] = []
        self.from_root = any(one.content.get("name") == "ROOT" for one in top.entry("metadata").entries("packages", ""))
        self.objects = top.named("distributions", "distribution")
        for name, function in top.named("functions", "function").items():
            if self.objects.setdefault(name, function) is not function:
                raise function.refuse("has the name of a distribution; rename one of them")
        self._types = types
        self._implied: dict[str, tuple[str, float]] = {}
        self._parts: dict[str, tuple[Part, int]] = {}
        self._waiting: dict[str, int] = {}

    def __contains__(self, name: str) -> bool:
        return name in self.objects or name in self.variables

    def one(self, entry: Entry, key: str) -> Part:
        """What a key of an object stands for: a number, or the object of that name."""
        return self.part(entry.get(key, float | str), entry)

    def many(self, entry: Entry, key: str) -> tuple[Part, ...]:
        """The same for a list."""
        given: float | str | list[float | str] = entry.get(key, float | str | list[float | str])
        return tuple(self.part(one, entry) for one in (given if isinstance(given, list) else [given]))

    def pdf(self, name: str, user: Entry) -> Node:
        if not isinstance(part := self.part(name, user), Node):
            raise user.refuse(f"names {name!r}, where a distribution is expected; {nearest(name, self.objects)}")
        return part

    def declare(
        self, name: str, value: float, bounds: tuple[float, float], user: Entry, constant: bool = False
    ) -> Part:
        """The part of this name. A variable gets this value and this range where the document gives it none."""
        if name not in self.objects and name not in self._valued:
            known = self.variables.get(name, Variable(name, bounds=bounds))
            self.variables[name] = replace(known, value=value, constant=constant or known.constant)
            self._valued.add(name)
        return self.part(name, user)

    def hold(self, name: str, value: float) -> None:
        """Make a variable the constant that was observed."""
        self.variables[name] = replace(self.variables.get(name, Variable(name)), value=value, constant=True)
        self._valued.add(name)

    def first_constraint(self, parameter: str, form: tuple[str, float], user: Entry) -> bool:
        """Whether a modifier is the first to imply this parameter's constraint. Any other must imply the same."""
        first, (kind, width) = parameter not in self._implied, self._implied.setdefault(parameter, form)
        if kind != form[0] or not math.isclose(width, form[1], rel_tol=1e-6):
            raise user.refuse(f"shares {parameter!r} with a modifier that constrains it otherwise; rename one of them")
        return first

    def observables(self, entry: Entry) -> tuple[Variable, ...]:
        """The variables on the axes of a histogram."""
        found = []
        for name, edges in entry.axes().items():
            default = Variable(name, float(edges[0]), (float(edges[0]), float(edges[-1])), bins=edges)
            found.append(self.variables.setdefault(name, default))
        return tuple(found)

    def part(self, name: float | str, user: Entry) -> Part:
        """`_waiting` holds the objects that are being translated, each with the greatest height of its inputs."""
        if not isinstance(name, str) or name not in self:
            return self._number(name, user)
        if name not in self.objects:
            return self.variables[name]
        if name not in self._parts:
            entry = self.objects[name]
            if name in self._waiting:
                raise entry.refuse("depends on itself; break the circle")
            self._waiting[name] = 0
            self._check_height(entry, len(self._waiting))
            part = self._translation(entry)(self, entry)
            self._parts[name] = part, self._check_height(entry, self._waiting.pop(name) + 1)
        if (above := next(reversed(self._waiting), None)) is not None:
            self._waiting[above] = max(self._waiting[above], self._parts[name][1])
        return self._parts[name][0]

    def _number(self, text: float | str, user: Entry) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            cure = nearest(str(text), [*self.objects, *self.variables])
            raise user.refuse(f"uses {str(text)[:200]!r}, which the document does not define; {cure}")
        return value

    def _translation(self, entry: Entry) -> Translation:
        if "type" not in entry:
            raise entry.refuse(
                "has no type. ROOT writes this for classes that it cannot export, such as RooVoigtian, RooBreitWigner "
                "and RooKeysPdf; give the ROOT file with the workspace in place of this one"
            )
        if (kind := entry.get("type", str)) not in self._types:
            raise entry.refuse(
                f"has the type {kind[:100]!r}, which is not supported; use one of {', '.join(sorted(self._types))}"
            )
        return self._types[kind]

    def _check_height(self, entry: Entry, height: int) -> int:
        if height > MAX_NESTING:
            raise entry.refuse(f"is nested deeper than the limit of {MAX_NESTING}; join the sums and products in it")
        return height


def _variables(top: Entry, domains: Sequence[Entry], points: Sequence[Entry]) -> dict[str, Variable]:
    """The variables of these domains and parameter points, of which the later ones prevail."""
    ranges: dict[str, tuple[float, float]] = {}
    settings = [one for point in points for one in point.entries("parameters", "parameter")]
    for domain in domains:
        if (kind := domain.get("type", str)) != "product_domain":
            raise domain.refuse(f"has the type {kind[:100]!r}; only a product_domain is supported")
    for axis in (*settings, *(axis for domain in domains for axis in domain.entries("axes", "axis"))):
        low, high = ranges.get(axis.name, (-math.inf, math.inf))
        ranges[axis.name] = low, high = axis.number("min", low), axis.number("max", high)
        if low > high:
            raise axis.refuse("has its min above its max; mend them")
    variables = {name: Variable(name, min(max(1.0, low), high), (low, high)) for name, (low, high) in ranges.items()}
    attributes = top.entry("misc").entry("ROOT_internal").entry("attributes")
    for name in variables.keys() & attributes.content.keys():
        variables[name] = replace(variables[name], constant="Constant" in tags(top, name))
    for setting in settings:
        known = variables[setting.name]
        value, constant = setting.number("value", known.value), setting.get("const", bool, known.constant)
        if not math.isfinite(value) or not (constant or known.bounds[0] <= value <= known.bounds[1]):
            raise setting.refuse(f"has the value {value:g}, which is outside its domain; mend one of them")
        variables[setting.name] = replace(known, value=value, constant=constant)
    return variables


def tags(top: Entry, name: str) -> list[str]:
    """The attributes that ROOT noted for an object."""
    return top.entry("misc").entry("ROOT_internal").entry("attributes").entry(name).get("tags", list[str], [])
