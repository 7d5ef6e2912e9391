"""Each channel's events before and after a fit, beside its data."""

import math

import numpy as np

from fraccount.arrays import Floats
from fraccount.calculators.setup import Setup
from fraccount.inference.fits.best import BestFit
from fraccount.inference.fits.breakdown import SourceGroups
from fraccount.inference.fits.excess import excess_significance
from fraccount.inference.fits.predictions import independent_shifts, predictions
from fraccount.model.model import Model
from fraccount.results.fit import FittedYields


def yields_of(setup: Setup, best: BestFit, model: Model, start: Floats) -> dict[str, FittedYields]:
    """Before the fit, the parameters of `setup.likelihood` are at `start`, with their measurements' errors.

    `model` says which samples are shown as signal.
    """
    fit = best.fit
    data = np.full(fit.likelihood.bins, np.nan) if setup.open_data is None else setup.open_data
    widths = setup.likelihood.constraints.widths
    priors = np.diag(np.nan_to_num(widths, posinf=0.0))[:, np.isfinite(widths)]
    shifts = independent_shifts(best.covariance.matrix)
    before = predictions(model, setup.likelihood.tables.cell_counts, start, priors, data)
    after = predictions(model, fit.likelihood.tables.cell_counts, fit.point, shifts, data)
    groups = SourceGroups.of(model.display, fit.likelihood.parameters, fit.point)
    found = {}
    for channel, bins, nominal, fitted in zip(model.channels, model.slices, before, after, strict=True):
        count = None if math.isnan(total := float(data[bins].sum())) else total
        covariances = shifts @ fitted.shapes.background_uncertainty.shifts.sum(axis=0)
        found[channel.name] = FittedYields(
            data=count,
            before=nominal,
            after=fitted,
            predicted=channel.name in best.predicted,
            z=None if count is None else excess_significance(count, fitted.total, fitted.error),
            breakdown=groups.breakdown(fitted.background_error**2, covariances),
        )
    return found
