"""How the toys' r scatters about a plane: where the fits move them, also farther than any that has been seen.

All distances and moves are in standard deviations of X, and are positive into the tail.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from fraccount.arrays import Floats

FEWEST_TOYS = 16
"""Fewer fitted toys than this say too little about the threshold."""
INSIDE = 0.5
"""Toys that lie deeper in the tail say nothing about those that could enter it."""
EXTREMES = 1.5
"""Of n moves, so many times sqrt(n) are the largest, from which the rarer ones are extrapolated."""


@dataclass(frozen=True)
class Line:
    """The straight line of r against the distance, and the toys' scatter about it as a distance."""

    intercept: float
    slope: float
    blur: float

    @classmethod
    def through(cls, distances: Floats, roots: Floats) -> Self | None:
        """By least squares. None if the toys are too few, or r does not rise."""
        if (count := len(roots)) < FEWEST_TOYS:
            return None
        x_mean, r_mean = float(distances.sum()) / count, float(roots.sum()) / count
        x, r = distances - x_mean, roots - r_mean
        if not (slope := float(x @ r) / (float(x @ x) or math.inf)) > 0:
            return None
        return cls(r_mean - slope * x_mean, slope, math.sqrt(max(float(r @ r) / slope**2 - float(x @ x), 0.0) / count))

    def distance(self, root: float) -> float:
        """Where the line has this r."""
        return (root - self.intercept) / self.slope


@dataclass(frozen=True, eq=False)
class Scatter:
    """The usual `moves` in ascending order, each with the `share` of toys that moved farther.

    Beyond the last, moves become rarer by a factor e for each `decay`, as peaks over a threshold do. No Gaussian would
    serve: they are often skew, with a long tail in some models and a sharp end in others. Outside the tail, up to the
    distance `farthest`, their mean follows a parabola of this `bend`.
    """

    moves: Floats
    shares: Floats
    decay: float
    bend: float
    farthest: float

    @classmethod
    def of(cls, distances: Floats, moves: Floats) -> Self:
        """From the moves of at least FEWEST_TOYS toys at these distances."""
        if np.count_nonzero(used := distances < INSIDE) >= FEWEST_TOYS:
            distances, moves = distances[used], moves[used]
        squares, count = np.minimum(distances, 0) ** 2, len(moves)
        bend = float(squares @ moves) / (float(squares @ squares) or 1.0)
        moves, usual = np.sort(moves - bend * squares), count - int(EXTREMES * math.sqrt(count))
        decay, shares = float(moves[usual:].mean() - moves[usual - 1]), (count - 1 - np.arange(usual)) / count
        return cls(moves[:usual], shares, max(decay, 1e-9), bend, min(float(distances.min()), 0.0))

    def reaching(self, threshold: float, distances: Floats) -> Floats:
        """The probability that a toy at each distance has its fit beyond the threshold's."""
        needed = threshold - distances - self.bend * np.clip(distances, self.farthest, 0) ** 2
        beyond = np.maximum(needed - self.moves[-1], 0) / self.decay
        return np.asarray(np.interp(needed, self.moves, self.shares, left=1.0) * np.exp(-beyond))
