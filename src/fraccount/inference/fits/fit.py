"""The fit behind `profile`, with the checks that a collaboration asks for."""

import math
from collections.abc import Iterator
from typing import Unpack

import numpy as np
from scipy.special import chdtrc

from fraccount.arrays import Floats
from fraccount.calculators.profile.base import dropped_signal, likelihood_of, strength_profile
from fraccount.calculators.roots import NoRootError, find_root
from fraccount.calculators.setup import Setup
from fraccount.errors import ComputationError, Notice
from fraccount.fitting.profile import Fitted, InfeasibleError, Profile
from fraccount.inference.fits.errors import FIT_ERROR, errors_of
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
    likelihood = likelihood_of(setup)
    notices = list(dropped_signal(setup, likelihood))
    free = bool(setup.signal.any()) and (setup.data is not None or setup.open_data is None)
    if setup.open_data is None or free:
        profile = strength_profile(setup, likelihood)
        best = profile.best
    else:
        profile = Profile(likelihood, likelihood.observed(setup.open_data))
        best = profile.at(0.0)
    errors = errors_of(best, setup.model.strength.bounds[0] if free else None)
    notices += errors.notices
    measured = free and setup.data is not None
    interval, error = None, FIT_ERROR
    if measured and not errors.undetermined[0]:
        interval, error = _interval(profile, setup.model.strength.bounds[0])
    yields = yields_of(setup, best, errors.covariance)
    statistic = dof = p_value = None
    if setup.open_data is not None:
        statistic, means = _against_saturated(setup, best, yields)
        fitted = [one.constraint in ("free", "uniform") for one in likelihood.parameters] & ~errors.undetermined
        dof = max(len(means) - int(fitted[0 if free else 1 :].sum()), 0)
        p_value = 0.0 if math.isinf(statistic) else float(chdtrc(dof, statistic)) if dof else None
        notices += _sparse(means) if dof else ()
    shown = slice(0 if free else 1, None)
    return Fit(
        mu=best.mu if measured else None,
        mu_error=(interval[1] - best.mu if interval and errors.at_edge else errors.of(0)) if free else None,
        interval=interval,
        parameters=errors.parameters,
        order=("mu", *errors.parameters)[shown],
        correlation=errors.correlation[shown, shown],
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
    profile = strength_profile(setup, likelihood_of(setup))
    return profile.best.mu, *_interval(profile, setup.model.strength.bounds[0])


def _interval(profile: Profile, least: float) -> tuple[tuple[float, float], float]:
    """An end may also be the input's bound on the strength, or the strength at which a rate reaches 0."""
    best, scale = profile.best, profile.likelihood.scale
    path = best.path()

    def end(side: int) -> tuple[float, float]:
        def rise(x: float) -> tuple[float, float]:
            if (mu := best.mu + side * scale * math.exp(x)) < least:
                return math.inf, 0.0
            try:
                value = profile.beside(best, path, mu).value
            except InfeasibleError:
                return math.inf, 0.0
            return math.log(max(2 * (value - best.value), 1e-12)) / 2, 0.0

        if side < 0 and math.isinf(rise(math.log(1e-6))[0]):
            return best.mu, 0.0
        if side < 0 and math.isfinite(least) and rise(math.log((best.mu - least) / scale) - 1e-9)[0] < 0:
            return least, 0.0
        try:
            root, error = find_root(rise, 0.0)
        except NoRootError:
            if side < 0:
                return -math.inf, 0.0
            raise ComputationError(
                "the data do not determine the signal strength, since other parameters can take its place; "
                "constrain or fix them"
            ) from None
        return best.mu + side * scale * math.exp(root), error

    (high, above), (low, below) = end(1), end(-1)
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
    statistic += 2 * float(best.likelihood.value(best.point[None], best.means[None], binned)[0])
    counted = np.concatenate(means)
    return math.inf if best.impossible.any() else max(statistic, 0.0), counted[counted > 1e-6]


def _sparse(means: Floats) -> Iterator[Notice]:
    if (few := int((means < 2).sum())) > len(means) / 5:
        message = (
            f"{few} of {len(means)} bins expect fewer than 2 events, so that the goodness of fit does not follow the "
            "chi-square law that its p-value assumes."
        )
        yield Notice("gof-low-counts", message)
