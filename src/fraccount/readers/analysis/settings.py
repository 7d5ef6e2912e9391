"""The top of an analysis file: its version, its known keys and its `[options]`."""

from dataclasses import dataclass
from typing import Any, cast

from fraccount import options
from fraccount.readers.analysis.node import Node

VERSION = 1
TABLES = ("options", "display", "define", "parameters", "samples", "channels", "systematics", "include", "scan")
KEYS = ("version", "title", "mc_statistics", "luminosity", *TABLES)
READING = ("flow", "unblind")
PLOTTING = ("style", "label")


@dataclass(frozen=True)
class Settings:
    """How the file is read, and the `options` that stay with its model."""

    flow: options.Flow | None
    blind: bool
    unblind: bool
    options: dict[str, Any]


def check_top(document: Node) -> None:
    """Refuse a newer format, and then unknown keys."""
    if version := document["version"]:
        if type(version.value) is not int or version.value < 1:
            raise version.expected(f"the version of the file's format, {VERSION}, or leave it out")
        if version.value > VERSION:
            raise version.error(f"this fraccount reads formats up to {VERSION}, not {version.value}; upgrade fraccount")
    for name in document.entries():
        if name in (*options.NAMES, *READING) and name not in KEYS:
            raise document.error(f"unknown key {name!r}; it is an option, so write it under [options]")
    document.table(KEYS)
    if not document["channels"].entries() and not document["include"].items():
        raise document.error("it has no channel; add a [channels.NAME] table (`fraccount init DIR` writes an example)")


def read_settings(document: Node, flow: str | None, blind: bool, unblind: bool) -> Settings:
    """The file's options, under those of the call."""
    known = (*options.NAMES, *READING, *PLOTTING)
    table = document["options"].table([*known, *(name.replace("_", "-") for name in known)])
    given = {name: _option(name, node) for name, node in table.entries().items() if name not in READING + PLOTTING}
    kept = options.checked(given, f"{table.origin}: ")
    kept |= {name: table[name].label() for name in PLOTTING if table[name]}
    own_flow = table["flow"].choice(options.FLOWS) if table["flow"] else None
    own_unblind = table["unblind"].flag()
    if (blind and unblind) or (own_unblind and kept.get("blind")):
        raise document.error("`blind` and `unblind` contradict each other; give one")
    if unblind:
        kept.pop("blind", None)
    if document["luminosity"] and document["luminosity"].number() <= 0:
        raise document["luminosity"].expected("a positive number, in the inverse unit of the cross sections")
    return Settings(
        cast(options.Flow | None, flow or own_flow), blind or kept.get("blind", False), unblind or own_unblind, kept
    )


def _option(name: str, node: Node) -> Any:
    """An option's value. Where a number is wanted, a string is arithmetic."""
    if name == "fix" and isinstance(node.value, dict):
        return {parameter: value.number() for parameter, value in node.entries().items()}
    if type(node.value) is int:
        node.number()
    if not isinstance(node.value, str):
        return node.value
    if name.replace("-", "_") not in (*options.RANGES, "R") or node.text().isalpha():
        return node.text()
    number = node.number()
    return int(number) if name in ("toys", "seed") and number.is_integer() else number
