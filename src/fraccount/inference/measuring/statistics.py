"""How far data lie from a fit: the saturated, Kolmogorov-Smirnov and Anderson-Darling statistics."""

from typing import Literal, get_args

import numpy as np

from fraccount.arrays import Floats, Ints, Mask
from fraccount.errors import InputError, nearest
from fraccount.likelihood.likelihood import SOFTNESS, Data, Likelihood
from fraccount.model.binning import Binning

Test = Literal["saturated", "ks", "ad"]
TESTS: tuple[str, ...] = get_args(Test)
UNBINNED_BINS = 20
"""The saturated statistic needs bins. An unbinned channel gets so many, as even as whole cells allow."""


class Distance:
    """One of the `TESTS`, in the bins that are `seen`, for many pairs of a data set and its fit at once.

    - saturated: 2 sum (m - n + n ln(n / m)) over the counts n and their means m, plus the squared pulls of the Gaussian
      auxiliary measurements. That is -2 ln L against a model that predicts each measurement exactly.
    - ks: max |E - F|, where E and F are the shares of a channel's data and of its means up to a bin's upper edge.
    - ad: N sum (E - F)^2 / (F (1 - F)) dF, for a channel of N events.

    The last two are summed over the channels, and see neither the totals nor the auxiliary measurements.
    """

    def __init__(self, likelihood: Likelihood, seen: Mask, test: str = "saturated") -> None:
        if test not in TESTS:
            raise InputError(f"there is no goodness-of-fit test {test!r}; {nearest(str(test), TESTS)}")
        self.likelihood, self.test, self.seen = likelihood, test, seen
        self._channels: dict[str, tuple[Ints, Ints]] = {}
        for channel, bins in zip(likelihood.model.channels, likelihood.model.slices, strict=True):
            if (own := np.flatnonzero(seen[bins])).size:
                groups = _groups(channel.binning, coarse=test == "saturated")[own]
                order = np.argsort(groups, kind="stable")
                self._channels[channel.name] = bins.start + own[order], np.unique(groups[order], return_index=True)[1]

    def __call__(self, data: Data, points: Floats) -> Floats:
        """The statistic of each row."""
        total = sum(self.by_channel(data, points).values(), np.zeros(len(points)))
        return total + self._auxiliary(data, points) if self.test == "saturated" else total

    def by_channel(self, data: Data, points: Floats) -> dict[str, Floats]:
        """Each channel's part of the statistic, for each row."""
        measure = {"saturated": _deviance, "ks": _kolmogorov_smirnov, "ad": _anderson_darling}[self.test]
        counts, means = self._gathered(data.counts), self.means(points)
        return {name: measure(counts[name], means[name]) for name in counts}

    def means(self, points: Floats) -> dict[str, Floats]:
        """Each channel's expected counts in the bins that are compared: [rows, bins]."""
        return self._gathered(np.maximum(self.likelihood.tables.counts(points, SOFTNESS), 0))

    def _gathered(self, values: Floats) -> dict[str, Floats]:
        return {name: np.add.reduceat(values[:, own], first, axis=1) for name, (own, first) in self._channels.items()}

    def _auxiliary(self, data: Data, points: Floats) -> Floats:
        constraints = self.likelihood.constraints
        pulls = ((points - data.centres) ** 2 * constraints.precisions(points, data.centres)).sum(axis=1)
        means = constraints.taus * points[:, constraints.counted]
        return np.asarray(pulls + _deviance(data.counts[:, self.likelihood.bins :], means))


def _groups(binning: Binning, *, coarse: bool) -> Ints:
    """For each flat bin, the number of the bin in which it is compared. A candidate goes with its cell."""
    if binning.candidates is None:
        return np.arange(binning.size)
    edges = binning.axes[0].edges
    cells = np.concatenate([np.arange(len(edges) - 1), np.searchsorted(edges[1:-1], binning.candidates, side="right")])
    shares = ((edges[:-1] + edges[1:]) / 2 - edges[0]) / (edges[-1] - edges[0])
    return (UNBINNED_BINS * shares).astype(np.int64)[cells] if coarse else cells


def _deviance(counts: Floats, means: Floats) -> Floats:
    """n (d - ln(1 + d)) with d = m / n - 1 is a bin's term in the form that keeps its digits at any count."""
    excess = (means - counts) / np.where(counts > 0, counts, 1.0)
    with np.errstate(divide="ignore"):
        terms = np.where(counts > 0, counts * (excess - np.log1p(excess)), means)
    return np.asarray(2 * terms.sum(axis=1))


def _shares(values: Floats) -> Floats:
    """The share of each row up to each bin's upper edge. The last is exactly 1, or 0 in an empty row."""
    sums = np.cumsum(values, axis=1)
    return np.asarray(sums / np.where(sums[:, -1:] > 0, sums[:, -1:], 1.0))


def _kolmogorov_smirnov(counts: Floats, means: Floats) -> Floats:
    return np.where(counts.any(axis=1), np.abs(_shares(counts) - _shares(means)).max(axis=1), 0.0)


def _anderson_darling(counts: Floats, means: Floats) -> Floats:
    seen, fitted = _shares(counts), _shares(means)
    variances = fitted * (1 - fitted)
    terms = (seen - fitted) ** 2 * np.diff(fitted, axis=1, prepend=0) / np.where(variances > 0, variances, np.inf)
    return np.asarray(counts.sum(axis=1) * terms.sum(axis=1))
