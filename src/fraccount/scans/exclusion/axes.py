"""Which of a scan's parameters the plots run over. The others, such as a number of generated events, keep the books."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from fraccount.errors import InputError, Notice, listing, nearest
from fraccount.results.scan import Parameters, Point, coordinates, describe, is_text, written

FEWEST_SCATTERED = 8
"""Fewer points cannot show whether they lie along a line or are scattered over a plane."""
ZIGZAG = 0.1
"""A limit that lies this share above or below both its neighbours does so for more than simulation noise."""


def named_axes(axes: str | Sequence[str] | None, points: Sequence[Parameters]) -> tuple[str, ...] | None:
    """The axes that the user names, checked before anything is computed."""
    if axes is None:
        return None
    names = tuple(map(str.strip, axes.split(","))) if isinstance(axes, str) else tuple(map(str, axes))
    if len(names) not in (1, 2) or len(set(names)) < len(names):
        raise InputError(f"--axes names {listing(map(repr, names)) or 'nothing'}; give one parameter, or two unlike")
    for name in names:
        if name not in points[0]:
            raise InputError(f"--axes names {name!r}, which is not scanned; {nearest(name, points[0])}")
        if _count(points, name) == 1:
            raise InputError(f"--axes names {name!r}, which is the same at all points; name a parameter that varies")
        if len(names) == 2 and any(isinstance(point[name], str) for point in points):
            raise InputError(f"--axes names {name!r}, whose values are text; a plane needs numbers")
    seen: dict[tuple[float | str, ...], Parameters] = {}
    for point in points:
        if (other := seen.setdefault(tuple(point[name] for name in names), point)) is not point:
            pair = f"{describe(other)} and {describe(point)}"
            raise InputError(f"--axes puts the points {pair} in one place; take a slice with --at, or name other axes")
    return names


def choose_axes(points: Sequence[Point], ignored: Collection[str] = ()) -> tuple[tuple[str, ...], list[Notice]]:
    """The parameters that vary, without those that follow from an earlier one. Numbers go before text."""
    places = [point.parameters for point in points]
    varying = [name for name in places[0] if _count(places, name) > 1]
    varying = sorted([name for name in varying if name not in ignored] or varying, key=lambda n: is_text(points, n))
    axes: list[str] = []
    for name in varying:
        if not any(_count(places, axis, name) == _count(places, axis) for axis in axes):
            axes.append(name)
    # Where a parameter has a new value at each point, everything follows from it. Only the limits can tell then.
    unrelated = [name for name in varying[1:] if not is_text(points, name) and not _in_step(points, axes[0], name)]
    if len(axes) == 1 and unrelated and not is_text(points, axes[0]):
        if _zigzags(points, axes[0]):
            return _with_notice((axes[0], unrelated[0]), unrelated[1:])
        return _with_notice((axes[0],), unrelated)
    if len(axes) > 2 and not is_text(points, axes[1]) and _is_one_plane(places, axes):
        return _with_notice(tuple(axes[:2]), axes[2:])
    texts = [name for name in axes if is_text(points, name)]
    if len(axes) < 2 or (len(axes) == 2 and not texts):
        return tuple(axes), []
    fixed = texts[0] if texts else min(axes, key=lambda name: _count(places, name))
    commonest = max(dict.fromkeys(values := [place[fixed] for place in places]), key=values.count)
    message = (
        f"{listing(axes)} vary, so there are tables but no plots; take a slice, "
        f"as with --at {fixed}={written(commonest)}, or name the parameters to plot with --axes"
    )
    return (), [Notice("too-many-parameters", message)]


def _with_notice(axes: tuple[str, ...], others: Sequence[str]) -> tuple[tuple[str, ...], list[Notice]]:
    message = (
        f"The plots run over {' and '.join(axes)}, which tell{'s' * (len(axes) == 1)} the points apart, and not over "
        f"{listing(others)}. Confirm or change that with --axes."
    )
    return axes, [Notice("axes-chosen", message)] if others else []


def _count(places: Sequence[Parameters], *names: str) -> int:
    """The number of different values that these parameters have together."""
    return len({tuple(place[name] for name in names) for place in places})


def _in_step(points: Sequence[Point], one: str, other: str) -> bool:
    """Whether the other parameter only rises or only falls with the one."""
    steps = np.diff(coordinates(points, other)[np.argsort(coordinates(points, one))])
    return bool((steps >= 0).all() or (steps <= 0).all())


def _zigzags(points: Sequence[Point], name: str) -> bool:
    """Whether the expected limit goes up and down along this parameter, as it does when another one matters."""
    usable = [point for point in points if point.expected and 0 < point.expected[2] < math.inf]
    if len(usable) < FEWEST_SCATTERED:
        return False
    heights = np.log([point.expected[2] for point in usable if point.expected])[np.argsort(coordinates(usable, name))]
    rise, fall = heights[1:-1] - heights[:-2], heights[1:-1] - heights[2:]
    turns = (rise * fall > 0) & (np.minimum(np.abs(rise), np.abs(fall)) > ZIGZAG)
    return bool(turns.mean() > 1 / 4)  # Of values in a random order, two in three are turning points.


def _is_one_plane(places: Sequence[Parameters], names: Sequence[str]) -> bool:
    """Whether the first two parameters tell the points apart, and no further one looks like the label of a slice."""
    sizes = [_count(places, name) for name in names]
    is_full_grid = sizes[0] * sizes[1] == len(places)
    return _count(places, *names[:2]) == len(places) and (is_full_grid or min(sizes[2:]) > max(sizes[:2]))
