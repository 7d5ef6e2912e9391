"""`[[include]]`: other models, of any format, as parts of this one."""

import os
from collections.abc import Callable, Collection, Mapping
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from fraccount.errors import Notice, listing, nearest
from fraccount.readers.analysis.node import Node
from fraccount.readers.analysis.placeholders import Value
from fraccount.readers.formats import DESCRIPTIONS, SETTINGS, kind_of
from fraccount.templates.combination import renamed, without_channels
from fraccount.templates.model import Model

FORMAT_KEYS = ("signal", "background", "data", "patch", "measurement", "basedir", "dialect", "mass", "at")
KEYS = ("file", "drop_channels", "prefix", "correlate", *FORMAT_KEYS)

Loader = Callable[[str, Mapping[str, Any]], Model]
"""Gives the model of a file under its format's settings."""


def read_include(node: Node, folder: Path, loader: Loader) -> Model:
    """One included model, with its channels dropped and its names changed."""
    file, settings = source_of(node, folder)
    with node.blamed():
        model = loader(file, settings)
    if node["drop_channels"] and node["drop_channels"].value != []:
        dropped = node["drop_channels"].matching([channel.name for channel in model.channels])
        if len(dropped) == len(model.channels):
            raise node["drop_channels"].error(f"it drops every channel of {file}; drop fewer")
        model = without_channels(model, set(dropped))
    correlate = _correlated(node["correlate"], model, file)
    prefix = node["prefix"].text() if node["prefix"] and node["prefix"].value != "" else ""
    with node.blamed():
        model = renamed(model, prefix, correlate) if prefix or correlate else model
    if ignored := [name for name in model.options if name not in ("style", "label", "blind")]:
        message = f"{node.origin}: the options of {file} ({listing(ignored)}) are not taken over; set them in this file"
        model = model.replace(notices=[*model.notices, Notice("included-options-ignored", message)])
    # Where signal is missing is told anew for the whole.
    notices = [notice for notice in model.notices if notice.code not in ("no-signal", "channels-without-signal")]
    return model.replace(origin=file, notices=notices)


def correlations(node: Node) -> dict[str, str]:
    """`correlate` as a table of their names and ours. A list names parameters that keep theirs."""
    if isinstance(node.value, list | str):
        return {name: name for name in (item.text("a name or a glob") for item in node.items())}
    return {theirs: ours.text() for theirs, ours in node.entries().items()}


def _correlated(node: Node, model: Model, file: str) -> dict[str, str]:
    """Our name for each of their parameters that `correlate` matches. A plain name goes before a glob."""
    given, sources = correlations(node), dict.fromkeys(parameter.source for parameter in model.parameters)
    known = {*sources, *(parameter.name for parameter in model.parameters)}
    names: dict[str, str] = {}
    for theirs, ours in given.items():
        if theirs in known:
            continue
        if theirs == model.strength.name:
            raise node.error(f"{theirs!r} is the strength, which all included models share anyway; leave it out")
        if "*" in ours and ours.count("*") != theirs.count("*"):
            raise node.error(f"{ours!r} must have as many * as {theirs!r}, or none")
        if not (matches := [source for source in sources if fnmatchcase(source, theirs)]):
            raise node.error(f"{file} has no parameter {theirs!r}; {nearest(theirs, sources)}")
        for source in (source for source in matches if source not in given):
            name = _filled_in(ours, theirs, source)
            if names.setdefault(source, name) != name:
                raise node.error(f"two globs name {source!r} both {names[source]!r} and {name!r}; list it by itself")
    return names | {theirs: ours for theirs, ours in given.items() if theirs in known}


def _filled_in(ours: str, theirs: str, name: str) -> str:
    """Our pattern, with what each * of theirs stands for in this name. Earlier ones take as little as they can."""
    if ours == theirs:
        return name
    pieces, (filled, *following) = theirs.split("*"), ours.split("*")
    for place, text in enumerate(following):
        head, tail = pieces[place], "*".join(pieces[place + 1 :])
        start = next(k for k in range(len(name) + 1) if fnmatchcase(name[:k], head))
        end = next(k for k in range(start, len(name) + 1) if fnmatchcase(name[k:], tail))
        filled, name = filled + name[start:end] + text, name[end:]
    return filled


def sharing_notices(includes: Node, model: Model, shared: Collection[str]) -> list[Notice]:
    """The channels that got no signal, the parameters that became shared, and those that were meant to and did not."""
    notices = []
    if bare := [each.name for each in model.channels if not any(s.signal and s.nominal.any() for s in each.samples)]:
        message = (
            f"no signal in {', '.join(bare)}; that is right for control regions, and others can go in drop_channels"
        )
        notices.append(Notice("channels-without-signal", f"{includes.file}: {message}"))
    if shared:
        message = f"shared among the models, and so fully correlated: {listing(shared)}"
        message += "; `fraccount inspect` lists all" * (listing(shared) != ", ".join(shared))
        notices.append(Notice("shared-parameters", f"{includes.file}: {message}"))
    for node in includes.items():
        ours = correlations(node["correlate"]).values()
        if alone := [name for name in ours if not any(name == one or fnmatchcase(one, name) for one in shared)]:
            message = f"no other model or source has {listing(alone)}, so `correlate` only renames; check the spelling"
            notices.append(Notice("correlated-with-nothing", f"{node.origin}: {message}"))
    return notices


def _path(name: str, folder: Path) -> str:
    return name if "://" in name else os.fspath(folder / os.path.expanduser(name))


def source_of(node: Node, folder: Path) -> tuple[str, dict[str, Any]]:
    """The included file and the keys of its own format, with paths counted from the including file."""
    file = _path(node.table(KEYS)["file"].text("the path of a model"), folder)
    kind = kind_of(file)
    settings: dict[str, Any] = {}
    for key in (key for key in FORMAT_KEYS if node[key]):
        if kind not in SETTINGS[key]:
            owners = " or ".join(DESCRIPTIONS[owner] for owner in SETTINGS[key])
            raise node[key].error(f"this key is for {owners}, and {file} is {DESCRIPTIONS[kind]}; leave it out")
        if key == "patch":
            settings[key] = tuple(_path(name, folder) for name in node[key].texts())
        elif key == "basedir":
            settings[key] = _path(node[key].text(), folder)
        elif key == "mass":
            settings[key] = node[key].number()
        elif key == "at":
            settings[key] = tuple((name, _value(value)) for name, value in node[key].entries().items())
        else:
            settings[key] = node[key].texts() if key in ("signal", "background") else node[key].text()
    return file, settings


def _value(node: Node) -> Value:
    return node.text() if isinstance(node.value, str) else node.number()
