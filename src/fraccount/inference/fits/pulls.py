"""How far each nuisance parameter moves the fitted signal strength."""

from dataclasses import asdict

import numpy as np

from fraccount.calculators.profile.base import best_fit_profile, dropped_signal
from fraccount.calculators.setup import Setup
from fraccount.errors import ComputationError, Notice, listing
from fraccount.fitting.covariance import FIT_ERROR, covariance_of
from fraccount.fitting.minimise import Search, minimise
from fraccount.inference.fits.best import unfitted_in
from fraccount.inference.fits.errors import error_notices, fitted_parameter
from fraccount.results.impacts import Impact, Impacts


def impacts_on_mu(setup: Setup) -> Impacts:
    """Fix each parameter one fitted error above and below its value, within its bounds, and fit the others again.

    Without data, the fit is that of the data expected at strength 1.
    """
    likelihood, best = setup.likelihood, best_fit_profile(setup).best
    unfitted = unfitted_in(best)
    errors = covariance_of(best, unfitted)
    if errors.undetermined[likelihood.poi]:
        raise ComputationError("the data do not determine the signal strength; constrain or fix the free factors")
    # The choice in an envelope has no error to be moved by.
    discrete = np.array([one.constraint == "discrete" for one in likelihood.parameters])
    moved = np.flatnonzero(~(likelihood.only_poi | unfitted | discrete))
    parameters = {likelihood.parameters[place].name: fitted_parameter(errors, place) for place in moved.tolist()}
    places = np.repeat(moved, 2)
    fixed, signs = places[:, None] == np.arange(len(best.point)), np.tile([1.0, -1.0], len(parameters))[:, None]
    sigmas = np.where(errors.undetermined, 0, errors.errors)
    along = np.where(fixed, sigmas, errors.matrix[places] / np.maximum(errors.errors[places, None], 1e-150))
    starts = np.clip(best.point + signs * along, likelihood.low, likelihood.high)
    found = minimise(likelihood, best.data, starts, fixed, Search(tolerance=1e-7, jobs=setup.options.jobs))
    if (failed := ~found.converged & np.isfinite(found.values)).any():
        names = dict.fromkeys(repr(likelihood.parameters[place].name) for place in places[failed])
        raise ComputationError(f"the fit did not converge with {listing(names)} fixed one error from its value")
    shifts = np.where(found.converged, found.points[:, likelihood.poi] - best.mu, np.nan).reshape(-1, 2)
    sources, notices = [], [*dropped_signal(setup), *error_notices(errors)]
    for (name, parameter), pair in zip(parameters.items(), shifts, strict=True):
        up, down = (None if np.isnan(shift) else float(shift) for shift in pair)
        fitted = {key: value for key, value in asdict(parameter).items() if key != "at_bound"}
        sources.append(Impact(name=name, impact=max(abs(up or 0.0), abs(down or 0.0)), up=up, down=down, **fitted))
    if names := dict.fromkeys(repr(one.name) for one in sources if None in (one.up, one.down)):
        message = f"A rate turns negative with {listing(names)} moved by one error, so that this side has no impact."
        notices.append(Notice("impact-one-sided", message))
    return Impacts(
        on="mu",
        nominal=best.mu,
        sources=tuple(sorted(sources, key=lambda source: -source.impact)),
        display=setup.model.display,
        **setup.report(10 * FIT_ERROR, notices=notices),
    )
