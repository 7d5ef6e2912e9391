"""The filter functions: each bin's weight from its signal and background."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fraccount.arrays import Floats
from fraccount.weights import optimal
from fraccount.weights.nominal import Spectra
from fraccount.weights.peak import gross_yepes
from fraccount.weights.ties import tied

TUNED = ("optimal", "statistical")
"""The weights that have an R."""
LIGHTEST = 1e-7
"""Weights below this fraction of the typical signal event's are raised to it, which bounds the range to be folded."""
CROWD = 100
"""A bin with more events is not raised. It loses its weight if it adds less than 1e-4 of a typical event to X."""


@dataclass(frozen=True)
class Tuning:
    """The signal that weights are made for: `R` events, which are the fraction `U` of its rate; and the strength."""

    R: float
    U: float = 0.5
    mu: float = 1.0


def weights_of(name: str, spectra: Spectra, tuning: Tuning, unmodelled: float = 0.0) -> Floats:
    """The named weights. They are infinite where they diverge, which is for signal over no background.

    `unmodelled` is the number of events that there may be beside the background.
    """
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        weights = FILTERS[name](spectra, tuning)
    usual = np.flatnonzero(spectra.cells & np.isfinite(weights) & (weights > 0))
    if not usual.size:
        return weights
    usual = usual[np.argsort(weights[usual])]
    climb = np.cumsum(spectra.signal[usual])
    typical = weights[usual[np.searchsorted(climb, climb[-1] / 2)]]
    scale = weights[usual[-1]] if name in (*TUNED, "signal") else 1.0
    finite = np.isfinite(weights)
    faint = np.flatnonzero((weights > 0) & (weights < LIGHTEST * typical))
    events = spectra.background[faint] + np.abs(spectra.background_slopes[faint]).sum(axis=1) + unmodelled
    crowded = np.where(weights[faint] * events < 1e-4 * typical, 0.0, weights[faint])
    weights[faint] = np.where(events <= CROWD, LIGHTEST * typical, crowded)
    weights[finite] = tied(weights[finite] / scale, spectra.cells[finite])
    return weights


def covariance(spectra: Spectra, tuning: Tuning) -> tuple[Floats, Floats]:
    """The diagonal and the factors of V = diag(R eps + b) + U cov(s + b) + (1 - U) cov(b), for the signal R / U."""
    mu = tuning.R / tuning.U / spectra.events
    diagonal = tuning.U * mu * (spectra.signal + mu * spectra.signal_variance)
    diagonal += spectra.background + spectra.background_variance
    with_signal = spectra.signal_slopes.any(axis=0)
    mean = spectra.background_slopes + tuning.U * mu * spectra.signal_slopes
    rest = np.sqrt(tuning.U * (1 - tuning.U)) * mu * spectra.signal_slopes[:, with_signal]
    return diagonal, np.hstack([mean, rest])


def _statistical(spectra: Spectra, tuning: Tuning) -> Floats:
    """eps / (R eps + b), the paper's `wrdef`."""
    shape = spectra.signal / spectra.events
    return np.where(shape > 0, shape / (tuning.R * shape + spectra.background), 0.0)


def _optimal(spectra: Spectra, tuning: Tuning) -> Floats:
    if not spectra.uncertain:
        return _statistical(spectra, tuning)
    diagonal, factors = covariance(spectra, tuning)
    weights, some = np.where(spectra.signal > 0, np.inf, 0.0), diagonal > 0
    weights[some] = optimal.solve(spectra.signal[some] / spectra.events, diagonal[some], factors[some])
    return weights


def _likelihood_ratio(spectra: Spectra, tuning: Tuning) -> Floats:
    """ln(1 + mu s / b), the paper's `wML`; at mu = 0, the ordering that it tends to."""
    ratio = np.where(spectra.signal > 0, spectra.signal / spectra.background, 0.0)
    return np.log1p(tuning.mu * ratio) if tuning.mu else ratio


def _signal(spectra: Spectra, _: Tuning) -> Floats:
    """s / max s, the paper's `stomax`; in an unbinned channel, of the density."""
    binnings = [channel.binning for channel in spectra.model.channels]
    widths: Floats = np.concatenate([np.ones(b.size) if b.widths is None else b.widths for b in binnings])
    return spectra.signal / widths


def _counting(spectra: Spectra, _: Tuning) -> Floats:
    return (spectra.signal > 0).astype(np.float64)


def _gross_yepes(spectra: Spectra, _: Tuning) -> Floats:
    model = spectra.model
    opening = model.where
    return np.concatenate(
        [
            gross_yepes(spectra.signal[bins], channel.binning, f"{opening}channel {channel.name!r}")
            for channel, bins in zip(model.channels, model.slices, strict=True)
        ]
    )


FILTERS: dict[str, Callable[[Spectra, Tuning], Floats]] = {
    "optimal": _optimal,
    "statistical": _statistical,
    "likelihood-ratio": _likelihood_ratio,
    "signal": _signal,
    "counting": _counting,
    "gross-yepes": _gross_yepes,
}
