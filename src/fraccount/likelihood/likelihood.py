"""The likelihood of a model and its derivatives, for many data sets at once."""

from dataclasses import dataclass

import numpy as np

from fraccount.arrays import Floats, Ints, Mask
from fraccount.bounds import MAX_FITTED_PARAMETERS, MAX_FITTED_SIZE
from fraccount.errors import InputError
from fraccount.fitting.steps import Information
from fraccount.likelihood.fitted_model import fitted_model, strength_scale
from fraccount.likelihood.rates import Rates
from fraccount.model.model import Model

PADDING = 1e-8
"""Each count and its rate are raised by this fraction of the bin's usual rate, or of one event if that is less.

A rate of 0 is then an ordinary value, and a bin without events gets a barrier that keeps its rate from going negative.
"""
SOFTNESS = 1e-4
"""The corner of a clipped template is rounded over this fraction of its shift."""
REACH = 10.0
"""Negative signal is dropped from a bin that it would empty below this many standard deviations of the strength."""


@dataclass(frozen=True, eq=False)
class Data:
    """One data set a row. `counts` are those of the bins and then of the Poisson constraints, and are ignored where
    they are not `seen`. `centres` are the Gaussian auxiliary measurements, in the places of their parameters."""

    counts: Floats
    centres: Floats
    seen: Mask

    def __getitem__(self, rows: Ints | Mask | slice) -> "Data":
        return Data(self.counts[rows], self.centres[rows], self.seen)

    def __len__(self) -> int:
        return len(self.counts)


class Likelihood:
    """-ln L = sum (m - n - n ln(m / n)) + sum (t - g)^2 / (2 sigma^2), which is 0 for a perfect fit.

    The first sum runs over the bins and the Poisson constraints, with their means m and counts n. A point holds the
    signal strength and then the parameters that are not fixed, in the order of `parameters`. `scale` is a strength
    of about one standard deviation, and `dropped` marks the bins whose negative signal is left out.
    """

    def __init__(self, model: Model, signal: Floats, background: Floats) -> None:
        """`signal` and `background` are the nominal sums, before any floor."""
        self.scale = strength_scale(np.maximum(signal, 0), background)
        self.dropped = (signal < 0) & (background + REACH * self.scale * signal < 0)
        self.model = fitted_model(model, self.dropped, background < 0)
        self.bins = len(signal)
        _check_size(self.model, self.bins)
        self._rates = Rates(self.model)
        self._floating = np.flatnonzero([not one.fixed for one in self.model.parameters])
        self._fixed = len(self._floating) < len(self.model.parameters)
        self.parameters = [self.model.parameters[k] for k in self._floating]
        rows = [(*p.bounds, p.nominal, p.observed, p.sigma, p.sigma_below or p.sigma, p.tau) for p in self.parameters]
        self.low, self.high, self.nominal, self._observed, above, below, taus = np.array(rows).T.copy()
        self.nominal[0] = 0.0
        self.gaussian = np.array([one.constraint == "gaussian" for one in self.parameters])
        self._above: Floats = above
        self._below: Floats = below
        self._counted = np.flatnonzero([one.constraint == "poisson" for one in self.parameters])
        self._taus = taus[self._counted]
        self.low[self._counted] = np.maximum(self.low[self._counted], 0)
        usual = np.append(np.maximum(background, 0) + self.scale * np.abs(signal), self._taus)
        self.has_signal = np.append(signal > 0, np.zeros(len(self._taus), dtype=bool))
        self.usual = np.where(usual > 0, np.minimum(usual, 1), 1e-3)
        self.padding = PADDING * self.usual
        self.widths = np.where(self.gaussian, (above + below) / 2, np.inf)
        self.widths[self._counted] = np.sqrt(np.maximum(self._observed[self._counted], 1)) / self._taus
        self.priors = self._observed.copy()
        self.priors[self._counted] /= self._taus

    def observed(self, counts: Floats) -> Data:
        """These counts, which are NaN in hidden bins, with the model's own auxiliary measurements."""
        counts = np.append(counts, self._observed[self._counted])
        return Data(np.nan_to_num(counts)[None], self._observed[None], ~np.isnan(counts))

    def expected(self, point: Floats) -> Data:
        """The Asimov data, whose best fit is this point."""
        counts = np.maximum(self.means(point[None]), 0)
        return Data(counts, point[None], np.ones(counts.shape[1], dtype=bool))

    def drawn(self, point: Floats, size: int, rng: np.random.Generator) -> Data:
        """Toy experiments at this point, with auxiliary measurements of their own."""
        mean = self.expected(point)
        counts = rng.poisson(mean.counts[0], (size, len(mean.seen))).astype(np.float64)
        steps = rng.standard_normal((size, len(point)))
        if (self._above != self._below).any():
            higher = rng.random(steps.shape) * (self._above + self._below) < self._below
            steps = np.abs(steps) * np.where(higher, 1, -1)
        return Data(counts, point + self.gaussian * steps * np.where(steps > 0, self._below, self._above), mean.seen)

    def centre_moments(self, point: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of each Gaussian auxiliary measurement at this point."""
        skew = self._below - self._above
        return point + np.sqrt(2 / np.pi) * skew, self.gaussian * (
            (1 - 2 / np.pi) * skew**2 + self._above * self._below
        )

    def means(self, points: Floats, softness: float = SOFTNESS) -> Floats:
        """The expected counts of the bins and the Poisson constraints: [rows, counts]."""
        return self._extended(self._rates.total(self._full(points), softness), points)

    def by_sample(self, point: Floats) -> list[dict[str, Floats]]:
        """Each sample's rates, in one dict a channel."""
        return self._rates.by_sample(self._full(point[None])[0])

    def value(self, points: Floats, means: Floats, data: Data, barrier: float = PADDING) -> Floats:
        """-ln L of each row; inf where a mean is negative. `barrier` stands in for `PADDING` in the counts."""
        m, n = means + self.padding, data.counts + barrier * self.usual
        with np.errstate(all="ignore"):
            excess = (m - n) / n
            terms = m - n - n * np.where(excess > -0.5, np.log1p(excess), np.log(m / n))
            pulls = (points - data.centres) ** 2 * self.precisions(points, data)
            value = terms.sum(axis=1, where=data.seen) + pulls.sum(axis=1) / 2
        return np.where(np.isnan(value), np.inf, value)

    def precisions(self, points: Floats, data: Data) -> Floats:
        """1 / sigma^2 of each Gaussian constraint on the side where the point lies, and 0 for other parameters."""
        precisions: Floats = self.gaussian / np.where(points < data.centres, self._below, self._above) ** 2
        return precisions

    def derivatives(
        self, points: Floats, residuals: Floats | None = None, softness: float = SOFTNESS, *, rough: bool = False
    ) -> tuple[Floats, Floats | None]:
        """The jacobian of the bins' rates, and the second derivatives of the sum of residuals * means (see `Rates`)."""
        on_bins = None if residuals is None else residuals[:, : self.bins]
        jacobian, bends = self._rates.derivatives(self._full(points), on_bins, softness, rough=rough)
        if not self._fixed:
            return jacobian, bends
        if bends is not None:
            bends = bends[:, self._floating] if rough else bends[:, self._floating][:, :, self._floating]
        return jacobian[:, :, self._floating], bends

    def forward(self, jacobian: Floats, steps: Floats) -> Floats:
        """The change of the means that goes with small steps of the parameters."""
        return self._extended((jacobian @ steps[:, :, None])[:, :, 0], steps)

    def backward(self, jacobian: Floats, weights: Floats) -> Floats:
        """The gradient of the sum of weights * means."""
        gradient = (weights[:, None, : self.bins] @ jacobian)[:, 0]
        gradient[:, self._counted] += weights[:, self.bins :] * self._taus
        return gradient

    def information(self, jacobian: Floats, weights: Floats, diagonal: Floats) -> Information:
        """The sum over the means of weight * the outer product of their gradient, plus a diagonal matrix."""
        diagonal = diagonal.copy()
        diagonal[:, self._counted] += weights[:, self.bins :] * self._taus**2
        return Information(jacobian * np.sqrt(weights[:, : self.bins, None]), diagonal)

    def _extended(self, bins: Floats, points: Floats) -> Floats:
        return np.concatenate([bins, points[:, self._counted] * self._taus], axis=1) if self._taus.size else bins

    def _full(self, points: Floats) -> Floats:
        if not self._fixed:
            return points
        full = np.repeat(self._rates.nominal[None], len(points), axis=0)
        full[:, self._floating] = points
        return full


def _check_size(model: Model, bins: int) -> None:
    count, where = len(model.parameters) - 1, f"{model.origin}: " if model.origin else ""
    if count > MAX_FITTED_PARAMETERS or (count + 1) * bins > MAX_FITTED_SIZE:
        raise InputError(
            f"{where}{count} parameters in {bins} bins are too many to fit (at most {MAX_FITTED_PARAMETERS}, and "
            f"{MAX_FITTED_SIZE:.0e} for their product); use coarser bins, drop the smallest sources of error, or use "
            "--systematics marginal"
        )
