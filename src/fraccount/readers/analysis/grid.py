"""The points of `[scan]`, and the choice of one."""

import itertools
import math
import os
from collections.abc import Mapping
from pathlib import Path

from fraccount import bounds
from fraccount.errors import InputError, listing, nearest
from fraccount.options import is_number
from fraccount.readers.analysis.node import Node
from fraccount.readers.analysis.placeholders import RESERVED, Value, names_in, written
from fraccount.readers.table import Table

Point = dict[str, Value]


def read_points(scan: Node, folder: Path) -> list[Point]:
    """Each of the listed `points` with each combination of the other keys' values, the last key varying fastest."""
    if not scan:
        return []
    axes = {name: node for name, node in scan.entries().items() if name != "points"}
    if not axes and not scan["points"]:
        raise scan.error("it has no parameter; give one with its values, as in mass = [110, 115, 120]")
    listed = _listed(scan["points"], folder) if scan["points"] else [{}]
    for name in [*listed[0], *axes]:
        if name in RESERVED or not name.isidentifier():
            raise scan.error(
                f"{name!r} cannot name a parameter; use letters, digits and _, but not {listing(RESERVED)}"
            )
        if name in axes and name in listed[0]:
            raise scan.error(f"{name!r} is given both as a key and in `points`; give it once")
    values = [[_value(item) for item in node.items()] for node in axes.values()]
    for node, along in zip(axes.values(), values, strict=True):
        if not along:
            raise node.expected("at least one value")
    if (size := len(listed) * math.prod(map(len, values))) > bounds.MAX_POINTS:
        raise scan.error(f"the grid has {size} points, past the limit of {bounds.MAX_POINTS}; scan it in parts")
    points = [
        {**first, **dict(zip(axes, rest, strict=True))} for first in listed for rest in itertools.product(*values)
    ]
    seen = set()
    for point in points:
        if (key := tuple(point.values())) in seen:
            raise scan.error(f"duplicate point {described(point)}; list each point once")
        seen.add(key)
    return points


def parameters_of(document: Node, points: list[Point]) -> list[str]:
    """The parameters of the scan or, without one, the placeholders that `--at` can give values for."""
    return list(points[0]) if points else sorted(names_in(document.value) - set(RESERVED))


def choose_point(document: Node, points: list[Point], at: Mapping[str, Value] | None) -> Point:
    """The point that `at` names. It may lie between the scan's points if it gives every parameter."""
    if not at:
        if points:
            example = " ".join(f"--at {name}={written(value)}" for name, value in points[0].items())
            raise document["scan"].error(
                f"this file has a scan; pick one point with {example}, or run `fraccount scan` for all of them"
            )
        return {}
    known = parameters_of(document, points)
    for name in at:
        if name not in known:
            cure = nearest(name, known) if known else "it has no [scan], so leave --at out"
            raise document.error(f"--at names {name!r}, which is no parameter of this file; {cure}")
    point = {name: _asked(value, points[0][name] if points else 0.0) for name, value in at.items()}
    if not points or len(point) == len(known):
        return {name: point[name] for name in known if name in point}
    matches = [other for other in points if all(other[name] == value for name, value in point.items())]
    if len(matches) != 1:
        missing = " ".join(f"--at {name}=VALUE" for name in known if name not in point)
        raise document["scan"].error(f"{len(matches)} points have {described(point)}; add {missing}")
    return matches[0]


def described(point: Point) -> str:
    """A point as it is typed."""
    return ", ".join(f"{name}={written(value)}" for name, value in point.items())


def _value(node: Node) -> Value:
    if isinstance(node.value, str):
        return node.text()
    if isinstance(node.value, dict | list):
        raise node.expected("a number or a string")
    return node.number()


def _asked(value: Value, example: Value) -> Value:
    """A value of `--at`, as a string or as a number like the scan's own."""
    return written(value) if isinstance(example, str) else _parsed(value)


def _parsed(value: Value) -> Value:
    try:
        return float(value) if math.isfinite(float(value)) and "_" not in str(value) else str(value)
    except ValueError:
        return value


def _listed(node: Node, folder: Path) -> list[Point]:
    if isinstance(node.value, str):
        with node.blamed():
            points = _from_table(folder / node.text())
    else:
        points = [{name: _value(value) for name, value in item.entries().items()} for item in node.items()]
    if not points or not points[0]:
        raise node.error("there is no point; give a list such as [{ m1 = 500, m2 = 100 }], or a CSV file")
    for number, point in enumerate(points, 1):
        if set(point) != set(points[0]):
            raise node.error(f"point {number} has {listing(point)}, the first {listing(points[0])}; give all the same")
    return [{name: point[name] for name in points[0]} for point in points]


def _from_table(path: Path) -> list[Point]:
    """The rows of a CSV table, whose columns hold numbers or text."""
    table = Table(os.fspath(path))
    columns = {name: table.read(name, 0, table.entries).data.tolist() for name in table.names}
    for name, column in columns.items():
        if not all(is_number(value) or (value and isinstance(value, str)) for value in column):
            raise InputError(f"{path}: column {name!r} needs a finite number or a name in every row; fill it in")
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
