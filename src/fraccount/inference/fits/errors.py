"""The errors and correlations of a fit, from its Hessian."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fraccount.arrays import Floats, Mask
from fraccount.errors import Notice, listing
from fraccount.fitting.newton import TOLERANCE
from fraccount.fitting.profile import Fitted, pseudo_inverse
from fraccount.results.fit import FittedParameter

FIT_ERROR = math.sqrt(TOLERANCE)
"""How far a fitted value may be from the maximum, in its standard deviations."""


@dataclass(frozen=True, eq=False)
class Errors:
    """A parameter that is `pressed` against a bound counts as held for the others' errors. Its own error is the
    distance from the bound at which -2 ln L has risen by 1. The strength comes first in every array."""

    fit: Fitted
    covariance: Floats
    errors: Floats
    pressed: Mask
    undetermined: Mask

    def of(self, place: int) -> float | None:
        """One parameter's error, or None if the data do not determine it."""
        return None if self.undetermined[place] else float(self.errors[place])

    @cached_property
    def at_edge(self) -> bool:
        """Whether the strength rests on its bound, or a rate of 0 keeps it from going lower."""
        likelihood = self.fit.likelihood
        background = likelihood.means(np.append(0.0, self.fit.point[1:])[None])[0]
        empty = (self.fit.means < 1e3 * likelihood.padding) & self.fit.data.seen
        emptied = self.fit.mu < 0 and (empty & (background > 1e5 * likelihood.padding)).any()
        bare = abs(self.fit.mu) < 1e-4 * likelihood.scale and (empty & likelihood.has_signal).any()
        return bool(self.pressed[0] or emptied or bare)

    @cached_property
    def parameters(self) -> dict[str, FittedParameter]:
        """The nuisance parameters by name."""
        likelihood, found = self.fit.likelihood, {}
        for place, parameter in list(enumerate(likelihood.parameters))[1:]:
            value, error, width = float(self.fit.point[place]), self.of(place), float(likelihood.widths[place])
            offset = value - float(likelihood.priors[place])
            if parameter.sigma_below is not None:
                width = parameter.sigma_below if offset < 0 else parameter.sigma
            pull, constraint = (None, None) if math.isinf(width) else (offset / width, error and error / width)
            found[parameter.name] = FittedParameter(value, error, pull, constraint, bool(self.pressed[place]))
        return found

    @property
    def correlation(self) -> Floats:
        """The correlation matrix, with NaN for undetermined parameters."""
        units = np.where(self.undetermined, np.nan, 1 / np.maximum(self.errors, 1e-150))
        correlation = np.clip(self.covariance * units[:, None] * units, -1, 1)
        np.fill_diagonal(correlation, 1.0)
        return correlation

    @property
    def notices(self) -> Iterator[Notice]:
        """The warnings for errors that do not mean what they usually do."""
        names = np.array(["the signal strength", *map(repr, self.parameters)])
        if self.at_edge:
            message = (
                f"The signal strength rests at {self.fit.mu:.4g}, the least that the input or its rates allow. "
                "The other parameters' errors and impacts are those at this edge."
            )
            yield Notice("strength-at-bound", message)
        if self.pressed[1:].any():
            message = f"The fit rests on a bound of {listing(names[1:][self.pressed[1:]])}, whose error is one-sided."
            yield Notice("parameter-at-bound", message)
        if self.undetermined.any():
            message = f"The data do not determine {listing(names[self.undetermined])}. Such a value is one of many."
            yield Notice("undetermined-parameters", message)


def errors_of(fit: Fitted, least: float | None) -> Errors:
    """The errors of a fit whose strength was free above `least`, or was held if that is None."""
    likelihood, points, data = fit.likelihood, fit.point[None], fit.data
    jacobian, hessian = fit.hessian(1e-3)
    gradient = likelihood.backward(jacobian[None], (1 - data.counts / (fit.means + likelihood.padding)) * data.seen)
    gradient = (gradient + (points - data.centres) * likelihood.precisions(points, data))[0]
    low, slopes = np.append(fit.mu if least is None else least, likelihood.low[1:]), np.abs(gradient)
    room = np.where(gradient > 0, fit.point - low, likelihood.high - fit.point)
    _, unwalled = fit.hessian(math.inf)
    pressed = (room < 1e-6 / np.maximum(slopes, 1e-100)) & (
        slopes > 1e-3 * np.sqrt(np.abs(np.diagonal(unwalled))) + 1e-75
    )
    free = ~pressed
    if least is None:
        pressed[0] = free[0] = False
    covariance, undetermined = np.zeros(hessian.shape), np.zeros(len(free), dtype=bool)
    # Many events make a true eigenvalue as small as the rounding of a degenerate one, so that these are sought apart.
    loose = free & np.isinf(likelihood.widths)
    changes = jacobian[data.seen[: likelihood.bins]][:, loose] / np.maximum(
        np.abs(jacobian[:, loose]).max(axis=0), 1e-300
    )
    changes /= np.maximum(np.abs(changes).max(axis=1, keepdims=True, initial=0), 1e-300)
    degenerate = pseudo_inverse(changes.T @ changes, 1e-10)[1].any()
    covariance[np.ix_(free, free)], undetermined[free] = pseudo_inverse(
        hessian[np.ix_(free, free)], 1e-8 if degenerate else 1e-14
    )
    errors = np.sqrt(np.diagonal(covariance))
    rows = unwalled[pressed]
    curvatures = np.maximum(np.diagonal(unwalled)[pressed] - (rows @ covariance * rows).sum(axis=1), 0)
    errors[pressed] = 1 / (slopes[pressed] + np.sqrt(slopes[pressed] ** 2 + curvatures))
    return Errors(fit, covariance, errors, pressed, undetermined)
