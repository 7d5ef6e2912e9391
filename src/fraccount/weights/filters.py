"""The filter functions: each bin's weight from its signal and background."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fraccount.arrays import Floats
from fraccount.weights import optimal
from fraccount.weights.nominal import NominalRates
from fraccount.weights.peak import gross_yepes
from fraccount.weights.ties import tied

TUNED = ("optimal", "statistical")
"""The weights that have an R."""
LIGHTEST = 1e-7
"""Weights below this fraction of the typical signal event's are raised to it, which bounds the range to be folded."""
MANY_EVENTS, UNSEEN = 100, 1e-4
"""A bin with more events is not raised. It loses its weight if it adds less than UNSEEN of a typical event to X."""


@dataclass(frozen=True)
class Tuning:
    """The signal that weights are made for: `R` events, which are the fraction `U` of its rate; and the strength."""

    R: float
    U: float = 0.5
    mu: float = 1.0


def weights_of(name: str, nominal: NominalRates, tuning: Tuning, unmodelled: float = 0.0) -> Floats:
    """The named weights. They are infinite where they diverge, which is for signal over no background.

    `unmodelled` is the number of events that there may be beside the background.
    """
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        weights = FILTERS[name](nominal, tuning)
    finite = np.isfinite(weights)
    ordinary = (nominal.cells & finite & (weights > 0)).nonzero()[0]
    if not ordinary.size:
        return weights
    ordinary = ordinary[weights[ordinary].argsort()]
    signal_below = nominal.signal[ordinary].cumsum()
    typical = weights[ordinary[signal_below.searchsorted(signal_below[-1] / 2)]]  # the median weight of the signal
    scale = weights[ordinary[-1]] if name in (*TUNED, "signal") else 1.0
    if (light := ((weights > 0) & (weights < LIGHTEST * typical)).nonzero()[0]).size:
        events = nominal.background[light] + np.abs(nominal.background_slopes[light]).sum(axis=1) + unmodelled
        unraised = np.where(weights[light] * events < UNSEEN * typical, 0.0, weights[light])
        weights[light] = np.where(events <= MANY_EVENTS, LIGHTEST * typical, unraised)
    weights[finite] = tied(weights[finite] / scale, nominal.cells[finite])
    return weights


def covariance(nominal: NominalRates, tuning: Tuning) -> tuple[Floats, Floats]:
    """The diagonal and the factors of V = diag(R eps + b) + U cov(s + b) + (1 - U) cov(b), for the signal R / U."""
    mu = tuning.R / tuning.U / nominal.events
    diagonal = tuning.U * mu * (nominal.signal + mu * nominal.signal_variance)
    diagonal += nominal.background + nominal.background_variance
    # For slopes b' and s', U (b' + mu s')^2 + (1 - U) b'^2 = (b' + U mu s')^2 + U (1 - U) (mu s')^2.
    with_signal = nominal.signal_slopes.any(axis=0)
    mean = nominal.background_slopes + tuning.U * mu * nominal.signal_slopes
    rest = np.sqrt(tuning.U * (1 - tuning.U)) * mu * nominal.signal_slopes[:, with_signal]
    return diagonal, np.hstack([mean, rest])


def _statistical(nominal: NominalRates, tuning: Tuning) -> Floats:
    """eps / (R eps + b), the paper's `wrdef`."""
    shape = nominal.signal / nominal.events
    return np.where(shape > 0, shape / (tuning.R * shape + nominal.background), 0.0)


def _optimal(nominal: NominalRates, tuning: Tuning) -> Floats:
    """The w >= 0 that minimises w'Vw / 2 - eps'w, the paper's `swopt`."""
    if not nominal.uncertain:
        return _statistical(nominal, tuning)
    diagonal, factors = covariance(nominal, tuning)
    weights, some = np.where(nominal.signal > 0, np.inf, 0.0), diagonal > 0
    weights[some] = optimal.solve(nominal.signal[some] / nominal.events, diagonal[some], factors[some])
    return weights


def _likelihood_ratio(nominal: NominalRates, tuning: Tuning) -> Floats:
    """ln(1 + mu s / b), the paper's `wML`; at mu = 0, the ordering that it tends to."""
    ratio = np.where(nominal.signal > 0, nominal.signal / nominal.background, 0.0)
    return np.log1p(tuning.mu * ratio) if tuning.mu else ratio


def _signal(nominal: NominalRates, _: Tuning) -> Floats:
    """s / max s, the paper's `stomax`; in an unbinned channel, of the density."""
    binnings = [channel.binning for channel in nominal.model.channels]
    widths: Floats = np.concatenate([np.ones(b.size) if b.widths is None else b.widths for b in binnings])
    return nominal.signal / widths


def _counting(nominal: NominalRates, _: Tuning) -> Floats:
    """1 wherever there is signal."""
    return (nominal.signal > 0).astype(np.float64)


def _gross_yepes(nominal: NominalRates, _: Tuning) -> Floats:
    model = nominal.model
    opening = model.where
    return np.concatenate(
        [
            gross_yepes(nominal.signal[bins], channel.binning, f"{opening}channel {channel.name!r}")
            for channel, bins in zip(model.channels, model.slices, strict=True)
        ]
    )


FILTERS: dict[str, Callable[[NominalRates, Tuning], Floats]] = {
    "optimal": _optimal,
    "statistical": _statistical,
    "likelihood-ratio": _likelihood_ratio,
    "signal": _signal,
    "counting": _counting,
    "gross-yepes": _gross_yepes,
}
