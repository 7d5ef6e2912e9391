"""A likelihood taken apart: into constraints and channels, and a channel's pdf into components."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

from fraccount.errors import InputError
from fraccount.model.effects import Effect
from fraccount.readers.roofit.graph import Category, Data, Node, Part, Variable, formula, leaves


@dataclass(frozen=True, eq=False)
class Term:
    """The pdf of one channel, with that channel's data. A `measured` one is of one number, and not of events."""

    name: str
    pdf: Node
    data: Data | None
    measured: bool = False


@dataclass(frozen=True)
class Component:
    """One future sample: the product of `factors`, and of `pdf` if it has one.

    With a pdf, the factors give the number of events. Without, they give events per unit of the observables.
    An `integrated` one is not taken at the bins' centres. `effects` are further factors, which a datacard gives.
    """

    name: str
    factors: tuple[Part, ...]
    pdf: Node | None = None
    integrated: bool = False
    effects: tuple[Effect, ...] = ()


def depends(part: Part, names: Collection[str]) -> bool:
    return not leaves(part).keys().isdisjoint(names)


def walk(parts: Sequence[Part]) -> Iterator[Node]:
    """Each node at or below these parts, once."""
    seen, waiting = set(), list(reversed(parts))
    while waiting:
        if isinstance(node := waiting.pop(), Node) and node not in seen:
            seen.add(node)
            waiting += reversed(list(node.parts()))
            yield node


def constraints(pdfs: Sequence[Node], observables: Collection[str]) -> list[Node]:
    """The factors that know no observable, wherever they stand. As in RooFit, each counts once."""
    inner = [one for node in walk(pdfs) if node.kind in ("pdf_product", "simultaneous") for one in node["pdfs"]]
    found = [one for one in (*pdfs, *inner) if isinstance(one, Node) and not depends(one, observables)]
    return list({one.name: one for one in found if one.kind != "pdf_product"}.values())


def measuring(pdf: Node, observables: Collection[str]) -> list[Node]:
    """The factors of a pdf that depend on the observables."""
    if pdf.kind != "pdf_product":
        return [pdf] if depends(pdf, observables) else []
    inner = (found for one in pdf["pdfs"] if isinstance(one, Node) for found in measuring(one, observables))
    return list(dict.fromkeys(inner))


def terms(term: Term, observables: Collection[str], origin: str) -> Iterator[Term]:
    """A simultaneous pdf has a term for each state. A single row of data may hold several measurements."""
    pdfs, data = measuring(term.pdf, observables), term.data
    if len(pdfs) == 1 and pdfs[0].kind == "simultaneous":
        category = pdfs[0]["category"]
        if not isinstance(category, Category) or (data and category.name not in data.columns):
            raise InputError(f"{origin}: the data have no category that selects among {pdfs[0].name!r}; name others")
        states = dict(zip(pdfs[0]["states"], pdfs[0]["pdfs"], strict=True))
        for label, number in sorted(category.states.items(), key=lambda state: state[1]):
            if isinstance(pdf := states.get(label), Node):
                yield from terms(Term(label, pdf, data and data.where(category.name, number)), observables, origin)
    elif any(pdf.kind == "poisson" for pdf in pdfs) and not any(map(events, pdfs)):
        yield from (Term(pdf.name, pdf, data, measured=True) for pdf in pdfs if pdf.kind != "uniform")
    elif pdfs:
        yield Term(term.name, pdfs[0] if len(pdfs) == 1 else replace(term.pdf, inputs={"pdfs": tuple(pdfs)}), data)


def events(pdf: Part) -> Part | None:
    """The number of events that an extended pdf expects, and None for one that is not extended."""
    if not isinstance(pdf, Node):
        return None
    if pdf.kind == "extended":
        return Node(pdf.name, "sum", {"terms": (pdf["events"],)})
    if pdf.kind == "integrated":
        return events(pdf["pdf"])
    if pdf.kind == "pdf_product":
        return next(filter(None, map(events, pdf["pdfs"])), None)
    if pdf.kind == "function_sum" and pdf.settings.get("extended"):
        return Node(pdf.name, "integral", {"function": pdf})
    if pdf.kind == "mixture" and len(yields := _yields(pdf)) == len(pdf["pdfs"]):
        return Node(pdf.name, "sum", {"terms": yields})
    return None


def _yields(mixture: Node) -> tuple[Part, ...]:
    return tuple(mixture["coefficients"] or filter(None, map(events, mixture["pdfs"])))


def fractions(mixture: Node, origin: str) -> list[Part]:
    """The share of each pdf of a mixture, or of each function of a sum that lacks its last coefficient."""
    size = len(mixture["pdfs" if mixture.kind == "mixture" else "functions"])
    given = _yields(mixture) if mixture.kind == "mixture" else tuple(mixture["coefficients"])
    whole = Node(mixture.name, "sum", {"terms": given})
    if len(given) == size - 1:
        return [*given, formula(mixture.name, "1 - @0", whole)]
    if len(given) != size or not size:
        raise InputError(f"{origin}: {mixture.name!r} has {len(given)} coefficients for {size} terms; give one each")
    return [formula(mixture.name, "@0 / @1", one, whole) if mixture.kind == "mixture" else one for one in given]


@dataclass(frozen=True)
class Splitter:
    """Splits a channel's pdf as far as is needed to tell the signal from the rest."""

    observables: Collection[str]
    strength: str
    origin: str

    def extended(self, pdf: Node) -> list[Component]:
        """The components of a pdf that expects a number of events."""
        if pdf.kind == "integrated":
            return [replace(one, integrated=True) for one in self.extended(pdf["pdf"])]
        if pdf.kind == "pdf_product" and len(inner := measuring(pdf, self.observables)) == 1 and events(inner[0]):
            return self.extended(inner[0])
        if pdf.kind == "function_sum":
            pairs = zip(fractions(pdf, self.origin), pdf["functions"], strict=True)
            return [one for pair in pairs for one in self.function(_name(pair[1], pdf.name), pair)]
        if pdf.kind == "mixture" and not pdf["coefficients"]:
            return [component for one in pdf["pdfs"] for component in self.extended(one)]
        if pdf.kind == "mixture":
            pairs = zip(pdf["pdfs"], pdf["coefficients"], strict=True)
            return [component for one, count in pairs for component in self.shares(one, (count,))]
        return self.shares(pdf, (events(pdf) or 0.0,))

    def shares(self, pdf: Part, factors: tuple[Part, ...]) -> list[Component]:
        """The components of a pdf whose events are the product of the factors."""
        if not isinstance(pdf, Node):
            raise InputError(f"{self.origin}: {_name(pdf, 'a number')!r} stands where a pdf is expected; give a pdf")
        if pdf.kind == "integrated":
            return [replace(one, integrated=True) for one in self.shares(pdf["pdf"], factors)]
        if pdf.kind == "extended":
            ranges = [one for one in pdf.leaves.values() if isinstance(one, Variable) and one.name in self.observables]
            if any(one.ranges.get(pdf.settings.get("range", ""), one.bounds) != one.bounds for one in ranges):
                raise InputError(f"{self.origin}: {pdf.name!r} counts its events in part of the range; use all of it")
            return self.shares(pdf["pdf"], factors)
        if pdf.kind == "pdf_product" and len(inner := measuring(pdf, self.observables)) == 1:
            return self.shares(inner[0], factors)
        if pdf.kind == "mixture" and self.strength in pdf.leaves:
            pairs = zip(pdf["pdfs"], fractions(pdf, self.origin), strict=True)
            return [component for one, share in pairs for component in self.shares(one, (*factors, share))]
        return [Component(_name(pdf, ""), factors, pdf)]

    def function(self, name: str, factors: Sequence[Part]) -> list[Component]:
        """The components of a product of functions: one for each term, if the product holds one sum that matters."""
        flat = flattened(factors)
        sums = [
            one
            for one in flat
            if isinstance(one, Node)
            and one.kind == "sum"
            and (len(flat) == 1 or depends(one, [*self.observables, self.strength]))
        ]
        if len(sums) != 1:
            return [Component(name, tuple(flat))]
        others = [one for one in flat if one is not sums[0]]
        return [found for one in sums[0]["terms"] for found in self.function(_name(one, name), [*others, one])]


_MOST_FACTORS = 10_000
"""Shared nodes can make a product of exponentially many factors. Past this number, the rest stay whole."""


def flattened(factors: Sequence[Part]) -> list[Part]:
    """The factors, with those of each product in its place."""
    found: list[Part] = []
    waiting = list(reversed(factors))
    while waiting:
        part = waiting.pop()
        if isinstance(part, Node) and part.kind == "product" and len(found) <= _MOST_FACTORS:
            waiting += reversed(part["terms"])
        else:
            found.append(part)
    return found


def _name(part: Part, default: str) -> str:
    if isinstance(part, Node):
        return part.process or part.name
    return part.name if isinstance(part, Variable | Category) else default
