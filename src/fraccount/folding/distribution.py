"""The distribution of a weighted sum of counts."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fraccount.arrays import Floats

MOST_DEVIATION = 5
"""An estimate that is off by more factors of e says no more than that the mixture is far too coarse."""


@dataclass(frozen=True, eq=False)
class Distribution:
    """X = sum_i weights_i N_i + a Gaussian of `mean` and `variance`. Weights have either sign.

    N_i is Poisson with `rates` (one a weight). With `total`, the N_i are multinomial instead: that many events in
    proportion to `rates`. With `shapes`, each rate is gamma distributed with that shape (inf: not at all).

    `rates` may have one row for each component of a mixture, which then has the probabilities `shares`. Further
    rows of `shares` are other estimates of the same mixture; their spread counts as error.
    """

    weights: Floats
    rates: Floats
    shares: Floats | None = None
    shapes: Floats | None = None
    mean: float = 0.0
    variance: float = 0.0
    total: int | None = None


@dataclass(frozen=True, eq=False)
class Tail:
    """Probabilities at the points `x`, kept as logarithms, each with an estimate of its `relative` error.

    `deviations` has a row for each further estimate of a mixture: its ln P less `log_p`. Their `spread` is part of
    that error.
    """

    x: Floats
    log_p: Floats
    relative: Floats
    deviations: Floats

    @cached_property
    def spread(self) -> Floats:
        """The relative error that comes from the mixture's estimates."""
        return spread_of(self.deviations)

    @property
    def folding_error(self) -> Floats:
        """The rest of the relative error, which more components would not reduce."""
        return self.relative - self.spread

    def point(self, place: int) -> "Tail":
        """One of the points alone."""
        here = slice(place, place + 1)
        return Tail(self.x[here], self.log_p[here], self.relative[here], self.deviations[:, here])

    @staticmethod
    def joined(tails: Sequence["Tail"]) -> "Tail":
        """The points of several tails of one distribution."""
        if len(tails) == 1:
            return tails[0]
        columns = zip(*((one.x, one.log_p, one.relative, one.deviations) for one in tails), strict=True)
        return Tail(*(np.concatenate(column, axis=-1) for column in columns))

    @property
    def p(self) -> Floats:
        """The probabilities."""
        return np.exp(self.log_p)

    @property
    def error(self) -> Floats:
        """Their absolute errors."""
        return self.p * self.relative


def spread_of(deviations: Floats) -> Floats:
    """The root mean square of relative changes, given as rows of logarithms."""
    if not len(deviations):
        return np.zeros(deviations.shape[1])
    spread: Floats = np.sqrt((np.expm1(np.minimum(deviations, MOST_DEVIATION)) ** 2).mean(axis=0))
    return spread
