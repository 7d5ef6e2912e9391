"""A wide mixture in groups of components that can share a contour.

One tilt for all components can be so poor for a far tail that no digit is left: a log-normal rate has no transform at
all, so that the outermost components set the tilt, and those that matter get none.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from fraccount.arrays import Floats, Mask
from fraccount.folding.counts import TINY, Counts, log_mixture
from fraccount.folding.fourier.transform import on_real_axis

LOSS = 3.0
"""By how many factors of e the common bound must be worse than the components' own."""
LEAST_TILT, MOST_TILT = 0.25, 40
"""Tilts double from the first over the widest component to the second over the largest weight."""
SURE_SIGMAS, SURE_ERROR = 6, 2e-8
"""A sum of negative weights rises so many standard deviations above its mean with less than exp(-6^2 / 2)."""


@dataclass(frozen=True, eq=False)
class Group:
    """Some components as a mixture of their own, with the logarithms of its share and of a bound on its part of P.

    Where it is `sure` to lie below the point, it needs no folding.
    """

    counts: Counts
    log_share: float
    log_bound: float
    sure: bool


def groups_of(counts: Counts, y: float) -> list[Group]:
    """The groups for P(Y <= y), the largest bound first; none if the components can stay together."""
    if len(counts.rates) < 2 or not counts.weights.any():
        return []
    widths = np.sqrt((counts.rates + counts.rates**2 / counts.shapes) @ counts.weights**2 + counts.variance)
    least = LEAST_TILT / max(widths.max(), counts.largest)
    tilts = np.append(0, least * 2.0 ** np.arange(math.ceil(math.log2(MOST_TILT / least / counts.largest)) + 1))
    logs = on_real_axis(counts, tilts) + tilts * y
    # Chernoff's bound for each component at each tilt. Those with the same best tilt form a group.
    bounds, choice = logs.min(axis=1), logs.argmin(axis=1)
    sure = (counts.sign < 0) & (y - counts.rates @ counts.weights > SURE_SIGMAS * widths)
    if log_mixture(counts.shares[0], logs).min() < log_mixture(counts.shares[0], bounds) + LOSS:
        return []
    choice[sure] = -1
    found = [_group(counts, choice == kind, bounds, kind < 0) for kind in np.unique(choice).tolist()]
    return sorted(found, key=lambda group: -group.log_bound)


def _group(counts: Counts, members: Mask, bounds: Floats, sure: bool) -> Group:
    shares = counts.shares[:, members]
    share = max(float(shares[0].sum()), TINY)
    part = replace(counts, rates=counts.rates[members], shares=shares / share, log_mass=counts.log_mass[members])
    return Group(part, math.log(share), float(log_mixture(shares[0], bounds[members])), sure)
