"""What one round's fitted toys teach the next: where the threshold lies, how blurred it is, and a better plane.

The tangent knows the statistic at one data set alone. It is blind there to a variation that goes the same way on both
sides, which has no slope at its nominal value and yet moves every toy. A regression of r on the toys' data turns it.
A guide changes the variance of an estimate, and not its mean.
"""

import math
from dataclasses import replace

import numpy as np

from fraccount.arrays import Floats
from fraccount.calculators.profile.sampling.ensemble import Ensemble, Guide
from fraccount.calculators.profile.sampling.estimate import Estimate, Estimator
from fraccount.calculators.profile.sampling.scatter import FEWEST_TOYS, Scatter
from fraccount.calculators.profile.statistic import with_ties
from fraccount.fitting.minimise import one_thread

LEAST_WIDTH, MOST_WIDTH = 0.12, 1.5
"""The range of a guide's width."""
GOOD_BLUR = 0.15
"""A plane about which the toys scatter less than this is not turned."""
GAIN = 0.85
"""A turn must bring the scatter below this share, for toys that were left out of the regression."""
RIDGES = np.geomspace(1, 1e3, 7)
"""The regression's penalties that are tried. Each holds the plane where it is as firmly as so many toys would."""


def next_guide(estimator: Estimator, found: Estimate) -> Guide:
    """The guide for a later sample, at this strength or a neighbouring one."""
    if estimator.ensemble.neglected is not None or (line := estimator.line) is None:
        return estimator.ensemble.guide
    turned = (
        _turned(estimator.ensemble, (estimator.roots - found.threshold) / line.slope) if line.blur > GOOD_BLUR else None
    )
    return turned or _shifted(estimator, found, line.distance(found.threshold), min(line.blur, MOST_WIDTH))


def _shifted(estimator: Estimator, found: Estimate, offset: float, blur: float) -> Guide:
    """The same plane with the edge that misjudges least, which beside an atom of ties is the sharp one."""
    ensemble, offset = estimator.ensemble, min(max(offset, -MOST_WIDTH), MOST_WIDTH)
    before, distances = ensemble.guide, ensemble.distances[ensemble.picked]
    stakes, members = np.minimum(found.stakes[:2].sum(axis=0), 0.2), estimator.roots >= with_ties(found.threshold)
    trials = [Guide(-before.offset), Guide(offset, blur / 2), Guide(offset, blur)]
    best = min(trials, key=lambda one: float(stakes @ (members - one.control(distances - one.offset)) ** 2))
    # The toys that made the variance must lie within reach too.
    away = distances - best.offset
    variances = (found.stakes[0] * (members - best.control(away))) ** 2
    reach = math.sqrt(float(variances @ away**2) / (float(variances.sum()) or 1.0))
    width = min(max(_width(blur, offset - best.offset), 0.75 * reach), MOST_WIDTH)
    return Guide(before.offset + best.offset, best.blur, width, before.turn, estimator.scatter)


def _turned(ensemble: Ensemble, truths: Floats) -> Guide | None:
    """A plane whose threshold lies at the X of its own data, or None if it is little better.

    `truths` are the distances from the threshold at which the fits have found the picked toys.
    """
    data, tail, plane = ensemble.first_picked, ensemble.tail, ensemble.tail.plane
    assert data is not None
    truths, distances = truths[: len(data)], ensemble.distances[ensemble.picked[: len(data)]]
    if np.count_nonzero(used := np.isfinite(truths) & ensemble.guide.near(distances)) < 2 * FEWEST_TOYS:
        return None
    measured = (data.centres - plane.high.data.centres) * plane.high.likelihood.constraints.gaussian
    change, moves = _regression(np.hstack([data.counts, measured])[used], misses := (truths - distances)[used])
    if not moves.std() < GAIN * misses.std():
        return None
    change *= tail.side * plane.spread
    change[-1] += (plane.observed if tail.edge is None else tail.edge) - ensemble.edge
    turn = change / plane.unit + (0.0 if plane.turn is None else plane.turn)
    scale = plane.spread / replace(plane, turn=turn).spread
    blur, scatter = scale * float(moves.std()), Scatter.of(scale * (truths[used] - moves), scale * moves)
    return Guide(0.0, blur, min(_width(blur), MOST_WIDTH), turn, scatter)


def _regression(columns: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The coefficients of a ridge regression, the constant last; and each value's residual when it is left out."""
    means, widths = columns.mean(axis=0), columns.std(axis=0)
    widths[widths < 1e-9] = np.inf
    with one_thread(columns.size):
        left, singular, right = np.linalg.svd((columns - means) / widths, full_matrices=False)
        centred, shares = values - values.mean(), singular**2 / (singular**2 + RIDGES[:, None])
        parts = centred @ left
        residuals = (centred - shares * parts @ left.T) / (1 - 1 / len(values) - shares @ left.T**2)
        best = int(np.argmin((residuals**2).sum(axis=1)))
        coefficients = parts * singular / (singular**2 + RIDGES[best]) @ right / widths
    return np.append(coefficients, values.mean() - coefficients @ means), residuals[best]


def _width(blur: float, offset: float = 0.0) -> float:
    """How far from the edge toys are misjudged. A large scatter has heavier tails than a Gaussian."""
    return math.hypot(1.1 * blur * (1 + blur / 2), offset, LEAST_WIDTH)
