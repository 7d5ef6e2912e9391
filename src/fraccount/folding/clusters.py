"""A mixture whose weights fall in two groups far apart, as a sum of narrow clusters that are folded one by one."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fraccount.arrays import Floats
from fraccount.folding.counts import TINY, Counts, log_mixture
from fraccount.folding.fourier.atoms import MOST_ENTRIES, heavy_atoms
from fraccount.folding.fourier.narrowing import REACH_WEIGHTS

GAP = 3
"""The standard deviation of the heavy terms must be so many times the whole width of a cluster."""
LEAST, LEAST_ACCEPTED = 1e-11, 1e-8
"""The lightest cluster that is listed, and how far that may be raised where there are too many."""
REACH_SIGMAS = 7
"""With REACH_WEIGHTS, Bernstein's inequality leaves about LEAST of a cluster outside its width."""
SUM_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class Clusters:
    """One cluster for each set of counts in the heavy terms: its position, ascending, plus the sum of the `light`
    terms, which lies between `low` and `high`.

    `log_masses` has a row for each component and `masses` one for each estimate. The mass `lost` is in no cluster.
    """

    light: Counts
    low: float
    high: float
    positions: Floats
    log_masses: Floats
    masses: Floats
    lost: float

    def around(self, low: float, high: float) -> range:
        """The clusters that reach into this interval. All before them lie wholly below it."""
        return range(*np.searchsorted(self.positions, [low - self.high, high - self.low], side="right"))

    def member(self, index: int) -> Counts:
        """One cluster less its position, as a distribution of the total probability 1 in the first estimate."""
        shares = self.light.shares * np.exp(self.log_masses[:, index]) / self.masses[0, index]
        kept = shares[0] > TINY
        return replace(self.light, rates=self.light.rates[kept], shares=shares[:, kept], log_mass=np.zeros(kept.sum()))


def clusters_of(counts: Counts) -> Clusters | None:
    """The clusters at the widest gap, or None if there is no gap or they are too many."""
    if len(counts.rates) < 2 or len(counts.weights) < 2:
        return None
    order = np.argsort(np.abs(counts.weights))
    weights, rates, shapes = counts.weights[order], counts.rates[:, order], counts.shapes[order]
    # Each term in turn is tried as the last light one. The cluster must fit between two events of the next.
    most, sizes = rates.max(axis=0), np.abs(weights)
    reach = REACH_SIGMAS * np.sqrt(counts.variance + np.cumsum(most * (1 + most / shapes) * weights**2))
    reach += REACH_WEIGHTS * np.maximum.accumulate(sizes * (1 + most / shapes))
    means = np.cumsum(rates * weights, axis=1)
    lows, highs = means.min(axis=0) - reach, means.max(axis=0) + reach
    heavy_sigmas = np.sqrt(np.cumsum((counts.mean_rates[order] * weights**2)[::-1])[::-1])
    apart = np.minimum(sizes[1:], heavy_sigmas[1:] / GAP) / (highs - lows)[:-1]
    last = int(np.argmax(apart))
    if apart[last] < 1:
        return None
    is_light = np.isin(np.arange(len(order)), order[: last + 1])
    heavy = replace(counts.part(~is_light), variance=0.0)
    listing = heavy_atoms(heavy, 0.0, LEAST, MOST_ENTRIES // len(rates))
    if listing is None or listing.least > LEAST_ACCEPTED:
        return None
    positions, log_masses = listing.by_component(heavy, np.argsort(listing.positions))
    masses = np.exp(log_mixture(counts.shares, log_masses))
    lost = abs(math.exp(log_mixture(counts.shares[0], counts.log_mass)) - masses[0].sum()) + SUM_ROUNDING
    return Clusters(counts.part(is_light), lows[last], highs[last], positions, log_masses, masses, lost)
