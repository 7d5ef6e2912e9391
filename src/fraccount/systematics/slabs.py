"""Fewer components for a mixture that is much wider than each of them."""

import math
from dataclasses import replace

import numpy as np

from fraccount.folding.law import Law

LEAST_RATIO = 4.0
"""How much wider the mixture must be than its components, so that only their means matter."""
SLABS_A_SIGMA = 60
MOST_SLABS = 4096
ERROR = 8e-5
"""What merging does to a tail, relative to it and for each unit of -ln P."""


def merged(law: Law) -> Law:
    """The law with the components of nearly one mean replaced by their average; unchanged if that would not be safe.

    The slabs' width goes with the root of the mean, like a component's own. Where the components are too narrow to
    bridge the slabs, a Gaussian as wide as half a slab does so, unless the law reaches down to 0. Either changes the
    mixture's variance by less than 1e-4.
    """
    assert law.shares is not None
    shares, means = law.shares[0], law.rates @ law.weights
    rates = shares @ law.rates
    own = math.sqrt((rates + (0 if law.shapes is None else rates**2 / law.shapes)) @ law.weights**2)
    mean = float(shares @ means)
    between = math.sqrt(shares @ (means - mean) ** 2)
    if between <= LEAST_RATIO * own:
        return law
    one_sign = (law.weights >= 0).all() or (law.weights <= 0).all()
    places, width, variance = 2 * np.sqrt(means * mean) if one_sign else means, between / SLABS_A_SIGMA, 0.0
    if width > own and between < rates @ np.abs(law.weights) / 4:
        variance = max((0.6 * width) ** 2 - own**2, 0.0)
    elif width > own:
        width = max(own, float(np.ptp(places)) / MOST_SLABS)
    slab = np.unique(np.floor(places / width), return_inverse=True)[1]
    order = np.argsort(slab, kind="stable")
    starts = np.flatnonzero(np.diff(slab[order], prepend=-1))
    sums = np.add.reduceat(law.shares[:, order], starts, axis=1)
    averages = np.add.reduceat(law.rates[order] * (shares / sums[0, slab])[order, None], starts)
    return replace(law, rates=averages, shares=sums, variance=variance)
