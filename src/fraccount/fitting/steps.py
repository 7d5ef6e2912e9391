"""Newton steps that stay within bounds and lead downhill where the Hessian is not positive."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dposv

from fraccount.arrays import Floats, Mask

_RIDGE = 1e-13
"""Added to the unit diagonal, so that a direction that nothing determines gets no step."""
_IDLE = 1e-150
"""A parameter with less curvature acts only through a factor of 0, such as the signal's at strength 0."""
_NEAR = 0.1
"""Below this promise, a Hessian that is not positive may belong to a saddle, and is looked at closely."""


@dataclass(frozen=True, eq=False)
class Information:
    """For each row, the matrix F'F + diag(`diagonal`) of the `factors` F, which is never negative."""

    factors: Floats
    diagonal: Floats

    def dense(self) -> Floats:
        """The matrices themselves."""
        matrices = self.factors.transpose(0, 2, 1) @ self.factors
        matrices.reshape(len(matrices), -1)[:, :: matrices.shape[1] + 1] += self.diagonal
        return matrices


def rough_steps(gradients: Floats, convex: Information, below: Floats, above: Floats) -> tuple[Floats, Floats]:
    """Like `bounded_steps` without bends. For few factors it takes Woodbury's identity, and forms no large matrix."""
    factors = convex.factors
    if 2 * factors.shape[1] > factors.shape[2]:
        return bounded_steps(gradients, convex.dense(), None, below, above)
    diagonal = convex.diagonal + 1e-7 * (factors**2).sum(axis=1)
    moving, pinned = _moving(gradients, below, above) & (diagonal > _IDLE), np.zeros(gradients.shape)
    for attempt in range(3):
        inverse = np.where(moving, 1 / diagonal, 0.0)
        steps = pinned - inverse * gradients
        spread = factors * inverse[:, None]
        small = spread @ factors.transpose(0, 2, 1) + np.eye(factors.shape[1])
        steps -= (_solve(small, (factors @ steps[:, :, None])[:, :, 0])[0][:, None] @ spread)[:, 0]
        if attempt == 0:
            promised = -(steps * gradients).sum(axis=1)
        outside = moving & ((steps < below) | (steps > above))
        if not outside.any():
            break
        moving, pinned = moving & ~outside, np.where(outside, np.clip(steps, below, above), pinned)
    return steps * (1 + 1e-15), promised


def bounded_steps(
    gradients: Floats, convex: Floats, bends: Floats | None, below: Floats, above: Floats
) -> tuple[Floats, Floats]:
    """For each row, a step between `below` and `above` towards the minimum of g'x + x'Hx / 2, and g' H^-1 g.

    H is `convex` + `bends`, or `convex` alone where the sum is not positive. A parameter that its gradient presses
    against a bound stays there.
    """
    width = gradients.shape[1]
    diagonal = np.diagonal(convex, axis1=1, axis2=2)
    units = np.where(_moving(gradients, below, above) & (diagonal > _IDLE), 1 / np.sqrt(diagonal), 0.0)
    scaling = units[:, :, None] * units[:, None]

    def scaled(matrices: Floats, scaling: Floats, units: Floats) -> Floats:
        matrices = matrices * scaling
        matrices.reshape(len(matrices), -1)[:, :: width + 1] += (units == 0) + _RIDGE
        return matrices

    hessians, downhill = scaled(convex if bends is None else convex + bends, scaling, units), -gradients * units
    steps, solved = _solve(hessians, downhill)
    if (rows := np.flatnonzero(~solved)).size:
        safe = scaled(convex[rows], scaling[rows], units[rows])
        steps[rows], solved[rows] = _solve(safe, downhill[rows])
        near = ~solved[rows] | ((steps[rows] * downhill[rows]).sum(axis=1) < _NEAR)
        near &= np.isfinite(hessians[rows]).all(axis=(1, 2))
        hessians[rows[~near]], rows = safe[~near], rows[near]
        hessians[rows], downhill[rows] = _mirrored(hessians[rows], downhill[rows])
        steps[rows], solved[rows] = _solve(hessians[rows], downhill[rows])
    promised = np.where(solved, (steps * downhill).sum(axis=1), np.nan)
    outside = (steps * units < below) | (steps * units > above)
    for row in np.flatnonzero(outside.any(axis=1) & solved):
        unit = np.where(units[row] > 0, units[row], 1.0)
        steps[row] = _within(hessians[row], downhill[row], steps[row], below[row] / unit, above[row] / unit)
        promised[row] = steps[row] @ downhill[row]
    # A step to a bound goes slightly beyond it, so that the clipped point lies exactly there.
    return steps * units * (1 + 1e-15), promised


def _moving(gradients: Floats, below: Floats, above: Floats) -> Mask:
    return (below < above) & ~(((below >= 0) & (gradients > 0)) | ((above <= 0) & (gradients < 0)))


def _solve(matrices: Floats, vectors: Floats) -> tuple[Floats, Mask]:
    """The solutions, and which matrices are positive."""
    if matrices.shape[1] == 1:
        return vectors / matrices[:, 0], matrices[:, 0, 0] > 0
    solutions, failures = np.empty(vectors.shape), np.empty(len(vectors))
    for row, (matrix, vector) in enumerate(zip(matrices, vectors, strict=True)):
        _, solutions[row], failures[row] = dposv(matrix.T, vector, lower=1)
    return solutions, (failures == 0) & np.isfinite(solutions).all(axis=1)


def _mirrored(hessians: Floats, downhill: Floats) -> tuple[Floats, Floats]:
    """The Hessians with positive eigenvalues, and a slope that leads off a saddle where they were clearly negative."""
    values, vectors = np.linalg.eigh(hessians)
    lowest = vectors[:, :, 0] * np.where((vectors[:, :, 0] * downhill).sum(axis=1) < 0, -1, 1)[:, None]
    push = np.where(values[:, :1] < -1e-3, -0.2 * values[:, :1], 0)
    return (vectors * np.maximum(np.abs(values), 1e-9)[:, None]) @ vectors.transpose(0, 2, 1), downhill + push * lowest


def _within(hessian: Floats, downhill: Floats, target: Floats, below: Floats, above: Floats) -> Floats:
    """The minimum of the parabola within the bounds, by exchanging the parameters that rest on them.

    Should that go in circles, it is the best step that was met.
    """
    side = np.zeros(len(target))
    best = np.clip(downhill / max(1.0, float(downhill @ hessian @ downhill / (downhill @ downhill))), below, above)
    for _ in range(12):
        step = np.clip(target, below, above)
        if step @ (hessian @ step / 2 - downhill) < best @ (hessian @ best / 2 - downhill):
            best = step
        pressed = side * (downhill - hessian @ target) > 0
        sides = np.where(side == 0, 1.0 * (target > above) - (target < below), side * pressed)
        if (sides == side).all():
            break
        side, free = sides, sides == 0
        target = np.where(free, 0.0, np.where(side > 0, above, below))
        if free.any():
            target[free] = dposv(hessian[np.ix_(free, free)], (downhill - hessian @ target)[free])[1]
    return best
