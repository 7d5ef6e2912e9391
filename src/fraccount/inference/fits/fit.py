"""The fit behind `profile`, with the checks that a collaboration asks for."""

import math
from collections.abc import Iterator
from typing import Unpack

import numpy as np
from scipy.special import chdtrc

from fraccount.arrays import Floats
from fraccount.calculators.profile.base import best_fit_profile, dropped_signal, negative_factors
from fraccount.calculators.roots import NoRootError, find_root
from fraccount.calculators.setup import Setup
from fraccount.errors import ComputationError, Notice
from fraccount.fitting.covariance import FIT_ERROR, covariance_of
from fraccount.fitting.profile import Fitted, InfeasibleError, Profile
from fraccount.inference.fits.errors import at_edge, error_notices, fitted_parameters
from fraccount.inference.fits.yields import yields_of
from fraccount.inference.prepare import prepare
from fraccount.likelihood.likelihood import Data
from fraccount.model.model import Model
from fraccount.options import Keywords
from fraccount.results.fit import Fit, FittedYields


def fit(model: Model, **options: Unpack[Keywords]) -> Fit:
    """Fit the signal strength and the nuisance parameters: pulls, correlations, yields and goodness of fit.

    With blind windows, or without any signal, this is the fit of the background to the open bins. Without data, it is
    that of the data expected at strength 1, which shows the errors to come.
    """
    setup = prepare(model, options, "fit")
    likelihood = setup.likelihood
    poi, fixed = likelihood.poi, likelihood.parameters[likelihood.poi].fixed
    acts = bool(setup.signal.any() or setup.model.poi)
    free = acts and not fixed and (setup.data is not None or setup.open_data is None)
    if setup.open_data is None or free:
        profile = best_fit_profile(setup)
        best = profile.best
    else:
        profile = Profile(likelihood, likelihood.observed(setup.open_data))
        best = profile.at(float(likelihood.nominal[poi]) if fixed else likelihood.origin)
    errors = covariance_of(best, None if free else likelihood.only_poi)
    notices = [*dropped_signal(setup), *negative_factors(best), *error_notices(errors)]
    measured = free and setup.data is not None
    interval, error = None, FIT_ERROR
    if measured and not errors.undetermined[poi]:
        interval, error = profile_interval(profile)
    yields = yields_of(setup, best, errors.matrix)
    statistic = dof = p_value = None
    if setup.open_data is not None:
        statistic, means = _against_saturated(setup, best, yields)
        fitted = [one.constraint in ("free", "uniform") for one in likelihood.parameters] & ~errors.undetermined
        dof = max(len(means) - int((fitted & (free | ~likelihood.only_poi)).sum()), 0)
        p_value = 0.0 if math.isinf(statistic) else float(chdtrc(dof, statistic)) if dof else None
        notices += _sparse(means) if dof else ()
    parameters = fitted_parameters(errors)
    shown = [*([poi] if free else []), *map(likelihood.place, parameters)]
    return Fit(
        mu=best.mu if measured or fixed else None,
        mu_error=(interval[1] - best.mu if interval and at_edge(errors) else errors.error(poi)) if free else None,
        interval=interval,
        parameters=parameters,
        order=(*(["mu"] if free else []), *parameters),
        correlation=errors.correlation[np.ix_(shown, shown)],
        yields=yields,
        gof_statistic=statistic,
        gof_dof=dof,
        gof_p_value=p_value,
        **setup.report(error, notices=notices),
    )


def best_strength(setup: Setup) -> tuple[float, tuple[float, float], float]:
    """The fitted strength, the interval in which -2 ln L rises by less than 1, and the relative error of its width.

    Without data, they are those of the data expected at strength 1.
    """
    profile = best_fit_profile(setup)
    return profile.best.mu, *profile_interval(profile)


def profile_interval(profile: Profile, rise: float = 1.0) -> tuple[tuple[float, float], float]:
    """Where -2 ln L has risen so far. An end may also be a bound, or the value at which a rate reaches 0."""
    best, likelihood = profile.best, profile.likelihood
    scale = likelihood.scale

    def end(side: int, bound: float) -> tuple[float, float]:
        def excess(x: float) -> tuple[float, float]:
            if side * (mu := best.mu + side * scale * math.exp(x)) > side * bound:
                return math.inf, 0.0
            try:
                value = profile.beside(best, mu).value
            except InfeasibleError:
                return math.inf, 0.0
            return math.log(max(2 * (value - best.value) / rise, 1e-12)) / 2, 0.0

        if math.isinf(excess(math.log(1e-6))[0]):
            return best.mu, 0.0
        try:
            root, error = find_root(excess, 0.0)
        except NoRootError:
            if side < 0:
                return -math.inf, 0.0
            raise ComputationError(
                f"the data do not determine {likelihood.parameters[likelihood.poi].name!r}, since other parameters can "
                "take its place; constrain or fix them"
            ) from None
        if (
            math.isfinite(bound)
            and (edge := math.log(abs(bound - best.mu) / scale)) < root + 1e-3
            and excess(edge - 1e-9)[0] < 0
        ):
            return bound, 0.0
        return best.mu + side * scale * math.exp(root), error

    (low, below), (high, above) = (
        end(side, float(bounds[likelihood.poi])) for side, bounds in zip((-1, 1), profile.bounds, strict=True)
    )
    return (low, high), max(above, below, FIT_ERROR)


def _against_saturated(setup: Setup, best: Fitted, yields: dict[str, FittedYields]) -> tuple[float, Floats]:
    """-2 ln L against a perfect fit, and the means of the bins that count. Unbinned channels enter as shown."""
    seen, statistic, means = best.data.seen.copy(), 0.0, []
    for shown, bins in zip(yields.values(), setup.model.slices, strict=True):
        if shown.edges is None:
            means.append(best.means[bins][seen[bins]])
            continue
        seen[bins], known = False, ~np.isnan(shown.counts)
        n, m = shown.counts[known], np.maximum(shown.after.signal + shown.after.background, 1e-300)[known]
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
