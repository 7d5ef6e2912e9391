"""Fixed points with shares that stand for a unit Gaussian in any number of dimensions."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from fraccount.arrays import Floats, Ints

REPLICAS = 8
"""The root mean square of so many estimates about their mean is 2.6 standard errors of that mean."""
FURTHER = 4
"""The most directions across the lattice that can be favoured."""
EDGE = 1e-12
"""Quasi-random fractions are kept this far from 0 and 1, which is 7 sigmas."""


@dataclass(frozen=True, eq=False)
class Nodes:
    """`points` as rows. The first row of `shares` is the estimate, and each further one uses a part of the points."""

    points: Floats
    shares: Floats


def line(step: float, reach: float) -> Nodes:
    """The trapezoidal rule, whose error for a smooth function falls faster than any power of the step."""
    half = math.ceil(reach / step)
    z = step * np.arange(-half, half + 1.0)
    return Nodes(z[:, None], _shares(z, np.arange(len(z)) % 2))


def cloud(cell: float, reach: float, directions: Floats, further: Floats, ranks: Ints) -> Nodes:
    """A lattice with this `cell` along one or two orthonormal `directions` (rows), and quasi-random points across.

    Each replica has its own shift of the lattice, which in a plane is the golden one and is cut to a disc, and of a
    Kronecker sequence that runs along it. Every point comes with its mirror image, which cancels what is linear
    across. The `further` directions get the sequence's best coordinates. `ranks` chooses each dimension's
    own coordinate, so that it can stay the same in another model.
    """
    plane = len(directions) == 2
    step = cell / (2 * reach) if plane else cell
    half = math.ceil(reach / step)
    index, replica = np.divmod(np.arange(-half * REPLICAS, half * REPLICAS), REPLICAS)
    shifts = np.random.default_rng(0).random((ranks.max() + 2 + FURTHER, REPLICAS)).T
    turns = _irrationals(ranks.max() + 2 + FURTHER)
    z = (step * (index + (replica + 0.5) / REPLICAS))[:, None]
    if plane:
        z = np.column_stack([z, reach * (2 * ((index * turns[0] + shifts[replica, 0]) % 1) - 1)])
        inside = np.linalg.norm(z, axis=1) < reach
        z, index, replica = z[inside], index[inside], replica[inside]
    along, radii = z @ directions, np.linalg.norm(z, axis=1)
    if len(directions) == len(ranks):
        return Nodes(along, _shares(radii, replica))
    used = np.concatenate([1 + np.arange(len(further)), 1 + FURTHER + ranks])
    drawn = ndtri(np.clip((index[:, None] * turns[used] + shifts[:, used][replica]) % 1, EDGE, 1 - EDGE))
    chosen, across = np.hsplit(drawn, [len(further)])
    # Replace the parts along the further directions by the best coordinates, and drop those along the lattice.
    across += (chosen - across @ further.T) @ further - across @ directions.T @ directions
    return Nodes(np.vstack([along + across, along - across]), _shares(np.tile(radii, 2), np.tile(replica, 2)))


def count(cell: float, reach: float, directions: int, dimensions: int) -> float:
    """About how many nodes a `line` in one dimension has, or a `cloud` in more."""
    lattice = (math.pi * reach**2 if directions == 2 else 2 * reach) / cell
    return lattice if dimensions < 2 else lattice * REPLICAS * (2 if dimensions > directions else 1)


def _shares(z: Floats, parts: Ints) -> Floats:
    rows = np.exp(-(z**2) / 2) * np.vstack([np.ones(len(z)), parts == np.arange(parts.max() + 1)[:, None]])
    shares: Floats = rows / rows.sum(axis=1, keepdims=True)
    return shares


def _irrationals(count: int) -> Floats:
    """The golden ratio, and the roots of the primes but 5, which that ratio already holds."""
    prime = np.ones(16 * count + 32, dtype=bool)  # The n-th prime is below 16 n up to a million.
    prime[:2] = False
    for factor in range(2, math.isqrt(len(prime)) + 1):
        prime[factor * factor :: factor] = False
    prime[5] = False
    roots: Floats = np.append((1 + math.sqrt(5)) / 2, np.sqrt(np.flatnonzero(prime)))[:count]
    return roots % 1
