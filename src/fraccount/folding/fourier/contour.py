"""Where to invert the transform: the tilt and the period, both from Chernoff's bound.

P(Y <= y) <= exp(C(a)) for every a >= 0, with C(a) = ln E exp(-a (Y - y)). Near the minimum of C the inversion
loses no digits however far out the tail is. Sampling the line Re s = a with the spacing 2 pi / L adds the aliases
exp(-a m L) P(Y <= y + m L) for all whole m, and the bound says how long L must be to make them negligible.
"""

import math
from dataclasses import dataclass

import numpy as np

from fraccount.arrays import Floats
from fraccount.errors import ComputationError
from fraccount.folding.counts import Counts, log_mixture
from fraccount.folding.fourier.transform import on_real_axis

RISE = 4.0
"""How far past its minimum C may rise. A larger tilt shortens the period, and costs exp(RISE) in rounding."""
GRID = 1.5 ** np.arange(-5.0, 13.0)
"""The tilts that are tried first, in units of 1 / sigma. Their part above 1 extends the search."""
BETWEEN = np.linspace(0, 1, 14)[1:-1]
"""Where tilts are added between two others."""
NEAR_POLE = np.append(np.linspace(0.04, 0.88, 22), 1 - np.geomspace(0.1, 1e-4, 16))
"""The fractions of a pole that are tried, which crowd towards it."""
MOST_ROUNDS, SAME_TILT = 80, 1.0001
"""The search for the saddle gives up after so many additions of tilts, and does not split tilts of this ratio."""
STEEP = 10
"""A rise of C by so many times the depth between two tilts is too coarse to choose the period from."""
MOST_DROP = 10
"""A point whose bound lies more factors of e below the top's gets a contour of its own, and does not set the depth."""
PERIOD_MARGIN = 1.2
"""The period is so much longer than the bound demands, which leaves room for points below the top."""


@dataclass(frozen=True)
class Contour:
    """The line Re s = `tilt` for tails at or below `top`, where C(`tilt`) = `log_scale` and C(`saddle`) = `log_bound`.

    The aliases of `period` are below exp(`log_alias`).
    """

    top: float
    tilt: float
    saddle: float
    period: float
    log_scale: float
    log_bound: float
    log_alias: float


def contour_for(counts: Counts, low: float, top: float, depth: float) -> Contour:
    """A contour for tails from `low` to `top`, with aliases exp(-depth) of their bound."""
    mean, sigma = counts.moments
    unit = 1 / max(sigma, (top - mean) / 2, counts.largest / 8)  # the last, so that exp(tilt w) stays finite
    tilts = np.concatenate([[0.0], unit * GRID])
    if math.isfinite(pole := _pole(counts)) and (found := _before_pole(counts, pole, tilts, low, top, depth)):
        return found
    bound = _bound(counts, tilts, top)
    for _ in range(MOST_ROUNDS):
        best = int(bound.argmin())
        past = best + int((bound[best:] > bound[best] + RISE).argmax())
        if past == best or bound[-1] < bound[best] + depth + RISE:
            more = tilts[-1] * GRID[GRID > 1]  # C has not yet risen by the depth
        elif bound[past - 1] < bound[best] + RISE / 4 or bound[max(best - 1, 0)] > bound[best] + RISE:
            more = _between(tilts[max(best - 1, 0)], tilts[past])  # the grid is too coarse near the minimum
        elif bound[past] > bound[best] + STEEP * depth:
            more = _between(tilts[past - 1], tilts[past])
            if tilts[past] < tilts[past - 1] * SAME_TILT:
                break
        else:
            break
        tilts, order = np.unique(np.concatenate([tilts, more]), return_index=True)
        bound = np.concatenate([bound, _bound(counts, more, top)])[order]
    else:
        raise ComputationError("no saddle point was found for a tail of the weight sum")
    tilt, least = float(tilts[past - 1]), float(bound[best])
    log_alias = max(float((bound + tilts * (low - top)).min()), least - MOST_DROP) - depth
    # The alias from above is below exp(-tilt L). That from below is under exp(C(b) - (b - tilt) L) for any b > tilt.
    below = float(((bound[past:] - log_alias) / (tilts[past:] - tilt)).min())
    if counts.sign > 0:
        below = min(below, top)
    period = max(-log_alias / tilt, PERIOD_MARGIN * below)
    if not math.isfinite(period):
        raise ComputationError("a tail of the weight sum is too heavy to be folded")
    return Contour(top, tilt, float(tilts[best]), period, float(bound[past - 1]), least, log_alias)


def _pole(counts: Counts) -> float:
    """The least tilt at which the transform of a gamma-distributed rate diverges."""
    if not counts.any_dispersed:
        return math.inf
    falling = counts.dispersed & (counts.weights < 0)
    poles = np.log1p(counts.shapes[falling] / counts.rates[:, falling].max(axis=0)) / -counts.weights[falling]
    return float(poles.min(initial=math.inf))


def _before_pole(counts: Counts, pole: float, usual: Floats, low: float, top: float, depth: float) -> Contour | None:
    """The contour of the shortest period, if the pole comes before C has risen far. It is then a heavy tail's."""
    tilts = np.union1d(usual[usual < pole / 2], pole * NEAR_POLE)
    bound = _bound(counts, tilts, top)
    best = int(bound.argmin())
    # If C has risen by twice the depth short of the pole, the usual search does not come near it.
    if bound[np.searchsorted(tilts, 0.9 * pole)] > bound[best] + 2 * depth:
        return None
    log_alias = max(float((bound + tilts * (low - top)).min()), bound[best] - MOST_DROP) - depth
    with np.errstate(divide="ignore", invalid="ignore"):
        gaps = tilts - tilts[:, None]
        below = np.where(gaps > 0, (bound - log_alias) / gaps, np.inf).min(axis=1)
        periods = np.maximum(-log_alias / tilts, PERIOD_MARGIN * below)
    # Each factor of e in the bound costs as much rounding, and a longer period as many frequencies.
    place = int(np.argmin(np.where(bound <= bound[best] + RISE, periods, np.inf)))
    if not math.isfinite(periods[place]):
        raise ComputationError("a tail of the weight sum is too heavy to be folded")
    chosen = (tilts[place], tilts[min(best, place)], periods[place], bound[place], bound[best], log_alias)
    return Contour(top, *map(float, chosen))


def _between(low: float, high: float) -> Floats:
    return low + (high - low) * BETWEEN


def _bound(counts: Counts, tilts: Floats, y: float) -> Floats:
    """C at these tilts."""
    logs = on_real_axis(counts, tilts)
    return (logs[0] if len(logs) == 1 else log_mixture(counts.shares[0], logs)) + tilts * y
