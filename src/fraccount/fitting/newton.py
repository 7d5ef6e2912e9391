"""Maximum-likelihood fits of many data sets at once, by Newton's method.

Rates are kept positive by a primal-dual barrier. Each count has a dual value z, which tends to count / mean and gives
the Hessian its weight z / mean: with z = 1 the first step is one of Fisher scoring, and the last are Newton's. A fit
that stalls, at a clipped template's corner or along a rate of 0, starts again from a smoother problem.
"""

from dataclasses import dataclass

import numpy as np

from fraccount.arrays import Floats, Ints, Mask
from fraccount.fitting.steps import bounded_steps, rough_steps
from fraccount.likelihood.likelihood import PADDING, SOFTNESS, Data, Likelihood

TOLERANCE = 1e-9
"""A fit ends after a step that promises less than this in -2 ln L."""
ROUGH = 0.05
"""Down to this promise, the Hessian has of the rates' second derivatives only the interpolations' positive bends."""
_STRAIGHT = 6
"""The number of steps after which they turn into parabolas."""
_STALLED = 1e-5
"""A step that promises less than this may gain nothing, through rounding."""
_SMOOTHER = [(10.0**-k, max(10.0 ** -(0.5 + k / 2), SOFTNESS)) for k in range(1, 8)]
"""The barriers and softnesses that lead to the true problem."""
_BATCH_SIZE = 80_000
"""The most elements of the Hessians or jacobians that are worked on at once."""


@dataclass(frozen=True, eq=False)
class Minima:
    """For each data set the best point, -ln L there, and whether the fit converged."""

    points: Floats
    values: Floats
    converged: Mask


def minimise(
    likelihood: Likelihood, data: Data, starts: Floats, fixed: Mask, least: float = 0.0, tolerance: float = TOLERANCE
) -> Minima:
    """Fit each row of the data from its start. `fixed` parameters stay there; a free strength stays above `least`.

    `starts` and `fixed` broadcast to [rows, parameters].
    """
    shape = (len(data), len(likelihood.parameters))
    starts, fixed = np.broadcast_to(starts, shape), np.broadcast_to(fixed, shape)
    low = np.where(fixed, starts, np.append(least, likelihood.low[1:]))
    high = np.where(fixed, starts, likelihood.high)
    points, values, converged = np.clip(starts, low, high), np.empty(len(data)), np.empty(len(data), dtype=bool)
    size = max(1, _BATCH_SIZE // (shape[1] * max(shape[1], likelihood.bins)))
    many = max(1, _BATCH_SIZE // (shape[1] * max(likelihood.bins, 16)))
    with np.errstate(all="ignore"):
        for rows in (slice(first, first + many) for first in range(0, len(data), many)):
            search = _Search(likelihood, data[rows], points[rows], low[rows], high[rows])
            values[rows], converged[rows] = search.descend(max(tolerance, ROUGH), 12, rough=True)
            left = np.flatnonzero(~converged[rows] | (tolerance < ROUGH))
            for some in (left[first : first + size] for first in range(0, len(left), size)):
                values[rows][some], converged[rows][some] = search.descend(tolerance, 30, some)
        # Softer corners raise rates, so that a fit may then stray where the true ones are negative.
        for softer in (True, False):
            failed = np.flatnonzero(~converged)
            for some in (failed[first : first + size] for first in range(0, len(failed), size)):
                start = np.where(softer & np.isfinite(values[some, None]), points[some], likelihood.nominal)
                start[:, 0] = points[some, 0] if softer else starts[some, 0]
                search = _Search(likelihood, data[some], np.clip(start, low[some], high[some]), low[some], high[some])
                for barrier, softness in _SMOOTHER:
                    search.descend(barrier / 10, 40, barrier=barrier, softness=softness if softer else SOFTNESS)
                reached, converged[some] = search.descend(tolerance, 200)
                values[some] = np.where(converged[some], reached, np.minimum(reached, values[some]))
                points[some] = search.points
    return Minima(points, values, converged)


class _Search:
    """The state of some fits. `points` are moved in place."""

    def __init__(self, likelihood: Likelihood, data: Data, points: Floats, low: Floats, high: Floats) -> None:
        self._likelihood, self._data, self.points, self._low, self._high = likelihood, data, points, low, high
        self._duals = np.ones(data.counts.shape)
        self._started = False

    def descend(
        self,
        tolerance: float,
        iterations: int,
        some: Ints | None = None,
        *,
        barrier: float = PADDING,
        softness: float = SOFTNESS,
        rough: bool = False,
    ) -> tuple[Floats, Mask]:
        """Iterate until each fit, or each of `some`, has converged or stalled. Gives -ln L, and which converged."""
        likelihood = self._likelihood
        some = np.arange(len(self.points)) if some is None else some
        all_means, values = np.empty(self._duals.shape), np.empty(len(self.points))
        all_means[some] = likelihood.means(self.points[some], softness)
        values[some] = likelihood.value(self.points[some], all_means[some], self._data[some], barrier)
        converged, rows = np.zeros(len(values), dtype=bool), some[np.isfinite(values[some])]
        for iteration in range(iterations):
            if not rows.size:
                break
            data, points, duals = self._data[rows], self.points[rows], self._duals[rows]
            means = np.where(data.seen, all_means[rows] + likelihood.padding, 1.0)
            counts = data.counts + barrier * likelihood.usual
            residuals = (1 - duals) * data.seen if self._started else None
            jacobian, bends = likelihood.derivatives(points, residuals, softness, rough=rough)
            precisions = likelihood.precisions(points, data)
            gradients = likelihood.backward(jacobian, (1 - counts / means) * data.seen)
            gradients += (points - data.centres) * precisions
            diagonal = precisions + np.maximum(bends, 0) if rough and bends is not None else precisions
            convex = likelihood.information(jacobian, duals / means * data.seen, diagonal)
            low, high = self._low[rows], self._high[rows]
            if rough:
                steps, promised = rough_steps(gradients, convex, low - points, high - points)
            else:
                steps, promised = bounded_steps(gradients, convex.dense(), bends, low - points, high - points)
            growth = likelihood.forward(jacobian, steps) / means * data.seen
            # Beside the barrier a step promises little, however far the minimum is.
            leaving = growth.max(axis=1) > 0.3
            done = (promised < tolerance) & ~leaving & self._started
            slopes = (gradients * steps).sum(axis=1)

            turns = np.zeros(steps.shape)
            if iteration >= _STRAIGHT:
                # In a narrow, bent valley, a second-order term keeps the means where the straight step promised them.
                missed = (likelihood.means(points + steps / 10, softness) - all_means[rows] - growth * means / 10) * 100
                pushes = likelihood.backward(jacobian, duals / means * data.seen * missed)
                turns = np.nan_to_num(rough_steps(pushes, convex, low - points - steps, high - points - steps)[0])

            lengths, pending = np.ones(len(rows)), np.arange(len(rows))
            for _ in range(25):
                length = lengths[pending, None]
                trial = points[pending] + length * (steps[pending] + length * turns[pending])
                trial = np.clip(trial, low[pending], high[pending])
                reached = likelihood.means(trial, softness)
                value, before = likelihood.value(trial, reached, data[pending], barrier), values[rows[pending]]
                gain = lengths[pending] * np.minimum(slopes[pending], 0)
                better = value <= before + 1e-4 * gain + 1e-12 * (1 + before)
                moved = rows[pending[better]]
                self.points[moved], all_means[moved], values[moved] = trial[better], reached[better], value[better]
                again = ~better & ~done[pending]
                pending = pending[again]
                if not pending.size:
                    break
                falls = np.where(data.seen, 1 - (reached[again] + likelihood.padding) / means[pending], 0).max(axis=1)
                parabola = np.fmin(np.fmax(gain / (2 * (gain - value + before)), 0.1), 0.5)[again]
                lengths[pending] *= np.where(np.isfinite(falls) & (falls >= 1), np.fmax(0.99 / falls, 1e-3), parabola)

            stalled = np.zeros(len(rows), dtype=bool)
            stalled[pending] = self._started
            done |= (stalled | (lengths < 1e-3)) & (promised < _STALLED) & ~leaving & self._started
            ratios = counts / np.where(data.seen, all_means[rows] + likelihood.padding, 1.0)
            updated = np.clip(counts / means - duals * growth, duals / 100, 10 * np.maximum(duals, ratios))
            self._duals[rows] = np.where(counts > 0.5, ratios, np.maximum(updated, ratios / 10))
            converged[rows[done]], rows, self._started = True, rows[~done & ~stalled], True
        return values[some], converged[some]
