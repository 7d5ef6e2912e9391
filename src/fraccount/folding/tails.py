"""Tail probabilities and quantiles of a distribution, to a relative accuracy that holds for the smaller tail.

A sum of few events is folded on a lattice (`few_events`), and any other by inverting its transform (`fourier`). Each
starts coarsely and is refined until its error estimate meets the accuracy, or the work would be out of proportion.
The error that is returned is the one that was reached.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from fraccount.arrays import Floats
from fraccount.errors import ComputationError
from fraccount.folding import few_events
from fraccount.folding.counts import TINY, counts_of
from fraccount.folding.crossings import crossings
from fraccount.folding.distribution import MOST_DEVIATION, Distribution, Tail, spread_of
from fraccount.folding.fourier.kernels import inverted
from fraccount.folding.fourier.narrowing import log_remaining, narrowed
from fraccount.folding.fourier.resolution import Resolution
from fraccount.folding.lower import lower_tail

SURE = 0.9
"""A higher probability is better found from its complement."""
FAR_SIGMAS = 8
"""So far above the mean, it is found from its complement alone."""
UNSEEN = 1e-17
"""A complement below this does not change a digit of 1 - p."""
HISTOGRAM, MIXTURE_HISTOGRAM, LARGE_MIXTURE = Resolution(4096, 1e-4, 20_000), Resolution(1024, 1e-4, 20_000), 64
"""These blur less than a bin of a plot. A mixture of so many components is smoother, and takes the second."""
SPAN_TAIL, SPAN_RTOL = 5e-4, 0.5
"""What a span leaves out at either end, and how roughly."""


def at_most(distribution: Distribution, x: ArrayLike, *, rtol: float = 1e-3) -> Tail:
    """P(X <= x). An atom at x is included."""
    return _tail(distribution, np.array(x, dtype=np.float64, ndmin=1), 1, rtol)


def at_least(distribution: Distribution, x: ArrayLike, *, rtol: float = 1e-3) -> Tail:
    """P(X >= x). An atom at x is included."""
    return _tail(distribution, np.array(x, dtype=np.float64, ndmin=1), -1, rtol)


def quantiles(distribution: Distribution, q: ArrayLike, *, rtol: float = 1e-3) -> Tail:
    """The smallest x with P(X <= x) >= q, and that probability."""
    levels = np.atleast_1d(np.asarray(q, dtype=np.float64))
    counts = counts_of(distribution, 1)
    y, logs, errors = crossings(counts, levels, rtol)
    return _result(y + counts.offset, logs, errors)


def histogram(distribution: Distribution, edges: ArrayLike) -> Floats:
    """The probabilities of X between the edges, the upper one included, good to about 1e-3 of the largest."""
    counts = counts_of(distribution, 1)
    y = np.asarray(edges, dtype=np.float64) - counts.offset
    if not (counts.weights.any() or counts.variance):
        return np.diff((y >= 0).astype(np.float64))
    if counts.sign > 0 and not counts.step and few_events.suits(counts):
        return np.maximum(np.diff(few_events.cumulative(counts, y)), 0)
    resolution = HISTOGRAM if len(counts.rates) < LARGE_MIXTURE else MIXTURE_HISTOGRAM
    rest, contour = narrowed(counts, None, float(y[-1]) + counts.step / 2, resolution.depth)
    if contour is None:
        return np.diff((y >= 0) * math.exp(log_remaining(rest)[0]))
    inversion = inverted(rest, contour, resolution, None)
    cumulative = inversion.at(y)[0][0] * math.exp(contour.log_scale)
    return np.maximum(np.diff(np.where(y > contour.top - inversion.period, cumulative, 0)), 0)


def span(*distributions: Distribution) -> tuple[float, float]:
    """An interval that holds all but about 1e-3 of each distribution."""
    ends = np.array(
        [quantiles(distribution, [SPAN_TAIL, 1 - SPAN_TAIL], rtol=SPAN_RTOL).x for distribution in distributions]
    )
    return float(ends[:, 0].min()), float(ends[:, 1].max())


def _tail(distribution: Distribution, x: Floats, sign: int, rtol: float) -> Tail:
    if not np.isfinite(x).all():
        raise ComputationError("the weight sum at which a probability is wanted is not finite")
    counts = counts_of(distribution, sign)
    y = sign * x - counts.offset
    mean, sigma = counts.moments
    near = y <= mean + FAR_SIGMAS * sigma
    logs, errors = np.zeros((len(counts.shares), len(y))), np.ones(len(y))
    logs[:, near], errors[near] = lower_tail(counts, y[near], rtol, ceiling=SURE)
    if (nearly_sure := (logs[0] > math.log(SURE)) & (errors > rtol * np.abs(logs[0]))).any():  # -ln p is 1 - p
        # P(Y <= y) = 1 - P(-Y < -y), and a step of twice the tie leaves the atom at y out.
        other = counts_of(distribution, -sign)
        beyond = -sign * x[nearly_sure] - other.offset
        beyond -= 2 * other.tie(beyond) + TINY
        rest, rest_errors = lower_tail(other, beyond, rtol, floor=UNSEEN)
        logs[:, nearly_sure], errors[nearly_sure] = np.log1p(-np.exp(rest)), rest_errors * np.exp(rest[0])
    return _result(x, logs, errors)


def _result(x: Floats, logs: Floats, errors: Floats) -> Tail:
    if len(logs) == 1:
        return Tail(x, np.minimum(logs[0], 0), errors, logs[1:])
    deviations = np.subtract(logs[1:], logs[0], out=np.zeros(logs[1:].shape), where=np.isfinite(logs[0]))
    deviations = np.clip(deviations, -MOST_DEVIATION, MOST_DEVIATION)
    return Tail(x, np.minimum(logs[0], 0), errors + spread_of(deviations), deviations)
