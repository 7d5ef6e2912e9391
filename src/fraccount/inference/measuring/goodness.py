"""The p-value of a fit's goodness: from the chi-square distribution where that holds, and else from toys."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import chdtrc

from fraccount import progress
from fraccount.arrays import Floats, Mask
from fraccount.calculators.setup import Setup
from fraccount.errors import ComputationError, InputError, Notice
from fraccount.fitting.minimise import Search, minimise
from fraccount.fitting.profile import Fitted
from fraccount.inference.measuring.statistics import Distance
from fraccount.likelihood.likelihood import Likelihood
from fraccount.likelihood.toys import drawn

LEAST_MEAN = 1e-6
"""A bin that expects fewer events is no degree of freedom."""
MOST_BIAS = 0.05
"""Toys take over where low counts move the statistic by this many of its standard deviations, or p by about 0.02."""
DEFAULT_TOYS = 2000
"""They give a p-value of 0.05 to a tenth of itself."""
FEWEST_TOYS = 100
"""A model that is too large for so many within `WORK` gets none unasked."""
WORK = 2e9
"""The default number of toys times the `_size` of a fit is at most this, which takes several seconds."""
BATCH = 500_000
"""So many numbers of toy data are in memory at a time."""
TIE = 1e-6
"""Statistics that differ by less are equal. With few events, many toys repeat the data."""


@dataclass(frozen=True, eq=False)
class Goodness:
    """A `statistic` and its p-value, which is None without degrees of freedom. Without data, all is None.

    If toys gave it, `toys` are their statistics, and `p_value_error` is the standard error from their number.
    `method` has the settings for the result.
    """

    statistic: float | None = None
    dof: int | None = None
    p_value: float | None = None
    p_value_error: float | None = None
    toys: Floats | None = None
    notices: tuple[Notice, ...] = ()
    method: dict[str, Any] = field(default_factory=lambda: {"toys": None, "seed": None})


def goodness_of_fit(
    setup: Setup, best: Fitted, undetermined: Mask, *, toys: int | None = None, test: str = "saturated"
) -> Goodness:
    """How well a fit describes the bins that it has seen.

    The degrees of freedom are the bins less the unconstrained parameters that the data determine. A number of `toys`,
    here or in the input's options, asks for toys at any counts.
    """
    likelihood, point = best.likelihood, best.point[None]
    distance = Distance(likelihood, best.data.seen, test)
    if test != "saturated" and all(one.shape[1] == 1 for one in distance.means(point).values()):
        raise InputError(
            f"{setup.model.where}--gof {test} compares shapes, but no fitted channel has two bins; use --gof saturated"
        )
    means = np.concatenate([*Distance(likelihood, best.data.seen).means(point).values()], axis=1)[0]
    means = means[means > LEAST_MEAN]
    free = np.array([one.constraint in ("free", "uniform") and not one.fixed for one in likelihood.parameters])
    dof = max(len(means) - int((free & ~undetermined).sum()), 0)
    if (best.impossible & best.data.seen).any():
        return Goodness(math.inf, dof, 0.0)
    statistic = float(distance(best.data, point)[0])
    if not dof:
        return Goodness(statistic, dof, None)
    asked = toys is not None or "toys" in setup.model.options
    count = setup.options.toys if asked else min(DEFAULT_TOYS, int(WORK / _size(likelihood)))
    if test == "saturated" and not asked:
        chi_square = float(chdtrc(dof, statistic))
        counted = best.means[likelihood.bins :]
        if _bias(np.concatenate([means, counted[counted > LEAST_MEAN]])) < MOST_BIAS * math.sqrt(2 * dof):
            return Goodness(statistic, dof, chi_square)
        if count < FEWEST_TOYS:
            message = (
                "The counts are too low for the chi-square distribution that the p-value of the goodness of fit "
                "assumes, and toys of so large a model take long. Ask for them with --toys N."
            )
            return Goodness(statistic, dof, chi_square, notices=(Notice("gof-low-counts", message),))
    count = count if asked else max(count, FEWEST_TOYS)
    return _from_toys(statistic, dof, _toy_statistics(setup, best, distance, count), setup.options.seed)


def _bias(means: Floats) -> float:
    """How far the statistic's mean lies from that of a chi-square.

    A Poisson count of mean m adds 1 + 1 / (6 m) + 1 / (6 m^2) + ... on average. Towards m = 0 it adds nothing.
    """
    return float(np.minimum((1 + 1 / means) / (6 * means), 1).sum())


def _size(likelihood: Likelihood) -> float:
    """About the operations of one step of a fit: the rates with their slopes, and the shared parameters' matrix."""
    bins, shared = likelihood.bins, max(likelihood.layout.columns, 1)
    return bins * shared * (100 + min(bins, shared))


def _toy_statistics(setup: Setup, best: Fitted, distance: Distance, count: int) -> Floats:
    """Toys are drawn at the fit, auxiliary measurements included, and fitted as the data were. NaN marks a failure."""
    likelihood, rng = best.likelihood, np.random.default_rng(setup.options.seed)
    search, found = Search(jobs=setup.options.jobs), np.full(count, np.nan)
    batch = max(min(BATCH // (likelihood.bins + len(best.point)), DEFAULT_TOYS), 1)
    for first in range(0, count, batch):
        toys = drawn(likelihood, best.point, min(batch, count - first), rng)
        toys = replace(toys, seen=best.data.seen)
        left = np.arange(len(toys))
        for start in (best.point, likelihood.nominal):
            fits = minimise(likelihood, toys[left], start, likelihood.low == likelihood.high, search)
            if (done := left[fits.converged]).size:
                found[first + done] = distance(toys[done], fits.points[fits.converged])
            left = left[~fits.converged]
        progress.report("Toys", first + len(toys), count)
    return found


def _from_toys(statistic: float, dof: int, statistics: Floats, seed: int) -> Goodness:
    """p = (k + 1) / (n + 1) for k of n toys at or above the data, which counts the data as one more toy."""
    toys, notices = statistics[~np.isnan(statistics)], []
    if not toys.size:
        raise ComputationError("no toy of the goodness of fit could be fitted; bound or fix the free parameters")
    above, failed = int((toys >= statistic - TIE).sum()), 1 - len(toys) / len(statistics)
    p_value = (above + 1) / (len(toys) + 1)
    sampling = math.sqrt((above + 1) * (len(toys) - above + 1) / (len(toys) + 2) ** 3)
    if not above:
        message = (
            f"None of {len(toys)} toys fits as badly as the data, so that the p-value of the goodness of fit may be "
            f"far below {p_value:.2g}. More --toys resolve it."
        )
        notices.append(Notice("gof-beyond-toys", message))
    if failed > sampling / 2:
        message = (
            f"The fits of {len(statistics) - len(toys)} of {len(statistics)} toys of the goodness of fit failed. "
            "They are left out, and their share is part of the p-value's error."
        )
        notices.append(Notice("gof-failed-toys", message))
    error = math.hypot(sampling, failed)
    return Goodness(statistic, dof, p_value, error, toys, tuple(notices), {"toys": len(statistics), "seed": seed})
