"""Each channel's events before and after a fit, beside its data."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fraccount.arrays import Floats
from fraccount.calculators.setup import Setup
from fraccount.inference.fits.best import BestFit, best_fit
from fraccount.inference.fits.breakdown import SourceGroups
from fraccount.inference.fits.excess import excess_significance
from fraccount.inference.fits.predictions import independent_shifts, predictions
from fraccount.model.model import Model
from fraccount.results.fit import FittedYields
from fraccount.results.yields import ChannelYields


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


def with_fitted_backgrounds(setup: Setup, nominal: Sequence[ChannelYields]) -> tuple[ChannelYields, ...]:
    """The nominal signals on the backgrounds of the background-only fit. The errors of the two are independent."""
    best = best_fit(setup, background_only=True)
    fit, shifts = best.fit, independent_shifts(best.covariance.matrix)
    after = predictions(
        setup.model, fit.likelihood.tables.cell_counts, fit.point, shifts, np.zeros(fit.likelihood.bins)
    )
    found = []
    for own, fitted in zip(nominal, after, strict=True):
        signal, background = own.signal_uncertainty, fitted.shapes.background_uncertainty
        on_signal = replace(signal, shifts=np.hstack([signal.shifts, 0 * background.shifts]))
        on_background = replace(background, shifts=np.hstack([0 * signal.shifts, background.shifts]))
        found.append(ChannelYields(own.signals, fitted.shapes.backgrounds, on_signal, on_background, own.data))
    return tuple(found)
