"""How many toys are drawn and fitted: what the accuracy asks for, within a budget.

The budget counts operations and never time, so that the same input gives the same digits on any machine.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtri

from fraccount.calculators.calculator import Outcome
from fraccount.likelihood.likelihood import Likelihood

REPLICAS = 16
"""Independent sets of toys, whose scatter gives the error."""
SOURCES = 3
"""The toys come from the tested hypothesis, from the other one, and from around the threshold."""
USUAL_ACCURACY = 0.01
LEVEL_FACTOR = 4.0
"""A probability near 0.05 may have so many times a limit's relative error, which it then causes."""
TINY = 4.0
"""Below 0.05 to this power, which is 6e-6, little more than the order of magnitude of a level is of interest."""
Z_FACTOR = 2.0
"""A significance may have so many times that error, in sigmas."""
FIRST_COST, BUDGET = 4e6, 7e9
"""The operations of an observed limit's first fits, and the most of its last ones at the usual accuracy."""
FEWEST_FITS, FIRST_FITS, MOST_FITS = 64, 1024, 2**20
"""In toys. Fewer than the first give no error worth stating, and the second are enough where fits cost little."""
FEWEST_DRAWS, MOST_DRAWS = 32, 2**16
"""In each replica of each source."""
USUAL_EVALUATIONS = 12.0
"""Of the likelihood, in the two fits of a toy."""
MARGIN = 0.85
"""More work aims at this share of the error that is allowed, so that one more round is mostly enough."""


def limit_aim(accuracy: float, outcome: Outcome) -> float:
    """The relative error allowed for a limit: the accuracy if observed, twice that at the median, four times at 2
    sigma."""
    return accuracy if outcome is None else accuracy * (2 + min(abs(float(ndtri(outcome))), 2))


def level_aim(accuracy: float, outcome: Outcome, log_level: float) -> float:
    """The relative error allowed for CLs. Nobody needs as many digits of one that is far below 0.05."""
    smallness = min(max(min(log_level, -1e-300) / math.log(0.05), 1.0), 1e3)
    return LEVEL_FACTOR * limit_aim(accuracy, outcome) * math.pow(smallness, 1.5) * max(smallness / TINY, 1.0)


def p_value_aim(accuracy: float, z: float) -> float:
    """The relative error of a p-value that leaves z its aim, which beyond 5 sigma grows in proportion."""
    z = min(max(z, 0.0), 1e3)
    return Z_FACTOR * accuracy * max(z / 5, 1.0) * (z + math.hypot(z, 1.6)) / 2  # the last factor is -d ln p / dz


@dataclass(frozen=True)
class Work:
    """About `fits` toys are fitted, of `ratio` times as many that are drawn. The `budget` is in
    evaluations of the likelihood, of which a toy takes `evaluations`."""

    fits: int
    ratio: int
    budget: float
    evaluations: float = USUAL_EVALUATIONS

    @classmethod
    def first(cls, likelihood: Likelihood, accuracy: float, aim: float) -> Self:
        """The work to begin with for a number whose limit has this aim, where the observed limit has `accuracy`."""
        cost, share = fit_cost(likelihood), (accuracy / aim) ** 2
        fits = _power_of_two(min(max(FIRST_COST / cost, 2 * FEWEST_FITS), FIRST_FITS) * max(share, 1 / 4))
        ratio = 4 if cost < 1000 * (len(likelihood.usual) + len(likelihood.nominal)) else 8
        work = cls(fits, ratio, BUDGET * (USUAL_ACCURACY / aim) ** 2 / cost * USUAL_EVALUATIONS)
        return replace(work, fits=max(min(fits, work.most), FEWEST_FITS))

    def costing(self, evaluations: float) -> Self:
        """The same work, now that a toy is known to take so many evaluations."""
        return replace(self, evaluations=max(evaluations, USUAL_EVALUATIONS))

    @property
    def glance(self) -> Self:
        """The work for a first look, which only tells where to look closer."""
        return replace(self, fits=min(self.fits, FIRST_FITS // 4))

    @property
    def most(self) -> int:
        """The fits of the largest round that the budget allows."""
        return max(_power_of_two(min(self.budget / self.evaluations, MOST_FITS)), FEWEST_FITS)

    @property
    def draws(self) -> int:
        """A power of two in each sequence, at which Sobol's points are most even."""
        each = _power_of_two(self.fits * self.ratio / (REPLICAS * SOURCES) * 1.5)
        return REPLICAS * SOURCES * min(max(each, FEWEST_DRAWS), MOST_DRAWS)

    @property
    def spent(self) -> bool:
        """Whether the budget allows no more."""
        return self.fits >= self.most

    def raised(self, error: float, aim: float) -> Self:
        """The work that should bring this error to the aim, in steps of 2 to 8. A first sample has no guide, and
        overstates it."""
        factor = min(max((error / (MARGIN * aim)) ** 2, 2.0), 8.0 if self.fits > 2 * FEWEST_FITS else 4.0)
        return replace(self, fits=min(self.fits * _power_of_two(1.4 * factor), self.most))


def fit_cost(likelihood: Likelihood) -> float:
    """The operations of the two fits of a toy, at about a nanosecond each."""
    layout = likelihood.layout
    sizes, uses = layout.samples[:, 1], layout.samples[:, 4] - layout.samples[:, 3]
    slopes = (
        float((sizes + 4.0) @ uses) + 2 * len(layout.shift_values) + 20 * len(layout.shifts) + 10 * len(layout.curves)
    )
    small, large = sorted((layout.bins, layout.columns))
    step = slopes + 40 * (layout.bins + layout.floating) + 4 * len(layout.nominal) + small * large * (small / 16 + 3)
    step += 0 if layout.tape is None else 2 * np.size(layout.tape.scratch())
    return 8 * step


def _power_of_two(number: float) -> int:
    return 1 << max(int(math.log2(max(number, 1))), 0)
