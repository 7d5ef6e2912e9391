"""Maximum-likelihood fits of many data sets in one call."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from fraccount.arrays import Floats, Mask
from fraccount.fitting.newton import Fitter
from fraccount.likelihood.compiled.terms import Terms
from fraccount.likelihood.likelihood import SOFTNESS, Data, Likelihood

TOLERANCE = 1e-9
"""A fit ends after a step that promises less than this in -2 ln L."""
SAME = 1e-6
"""Two fits within this of each other in -ln L have found the same maximum."""
UNFINISHED = 0.01
"""A fit that did not converge, yet is lower than all others by this much, shows that these missed the maximum."""
THREADED = 10_000
"""From this size of a matrix on, BLAS would use threads, whose number could change the last digits."""
LEAST_SHARE = 8
"""Fewer fits are not worth a thread."""


@dataclass(frozen=True, eq=False)
class Minima:
    """For each data set the best point, -ln L there, and whether the fit converged.

    A `doubtful` fit has met a second maximum, or took long. `evaluations` of the likelihood measure the work of all
    fits.
    """

    points: Floats
    values: Floats
    converged: Mask
    doubtful: Mask
    evaluations: int = 0

    def improved(self, other: "Minima", allowed: Mask | bool = True) -> "Minima":
        """For each data set the better of two fits, where the other is allowed."""
        better = allowed & (other.values < self.values - np.where(other.converged, SAME, UNFINISHED))
        return Minima(
            np.where(better[:, None], other.points, self.points),
            np.where(better, other.values, self.values),
            np.where(better, other.converged, self.converged),
            np.where(better, other.doubtful, self.doubtful),
            self.evaluations + other.evaluations,
        )


@dataclass(frozen=True, eq=False)
class Search:
    """How fits are made. `bounds` and `terms` stand in for the likelihood's, and `jobs` is the number of threads.

    The first `local` rows keep to the maximum that their start leads to. The others look for the global one.
    """

    bounds: tuple[Floats, Floats] | None = None
    tolerance: float = TOLERANCE
    local: int = 0
    jobs: int = 1
    terms: Terms | None = None


def minimise(
    likelihood: Likelihood, data: Data, starts: Floats, fixed: Mask | None = None, search: Search | None = None
) -> Minima:
    """Fit each row from its start, where the `fixed` parameters stay. Each argument has that many rows, or one for
    all."""
    search, size = search or Search(), len(likelihood.parameters)
    fixed = np.zeros((1, size), dtype=bool) if fixed is None else fixed.reshape(-1, size)
    starts = starts.reshape(-1, size)
    points = np.empty((max(rows) if all(rows := (len(data), len(starts), len(fixed))) else 0, size))
    points[:] = starts
    if not len(points):
        return Minima(points, np.zeros(0), np.zeros(0, dtype=bool), np.zeros(0, dtype=bool))
    with one_thread(likelihood.bins * likelihood.layout.columns):
        fit = _with_choices if likelihood.constraints.penalties else _continuous
        best = fit(likelihood, data, points.copy(), fixed, search)
        for starts in _further_starts(likelihood, points, fixed, search):
            best = best.improved(fit(likelihood, data, starts, fixed, search), np.arange(len(points)) >= search.local)
        return best


def one_thread(size: int) -> AbstractContextManager[Any]:
    """Keeps the linear algebra of a matrix with so many entries on one thread."""
    return _blas().limit(limits=1) if size > THREADED else nullcontext()


@cache
def _blas() -> Any:
    """Finding the libraries takes milliseconds, and is done once."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _further_starts(likelihood: Likelihood, points: Floats, fixed: Mask, search: Search) -> Iterator[Floats]:
    """The starts of a free mass across its range, with enough signal for it to be felt."""
    if not likelihood.roaming or search.local >= len(points):
        return
    points, poi = points.copy(), likelihood.poi
    if likelihood.proportional:
        points[:, poi] = np.where(fixed[:, poi], points[:, poi], likelihood.scale)
    for place, values in likelihood.roaming.items():
        for value in (
            values if not fixed[:, place].all() and (points[:, poi].any() or not likelihood.proportional) else ()
        ):
            yield np.where((np.arange(points.shape[1]) == place) & ~fixed, value, points)


def _continuous(likelihood: Likelihood, data: Data, points: Floats, fixed: Mask, search: Search) -> Minima:
    """The `points` are moved in place. No fit depends on another, so that threads change no digit."""
    values, (converged, doubtful) = np.empty(len(points)), np.zeros((2, len(points)), dtype=bool)
    low, high = search.bounds or (likelihood.low, likelihood.high)
    inputs: list[Any] = [np.ascontiguousarray(one) for one in (data.counts, data.centres, fixed.view(np.uint8))]

    def fit(first: int, end: int) -> int:
        rows = slice(first, end)
        counts, centres, stays = (one if len(one) == 1 else one[rows] for one in inputs)
        fitter = Fitter(likelihood.tables, search.terms or likelihood.terms, SOFTNESS)
        results = values[rows], converged[rows].view(np.uint8), doubtful[rows].view(np.uint8)
        seen = data.seen.view(np.uint8)
        return fitter.fit(
            counts, centres, seen, points[rows], stays, low, high, search.tolerance, search.local - first, *results
        )

    if (parts := min(4 * search.jobs, len(points) // LEAST_SHARE)) < 2 or search.jobs == 1:
        evaluations = fit(0, len(points))
    else:
        ends = [len(points) * part // parts for part in range(parts + 1)]
        with ThreadPoolExecutor(search.jobs) as threads:
            evaluations = sum(threads.map(fit, ends[:-1], ends[1:]))
    return Minima(points, values, converged, doubtful, evaluations)


def _with_choices(likelihood: Likelihood, data: Data, points: Floats, fixed: Mask, search: Search) -> Minima:
    """Discrete profiling: each discrete parameter in turn tries all its values, until none of them changes.

    The parameters of a function that is not chosen keep the values that it fitted best with, as later starts.
    """
    constraints = likelihood.constraints
    stays = fixed | np.isin(np.arange(points.shape[1]), list(constraints.penalties))

    def fitted(starts: Floats) -> Minima:
        found = _continuous(likelihood, data, starts.copy(), stays, search)
        return replace(found, values=found.values + constraints.penalty(found.points))

    best, settled = fitted(points), 0
    while settled < len(constraints.penalties):
        for place, penalties in constraints.penalties.items():
            chosen, free = best.points[:, place].copy(), ~fixed[:, place]
            for turn in range(1, len(penalties)):
                starts = best.points.copy()
                starts[:, place] = np.where(free, (chosen + turn) % len(penalties), chosen)
                other = fitted(starts)
                best = best.improved(other)
                idle = _idle(likelihood, best.points) & other.converged[:, None] & ~stays
                best = replace(best, points=np.where(idle, other.points, best.points))
            settled = settled + 1 if (best.points[:, place] == chosen).all() else 1
            if settled == len(constraints.penalties):
                break
    return best


def _idle(likelihood: Likelihood, points: Floats) -> Mask:
    """The free parameters that act in no bin at these points. Toys start nothing later, so many rows have none."""
    if len(points) >= LEAST_SHARE:
        return np.zeros(points.shape, dtype=bool)
    slopes = likelihood.tables.gradients(points, np.sqrt(np.arange(2.0, likelihood.bins + 2)), SOFTNESS)
    return np.asarray((slopes == 0) & np.isinf(likelihood.constraints.widths))
