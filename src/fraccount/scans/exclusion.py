"""Where a limit on the signal strength passes 1, between the points of a scan.

ln(limit) is interpolated linearly: between neighbours for one parameter, and on Delaunay triangles for two.
Nothing is extrapolated, and nothing is interpolated next to a point that failed.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from fraccount.arrays import Floats, Ints
from fraccount.errors import Notice, listing
from fraccount.results.scan import Line, Point, coordinates, is_logarithmic, is_text, limits, log_limit, written

Edge = tuple[int, int]


def choose_axes(points: Sequence[Point], ignored: str | None = None) -> tuple[tuple[str, ...], list[Notice]]:
    """The parameters to plot against: those that vary. Of two that rise or fall together, the first."""
    varying = [name for name in points[0].parameters if len({point.parameters[name] for point in points}) > 1]
    varying = [name for name in varying if name != ignored] or varying
    if len(varying) == 2:
        x, y = (coordinates(points, name) for name in varying)
        steps = np.diff(y[np.argsort(x)])
        if len(set(x)) == len(x) and ((steps > 0).all() or (steps < 0).all()):
            return (min(varying, key=lambda name: is_text(points, name)),), []
    texts = [name for name in varying if is_text(points, name)]
    if len(varying) < 2 or (len(varying) == 2 and not texts):
        return tuple(varying), []
    held = texts[0] if texts else min(varying, key=lambda name: len({point.parameters[name] for point in points}))
    message = (
        f"{listing(varying)} vary, so there are tables but no plots; take a slice with --at, "
        f"as in --at {held}={written(points[0].parameters[held])}"
    )
    return (), [Notice("too-many-parameters", message)]


def read_off(points: Sequence[Point], axes: Sequence[str]) -> dict[str, Any]:
    """The fields of `Scan` that say what is excluded."""
    if not axes or is_text(points, axes[0]):
        return {}
    values = [coordinates(points, name) for name in axes]
    logarithmic = np.array([is_logarithmic(along) for along in values])
    places = np.column_stack([np.log(v) if log else v for v, log in zip(values, logarithmic, strict=True)])
    heights = {name: log_limit(limit) for name, limit in limits(points).items()}
    if len(axes) == 1:
        order = np.argsort(values[0])
        found = {name: _ranges(values[0][order], h[order], logarithmic[0]) for name, h in heights.items()}
        return {
            "crossings": {name: crossings for name, (crossings, _) in found.items()},
            "excluded": {name: ranges for name, (_, ranges) in found.items()},
        }

    def restored(line: Floats) -> Line:
        line[:, logarithmic] = np.exp(line[:, logarithmic])
        return tuple((x, y) for x, y in line.tolist())

    triangles = triangulate(places)
    triangles = triangles[np.array([point.error is None for point in points])[triangles].all(axis=1)]
    contours = {name: tuple(map(restored, zero_lines(places, triangles, h))) for name, h in heights.items()}
    return {"contours": contours, "triangles": triangles}


def triangulate(places: Floats) -> Ints:
    """The Delaunay triangles of points whose two ranges are scaled to one size, whatever the points' order."""
    from scipy.spatial import Delaunay, QhullError

    order = np.lexsort(places.T)
    unit = (places - places.min(axis=0)) / np.ptp(places, axis=0)
    try:
        triangles: Ints = order[Delaunay(unit[order]).simplices]
    except QhullError:
        return np.empty((0, 3), dtype=np.int64)
    a, b = unit[triangles[:, 1]] - unit[triangles[:, 0]], unit[triangles[:, 2]] - unit[triangles[:, 0]]
    has_area = np.abs(a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]) > 1e-13
    return np.compress(has_area, triangles, axis=0)


def zero_lines(places: Floats, triangles: Ints, heights: Floats) -> list[Floats]:
    """The lines on which the piecewise linear `heights` are 0. A closed one ends on its first point.

    On an edge from a to b, the zero lies at a + (b - a) h_a / (h_a - h_b).
    """
    below = heights < 0
    links: dict[Edge, list[Edge]] = defaultdict(list)
    for corners in np.sort(triangles[below[triangles].sum(axis=1) % 3 != 0]).tolist():
        i, j, k = corners
        one, other = ((a, b) for a, b in ((i, j), (j, k), (i, k)) if below[a] != below[b])
        links[one].append(other)
        links[other].append(one)
    lines = []
    for start in sorted(links, key=lambda edge: (len(links[edge]), edge)):
        path = [start]
        while links[path[-1]]:
            following = links[path[-1]].pop()
            links[following].remove(path[-1])
            path.append(following)
        if len(path) > 1:
            a, b = np.array(path).T
            share = heights[a] / (heights[a] - heights[b])
            lines.append(places[a] + share[:, None] * (places[b] - places[a]))
    return lines


def _ranges(x: Floats, heights: Floats, logarithmic: bool) -> tuple[tuple[float, ...], tuple[tuple[float, float], ...]]:
    """The zeros of `heights` over ascending x, and the ranges below 0. These also end at the last point known."""
    crossings: list[float] = []

    def end(inside: int, outside: int) -> float:
        if not 0 <= outside < len(x) or np.isnan(heights[outside]):
            return float(x[inside])
        a, b, share = x[inside], x[outside], heights[inside] / (heights[inside] - heights[outside])
        crossings.append(float(a * (b / a) ** share if logarithmic else a + share * (b - a)))
        return crossings[-1]

    changes = np.flatnonzero(np.diff(heights < 0, prepend=False, append=False)).reshape(-1, 2).tolist()
    ranges = tuple((end(first, first - 1), end(after - 1, after)) for first, after in changes)
    return tuple(crossings), ranges
