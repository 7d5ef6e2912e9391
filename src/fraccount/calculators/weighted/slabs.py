"""Fewer components for a mixture that is much wider than each of them."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from fraccount.folding.distribution import Distribution

LEAST_RATIO = 4.0
"""How much wider the mixture must be than its components, so that only their means matter."""
SLABS_A_SIGMA = 60
MOST_SLABS_A_SIGMA = 1000


def merging_error(ratio: float) -> float:
    """What merging can do to a tail of a mixture of this ratio: relative to it, and for each unit of -ln P."""
    return 0.0 if ratio <= LEAST_RATIO else 8e-5 if ratio < MOST_SLABS_A_SIGMA / 4 else 3e-4


def merged(distribution: Distribution) -> Distribution:
    """The sum with the components of nearly one mean replaced by their average; unchanged if that would not be safe.

    Each slab holds a fixed fraction of a sigma of the components' means, however skewed those are. Where the
    components are too narrow to bridge the slabs, a Gaussian as wide as half a slab does so if the slabs are about
    equally wide, and else there are more slabs.
    """
    assert distribution.shares is not None
    means = distribution.rates @ distribution.weights
    order = np.argsort(means, kind="stable")
    shares = distribution.shares[0, order]
    below, above = np.cumsum(shares) - shares / 2, np.cumsum(shares[::-1])[::-1] - shares / 2
    z = np.where(below < above, 1, -1) * ndtri(np.minimum(below, above))
    sigmas = np.diff(np.interp(np.arange(-3.0, 4), z, means[order]))
    rates = distribution.rates[order[np.searchsorted(z, 0)]]
    own = math.sqrt(
        (rates + (0 if distribution.shapes is None else rates**2 / distribution.shapes)) @ distribution.weights**2
    )
    if sigmas[2:4].mean() <= LEAST_RATIO * own:
        return distribution
    density, variance = float(SLABS_A_SIGMA), 0.0
    if sigmas.max() > density * own:
        if sigmas.max() < 2 * sigmas.min():
            variance = max((0.6 * sigmas.max() / density) ** 2 - own**2, 0.0)
        else:
            density = min(sigmas.max() / max(own, 1e-300), MOST_SLABS_A_SIGMA)
    new = np.diff(np.floor(z * density), prepend=-np.inf) != 0
    starts = np.flatnonzero(new)
    sums = np.add.reduceat(distribution.shares[:, order], starts, axis=1)
    averages = np.add.reduceat(distribution.rates[order] * (shares / sums[0, np.cumsum(new) - 1])[:, None], starts)
    return replace(distribution, rates=averages, shares=sums, variance=float(variance))
