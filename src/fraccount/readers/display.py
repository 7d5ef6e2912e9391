"""The table `[display]`: titles, colours and groups for a model of any format."""

import math
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from fraccount.errors import InputError, listing, nearest
from fraccount.model.bin_parameters import with_bin_parameters
from fraccount.model.channel import Channel
from fraccount.model.display import Luminosity, SampleGroup, Title
from fraccount.model.histogram import Axis
from fraccount.model.model import Model
from fraccount.model.names import select
from fraccount.readers.analysis.node import Node, read_toml
from fraccount.templates.layout import checked_edges, labelled

M = TypeVar("M", bound=Model)
KEYS = ("energy", "luminosity", "samples", "channels", "parameters", "sources")
_LUMINOSITY = re.compile(r"(\d+\.?\d*(?:[eE][-+]?\d+)?)\s*(.*)")
_INVERSE = re.compile(r"/\s*(\w+)|(\S+?)\s*(?:\^\{-1\}|\^-1|-1|\N{SUPERSCRIPT MINUS}\N{SUPERSCRIPT ONE})")


def with_display(model: M, display: str | os.PathLike[str] | Mapping[str, Any]) -> M:
    """Give a model the titles, colours and groups that its plots and tables show.

    Parameters
    ----------
    model
        A model of any format.
    display
        A TOML file with a table `[display]`, or that table as a dictionary. Its keys are `energy`, `luminosity`,
        `samples`, `channels`, `parameters` and `sources`. Each that is given replaces the model's own.

    Returns
    -------
    Model
        A copy of the model, with the same likelihood.

    Examples
    --------
    >>> import fraccount
    >>> model = fraccount.Model([fraccount.Channel("sr", signal=[3.0], background={"ww": [2.0], "wz": [1.0]})])
    >>> diboson = {"samples": ["w*"], "colour": "teal"}
    >>> model = fraccount.with_display(model, {"energy": "13 TeV", "samples": {"Diboson": diboson}})
    >>> model.display.samples[0].samples
    ('ww', 'wz')
    """
    if not isinstance(model, Model):
        raise InputError(f"with_display needs a fraccount.Model, not {type(model).__name__}; see fraccount.load")
    if isinstance(display, Mapping):
        return displayed(model, Node(dict(display), "display"))
    if not isinstance(display, str | os.PathLike):
        raise InputError(f"with_display takes a TOML file or a dictionary, not a {type(display).__name__}")
    document = read_toml(display)
    if not document["display"]:
        raise document.error("it has no table [display]; write its keys under [display], [display.samples] and so on")
    document.table(["display"])
    return displayed(model, document["display"]).replace(inputs=[*model.inputs, document.file])


def displayed(model: M, table: Node) -> M:
    """The model under this table."""
    table.table(KEYS)
    display = model.display
    if table["energy"]:
        if not isinstance(table["energy"].value, str):
            raise table["energy"].expected('a text with the unit, such as "13 TeV"')
        display = replace(display, energy=table["energy"].label())
    if table["luminosity"]:
        display = replace(display, luminosity=_luminosity(table["luminosity"]))
    if table["samples"]:
        display = replace(display, samples=_sample_groups(table["samples"], model))
    if table["parameters"]:
        names = ["mu", model.strength.name, *(parameter.name for parameter in model.parameters)]
        entries = _matched(table["parameters"], dict.fromkeys(names), "parameter")
        display = replace(display, parameters=_titles(entries))
    if table["sources"]:
        display = replace(display, sources=_source_groups(table["sources"], model))
    if table["channels"]:
        entries = _matched(table["channels"], [channel.name for channel in model.channels], "channel")
        tables = {name: node for name, node in entries.items() if isinstance(node.value, dict)}
        channels = [_with_axis(one, tables[one.name]) if one.name in tables else one for one in model.channels]
        model = model.replace(channels=channels)
        display = replace(display, channels=_titles(entries | {name: node["title"] for name, node in tables.items()}))
    return model.replace(display=display)


def written(table: Node) -> Any:
    """The table's content with its placeholders filled in, as a file that has no scan can hold it."""
    if isinstance(table.value, dict):
        content = {name: written(node) for name, node in table.entries().items()}
        if table.key == "display.samples":  # TOML puts plain values before tables, which would change their order.
            return {name: one if isinstance(one, dict) else {"title": one} for name, one in content.items()}
        return content
    if isinstance(table.value, list):
        return [written(item) for item in table.items()]
    return table.label() if isinstance(table.value, str) else table.value


def _luminosity(node: Node) -> Luminosity:
    """A number alone is shown nowhere. A text is shown, and its unit gives that of a cross section."""
    wanted = 'a positive number with its unit, such as "139 fb^{-1}"'
    if not isinstance(node.value, str):
        found = Luminosity(node.number())
    elif parts := _LUMINOSITY.fullmatch(text := node.label().strip()):
        unit = next(filter(None, inverse.groups())) if (inverse := _INVERSE.fullmatch(parts[2])) else None
        found = Luminosity(float(parts[1]), unit, f"{parts[1]} {unit}^{{-1}}" if unit else text)
    else:
        raise node.expected(wanted)
    if not 0 < found.value < math.inf:
        raise node.expected(wanted)
    return found


def _matched(table: Node, names: Iterable[str], kind: str) -> dict[str, Node]:
    """The entry of each name that one of the table's keys matches."""
    found: dict[str, Node] = {}
    for pattern, node in table.entries().items():
        for name in select(names, pattern, table.origin):
            _claim(found, name, node, kind)
    return found


def _claim(owners: dict[str, Node], name: str, node: Node, kind: str) -> None:
    if name in owners:
        raise node.error(f"the {kind} {name!r} also belongs to {owners[name].key}; give it one meaning")
    owners[name] = node


def _titles(entries: Mapping[str, Node]) -> dict[str, Title]:
    owners: dict[str, str] = {}
    for name, node in entries.items():
        if node and (other := owners.setdefault(node.label(), name)) != name:
            raise node.error(f"{other!r} and {name!r} would have the same title; give each its own")
    return {name: Title(title) for title, name in owners.items()}


def _sample_groups(table: Node, model: Model) -> tuple[SampleGroup, ...]:
    """An entry's key is a sample or a glob, unless it lists its `samples`. It is also the title that is left out."""
    roles: dict[str, set[bool]] = {}
    for sample in (sample for channel in model.channels for sample in channel.samples):
        roles.setdefault(sample.name, set()).add(sample.signal)
    owners: dict[str, Node] = {}
    groups = []
    for key, node in table.entries().items():
        entry = node.table(("title", "colour", "color", "samples")) if isinstance(node.value, dict) else None
        names = entry["samples"].matching(roles) if entry and entry["samples"] else select(roles, key, table.origin)
        for name in names:
            _claim(owners, name, node, "sample")
        if len({frozenset(roles[name]) for name in names}) > 1:
            raise node.error(f"it joins signal and background ({listing(names)}); give each a group of its own")
        title = entry["title"] if entry else node
        colour = _colour(entry["colour"] or entry["color"]) if entry else None
        untitled = key if key in roles else Title(key)
        groups.append(SampleGroup(Title(title.label()) if title else untitled, tuple(names), colour))
    shown = [*(group.title for group in groups), *(name for name in roles if name not in owners)]
    for name in shown:
        if shown.count(name) > 1:
            raise table.error(f"two samples would be shown as {name!r}; list both in the `samples` of one entry")
    return tuple(groups)


def _colour(node: Node) -> str | None:
    if not node:
        return None
    text = node.text('a colour, such as "#3f90da" or "teal"')
    if re.fullmatch(r"#[0-9a-fA-F]{6}", text):
        return text.lower()
    from matplotlib.colors import CSS4_COLORS

    if text.lower() not in CSS4_COLORS:
        hint = nearest(text, CSS4_COLORS)
        raise node.error(f'{text!r} is no colour: give "#rrggbb" or the name of a web colour; {hint}')
    return str(CSS4_COLORS[text.lower()]).lower()


def _source_groups(table: Node, model: Model) -> dict[Title, tuple[str, ...]]:
    """Each group's sources. A glob matches a source, or a group that the input itself defines."""
    members: dict[str, dict[str, None]] = {}
    for parameter in with_bin_parameters(model).parameters:
        for name in (parameter.source, *parameter.groups):
            members.setdefault(name, {})[parameter.source] = None
    owners: dict[str, Node] = {}
    groups = {}
    for title, node in table.entries().items():
        groups[Title(title)] = tuple({source: None for name in node.matching(members) for source in members[name]})
        for source in groups[Title(title)]:
            _claim(owners, source, node, "source")
    return groups


def _with_axis(channel: Channel, entry: Node) -> Channel:
    """The channel under its axis title. Numbered bins can be given `edges`, or a name each."""
    entry.table(("title", "label", "edges", "bins"))
    binning, axes = channel.binning, channel.binning.axes
    if given := entry["edges"] or entry["bins"]:
        if entry["edges"] and entry["bins"]:
            raise entry.error("`edges` and `bins` exclude each other; give one of them")
        if axes:
            raise given.error(f"channel {channel.name!r} has an axis of its own; leave this out")
        if entry["edges"]:
            axes = (Axis(checked_edges(given.numbers(), given.origin)),)
        else:
            names = tuple(Title(item.label()) for item in given.items())
            axes = (Axis(np.arange(len(names) + 1.0), categories=names),)
        if (count := len(axes[0].edges) - 1) != binning.size:
            raise given.error(f"this makes {count} bins, but channel {channel.name!r} has {binning.size}; give as many")
        binning = replace(binning, flow="drop")
    if entry["label"]:
        if not axes:
            raise entry["label"].error(f"channel {channel.name!r} has numbered bins; also give `edges` or `bins`")
        axes = labelled(axes, [item.label() for item in entry["label"].items()], entry.origin)
    return channel.replace(binning=replace(binning, axes=axes))
