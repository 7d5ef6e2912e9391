"""A source's `up`, `down` or `absolute` for one sample: a table inherits the keys that it does not give."""

import re
from dataclasses import replace
from typing import Any

from fraccount.readers.analysis.node import Node
from fraccount.readers.analysis.placeholders import Value, names_in
from fraccount.readers.analysis.templates.recipes import (
    KEYS,
    KINDS,
    NORMALISATION,
    SELECTION,
    Recipe,
    read_key,
    read_recipe,
    recipe_of,
    selected,
    with_shape,
)
from fraccount.templates.shapes import COMPOSITE, missing
from fraccount.templates.shapes import PARAMETERS as SHAPES

_ABSENT = {"scale": 1.0, "weight": "1", "cut": "1"}
"""What {nominal} stands for where the nominal lacks the key."""


def inherits(node: Node) -> bool:
    """Whether this variation takes keys from the nominal: a table does, and so does a string with {nominal}."""
    return isinstance(node.value, dict) or "nominal" in names_in(node.value)


def own_source(node: Node) -> object:
    """The part of a variation that names counts of its own; None if it starts from the nominal's."""
    if isinstance(node.value, dict):
        source: object = {key: value for key, value in node.value.items() if key in KINDS and key != "shape"}
        shape = read_key("shape", node["shape"]) if node["shape"] else next(filter(node.value.get, COMPOSITE), None)
        if shape and node["events"] and not missing(shape, node.value):
            source = node.value
    else:
        source = node.value
    return None if source == {} or "nominal" in names_in(source) else source


def varied(node: Node, nominal: Recipe | None, whose: str) -> Recipe:
    """The template that `node` describes beside this nominal. `whose` names the sample in messages."""
    if not inherits(node) or (nominal is None and "nominal" not in names_in(node.value)):
        if nominal is None and own_source(node) is None and "shape" not in node.value:
            raise _not_for(node, whose, "comes from an included model, so there are no keys to inherit")
        return read_recipe(node)
    if nominal is None:
        raise _not_for(node, whose, "comes from an included model, so {nominal} has no value")
    if not isinstance(node.value, dict | str):
        raise node.error('{nominal} has no value in a list of numbers; write `scale = "{nominal} * 1.1"` in a table')
    changes = node.table(KEYS).entries() if isinstance(node.value, dict) else {"hist": node}
    if not changes:
        raise node.error("the table is empty; give the keys that differ from the nominal's")
    if own_source(node) is not None:
        return _replaced(node, changes, nominal, whose)
    return _changed(node, changes, nominal, whose)


def _changed(node: Node, changes: dict[str, Node], nominal: Recipe, whose: str) -> Recipe:
    """The nominal with other keys. A sum keeps its own normalisation and hands the other keys to its parts."""
    if nominal.kind == "sum":
        inner = {key: value for key, value in changes.items() if key not in NORMALISATION}
        outer = {key: _value(key, value, nominal, whose) for key, value in changes.items() if key not in inner}
        return replace(
            nominal.with_leaves(lambda leaf: _changed(node, inner, leaf, whose)).changed(**outer), place=node
        )
    for key in changes:
        if key not in (nominal.kind, *KINDS[nominal.kind], *NORMALISATION):
            raise _not_for(node, whose, f"is given by `{nominal.kind}`, for which `{key}` has no meaning")
    keys = {key: _value(key, value, nominal, whose) for key, value in changes.items()}
    inherited = dict(nominal.keys)
    keys = with_shape(keys)
    if "shape" in keys:
        kept = (*SHAPES[keys["shape"]], "events", *NORMALISATION)
        inherited = {key: value for key, value in inherited.items() if key in kept}
    return recipe_of({**inherited, **keys}, node)


def _replaced(node: Node, changes: dict[str, Node], nominal: Recipe, whose: str) -> Recipe:
    """Other counts under the nominal's normalisation and, for trees, under the selection that all its trees share."""
    keys = {key: value for key, value in nominal.keys.items() if key in NORMALISATION}
    trees = [leaf for leaf in nominal.leaves() if leaf.kind == "tree"]
    shared = {}
    if (
        "tree" in changes
        or "sum" in changes
        or ("candidates" in changes and isinstance(changes["candidates"].value, str))
    ):
        for key in SELECTION:
            values = {tree.keys.get(key) for tree in trees}
            if len(values) > 1 and key not in changes and "sum" not in changes:
                raise _not_for(node, whose, f"is a sum whose parts differ in `{key}`, so there is none to inherit")
            if len(values) == 1 and (value := values.pop()) is not None:
                shared[key] = value
    whole = nominal.changed(**shared)
    recipe = recipe_of({**keys, **{key: _value(key, value, whole, whose) for key, value in changes.items()}}, node)
    return recipe.with_leaves(lambda leaf: selected(leaf, {k: v for k, v in shared.items() if k not in leaf.keys}))


def _value(key: str, node: Node, nominal: Recipe, whose: str) -> Any:
    """The value of one key, with the nominal's in place of {nominal}."""
    if "nominal" not in names_in(node.value):
        value = read_key(key, node)
        return {**nominal.keys.get(key, {}), **value} if key == "replace" else value
    own = nominal.keys.get(key, _ABSENT.get(key))
    if key in ("hist", "tree", "variable") and own is not None:
        items = node.items() * (len(own) if isinstance(node.value, str) else 1)
        if len(items) != len(own):
            raise node.error(f"it has {len(items)} items, and the nominal of {whose} has {len(own)}; give as many")
        pairs = zip(items, own, strict=True)
        return tuple(read_key(key, item.given(nominal=_atom(key, text)))[0] for item, text in pairs)
    if key == "sum_of_weights" and isinstance(own, tuple):
        own = ":".join(own)
    if not isinstance(own, str | float):
        raise _not_for(node, whose, f"has no string or number `{key}` for {{nominal}} to stand for")
    return read_key(key, node.given(nominal=_atom(key, own)))


def _atom(key: str, value: Value) -> Value:
    """An expression in parentheses, unless it is a bare name, to which a suffix may be joined."""
    formula = isinstance(value, str) and key in (*SELECTION, "scale", *KINDS["shape"])
    return f"({value})" if formula and not re.fullmatch(r"[\w.]+", str(value)) else value


def _not_for(node: Node, whose: str, reason: str) -> Exception:
    return node.error(
        f"{whose} {reason}; leave it out with `samples` or `except_samples`, or give it an entry of its own"
    )
