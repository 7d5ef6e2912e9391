"""The weights that are best under systematic errors (the paper's `swopt`, with a bound on their sign)."""

import numpy as np

from fraccount.arrays import Floats
from fraccount.errors import ComputationError

MOST_STEPS = 500
"""Each step settles which of many weights are 0, so that a handful is usual."""
MOST_HALVINGS = 60
"""A step that is halved more often is lost in the rounding."""


def solve(target: Floats, diagonal: Floats, factors: Floats, signs: Floats | float = 1.0) -> Floats:
    """The w that minimises w'Vw / 2 - target'w for V = diag(diagonal) + factors factors', with signs * w >= 0.

    A sign of 0 leaves that weight free. `diagonal` is positive. With y = factors' w, each weight is
    (target - factors y) / diagonal, or 0 where that has the wrong sign, and y minimises the strictly convex
    (y'y + sum diagonal w^2) / 2. Newton's method finds that minimum exactly, once it has the right set of zeros.
    """
    scale = np.sqrt(diagonal)
    aim, columns = target / scale, factors[:, factors.any(axis=0)] / scale[:, None]
    if columns.shape[1] > len(columns):  # Fewer columns give the same V.
        columns = np.linalg.qr(columns.T).R.T
    y = np.zeros(columns.shape[1])

    def bounded(y: Floats) -> Floats:
        free = aim - columns @ y
        return np.where(signs * free >= 0, free, 0.0)

    def cost(y: Floats) -> float:
        return float(y @ y + np.sum(bounded(y) ** 2))

    for _ in range(MOST_STEPS):
        active = signs * (aim - columns @ y) >= 0
        used = columns[active]
        step = np.linalg.solve(np.eye(len(y)) + used.T @ used, used.T @ aim[active]) - y
        if np.array_equal(signs * (aim - columns @ (y + step)) >= 0, active):
            return bounded(y + step) / scale
        before = cost(y)
        shorter = (y + step / 2**halvings for halvings in range(MOST_HALVINGS))
        better = next((trial for trial in shorter if cost(trial) < before), None)
        if better is None:  # no digit of the cost is left to gain
            return bounded(y) / scale
        y = better
    raise ComputationError("the optimal weights were not found; try --weights statistical")
