"""The points of a scan: from mass ranges, file names and lists, checked and selected."""

import glob
import math
import os
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal, InvalidOperation
from itertools import product
from numbers import Real
from typing import Any

import numpy as np

from fraccount.bounds import MAX_POINTS
from fraccount.errors import InputError, listing, nearest
from fraccount.results.scan import Parameters, describe
from fraccount.scans.exclusion.relations import evaluated
from fraccount.syntax.parser import parse

_NUMBER = re.compile(r"(?:(?<=[_=])-)?\d+(?:\.\d+)?(?:e[-+]\d+)?", re.ASCII)
_DECIMAL_P = re.compile(r"(?<=\d)p(?=\d)")


def mass_points(masses: str | Sequence[float]) -> list[Parameters]:
    """The points of a list such as "120:130:5,140", whose ranges are low:high:step and include both ends."""
    if not isinstance(masses, str):
        return [{"mass": mass} for mass in masses]
    values: list[Decimal] = []
    for part in masses.split(","):
        try:
            numbers = [Decimal(text) for text in re.split("[:|]", part)]
        except InvalidOperation:
            numbers = []
        if len(numbers) not in (1, 3) or not all(n.is_finite() and abs(n.adjusted()) < 100 for n in numbers):
            raise InputError(f"--masses cannot use {part!r}; give masses and low:high:step, as in 120:130:5,140")
        low, high, step = numbers if len(numbers) == 3 else (numbers[0], numbers[0], Decimal(1))
        if step <= 0 or high < low:
            raise InputError(f"--masses cannot use {part!r}; give low:high:step, ascending and with a positive step")
        count = int((high - low) / step) + 1
        _check_size(len(values) + count, "--masses")
        values += [low + index * step for index in range(count)]
    return [{"mass": float(value)} for value in values]


def patch_files(patterns: Sequence[str]) -> list[str]:
    """The files that the globs match, sorted by name."""
    files: set[str] = set()
    for pattern in patterns:
        found = [pattern] if os.path.isfile(pattern) else glob.glob(pattern)
        folder, name = os.path.split(pattern)
        if not (found := found or glob.glob(os.path.join(glob.escape(folder), name))):
            raise InputError(f"--patches {pattern}: no file matches; the pattern counts from the working directory")
        files.update(found)
    return sorted(files, key=lambda file: (os.path.basename(file), file))


def file_points(files: Sequence[str], names: Sequence[str] | None) -> list[Parameters]:
    """The numbers in each file's name. 125p5 is read as 125.5 where the numbers do not come out even otherwise."""
    stems = [re.sub(r"(\.json)?(\.gz)?$", "", os.path.basename(file), flags=re.IGNORECASE) for file in files]
    rows = [_NUMBER.findall(stem) for stem in stems]
    if len({len(row) for row in (*rows, names or rows[0])}) > 1:
        rows = [_NUMBER.findall(_DECIMAL_P.sub(".", stem)) for stem in stems]
    for file, row in zip(files, rows, strict=True):
        if not row:
            raise InputError(f"{file}: its name has no number to serve as a parameter; narrow --patches to the signals")
        if len(row) != len(rows[0]):
            counts = f"its name has {len(row)} numbers, but that of {files[0]} has {len(rows[0])}"
            raise InputError(f"{file}: {counts}; narrow --patches to files that are named alike")
    names = names or [f"p{index + 1}" for index in range(len(rows[0]))]
    if len(names) != len(rows[0]) or len(set(names)) != len(names) or not all(names):
        numbers = f"the numbers in {os.path.basename(files[0])} are {listing(rows[0])}"
        raise InputError(f"--names {','.join(names)}: {numbers}; give each a name of its own")
    return [dict(zip(names, map(float, row), strict=True)) for row in rows]


def given_points(points: Mapping[str, Any] | Sequence[Mapping[str, Any]]) -> list[Parameters]:
    """A list of points as it is, or the grid that a mapping of names to values spans."""
    try:
        if not isinstance(points, Mapping):
            return [dict(point) for point in points]
        axes: list[Any] = [[values] if isinstance(values, str | Real) else values for values in points.values()]
        _check_size(math.prod(map(len, axes)), "points")
        return [dict(zip(points, values, strict=True)) for values in product(*axes)]
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError("points: give a list of dictionaries, or a dictionary of lists that span a grid") from None


def checked_points(points: Sequence[Parameters], origin: str, files: Sequence[str] = ()) -> list[Parameters]:
    """The points with their numbers as floats. Refuses none, too many, unlike and duplicate points."""
    _check_size(len(points), origin)
    if not points or not points[0]:
        raise InputError(f"{origin}: the scan has no points; give at least one parameter with a value")
    names = list(points[0])
    seen: dict[tuple[float | str, ...], int] = {}
    for index, point in enumerate(points):
        if set(point) != set(names):
            raise InputError(f"{origin}: the point {describe(point)} must have the parameters {listing(names)}")
        values = tuple(_value(point[name], name, origin) for name in names)
        if (first := seen.setdefault(values, index)) != index:
            where = f"{files[first]} and {files[index]}" if files else f"points {first + 1} and {index + 1}"
            raise InputError(f"{origin}: duplicate point {describe(point)} ({where}); remove one")
    return [dict(zip(names, values, strict=True)) for values in seen]


def select(points: Sequence[Parameters], at: Mapping[str, Any], origin: str) -> list[int]:
    """The positions of the points that have all the values in `at`, whose keys may be expressions in them."""
    chosen = list(range(len(points)))
    for name, value in at.items():
        values = [point[name] for point in points] if name in points[0] else _derived(name, points, origin)
        known = dict.fromkeys(describe({name: values[index]}) for index in chosen)
        if not (chosen := [index for index in chosen if _same(values[index], value)]):
            raise InputError(f"{origin}: no point has {describe(at)}; choose from {listing(known)}")
    return chosen


def _derived(text: str, points: Sequence[Parameters], origin: str) -> list[float | str]:
    """An expression such as "m2 - m1" at each point, to the digits that rounding leaves alone."""
    for name in parse(text, f"{origin}: --at").names or (text,):
        if name not in points[0]:
            raise InputError(f"{origin}: --at names {name!r}, which is not scanned; {nearest(name, points[0])}")
    columns = {name: np.array([point[name] for point in points]) for name in points[0]}
    return [float(f"{value:.10g}") for value in evaluated(text, columns, f"{origin}: --at")]


def shard_of(shard: str | tuple[int, int] | None) -> tuple[int, int]:
    """K and N of "K/N", where K counts from 1."""
    text = "1/1" if shard is None else "/".join(map(str, shard)) if isinstance(shard, tuple) else str(shard)
    if found := re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text):
        index, count = map(int, found.groups())
        if 1 <= index <= count <= MAX_POINTS:
            return index, count
    raise InputError(f"--shard cannot be {text!r}; give K/N with K from 1 to N, such as 3/10 (N up to {MAX_POINTS})")


def _check_size(count: int, origin: str) -> None:
    if count > MAX_POINTS:
        raise InputError(f"{origin}: {count} points are past the limit of {MAX_POINTS}; scan a coarser grid")


def _value(value: object, name: str, origin: str) -> float | str:
    if isinstance(value, str):
        return str(value)
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        return float(value) + 0.0
    raise InputError(f"{origin}: parameter {name} cannot be {value!r}; give a finite number or a string")


def _same(value: float | str, wanted: Any) -> bool:
    try:
        return bool(value == wanted or (float(value) == float(wanted) and type(value) is not type(wanted)))
    except (TypeError, ValueError):
        return False
