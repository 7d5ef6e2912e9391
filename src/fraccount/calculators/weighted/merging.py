"""Fewer components for a mixture that is much wider than each of them.

There only a component's mean matters. So the components are sorted by their means into narrow slices, and each slice
is replaced by its average.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from fraccount.folding.counts import TINY
from fraccount.folding.distribution import Distribution

LEAST_RATIO = 4.0
"""How much wider the mixture must be than its components, so that only their means matter."""
SLICES, MOST_SLICES = 60, 1000
"""The usual and the greatest number of slices for each standard deviation of the means."""
SLICE_ERROR, WIDE_ERROR = 8e-5, 3e-4
"""The relative error of a tail for each unit of -ln P. Averaging a slice of width d takes d^2 / 12 from the variance,
and a relative change e of the variance changes ln P by e ln P: 2e-5 for each unit, with a margin for skewed means.
The second holds where even the most slices can be wider than the components."""
BRIDGE = 0.6
"""Components that are at least this fraction of a slice wide add up to a smooth distribution."""


def merging_error(ratio: float) -> float:
    """The error for each unit of -ln P, for a mixture so many times as wide as its components; 0 if not merged."""
    return 0.0 if ratio <= LEAST_RATIO else SLICE_ERROR if ratio < MOST_SLICES / LEAST_RATIO else WIDE_ERROR


def merged(mixture: Distribution) -> Distribution:
    """The mixture of the slices' averages; unchanged if that would not be safe.

    The slices are equally wide in z, the Gaussian quantile of the means, however skewed those are. Where the components
    are too narrow to bridge the slices, a Gaussian does so if these are about equally wide in X too. Otherwise there
    are more slices.
    """
    assert mixture.shares is not None
    means = mixture.rates @ mixture.weights
    order = np.argsort(means, kind="stable")
    shares = mixture.shares[0, order]
    below, above = np.cumsum(shares) - shares / 2, np.cumsum(shares[::-1])[::-1] - shares / 2
    z = np.where(below < above, 1, -1) * ndtri(np.minimum(below, above))
    widths = np.diff(np.interp(np.arange(-3.0, 4), z, means[order]))  # of each unit of z, from -3 to 3
    median = mixture.rates[order[np.searchsorted(z, 0)]]
    own_width = math.sqrt((median + (0 if mixture.shapes is None else median**2 / mixture.shapes)) @ mixture.weights**2)
    if widths[2:4].mean() <= LEAST_RATIO * own_width:
        return mixture
    slices, variance = float(SLICES), 0.0
    if widths.max() > slices * own_width:
        if widths.max() < 2 * widths.min():
            variance = max((BRIDGE * widths.max() / slices) ** 2 - own_width**2, 0.0)
        else:
            slices = min(widths.max() / max(own_width, TINY), MOST_SLICES)
    is_first = np.diff(np.floor(z * slices), prepend=-np.inf) != 0
    starts = np.flatnonzero(is_first)
    sums = np.add.reduceat(mixture.shares[:, order], starts, axis=1)
    averages = np.add.reduceat(mixture.rates[order] * (shares / sums[0, np.cumsum(is_first) - 1])[:, None], starts)
    return replace(mixture, rates=averages, shares=sums, variance=float(variance))
