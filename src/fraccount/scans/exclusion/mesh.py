"""Triangles over scattered points, a smooth surface on them, and the lines where that is 0. No physics here."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from fraccount.arrays import Floats, Ints, Mask

Edge = tuple[int, int]

FINEST = 8
"""A triangle's side is cut into at most so many pieces, which looks smooth in print."""
FINE_TRIANGLES = 20_000
"""Dense grids are cut less, so that there are at most so many small triangles. Past a quarter of that, not at all."""
_BLUNTNESS = 0.1
"""The radius of a cone's tip, in usual distances between points. Less leaves cusps, and more overshoots."""
_GAP = 2.0
"""An outer side that is so many times longer than the usual side may bridge a place without points."""
_OBTUSE = math.cos(math.radians(120))


@dataclass(frozen=True, eq=False)
class Mesh:
    """Small triangles inside large ones. `weights` give each small corner as a mixture of three of the `points`."""

    points: Floats
    corners: Ints
    weights: Floats
    triangles: Ints

    @property
    def places(self) -> Floats:
        """The small triangles' corners."""
        return self.linear(self.points)

    def linear(self, values: Floats) -> Floats:
        """The values of the points, interpolated linearly to the small corners."""
        mixed: Floats = np.einsum("ij,ij...->i...", self.weights, values[self.corners])
        return mixed


def triangulate(places: Floats) -> Ints:
    """The Delaunay triangles of points whose two ranges are scaled to one size, whatever the points' order.

    Triangles that span a bay of the grid, where nothing was computed, are left out.
    """
    from scipy.spatial import Delaunay, QhullError

    order, unit = np.lexsort(places.T), _unit(places)
    try:
        triangles: Ints = order[Delaunay(unit[order]).simplices]
    except QhullError:
        return np.empty((0, 3), dtype=np.int64)
    a, b = unit[triangles[:, 1]] - unit[triangles[:, 0]], unit[triangles[:, 2]] - unit[triangles[:, 0]]
    has_area = np.abs(a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]) > 1e-13
    return _without_bays(unit, np.compress(has_area, triangles, axis=0))


def outline(triangles: Ints) -> list[Edge]:
    """The sides that belong to one triangle only."""
    sides = Counter(side for corners in np.sort(triangles).tolist() for side in combinations(corners, 2))
    return [side for side, count in sides.items() if count == 1]


def _without_bays(unit: Floats, triangles: Ints) -> Ints:
    """Peel off the flat triangles on long outer sides, as long as their third corner lies inside the grid."""
    if not len(triangles):
        return triangles
    following, preceding = (unit[np.roll(triangles, shift, axis=1)] - unit[triangles] for shift in (-1, 1))
    cosines = (following * preceding).sum(axis=2) / np.hypot(*following.T).T / np.hypot(*preceding.T).T
    opposite = np.hypot(*(following - preceding).T).T
    flat = np.argwhere((cosines < _OBTUSE) & (opposite > _GAP * np.median(opposite)))
    waiting = defaultdict(list)
    for row, apex in flat.tolist():
        waiting[frozenset(np.delete(triangles[row], apex).tolist())].append((row, int(triangles[row, apex])))
    sides = sorted(outline(triangles), key=lambda side: sorted(unit[list(side)].tolist()))
    outer, kept = {corner for side in sides for corner in side}, np.ones(len(triangles), dtype=bool)
    while sides:
        one, other = sides.pop()
        for row, apex in waiting.get(frozenset((one, other)), ()):
            if kept[row] and apex not in outer:
                kept[row] = False
                outer.add(apex)
                sides += [(one, apex), (other, apex)]
    return np.compress(kept, triangles, axis=0)


def subdivide(points: Floats, triangles: Ints) -> Mesh:
    """Each triangle cut into equal small ones."""
    cuts = min(FINEST, max(1, math.isqrt(FINE_TRIANGLES // max(len(triangles), 1))))
    lattice = [(i, j) for i in range(cuts + 1) for j in range(cuts + 1 - i)]
    number = {place: index for index, place in enumerate(lattice)}
    up = [((i, j), (i + 1, j), (i, j + 1)) for i, j in lattice if i + j < cuts]
    down = [((i + 1, j), (i + 1, j + 1), (i, j + 1)) for i, j in lattice if i + j < cuts - 1]
    small = np.array([[number[place] for place in corners] for corners in up + down])
    shares = np.tile([(cuts - i - j, i, j) for i, j in lattice], (len(triangles), 1))
    corners = np.repeat(triangles, len(lattice), axis=0)
    # Neighbours share the small corners on their common side: the same shares of the same points.
    keys = np.sort(np.where(shares > 0, corners * (cuts + 1) + shares, 0), axis=1)
    _, first, merged = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    fine = merged.reshape(len(triangles), len(lattice))[:, small].reshape(-1, 3)
    corners = np.where(shares > 0, corners, corners[np.arange(len(shares)), shares.argmax(axis=1)][:, None])
    return Mesh(points, corners[first], shares[first] / cuts, fine)


def smoothed(mesh: Mesh, heights: Floats, usable: Mask) -> Floats:
    """The heights on the small corners: a surface through all points, without the creases of the triangles.

    It is a plane plus a sum of blunt cones c_i sqrt(|x - x_i|^2 + r^2) on the `usable` points (Hardy's multiquadric).
    With a small r, that overshoots less beside a cliff than a cubic does. Next to the other points, the heights are
    linear. So they are wherever the surface would have an island or a hole that no point supports.
    """
    from scipy.interpolate import RBFInterpolator
    from scipy.spatial import KDTree

    linear, unit = mesh.linear(heights), _unit(mesh.points)
    between = usable[mesh.corners].all(axis=1) & (mesh.weights.max(axis=1) < 1)
    if not between.any() or np.linalg.matrix_rank(unit[usable] - unit[usable][0]) < 2:
        return linear
    surface = linear.copy()
    radius = _BLUNTNESS * np.median(KDTree(unit).query(unit, k=[2])[0])
    cones = RBFInterpolator(unit[usable], heights[usable], kernel="multiquadric", epsilon=1 / radius, degree=1)
    surface[between] = cones(mesh.linear(unit)[between])
    return np.where(_unsupported(mesh, surface < 0), linear, surface)


def _unsupported(mesh: Mesh, below: Mask) -> Mask:
    """The small corners in regions of one sign that hold none of the points."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    one, other = mesh.triangles.ravel(), np.roll(mesh.triangles, 1, axis=1).ravel()
    joined = below[one] == below[other]
    links = coo_array((np.ones(joined.sum()), (one[joined], other[joined])), shape=(len(below), len(below)))
    regions = connected_components(links, directed=False)[1]
    return ~np.isin(regions, regions[mesh.weights.max(axis=1) == 1])


def _unit(places: Floats) -> Floats:
    unit: Floats = (places - places.min(axis=0)) / np.ptp(places, axis=0)
    return unit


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
