"""A fit's parameters with their errors by name, and the warnings for errors that do not mean what they usually do."""

import math
from collections.abc import Iterator

import numpy as np

from fraccount.errors import Notice, listing
from fraccount.fitting.covariance import Covariance
from fraccount.results.fit import FittedParameter


def at_edge(covariance: Covariance) -> bool:
    """Whether the parameter of interest rests on its bound, or a rate of 0 keeps it from going lower."""
    fit, likelihood = covariance.fit, covariance.fit.likelihood
    if not covariance.errors[likelihood.poi] or not likelihood.proportional:
        return bool(covariance.pressed[likelihood.poi])
    without, with_signal = (likelihood.means(likelihood.moved(fit.point, mu)) for mu in (0.0, likelihood.scale))
    empty = (fit.means < 1e3 * likelihood.padding) & fit.data.seen
    emptied = fit.mu < 0 and (empty & (without > 1e5 * likelihood.padding)).any()
    bare = abs(fit.mu) < 1e-4 * likelihood.scale and (empty & (with_signal > without)).any()
    return bool(covariance.pressed[likelihood.poi] or emptied or bare)


def fitted_parameter(covariance: Covariance, place: int) -> FittedParameter:
    """The parameter at this place, with its pull."""
    likelihood = covariance.fit.likelihood
    parameter, value, error = likelihood.parameters[place], float(covariance.fit.point[place]), covariance.error(place)
    width, offset = float(likelihood.constraints.widths[place]), value - float(likelihood.constraints.priors[place])
    if parameter.sigma_below is not None:
        width = parameter.sigma_below if offset < 0 else parameter.sigma
    pull, constraint = (None, None) if math.isinf(width) else (offset / width, error and error / width)
    return FittedParameter(value, error, pull, constraint, bool(covariance.pressed[place]))


def error_notices(covariance: Covariance) -> Iterator[Notice]:
    """The warnings for parameters on a bound, and for those that the data do not determine."""
    likelihood = covariance.fit.likelihood
    strength = likelihood.model.strength.name
    names = np.array(
        ["the signal strength" if one.name == strength else repr(one.name) for one in likelihood.parameters]
    )
    if at_edge(covariance):
        subject = str(names[likelihood.poi])
        message = (
            f"{subject[0].upper()}{subject[1:]} rests at {covariance.fit.mu:.4g}, as far as the input or its rates "
            "allow. The other parameters' errors and impacts are those at this edge."
        )
        yield Notice("strength-at-bound", message)
    if (pressed := covariance.pressed & ~likelihood.only_poi).any():
        yield Notice(
            "parameter-at-bound", f"The fit rests on a bound of {listing(names[pressed])}, whose error is one-sided."
        )
    if covariance.undetermined.any():
        message = f"The data do not determine {listing(names[covariance.undetermined])}. Such a value is one of many."
        yield Notice("undetermined-parameters", message)
