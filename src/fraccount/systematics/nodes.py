"""Fixed points with shares that stand for a unit Gaussian in any number of dimensions."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from fraccount.arrays import Floats, Ints

REPLICAS = 8
"""The root mean square of so many estimates about their mean is 2.6 standard errors of that mean."""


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


def cloud(step: float, reach: float, directions: Floats, ranks: Ints) -> Nodes:
    """A grid along the first of the orthonormal `directions` (rows), with quasi-random points across it.

    Each replica has a grid of this step, and its own shift of a Kronecker sequence that runs along the grid. Every
    point comes with its mirror image, which cancels what is linear across. The other directions get the sequence's
    best coordinates. `ranks` chooses each dimension's coordinate, so that it can stay the same in another model.
    """
    count = 2 * math.ceil(reach / step)
    index, replica = np.divmod(np.arange(count * REPLICAS), REPLICAS)
    z = step * (index - count / 2 + (replica + 0.5) / REPLICAS)
    coordinates = np.concatenate([np.arange(len(directions) - 1), 2 + ranks])
    shifts = np.random.default_rng(0).random((coordinates.max() + 1, REPLICAS))[coordinates].T
    turns = (index - count // 2)[:, None] * _irrationals(coordinates.max() + 1)[coordinates] + shifts[replica]
    chosen, across = np.hsplit(ndtri(np.clip(turns % 1, 1e-12, 1 - 1e-12)), [len(directions) - 1])
    across += chosen @ directions[1:] - across @ directions.T @ directions
    along = z[:, None] * directions[0]
    return Nodes(np.vstack([along + across, along - across]), _shares(np.tile(z, 2), np.tile(replica, 2)))


def _shares(z: Floats, parts: Ints) -> Floats:
    rows = np.exp(-(z**2) / 2) * np.vstack([np.ones(len(z)), parts == np.arange(parts.max() + 1)[:, None]])
    shares: Floats = rows / rows.sum(axis=1, keepdims=True)
    return shares


def _irrationals(count: int) -> Floats:
    """The golden ratio, and the roots of the primes but 5."""
    prime = np.ones(16 * count + 32, dtype=bool)
    prime[:2] = False
    for factor in range(2, math.isqrt(len(prime)) + 1):
        prime[factor * factor :: factor] = False
    prime[5] = False
    roots: Floats = np.append((1 + math.sqrt(5)) / 2, np.sqrt(np.flatnonzero(prime)))[:count]
    return roots % 1
