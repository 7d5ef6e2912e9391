"""The fit behind `profile`, with the checks that a collaboration asks for."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from scipy.special import chdtrc

from fraccount.arrays import Floats
from fraccount.calculators.profile.base import dropped_signal, negative_factors
from fraccount.calculators.setup import Setup
from fraccount.errors import Notice
from fraccount.fitting.covariance import FIT_ERROR
from fraccount.fitting.profile import Fitted, Profile
from fraccount.inference.fits.best import BestFit, best_fit
from fraccount.inference.fits.breakdown import SourceGroups
from fraccount.inference.fits.errors import at_edge, error_notices, fitted_parameter
from fraccount.inference.fits.yields import yields_of
from fraccount.inference.measuring.intervals import profile_interval
from fraccount.inference.prepare import prepare
from fraccount.likelihood.likelihood import Data, Likelihood
from fraccount.model.effects import Factor, Formula
from fraccount.model.model import Model
from fraccount.model.parameter import STRENGTH
from fraccount.model.sample import Sample
from fraccount.options import Keywords
from fraccount.results.cells import Projection
from fraccount.results.fit import Fit, ParameterOfInterest


def fit(model: Model, **options: Unpack[Keywords]) -> Fit:
    """Fit a model: its parameters with their pulls and correlations, its yields, and the goodness of fit.

    Where fitted bins are blind, or none has any signal, the strength is fixed at 0. Without data, the counts that the
    model expects at strength 1 are fitted, which shows the errors to come.

    Parameters
    ----------
    model
        The model, from `fraccount.load` or `fraccount.Model`.
    **options
        `predict` names channels, or globs, that are left out of the fit and predicted by it. `fix={"mu": 0}` makes it
        the background-only fit, and fixes any other parameter likewise. `poi` names one or several parameters of
        interest, which each get an interval and a breakdown of their error. `bounds` gives ranges, `inject` replaces
        the data by the counts expected at a strength, `blind` ignores them, and `systematics="none"` fixes all
        constrained parameters.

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
    measured = {names[place]: _measured(best, place) for place in best.pois}
    poi = {name: one for name, (one, _) in measured.items()}
    own = poi.get(names[first], ParameterOfInterest(None, None, None, None))
    fixed = likelihood.parameters[first].nominal if likelihood.parameters[first].fixed else None
    floating = np.flatnonzero(~best.unfitted).tolist()
    shown = [*best.pois, *(place for place in floating if place not in best.pois)]
    displayed = _with_all_signals(setup.model, model.poi).replace(parameters=likelihood.model.parameters[1:])
    goodness = _goodness(setup, best)
    notices = [*dropped_signal(setup), *negative_factors(fitted), *error_notices(errors), *goodness.pop("notices")]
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
        **goodness,
        **setup.report(max([FIT_ERROR, *(error for _, error in measured.values())]), notices=notices),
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
    if model.poi and not best.pois and not best.fit.point[likelihood.pois].any():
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


def _measured(best: BestFit, place: int) -> tuple[ParameterOfInterest, float]:
    """One parameter of interest, and the relative numerical error of its interval."""
    fitted = best.fit
    if place != fitted.likelihood.poi:
        fitted = replace(fitted, likelihood=fitted.likelihood.with_poi(place))
    errors, likelihood = replace(best.covariance, fit=fitted), fitted.likelihood
    value = None if best.expected else fitted.mu
    if errors.undetermined[place]:
        return ParameterOfInterest(value, None, None, None), FIT_ERROR
    interval, accuracy = (None, FIT_ERROR) if best.expected else profile_interval(Profile(likelihood, fitted.data))
    if at_edge(errors):  # The curvature says little there, and the error is one-sided.
        error = max(abs(end - fitted.mu) for end in interval) if interval else errors.error(place)
        return ParameterOfInterest(value, error, interval, None), accuracy
    groups = SourceGroups.of(likelihood.model.display, likelihood.parameters, fitted.point)
    breakdown = groups.breakdown(float(errors.matrix[place, place]), errors.matrix[place])
    return ParameterOfInterest(value, errors.error(place), interval, breakdown), accuracy


def _goodness(setup: Setup, best: BestFit) -> dict[str, Any]:
    if best.expected:
        return {"gof_statistic": None, "gof_dof": None, "gof_p_value": None, "notices": []}
    statistic, means = _against_saturated(setup, best.fit)
    free = [one.constraint in ("free", "uniform") for one in best.fit.likelihood.parameters]
    dof = max(len(means) - int((free & ~best.unfitted & ~best.covariance.undetermined).sum()), 0)
    p_value = 0.0 if math.isinf(statistic) else float(chdtrc(dof, statistic)) if dof else None
    return {
        "gof_statistic": statistic,
        "gof_dof": dof,
        "gof_p_value": p_value,
        "notices": [*(_sparse(means) if dof else ())],
    }


def _against_saturated(setup: Setup, best: Fitted) -> tuple[float, Floats]:
    """-2 ln L against a perfect fit, and the means of the bins that count. Unbinned channels enter as shown."""
    seen, statistic, means = best.data.seen.copy(), 0.0, []
    for channel, bins in zip(setup.model.channels, setup.model.slices, strict=True):
        if channel.binning.candidates is None:
            means.append(best.means[bins][seen[bins]])
            continue
        gather = Projection.shown(channel.binning, most=20)
        known = gather(np.where(seen[bins], 0.0, 1.0)) < 1e-6
        seen[bins] = False
        n, m = gather(best.data.counts[0, bins])[known], np.maximum(gather(best.means[bins]), 1e-300)[known]
        statistic += 2 * float((m - n + n * np.log(np.maximum(n, 1e-300) / m)).sum())
        means.append(m)
    binned = Data(best.data.counts, best.data.centres, seen)
    statistic += 2 * best.likelihood.value(best.point, binned)
    counted = np.concatenate(means)
    return math.inf if best.impossible.any() else max(statistic, 0.0), counted[counted > 1e-6]


def _sparse(means: Floats) -> Iterator[Notice]:
    if (few := int((means < 2).sum())) > len(means) / 5:
        message = (
            f"{few} of {len(means)} bins expect fewer than 2 events, so that the goodness of fit does not follow the "
            "chi-square law that its p-value assumes."
        )
        yield Notice("gof-low-counts", message)
