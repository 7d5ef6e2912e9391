"""Templates as the analysis file describes them, before any file is opened."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

from fraccount.errors import listing, nearest
from fraccount.readers.analysis.node import Node
from fraccount.templates.shapes import COMPOSITE, missing
from fraccount.templates.shapes import PARAMETERS as SHAPES

SELECTION = ("variable", "cut", "weight")
NORMALISATION = ("scale", "cross_section", "sum_of_weights")
KINDS = {
    "hist": (),
    "tree": (*SELECTION, "replace"),
    "values": ("errors",),
    "shape": (*dict.fromkeys(key for keys in SHAPES.values() for key in keys), "events"),
    "candidates": (),
    "sum": SELECTION,
}
"""The key that gives a template its kind, with the further keys of that kind. Each may have a normalisation."""

KEYS = tuple(dict.fromkeys([*KINDS, *(key for keys in KINDS.values() for key in keys), *NORMALISATION]))
TELLING = (*(key for key in KEYS if key not in KINDS["shape"]), "mean", "sigma", "fwhm", "slope", "events")
"""The keys that tell a template from a table of samples, which may have names such as `power` and `n`."""
TEMPLATE = 'a template: "file.root:histogram", a list of numbers, or a table such as { tree = ..., variable = ... }'


@dataclass(frozen=True, eq=False)
class Recipe:
    """One template: its `kind`, its `keys` with their placeholders filled in, and its `place` in the file.

    The keys in `joined` are made of the template's own and of those of a channel or a sum around it.
    """

    kind: str
    keys: Mapping[str, Any]
    place: Node
    joined: frozenset[str] = frozenset()

    def changed(self, **keys: Any) -> Self:
        """A copy with these keys set."""
        return replace(self, keys={**self.keys, **keys})

    def leaves(self) -> list["Recipe"]:
        """The templates that a sum adds up, or else this one."""
        return [leaf for part in self.keys["sum"] for leaf in part.leaves()] if self.kind == "sum" else [self]

    def with_leaves(self, change: Callable[["Recipe"], "Recipe"]) -> "Recipe":
        """A copy in which each of the leaves is changed."""
        if self.kind != "sum":
            return change(self)
        return self.changed(sum=tuple(part.with_leaves(change) for part in self.keys["sum"]))


def read_recipe(node: Node, other_keys: Collection[str] = (), *, member: bool = False) -> Recipe:
    """The template at this place. `other_keys` are allowed beside its own. A `member` of a shape needs no events."""
    if isinstance(node.value, str):
        return Recipe("hist", {"hist": node.texts()}, node)
    if isinstance(node.value, list) and any(isinstance(item, dict) or ":" in str(item) for item in node.value[:1]):
        raise node.error("a list holds the numbers of the bins; to add templates, write { sum = [...] }")
    if isinstance(node.value, list | int | float) and not isinstance(node.value, bool):
        return Recipe("values", {"values": read_key("values", node)}, node)
    if not isinstance(node.value, dict):
        raise node.expected(TEMPLATE)
    node.table([*KEYS, *other_keys])
    readers: Mapping[str, Callable[[Node], Any]] = {**_READERS, "sum": partial(_parts, member=member)}
    keys = {key: readers.get(key, _number)(value) for key, value in node.entries().items() if key in KEYS}
    return recipe_of(keys, node, member=member)


def recipe_of(keys: Mapping[str, Any], place: Node, *, member: bool = False) -> Recipe:
    """The template with these keys, which must be those of one kind."""
    keys = with_shape(keys)
    kinds = [kind for kind in KINDS if kind in keys]
    if len(kinds) != 1:
        found = f"it has both `{kinds[0]}` and `{kinds[1]}`" if kinds else "it does not say where its counts come from"
        raise place.error(f"{found}; give one of {listing(KINDS)}")
    kind, keys = kinds[0], dict(keys)
    if kind == "candidates" and isinstance(keys[kind], str):
        kind, keys["tree"] = "tree", (keys.pop(kind),)
    own = (*SHAPES[keys[kind]], "events") if kind == "shape" else KINDS[kind]
    for key in keys:
        if key not in (kind, *own, *NORMALISATION):
            what = f"a {keys[kind]} shape" if kind == "shape" else f"`{kind}`"
            raise place.error(f"`{key}` has no meaning for {what}; its keys are {listing((*own, *NORMALISATION))}")
    if kind == "shape" and (lacking := missing(keys[kind], keys) + ["events"] * (not member and "events" not in keys)):
        raise place.error(f"a {keys[kind]} shape lacks `{lacking[0]}`; give {listing(own)}")
    if "errors" in keys and keys["errors"].shape != keys["values"].shape:
        raise place.error(f"it has {keys['values'].size} `values` and {keys['errors'].size} `errors`; give one a bin")
    if kind != "sum":
        return Recipe(kind, keys, place)
    selection = {key: keys.pop(key) for key in SELECTION if key in keys}
    if selection and (others := [leaf for leaf in Recipe(kind, keys, place).leaves() if leaf.kind != "tree"]):
        raise others[0].place.error(f"the sum's `{next(iter(selection))}` acts on trees only; move it to those parts")
    return selected(Recipe(kind, keys, place), selection)


def with_shape(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The keys with the `shape` that a `formula`, an `envelope` or a `product` implies."""
    implied = [name for name in COMPOSITE if name in keys]
    return {"shape": implied[0], **keys} if implied else dict(keys)


def selected(recipe: Recipe, selection: Mapping[str, Any]) -> Recipe:
    """The template within an outer selection: for its trees, cuts are added, weights multiplied, a variable lent."""

    def within(leaf: Recipe) -> Recipe:
        if leaf.kind != "tree":
            return leaf
        keys = {**selection, **leaf.keys}
        both = {"cut", "weight"} & {*selection} & {*leaf.keys}
        for key in both:
            keys[key] = f"({selection[key]}) {'&&' if key == 'cut' else '*'} ({leaf.keys[key]})"
        return replace(leaf, keys=keys, joined=leaf.joined | both)

    return recipe.with_leaves(within)


def read_key(key: str, node: Node) -> Any:
    """The value of one of a template's keys."""
    return _READERS.get(key, _number)(node)


def _listed(node: Node) -> Node:
    if node.value == []:
        raise node.expected("at least one item")
    return node


def _factor(node: Node) -> str:
    """A cut or a weight. As in TTree::Draw, an empty one lets all events pass."""
    return "1" if node.value == "" else node.expression()


def _errors(node: Node) -> Any:
    if ((errors := node.numbers()) < 0).any():
        raise node.error("an error is negative; give each bin's standard deviation")
    return errors


def _parts(node: Node, member: bool = False) -> tuple[Recipe, ...]:
    if not isinstance(node.value, list) or any(isinstance(part, int | float) for part in node.value):
        raise node.expected("a list of templates")
    return tuple(read_recipe(part, member=member) for part in _listed(node).items())


def _members(node: Node) -> tuple[Recipe, ...]:
    members = _parts(node, member=True)
    for leaf in (leaf for member in members for leaf in member.leaves() if leaf.kind not in ("shape", "hist")):
        raise leaf.place.error(f"`{leaf.kind}` cannot be part of a shape; give a shape or a histogram")
    return members


def _number(node: Node) -> Any:
    """A shape's number: plain, a formula, or a spline."""
    if not isinstance(node.value, dict):
        return node.quantity()
    node.table(("spline", "knots", "values"))
    return {"spline": node["spline"].quantity(), **{key: node[key].numbers().tolist() for key in ("knots", "values")}}


def _replacements(node: Node) -> dict[str, str]:
    if not (entries := node.entries()):
        raise node.error('it is empty; give a branch and what stands for it, as in { Muon_pt = "Muon_pt_up" }')
    return {replace(value, value=name).text(): value.expression() for name, value in entries.items()}


def _sum_of_weights(node: Node) -> float | tuple[str, str]:
    """A number, or a tree and its branch."""
    if isinstance(node.value, str) and ":" in node.value.replace("::", ""):
        tree, _, branch = node.text().rpartition(":")
        return tree, branch
    if isinstance(node.value, str) and node.value.isidentifier():
        raise node.expected('a number, or a tree and its branch, as in "Runs:genEventSumw"')
    return node.number()


def _shape(node: Node) -> str:
    if (name := node.text().lower().replace("_", "-")) not in SHAPES:
        raise node.error(f"unknown shape {node.text()!r}; {nearest(name, SHAPES)}")
    return name


_READERS: Mapping[str, Callable[[Node], Any]] = {
    "hist": Node.texts,
    "tree": Node.texts,
    "values": lambda node: _listed(node).numbers(finite=False),
    "errors": _errors,
    "shape": _shape,
    "formula": Node.expression,
    "envelope": _members,
    "product": _members,
    "coefficients": lambda node: [_number(item) for item in _listed(node).items()],
    "order": Node.number,
    "scale": Node.quantity,
    "cross_section": Node.number,
    "candidates": lambda node: node.text() if isinstance(node.value, str) else node.numbers(),
    "sum": _parts,
    "variable": lambda node: tuple(item.expression() for item in _listed(node).items()),
    "cut": _factor,
    "weight": _factor,
    "replace": _replacements,
    "sum_of_weights": _sum_of_weights,
}
