"""The errors and correlations of a fit, from its Hessian."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri

from fraccount.arrays import Floats, Mask
from fraccount.fitting.minimise import TOLERANCE
from fraccount.fitting.profile import Fitted
from fraccount.likelihood.derivatives import gradient, hessian

FIT_ERROR = math.sqrt(TOLERANCE)
"""How far a fitted value may be from the maximum, in its standard deviations."""
LARGE = 200
"""A larger matrix is first tried by Cholesky's method, which is ten times quicker than finding its eigenvalues."""
WALL = 1e-3
"""Where a fit holds a mean at 0, the errors are those at this share of its usual value, where they are still finite."""


@dataclass(frozen=True, eq=False)
class Covariance:
    """A parameter that is `pressed` against a bound counts as fixed for the others' errors. Its own error is the
    distance from the bound at which -2 ln L has risen by 1. One that was fixed or is discrete has the error 0."""

    fit: Fitted
    matrix: Floats
    errors: Floats
    pressed: Mask
    undetermined: Mask

    def error(self, place: int) -> float | None:
        """One parameter's error, or None if the data do not determine it."""
        return None if self.undetermined[place] else float(self.errors[place])

    @property
    def correlation(self) -> Floats:
        """The correlation matrix, with NaN for undetermined parameters."""
        units = np.where(self.undetermined, np.nan, 1 / np.maximum(self.errors, 1e-150))
        correlation = np.clip(self.matrix * units[:, None] * units, -1, 1)
        np.fill_diagonal(correlation, 1.0)
        return correlation


def covariance_of(fit: Fitted, fixed: Mask | None = None) -> Covariance:
    """The errors of a fit within the likelihood's bounds, in which the `fixed` parameters did not float."""
    likelihood, point, data = fit.likelihood, fit.point, fit.data
    free = (likelihood.low < likelihood.high) & (True if fixed is None else ~fixed)
    free[list(likelihood.constraints.penalties)] = False
    unpadded = replace(data, counts=data.counts - likelihood.padding)  # The barrier would hide a pressing gradient.
    slopes, curvatures = gradient(likelihood, point, unpadded), hessian(likelihood, point, data, WALL)
    room, slopes = np.where(slopes > 0, point - likelihood.low, likelihood.high - point), np.abs(slopes)
    pressed = free & (room < 1e-6 / np.maximum(slopes, 1e-100))
    unwalled = hessian(likelihood, point, data, math.inf) if pressed.any() else curvatures
    pressed &= slopes > 1e-3 * np.sqrt(np.abs(np.diagonal(unwalled))) + 1e-75
    free &= ~pressed
    matrix, undetermined = np.zeros(curvatures.shape), np.zeros(len(free), dtype=bool)
    # Many events make a true eigenvalue as small as the rounding of a degenerate one, so that these are sought apart.
    changes = likelihood.jacobian(point)[:, free & np.isinf(likelihood.constraints.widths)]
    changes = changes[data.seen[: likelihood.bins]] / np.maximum(np.abs(changes).max(axis=0), 1e-300)
    changes /= np.maximum(np.abs(changes).max(axis=1, keepdims=True, initial=0), 1e-300)
    degenerate = _pseudo_inverse(changes.T @ changes, 1e-10)[1].any()
    inner = np.ix_(free, free)
    matrix[inner], undetermined[free] = _pseudo_inverse(curvatures[inner], 1e-7 if degenerate else 1e-14)
    errors, rows = np.sqrt(np.diagonal(matrix)), unwalled[pressed]
    profiled = np.maximum(np.diagonal(unwalled)[pressed] - (rows @ matrix * rows).sum(axis=1), 0)
    errors[pressed] = 1 / (slopes[pressed] + np.sqrt(slopes[pressed] ** 2 + profiled))
    return Covariance(fit, matrix, errors, pressed, undetermined)


def _pseudo_inverse(matrix: Floats, least: float) -> tuple[Floats, Mask]:
    """The inverse within the directions of positive curvature, and the parameters that have a part in the others."""
    diagonal = np.diagonal(matrix)
    units = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    matrix = matrix * units[:, None] * units
    if len(matrix) > LARGE:
        factor, failed = dpotrf(matrix)
        inverse = np.zeros((1, 1)) if failed else np.triu(dpotri(factor)[0])
        if 0 < np.trace(inverse) < 1 / least:  # The trace bounds the inverse of the least eigenvalue.
            return (inverse + np.triu(inverse, 1).T) * units[:, None] * units, np.zeros(len(matrix), dtype=bool)
    values, vectors = np.linalg.eigh(matrix)
    firm = values > least
    scaled = vectors[:, firm] * units[:, None]
    return (scaled / values[firm]) @ scaled.T, (vectors[:, ~firm] ** 2).sum(axis=1) > 1e-6
