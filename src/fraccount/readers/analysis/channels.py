"""`[channels]` and `[samples]`: which templates make up each channel, and on which bins."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fraccount import bounds
from fraccount.errors import nearest
from fraccount.readers.analysis.node import Node
from fraccount.readers.analysis.templates.recipes import (
    KEYS,
    SELECTION,
    TELLING,
    Recipe,
    read_key,
    read_recipe,
    selected,
)
from fraccount.readers.root.plan import Edges
from fraccount.templates.filling.blinding import windows_of
from fraccount.templates.layout import checked_edges

ROLES = ("signal", "background", "data")
CHANNEL_KEYS = (*ROLES, "edges", "bins", "range", "label", "blind", "withheld", *SELECTION)


@dataclass(frozen=True, eq=False)
class Plan:
    """One channel as the file describes it. An `included` one exists already, and these samples are added to it.

    `withheld` says that the files lack the `blind` data, so that these cannot be unblinded.
    """

    name: str
    place: Node
    signal: Mapping[str, Recipe]
    background: Mapping[str, Recipe]
    data: Recipe | None
    edges: Edges | None
    range: tuple[float, float] | None
    labels: tuple[str, ...]
    blind: bool | list[Any]
    withheld: bool
    included: bool

    @property
    def samples(self) -> dict[str, Recipe]:
        """Signal and background."""
        return {**self.signal, **self.background}


def read_channels(document: Node, included: Collection[str]) -> list[Plan]:
    """The file's own channels, and the included ones that it adds to."""
    tables: dict[str, Node] = {}
    for key, node in document["channels"].entries().items():
        if (name := _name(key, node)) in tables:
            raise node.error(f"there are two channels named {name!r}; rename one")
        tables[name] = node.table(CHANNEL_KEYS)
    if (bins := sum(math.prod(map(_count, _axes(table["bins"]))) for table in tables.values())) > bounds.MAX_BINS:
        raise document["channels"].error(f"they have {bins} bins, past the limit of {bounds.MAX_BINS}; give fewer")
    names, count = list(dict.fromkeys([*tables, *included])), 0
    declared: dict[str, list[tuple[str, str, Node]]] = {name: [] for name in names}
    for key, node in document["samples"].entries().items():
        sample = _name(key, node)
        node = node.table([*KEYS, "role", "channels"]).given(sample=sample)
        role = node["role"].choice(ROLES)
        if node["channels"]:
            homes = node["channels"].matching(names)
        else:
            homes = [name for name, table in tables.items() if name not in included or _takes(table, role)]
        if not homes:
            raise node.error("no channel has this sample; add a [channels.NAME] table, or list its `channels`")
        if (count := count + len(homes)) > bounds.MAX_TEMPLATES:
            raise node.error(f"that is past the limit of {bounds.MAX_TEMPLATES} samples in channels; merge some")
        for name in homes:
            declared[name].append((role, sample, node))
    plans = [
        _plan(name, tables.get(name, document["channels"][name]).given(channel=name), declared[name], name in included)
        for name in names
        if name in tables or declared[name]
    ]
    for plan in plans if included else ():
        if not (plan.included or plan.background or plan.data):
            cure = next((f"did you mean {name!r}?" for name in included if name.endswith(plan.name)), None)
            raise plan.place.error(
                "it has signal only, and no included channel has its name; " + (cure or nearest(plan.name, included))
            )
    return plans


def _takes(table: Node, role: str) -> bool:
    """An included channel has its background and data. Unasked, it takes declared signals, if its table has none."""
    return role == "signal" and not table["signal"]


def _name(key: str, node: Node) -> str:
    if not key.strip():
        raise node.error("the name is empty; give one")
    return Node(key, node.file, node.key, node.placeholders).label()


def _plan(name: str, node: Node, declared: list[tuple[str, str, Node]], included: bool) -> Plan:
    entries = [
        (role, sample, read_recipe(at.given(channel=name), ("role", "channels"))) for role, sample, at in declared
    ]
    entries += [
        (role, sample, read_recipe(at.given(sample=sample))) for role in ROLES for sample, at in _own(node, role)
    ]
    found: dict[str, dict[str, Recipe]] = {role: {} for role in ROLES}
    for role, sample, recipe in entries:
        rivals = found["data"] if role == "data" else {**found["signal"], **found["background"]}
        if rival := rivals.get(sample) or (role == "data" and node["data"] and next(iter(rivals.values()), None)):
            cure = "rename one, or list the `channels` of the declared one"
            raise recipe.place.error(f"channel {name!r} has this sample from {rival.place.key} already; {cure}")
        keys = [key for key in SELECTION if node[key] and (role, key) != ("data", "weight")]
        found[role][sample] = selected(recipe, {key: read_key(key, node[key].given(sample=sample)) for key in keys})
    _check(node, found, included)
    data = list(found["data"].values())
    return Plan(
        name,
        node,
        found["signal"],
        found["background"],
        Recipe("sum", {"sum": tuple(data)}, node["data"]) if len(data) > 1 else next(iter(data), None),
        _edges(node),
        _range(node["range"]),
        tuple(item.label() for item in node["label"].items()),
        _blind(node["withheld"] or node["blind"]),
        bool(node["withheld"].value),
        included,
    )


def _own(channel: Node, role: str) -> list[tuple[str, Node]]:
    """The samples that the channel's table gives for a role: one template, or a table of names and templates."""
    if not (node := channel[role]):
        return []
    if role == "data" or not isinstance(node.value, dict):
        return [(role, node)]
    if any(key in TELLING and not isinstance(value, dict) for key, value in node.value.items()):
        return [(role, node)]
    return [(_name(key, value), value) for key, value in node.entries().items()]


def _check(node: Node, found: Mapping[str, Mapping[str, Recipe]], included: bool) -> None:
    simulated = [leaf for role in ROLES[:2] for recipe in found[role].values() for leaf in recipe.leaves()]
    observed = [leaf for recipe in found["data"].values() for leaf in recipe.leaves()]
    if included and (observed or node["range"]):
        place = observed[0].place if observed else node["range"]
        raise place.error("an included channel has its data and range already; for a new channel, use another name")
    if node["blind"] and node["withheld"]:
        raise node.error("it has both `blind` and `withheld`; give all windows under `withheld`")
    if not included and not simulated:
        raise node.error("this channel has no signal and no background; give them here, or under [samples]")
    for key, leaves in (("cut", simulated + observed), ("weight", simulated)):
        if node[key] and not any(leaf.kind == "tree" for leaf in leaves):
            trees = "trees" if key == "cut" else "simulated trees"
            raise node[key].error(f"a channel's `{key}` acts on {trees}, and this one has none; leave it out")
    for leaf in simulated + observed:
        if leaf.kind == "tree" and "variable" not in leaf.keys:
            raise leaf.place.error(f"a tree needs a `variable`; give one here, or in [{node.key}]")
    for recipe in (*found["data"].values(), *observed):
        if keys := [key for key in ("cross_section", "sum_of_weights") if key in recipe.keys]:
            raise recipe.place.error(f"data are counts and have no `{keys[0]}`; leave it out")


def _edges(node: Node) -> Edges | None:
    if node["edges"] and node["bins"]:
        raise node.error("it has both `edges` and `bins`; give one")
    if node["bins"]:
        return tuple(map(_regular, _axes(node["bins"])))
    axes = _axes(node["edges"])
    if any(np.isinf(axis.numbers(finite=False)).any() for axis in axes):
        raise node["edges"].error('an edge is infinite; give a finite one, with flow = "merge" under [options]')
    return tuple(tuple(checked_edges(axis.numbers(), f"{axis.origin}: the edges").tolist()) for axis in axes) or None


def _axes(given: Node) -> list[Node]:
    """The `edges` or the `bins` of each variable."""
    if not (isinstance(given.value, list) and any(isinstance(item, list | dict) for item in given.value)):
        return [given] if given else []
    if len(given.value) > 3:
        raise given.error(f"it has {len(given.value)} axes; give one, two or three")
    return given.items()


def _count(axis: Node) -> int:
    if not isinstance(axis.value, dict):
        raise axis.expected("a table such as { n = 40, low = 110, high = 150 }, or use `edges`")
    if (count := axis.table(("n", "low", "high"))["n"].number()) < 1 or not count.is_integer():
        raise axis["n"].expected("a whole number of bins, 1 or more")
    return int(count)


def _regular(axis: Node) -> tuple[float, ...]:
    count, low, high = _count(axis), axis["low"].number(), axis["high"].number()
    if not 0 < high - low < np.inf:
        raise axis.error(f"low = {low:g} and high = {high:g} span no range; give `low` below `high`")
    # Rounded, so that an edge at 0.3 is the number that 0.3 is in a list of `edges` or in a table of events.
    edges = np.linspace(low, high, count + 1)
    if abs(digits := 14 - math.ceil(math.log10(max(-low, high)))) <= 22 and (high - low) / count > 10.0 ** (6 - digits):
        edges[1:-1] = edges[1:-1].round(digits)
    return tuple(checked_edges(edges, f"{axis.origin}: the edges").tolist())


def _range(node: Node) -> tuple[float, float] | None:
    if not node:
        return None
    ends = node.numbers()
    if ends.shape != (2,) or ends[0] >= ends[1]:
        raise node.error("this is no range; give [low, high], with low below high")
    return float(ends[0]), float(ends[1])


def _blind(node: Node) -> bool | list[Any]:
    if not node or isinstance(node.value, bool) or node.value == []:
        return bool(node.value)
    if not isinstance(node.value, list):
        raise node.expected("true, or a list of windows such as [[120, 130]]")
    return list(windows_of(node.numbers(finite=False).tolist(), node.origin).tolist())
