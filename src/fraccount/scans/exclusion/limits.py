"""Where a limit on the signal strength passes 1, between the points of a scan.

ln(limit) is interpolated: linearly between neighbours for one parameter, and by a smooth surface for two.
Nothing is extrapolated, and nothing is interpolated next to a point that failed.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from fraccount.arrays import Floats
from fraccount.results.scan import (
    BAND,
    Boundary,
    Line,
    Point,
    Surface,
    coordinates,
    is_logarithmic,
    is_text,
    limits,
    log_limit,
    theory_limits,
)
from fraccount.scans.exclusion.mesh import outline, smoothed, subdivide, triangulate, zero_lines
from fraccount.scans.exclusion.relations import Relation

_BOUNDARY_STEPS = 9
_BOUNDARY_MARGIN = 0.5
"""A boundary is followed this share of the points' range past them, so that it reaches the frame of a plot."""


def read_off(points: Sequence[Point], axes: Sequence[str], boundaries: Sequence[Relation] = ()) -> dict[str, Any]:
    """The fields of `Scan` that say what is excluded."""
    if not axes or is_text(points, axes[0]):
        return {}
    curves = {**limits(points), **theory_limits(points)}
    if len(axes) == 2:
        return _in_plane(_Plane(points, axes), curves, boundaries)
    x = coordinates(points, axes[0])
    order = np.argsort(x)
    found = {name: _ranges(x[order], log_limit(limit)[order], is_logarithmic(x)) for name, limit in curves.items()}
    return {
        "crossings": {name: crossings for name, (crossings, _) in found.items()},
        "excluded": {name: ranges for name, (_, ranges) in found.items()},
    }


class _Plane:
    """The points' `places` on the scales of their two axes, which may be logarithmic."""

    def __init__(self, points: Sequence[Point], axes: Sequence[str]) -> None:
        self.points, self.axes = points, axes
        self.places = np.column_stack([coordinates(points, name) for name in axes])
        self._logarithmic = np.array([is_logarithmic(along) for along in self.places.T])
        self.places[:, self._logarithmic] = np.log(self.places[:, self._logarithmic])

    def values(self, places: Floats) -> Floats:
        """The parameters at these places."""
        values = places.copy()
        values[:, self._logarithmic] = np.exp(values[:, self._logarithmic])
        return values

    def lines(self, found: Sequence[Floats]) -> tuple[Line, ...]:
        return tuple(tuple((x, y) for x, y in self.values(line).tolist()) for line in found)

    def gap(self, boundary: Relation, places: Floats) -> Floats:
        """The boundary's left side minus its right side at these places."""
        return boundary.gap({**self.points[0].parameters, **dict(zip(self.axes, self.values(places).T, strict=True))})


def _in_plane(plane: _Plane, curves: dict[str, Floats], boundaries: Sequence[Relation]) -> dict[str, Any]:
    triangles = triangulate(plane.places)
    triangles = triangles[np.array([point.error is None for point in plane.points])[triangles].all(axis=1)]
    if not len(triangles):
        return {"contours": dict.fromkeys(curves, ()), "triangles": triangles}
    mesh = subdivide(plane.places, triangles)
    places, fine = mesh.places, mesh.triangles
    heights = {name: smoothed(mesh, log_limit(y), (y > 0) & (y < np.inf)) for name, y in curves.items()}
    for inner, outer in pairwise(BAND[2:]):  # Each surface is made alone, and the band must stay in order.
        heights[outer] = np.maximum(heights[outer], heights[inner])
    for inner, outer in pairwise(BAND[2::-1]):
        heights[outer] = np.minimum(heights[outer], heights[inner])
    for boundary in boundaries:
        fine = fine[~_is_beyond(plane, boundary, places)[fine].any(axis=1)]
    return {
        "contours": {name: plane.lines(zero_lines(places, fine, h)) for name, h in heights.items()},
        "triangles": triangles,
        "surface": Surface(plane.values(places), fine, np.array(outline(fine)), heights, mesh.corners, mesh.weights),
        "boundaries": tuple(Boundary(one.label, _boundary_lines(plane, one)) for one in boundaries),
    }


def _is_beyond(plane: _Plane, boundary: Relation, places: Floats) -> Any:
    """Which places lie on a side of the boundary that has no point."""
    at_points, gaps = plane.gap(boundary, plane.places), plane.gap(boundary, places)
    rounding = 1e-9 * np.abs(at_points[np.isfinite(at_points)]).max(initial=0)
    return ((gaps > rounding) & ~(at_points > rounding).any()) | ((gaps < -rounding) & ~(at_points < -rounding).any())


def _boundary_lines(plane: _Plane, boundary: Relation) -> tuple[Line, ...]:
    steps = np.linspace(-_BOUNDARY_MARGIN, 1 + _BOUNDARY_MARGIN, _BOUNDARY_STEPS)
    frame = plane.places.min(axis=0) + np.ptp(plane.places, axis=0) * np.array([(x, y) for x in steps for y in steps])
    mesh = subdivide(frame, triangulate(frame))
    gaps = plane.gap(boundary, mesh.places)
    return plane.lines(zero_lines(mesh.places, mesh.triangles[np.isfinite(gaps)[mesh.triangles].all(axis=1)], gaps))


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
