"""The gradient and the Hessian of -ln L, as dense arrays. The fits themselves need neither in this form."""

import numpy as np

from fraccount.arrays import Floats
from fraccount.bounds import MAX_COVARIANCE
from fraccount.errors import InputError
from fraccount.likelihood.likelihood import SOFTNESS, Data, Likelihood

STEP = 1e-4
"""The step of a central difference of exact first derivatives, in standard deviations. It leaves eight digits."""


def gradient(likelihood: Likelihood, point: Floats, data: Data) -> Floats:
    """J'(1 - n / m), and the constraints' slopes."""
    constraints, residuals = likelihood.constraints, _residuals(likelihood, point, data)[0]
    found = likelihood.tables.gradients(point[None], residuals[: likelihood.bins], SOFTNESS)[0]
    found += (point - data.centres[0]) * constraints.precisions(point, data.centres[0])
    found[constraints.counted] += constraints.taus * residuals[likelihood.bins :]
    return np.asarray(found + likelihood.terms.truncations(point)[1])


def hessian(likelihood: Likelihood, point: Floats, data: Data, wall: float = 0.0) -> Floats:
    """J' (n / m^2) J + sum (1 - n / m) d2m, and the constraints' curvatures.

    Where a fit holds the mean of an empty bin at 0, that wall is as steep as if the mean were `wall` of its usual
    value.
    """
    if len(point) > MAX_COVARIANCE:
        raise InputError(
            f"{likelihood.model.where}the errors of {len(point)} parameters need too large a matrix (at most "
            f"{MAX_COVARIANCE}); use coarser bins, or hold the bins' own parameters with --fix"
        )
    constraints, bins = likelihood.constraints, likelihood.bins
    residuals, means = _residuals(likelihood, point, data)
    walled = np.where(data.counts[0] > 0, means, np.maximum(means, wall * likelihood.usual))
    weights = (1 - residuals) / walled * data.seen
    diagonal = constraints.precisions(point, data.centres[0]) + likelihood.terms.truncations(point)[2]
    diagonal[constraints.counted] += constraints.taus**2 * weights[bins:]
    jacobian = likelihood.jacobian(point)
    information = (1 / np.maximum(means[:bins], likelihood.usual[:bins])) @ jacobian**2 + diagonal
    sigmas = np.minimum(1 / np.sqrt(np.maximum(information, 1e-200)), np.maximum(np.abs(point), 1))
    jacobian *= np.sqrt(weights[:bins, None])
    found: Floats = jacobian.T @ jacobian + _curvature(likelihood, point, residuals[:bins], STEP * sigmas)
    found[np.diag_indices_from(found)] += diagonal
    return found


def _residuals(likelihood: Likelihood, point: Floats, data: Data) -> tuple[Floats, Floats]:
    """1 - n / m, and the padded means m."""
    means = np.maximum(likelihood.means(point) + likelihood.padding, 1e-3 * likelihood.padding)
    return (1 - (data.counts[0] + likelihood.padding) / means) * data.seen, means


def _curvature(likelihood: Likelihood, point: Floats, residuals: Floats, steps: Floats) -> Floats:
    """The second derivatives of the sum of residuals * means. Parameters of different bins are stepped together."""
    layout, size = likelihood.layout, len(point)
    own, bin_of = layout.column_of[:size] < 0, layout.bin_of[:size]
    steps = np.maximum(steps, 1e3 * np.spacing(np.abs(point)))
    steps[list(likelihood.constraints.penalties)] = 0.0

    def change(step: Floats) -> Floats:
        above, below = likelihood.tables.gradients(np.array([point + step, point - step]), residuals, SOFTNESS)
        return np.where(np.isfinite(above - below), (above - below) / 2, 0.0)

    found = np.zeros((size, size))
    for place in np.flatnonzero(~own & (steps > 0)):
        found[place] = change(steps * (np.arange(size) == place)) / steps[place]
    found[np.ix_(own, ~own)] = found[np.ix_(~own, own)].T
    left = np.flatnonzero(own & (steps > 0))
    while left.size:
        first = left[np.unique(bin_of[left], return_index=True)[1]]
        stepped = np.full(layout.bins, -1)
        stepped[bin_of[first]] = first
        partners = np.flatnonzero(own & (stepped[bin_of] >= 0))
        rows = stepped[bin_of[partners]]
        found[rows, partners] = change(steps * np.isin(np.arange(size), first))[partners] / steps[rows]
        left = np.setdiff1d(left, first)
    return (found + found.T) / 2
