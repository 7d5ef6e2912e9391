"""How far the contour of the LHC statistic through the data bends away from its tangent plane.

This is line sampling, as in structural reliability. A few fixed pseudo-experiments that lie on the plane are fitted,
and each tells the offset d at which the true contour crosses its line along X. The fold supplies the law along these
lines, which is the part that toys need thousands of fits for: P(q >= observed q) = mean of P(X <= observed X + d).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from fraccount.arrays import Floats, Mask
from fraccount.calculators.profile.tangent import Tangent
from fraccount.fitting.newton import minimise
from fraccount.likelihood.likelihood import Data

FEWEST, MOST, MOST_FOR_DISCOVERY = 16, 512, 1024
"""The number of pseudo-experiments is doubled from the first to at most the second, or for a p-value the third."""
NEEDED, WANTED = 0.035, 0.002
"""Errors of the mean offset, each about twice that of a limit: the first is worth half of `MOST`, the second
only fits that cost little."""
NEEDED_OF_P = 0.06
"""The relative error of an observed p-value, in which that of the mean offset counts z times."""
_LITTLE_WORK, _MOST_WORK = 1e7, 2e10
"""In operations of one Newton step of all fits."""
_WINDOW = 12
"""One of this many draws counts as lying on the plane."""
_FLOOR = 0.7
"""In the slope of q, an empty bin has at least this share of the rate that the data's fits give it, or of one event."""
_TOLERANCE = 0.1
"""The fits end after a step that promises this little; what is left after that step is a hundred times less."""


@dataclass(frozen=True, eq=False)
class Offsets:
    """The offsets in standard deviations of X. `same` marks the pseudo-experiments that have the counts of the data,
    and `lost` is the fraction that could not be fitted."""

    values: Floats
    same: Mask
    lost: float = 0.0


FLAT = Offsets(np.zeros(1), np.zeros(1, dtype=bool))


def offsets(tangent: Tangent, *, discovery: bool = False, scatter: bool = False) -> Offsets:
    """The offsets of the contour of q-tilde, or of q0. They are the same on every call.

    With `scatter`, only their variance is wanted, which takes fewer of them.
    """
    plane, likelihood = _Plane(tangent), tangent.low.likelihood
    work = len(likelihood.parameters) ** 2 * (len(likelihood.parameters) + likelihood.bins) + 2e4
    values, same = np.zeros(0), np.zeros(0, dtype=bool)
    while True:
        data = plane.draw(max(FEWEST, len(values)))
        if not len(values) and 2 * FEWEST * work < _LITTLE_WORK:  # Two sets cost less together than in turn.
            second = plane.draw(FEWEST)
            data = Data(np.vstack([data.counts, second.counts]), np.vstack([data.centres, second.centres]), data.seen)
        values = np.append(values, _crossings(tangent, data, plane.normal, discovery))
        same = np.append(same, ((data.counts == tangent.low.data.counts) | (tangent.terms[0] == 0)).all(axis=1))
        kept, more = np.isfinite(values), 2 * len(values)
        if kept.mean() < 0.5:
            return Offsets(FLAT.values, FLAT.same, 1.0)
        error = values[kept].std() / math.sqrt(kept.sum())
        error *= min(2 * values[kept].std(), 1) if scatter else 1
        needed = error > NEEDED and more <= MOST / 2
        if discovery and not scatter and more <= MOST_FOR_DISCOVERY:
            needed |= _error_of_p(tangent, values[kept]) > NEEDED_OF_P
        if not (
            (needed and more * work < _MOST_WORK) or (error > WANTED and more <= MOST and more * work < _LITTLE_WORK)
        ):
            return Offsets(_coarse(values[kept]), same[kept], 1 - float(kept.mean()))


def _error_of_p(tangent: Tangent, values: Floats) -> float:
    """The relative error of the mean of tails that fall as exp(-z offset)."""
    z = math.sqrt(2 * max(tangent.low.value - tangent.high.value, 0))
    tails = np.exp(z * (values.min() - values))
    return float(tails.std() / tails.mean()) / math.sqrt(len(tails))


def _coarse(values: Floats) -> Floats:
    """The values on a grid that is fine beside their spread, since each distinct one is a point to be folded.

    None changes its sign, and one within the error of the fits is 0, lest it split the atoms that tie with the data.
    """
    step = max(float(values.std()) / 3, 1e-4)
    return np.where(np.abs(values) > 1e-4, (np.floor(values / step) + 0.5) * step, 0.0)


class _Plane:
    """The outcomes whose X is the data's. Given X, both fits have one law, and so has every tilt of it by exp(u X).

    Draws come from the tilt whose mean is the data's X. `normal` is the mean change of the counts and the auxiliary
    measurements that goes with a rise of X by its `spread`.
    """

    def __init__(self, tangent: Tangent) -> None:
        self._tangent, self._rng = tangent, np.random.default_rng(0)
        (weights, slopes), likelihood = tangent.terms, tangent.low.likelihood
        tilted = tangent.tilted(lambda _, mean, __: mean > tangent.observed)
        self._rates, self._centres = tilted.counts[0], tilted.centres[0]
        self._variances = likelihood.centre_moments(tangent.low.point)[1]
        self._variance = float(slopes**2 @ self._variances)
        normal = np.append(self._rates * weights, self._variances * slopes)
        self.normal = normal * tangent.spread / (normal @ np.append(weights, slopes))
        # Random numbers are dealt in an order that does not depend on that of the input.
        self._by_rate = np.argsort(self._rates, kind="stable")
        self._by_name = np.argsort(np.argsort([one.name for one in likelihood.parameters]))

    def draw(self, size: int) -> Data:
        """The draws nearest to the plane. Along it, the Gaussian measurements form a Latin hypercube."""
        (weights, slopes), data, rng = self._tangent.terms, self._tangent.low.data, self._rng
        counts = np.empty((size * int(np.clip(2e6 / size / len(weights), 1, _WINDOW)), len(weights)))
        counts[:, self._by_rate] = rng.poisson(self._rates[self._by_rate], counts.shape)
        gaussian = math.sqrt(self._variance) * rng.standard_normal(len(counts))
        lines = counts @ weights + slopes @ (self._centres - data.centres[0]) + gaussian
        nearest = np.argsort(np.abs(lines - self._tangent.observed), kind="stable")[:size]
        strata = rng.permuted(np.tile(np.arange(size), (len(slopes), 1)), axis=1)
        steps = np.sqrt(self._variances) * ndtri((strata + rng.random(strata.shape)) / size)[self._by_name].T
        if self._variance:
            steps += np.outer(gaussian[nearest] - steps @ slopes, slopes * self._variances / self._variance)
        return Data(counts[nearest], self._centres + steps, data.seen)


def _crossings(tangent: Tangent, data: Data, normal: Floats, discovery: bool) -> Floats:
    """Where each data set's line meets the contour: one Newton step on its signed root of q. NaN if a fit fails."""
    tested, best, side = (tangent.low, tangent.high, -1) if discovery else (tangent.high, tangent.low, 1)
    likelihood, size = best.likelihood, len(data)
    starts = np.repeat([tested.point, best.point], size, axis=0)
    fixed = np.zeros(starts.shape, dtype=bool)
    fixed[:size, 0] = True
    twice = data[np.tile(np.arange(size), 2)]
    found = minimise(likelihood, twice, starts, fixed, tolerance=_TOLERANCE * min(tangent.spread, 1.0) ** 2)
    with np.errstate(all="ignore"):
        # A fitted rate may follow a count of 0 down to 0. The slope of q is infinite there, but not over a whole event.
        floors = _FLOOR * np.minimum(np.minimum(tested.means, best.means), 1) * (twice.counts == 0)
        logs = np.log(np.maximum(likelihood.means(found.points), floors + 3 * likelihood.padding))
        pulls = (found.points - twice.centres) * likelihood.precisions(found.points, twice)
        # The gradient of q / 2 by the data is that data set's own tangent plane.
        rises = side * np.hstack([logs[:size] - logs[size:], pulls[:size] - pulls[size:]]) @ normal
        roots = np.sqrt(2 * np.maximum(found.values[:size] - found.values[size:], 0))
        roots *= np.where(side * found.points[size:, 0] > side * tested.mu, -1, 1)
        root = math.sqrt(2 * (tested.value - best.value))
        usual = tangent.spread / root
        slopes = np.where(roots > 0.1 * root, np.maximum(rises / roots, 0.3 * usual), usual)
        crossings = (tangent.of(data) - tangent.observed) / tangent.spread + side * (roots - root) / slopes
    return np.where(found.converged[:size] & found.converged[size:], crossings, np.nan)
