"""The global p-value from the points at which experiments without signal pass a few levels of significance.

Past what the experiments resolve, it follows Gross and Vitells: the mean Euler characteristic of the region above the
local significance z is p(z) + exp(-z^2 / 2) (N1 + N2 z), with N2 = 0 along a line, where it counts upcrossings.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from fraccount.arrays import Floats, Ints

Bits = NDArray[np.uint8]
"""Packed truth values, [points, experiments / 8]: whether an experiment passes a level at a point."""

RESOLVED = 10
"""With fewer experiments than this at the observed level, their share is too rough."""


@dataclass(frozen=True)
class Estimate:
    """A global p-value, its absolute sampling error, how it was found, and the experiments that reach the data."""

    p: float
    error: float
    method: str
    exceeding: int


def reference_levels(toys: int) -> tuple[float, float]:
    """The local p-values at which regions are counted: the smallest that the toys resolve well, and a larger one."""
    small = min(max(100 / toys, 1e-3), 0.05)
    return small, min(20 * small, 0.25)


def cells_of(line: Ints | None, triangles: Ints | None) -> list[Ints]:
    """The vertices, edges and faces that join the points, one row each; none if the points span no line or plane."""
    if line is not None:
        return [line[:, None], np.column_stack([line[:-1], line[1:]])]
    if triangles is None or not len(triangles):
        return []
    edges = np.unique(np.sort(triangles[:, [[0, 1], [1, 2], [0, 2]]].reshape(-1, 2)), axis=0)
    return [np.unique(triangles)[:, None], edges, triangles]


def estimate(local: float, observed: Bits, references: Sequence[Bits], cells: Sequence[Ints], toys: int) -> Estimate:
    """The probability that some point reaches the `local` p-value.

    It lies between that and the number of points times that, and an estimate is kept within these bounds.
    """
    exceeding = int(np.bitwise_count(np.bitwise_or.reduce(observed)).sum())
    most = min(len(observed) * local, 1.0)
    if exceeding >= min(RESOLVED, toys):
        share = (exceeding + 0.5) / (toys + 1)
        return Estimate(max(exceeding / toys, local), math.sqrt(share * (1 - share) / toys), "toys", exceeding)
    if local > 0 and cells and (further := _extrapolated(local, references, cells, toys)) is not None:
        mean, error = max(float(further.mean()), 0.0), float(further.std() / math.sqrt(toys))
        p = local - (1 - local) * math.expm1(-mean)
        return Estimate(min(p, most), error * math.exp(-mean), "upcrossings", exceeding)
    return Estimate(most, 0.0, "bound", exceeding)


def _extrapolated(local: float, references: Sequence[Bits], cells: Sequence[Ints], toys: int) -> Floats | None:
    """Each experiment's estimate of exp(-z^2 / 2) (N1 + N2 z) at the observed z.

    A level's own z comes from how often it is passed, which with few events is less often than was aimed at.
    """
    heights, counts = [], []
    for bits in references[: len(cells) - 1]:
        passed = sum(np.unpackbits(row, count=toys).astype(np.int64) for row in bits) / len(bits)
        if not 0 < (share := float(np.mean(passed))) < 0.5:
            return None
        heights.append(-NormalDist().inv_cdf(share))
        counts.append((_characteristic(bits, cells, toys) - passed) * math.exp(heights[-1] ** 2 / 2))
    z = -NormalDist().inv_cdf(min(local, 0.5))
    scaled: Floats = counts[0]
    if len(heights) == 2:
        if heights[0] - heights[1] < 0.1:
            return None
        slope = (counts[0] - counts[1]) / (heights[0] - heights[1])
        scaled = scaled + (z - heights[0]) * slope * (slope.mean() > 0)
    return scaled * math.exp(-z * z / 2)


def _characteristic(bits: Bits, cells: Sequence[Ints], toys: int) -> Ints:
    """Vertices - edges + faces of each experiment's region above a level."""
    total = np.zeros(toys, dtype=np.int64)
    for dimension, rows in enumerate(cells):
        for corners in rows:
            inside = np.unpackbits(np.bitwise_and.reduce(bits[corners]), count=toys)
            (np.subtract if dimension % 2 else np.add)(total, inside, out=total)
    return total
