"""The fit behind `profile`, with the checks that a collaboration asks for."""

from collections.abc import Collection
from dataclasses import replace
from typing import Unpack

import numpy as np

from fraccount.arrays import Floats
from fraccount.calculators.profile.base import dropped_signal, negative_factors
from fraccount.calculators.setup import Setup
from fraccount.fitting.covariance import FIT_ERROR
from fraccount.inference.fits.best import BestFit, best_fit
from fraccount.inference.fits.breakdown import SourceGroups
from fraccount.inference.fits.errors import at_edge, error_notices, fitted_parameter
from fraccount.inference.fits.yields import yields_of
from fraccount.inference.measuring.goodness import Goodness, goodness_of_fit
from fraccount.inference.measuring.intervals import Interval, interval_of, other_maxima
from fraccount.inference.measuring.statistics import Test
from fraccount.inference.prepare import prepare
from fraccount.likelihood.likelihood import Likelihood
from fraccount.model.effects import Factor, Formula
from fraccount.model.model import Model
from fraccount.model.parameter import STRENGTH
from fraccount.model.sample import Sample
from fraccount.option_help import ALWAYS_FITTED, with_option_help
from fraccount.options import Keywords
from fraccount.results.fit import Fit, ParameterOfInterest


@with_option_help("fit", systematics=ALWAYS_FITTED)
def fit(model: Model, *, gof: Test = "saturated", **options: Unpack[Keywords]) -> Fit:
    """Fit a model: its parameters with their pulls and correlations, its yields, and the goodness of fit.

    Where fitted bins are blind, or none has any signal, the strength is fixed at 0. Without data, the counts that the
    model expects at strength 1 are fitted, which shows the errors to come.

    Parameters
    ----------
    model
        The model, from `fraccount.load` or `fraccount.Model`.
    gof
        The statistic of the goodness of fit: against the "saturated" model, Kolmogorov-Smirnov ("ks") or
        Anderson-Darling ("ad").
    **options
        The options below. `fix={"mu": 0}` makes it the background-only fit. Each `poi` gets an interval and a breakdown
        of its error. `toys` are those of the goodness of fit; without that option, they are drawn only where the chi-
        square distribution does not hold.

    Returns
    -------
    Fit
        The result, which `fraccount.save_fit` writes and `fraccount.plot` draws.

    Examples
    --------
    >>> import fraccount
    >>> control = fraccount.Channel("cr", background={"top": [100.0]}, data=[150])
    >>> validation = fraccount.Channel("vr", signal=[2.0], background={"top": [20.0]}, data=[27])
    >>> model = fraccount.Model([control, validation], [fraccount.Systematic("norm", samples=["top"], free=True)])
    >>> predicted = fraccount.fit(model, fix={"mu": 0}, predict="vr").yields["vr"].after
    >>> print(f"{predicted.total:.1f} +- {predicted.error:.1f}")
    30.0 +- 2.4
    """
    setup = prepare(model, options, "fit")
    best = best_fit(setup)
    fitted, errors, likelihood = best.fit, best.covariance, best.fit.likelihood
    names, first = _names(likelihood), likelihood.pois[0]
    measured = [place for place in best.pois if not best.expected and not errors.undetermined[place]]
    intervals = {place: interval_of(fitted, place) for place in measured}
    poi = {names[place]: _measured(best, place, intervals.get(place)) for place in best.pois}
    own = poi.get(names[first], ParameterOfInterest(None, None, None, None))
    fixed = likelihood.parameters[first].nominal if likelihood.parameters[first].fixed else None
    floating = np.flatnonzero(~best.unfitted).tolist()
    shown = [*best.pois, *(place for place in floating if place not in best.pois)]
    displayed = _with_all_signals(setup.model, model.poi).replace(parameters=likelihood.model.parameters[1:])
    goodness = (
        Goodness()
        if best.expected
        else goodness_of_fit(setup, fitted, errors.undetermined | best.unfitted, toys=options.get("toys"), test=gof)
    )
    notices = [*dropped_signal(setup), *negative_factors(fitted), *error_notices(errors), *goodness.notices]
    for place, interval in intervals.items():
        notices += [*interval.notices(), *other_maxima(best.maxima, place, interval)]
    return Fit(
        mu=fixed if setup.likelihood.parameters[setup.likelihood.poi].fixed else own.value,
        mu_error=own.error,
        interval=own.interval,
        fixed_mu=_fixed_strength(best),
        poi=poi,
        parameters={names[k]: fitted_parameter(errors, k) for k in floating if k != first or names[k] != STRENGTH.name},
        order=tuple(names[place] for place in shown),
        correlation=errors.correlation[np.ix_(shown, shown)],
        yields=yields_of(setup, best, displayed, _with_nominal_signal(setup, model)),
        model=displayed,
        covariance=errors.matrix[np.ix_(shown, shown)],
        nll=fitted.value,
        has_data=not best.expected,
        gof_test=gof,
        gof_statistic=goodness.statistic,
        gof_dof=goodness.dof,
        gof_p_value=goodness.p_value,
        gof_p_value_error=goodness.p_value_error,
        gof_toys=goodness.toys,
        **setup.report(
            max([FIT_ERROR, *(one.error for one in intervals.values())]), method=goodness.method, notices=notices
        ),
    )


def _names(likelihood: Likelihood) -> list[str]:
    """The parameters' names in the result. The strength is `mu`, unless it is one of several or that name is taken."""
    names = [one.name for one in likelihood.parameters]
    if len(likelihood.pois) > 1 or STRENGTH.name in names:
        return names
    return [STRENGTH.name if name == likelihood.model.strength.name else name for name in names]


def _with_all_signals(model: Model, poi: Collection[str]) -> Model:
    """The model in which a sample that one of the input's own parameters of interest scales is a signal too."""
    scaling = set(poi) - {model.strength.name}

    def marked(sample: Sample) -> Sample:
        factors = (effect for effect in sample.effects if isinstance(effect, Factor | Formula))
        return replace(sample, signal=True) if any(scaling.intersection(one.names) for one in factors) else sample

    return model.replace(channels=[one.replace(samples=list(map(marked, one.samples))) for one in model.channels])


def _fixed_strength(best: BestFit) -> float | None:
    """The strength if it was fixed; 0 also if parameters of interest stand in for it and were all fixed at 0."""
    likelihood, model = best.fit.likelihood, best.fit.likelihood.model
    if model.poi and model.strength.fixed and not best.pois and not best.fit.point[likelihood.pois].any():
        return 0.0
    stands_in = model.poi and model.strength.nominal == 1
    return model.strength.nominal if model.strength.fixed and not stands_in else None


def _with_nominal_signal(setup: Setup, given: Model) -> Floats:
    """The nominal parameters, with those of interest as the `given` model has them, wherever a call has fixed them."""
    likelihood, point = setup.likelihood, np.array(setup.likelihood.nominal, dtype=np.float64)
    nominal = {one.name: one.nominal for one in given.parameters} | {likelihood.model.strength.name: 1.0}
    for place in likelihood.pois:
        point[place] = nominal.get(likelihood.parameters[place].name, point[place])
    return point


def _measured(best: BestFit, place: int, found: Interval | None) -> ParameterOfInterest:
    fitted = best.fit
    if place != fitted.likelihood.poi:
        fitted = replace(fitted, likelihood=fitted.likelihood.with_poi(place))
    errors, likelihood = replace(best.covariance, fit=fitted), fitted.likelihood
    value = None if best.expected else fitted.mu
    if errors.undetermined[place]:
        return ParameterOfInterest(value, None, None, None)
    interval = found.ends if found else None
    if at_edge(errors):  # The curvature says little there, and the error is one-sided.
        error = max(abs(end - fitted.mu) for end in interval) if interval else errors.error(place)
        return ParameterOfInterest(value, error, interval, None)
    groups = SourceGroups.of(likelihood.model.display, likelihood.parameters, fitted.point)
    breakdown = groups.breakdown(float(errors.matrix[place, place]), errors.matrix[place])
    return ParameterOfInterest(value, errors.error(place), interval, breakdown)
