"""Tails and quantiles of a sum of few events, from lattices that are made just as fine as the accuracy needs.

A transform needs very many frequencies for a distribution of distinct atoms. Where the weights have one sign and there
is no mixture, the recursion of `lattice` is far quicker. A point that it cannot settle is left to the transform.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from fraccount.arrays import Floats
from fraccount.folding.counts import ROUNDING, TINY, Counts
from fraccount.folding.fourier.roughness import log_mode
from fraccount.folding.lattice import Lattice, fitting_cells

SIZEABLE, LUMPY = 0.01, -13.0
"""The recursion was the quicker way wherever the likeliest set of counts, in the terms with at least this fraction of
the largest weight, has a probability above exp(-13)."""
MOST_EVENTS = 600
"""The recursion starts from exp(-events), which must not underflow."""
SMALLEST_COMPLEMENT = 1e-9
"""An upper tail is 1 - P(X < x), which has too few digits below this."""
SUM_ROUNDING = 3e-14
"""The relative rounding error of a lattice's cumulative sum."""
FIRST_CELLS, FEWEST_CELLS = 1024, 16
"""The first lattice is coarse. It settles well separated atoms, and tells how fine the next must be.
A lattice on which the weights lie exactly can be as small as the second."""
FIRST_SIGMAS = 3
"""For quantiles it ends so far above the mean, which is doubled until it holds them."""
MOST_CELLS, MOST_WORK = 2**21, 1e8
"""Memory, and cells times terms: some 30 ms."""
FITTING_GAIN = 1.25
"""The error is proportional to its spacing, and about this much smaller if the weights lie well on it."""
MOST_REFINEMENT = 128
"""An error that asks for a spacing finer by more than this comes from an atom, which listing will settle sooner."""
LISTING_DEPTH, LEAST_DEPTH, LISTING_STEP, LISTING_GAIN = 64, 8, 8, 0.4
"""Sets of counts are listed down to 1 / 64 of the present error, but at first to no less than 1 / 8 of the allowed one.
That is repeated at least 8 times deeper, for as long as it cuts the error to 0.4 of what it was."""
NEARLY = 4
"""Listing can gain about this factor even where no set stands out."""
CROSSING_SHARE = 1 / 20
"""The probability at a quantile is brought this share of its allowed error from its level."""
LEAST_TRIES, TRIES_A_CELL = 4000, 2
"""Listing may take about as long as making the lattice."""
PLOT_CELLS, PLOT_LEAST = 2**14, 1e-4
"""The lattice for a histogram, and the lightest set that is listed on it."""


class Settled(NamedTuple):
    """A point with the probability up to it, and that probability's absolute error."""

    x: float
    p: float
    error: float


Interval = Callable[[Lattice, int], tuple[float, float] | None]
"""Where on a lattice the point of this index may lie; None if the lattice does not reach it."""
Evaluate = Callable[[Lattice, int, float, float], tuple[Settled, float]]
"""That point, sought in that interval, with the error that it may have."""


def suits(counts: Counts) -> bool:
    """Whether the recursion applies, and the transform would not be quick."""
    if counts.shares.size > 1 or counts.total or not counts.sign or counts.any_dispersed or not counts.largest:
        return False
    if counts.shares[0, 0] != 1 or counts.log_mass[0]:
        return False
    rates = counts.rates[0]
    return log_mode(counts.weights, rates, SIZEABLE * counts.largest) > LUMPY and rates.sum() < MOST_EVENTS


def lower_tails(counts: Counts, y: Floats, rtol: float) -> list[Settled | None]:
    """P(Y <= y) at each point that can be settled."""
    reach = y + counts.tie(y)
    if counts.sign > 0:
        return [
            one if one and one.p > TINY else None
            for one in _tails(counts.weights, counts.rates[0], counts.step, reach, rtol)
        ]
    # P(Y <= y) = 1 - P(-Y < -y), where the tie has moved the point off its atom.
    found = _tails(-counts.weights[::-1], counts.rates[0, ::-1].copy(), counts.step, -reach, rtol)
    return [None if one is None or 1 - one.p < SMALLEST_COMPLEMENT else one._replace(p=1 - one.p) for one in found]


def quantiles(counts: Counts, levels: Floats, rtol: float) -> list[Settled | None]:
    """For positive weights, the least y with P(Y <= y) >= each level that can be settled."""
    weights, rates, wanted = counts.weights, counts.rates[0], levels.tolist()
    if 1 - max(wanted) < SMALLEST_COMPLEMENT:
        return [None] * len(wanted)
    top = counts.moments[0] + FIRST_SIGMAS * counts.moments[1] + float(weights[0])
    while (first := Lattice(weights, rates, top, FIRST_CELLS)).bracket(max(wanted)) is None:
        top *= 2
    if (step := counts.step) and (exact := _exact_lattice(weights, rates, step, 1.1 * top)):
        return [_on_lattice(exact, step, level) for level in wanted]

    def interval(lattice: Lattice, index: int) -> tuple[float, float] | None:
        return lattice.bracket(wanted[index])

    def evaluate(lattice: Lattice, index: int, low: float, high: float) -> tuple[Settled, float]:
        allowed = _allowed(wanted[index], rtol)
        x = lattice.crossing(wanted[index], low, high, allowed * CROSSING_SHARE)
        return Settled(x, *lattice.below(x + ROUNDING * (x + abs(counts.offset)))), allowed

    return _settle(weights, rates, first, len(wanted), interval, evaluate)


def cumulative(counts: Counts, y: Floats) -> Floats:
    """For positive weights, P(Y <= y) at many ascending points from one lattice, good enough for a plot."""
    top = max(float(y[-1]), float(counts.weights[0]))
    lattice = Lattice(counts.weights, counts.rates[0], top, PLOT_CELLS)
    lattice.resolve(0.0, top, PLOT_LEAST, LEAST_TRIES + TRIES_A_CELL * PLOT_CELLS)
    return np.array([lattice.below(point)[0] if point >= 0 else 0.0 for point in (y + counts.tie(y)).tolist()])


def _tails(weights: Floats, rates: Floats, step: float, x: Floats, rtol: float) -> list[Settled | None]:
    points = x.tolist()
    if step and (exact := _exact_lattice(weights, rates, step, max(points))):
        found = [exact.below((math.floor(point / step) + 0.5) * step)[0] for point in points]
        return [Settled(point, p, SUM_ROUNDING * p) for point, p in zip(points, found, strict=True)]

    def interval(lattice: Lattice, index: int) -> tuple[float, float] | None:
        return (points[index], points[index]) if points[index] <= lattice.spacing * (lattice.cells + 0.5) else None

    def evaluate(lattice: Lattice, index: int, low: float, high: float) -> tuple[Settled, float]:
        p, error = lattice.below(low)
        return Settled(low, p, error), _allowed(p, rtol)

    first = Lattice(weights, rates, max(*points, float(weights[0])), FIRST_CELLS)
    return _settle(weights, rates, first, len(points), interval, evaluate)


def _exact_lattice(weights: Floats, rates: Floats, step: float, top: float) -> Lattice | None:
    """The lattice on which the weights lie, so that nothing is rounded; None if it is too large."""
    cells = max(math.ceil(top / step) + 1, FEWEST_CELLS)
    return Lattice(weights, rates, cells * step, cells) if cells <= _most_cells(weights) else None


def _on_lattice(exact: Lattice, step: float, level: float) -> Settled | None:
    if (ends := exact.bracket(level * (1 - SUM_ROUNDING))) is None:
        return None
    x = round(sum(ends) / 2 / step) * step
    p = exact.below(x + step / 2)[0]
    return Settled(x, p, SUM_ROUNDING * p)


def _most_cells(weights: Floats) -> float:
    return min(MOST_CELLS, MOST_WORK / len(weights))


def _allowed(p: float, rtol: float) -> float:
    return rtol * min(p, max(1 - p, SMALLEST_COMPLEMENT))


def _settle(
    weights: Floats, rates: Floats, lattice: Lattice, count: int, interval: Interval, evaluate: Evaluate
) -> list[Settled | None]:
    """Try the open points on a lattice, make the lattice that the highest of the remaining ones needs, and repeat."""
    found: list[Settled | None] = [None] * count
    open_points, most_cells = list(range(count)), _most_cells(weights)
    while True:
        needs: dict[int, tuple[float, float]] = {}  # the top and the spacing for each point that stays open
        reached = [(ends, index) for index in open_points if (ends := interval(lattice, index)) is not None]
        for ends, index in sorted(reached, reverse=True):
            # Once a higher point needs a finer lattice, listing is put off until then.
            point, allowed = _on_this_lattice(
                lattice, partial(evaluate, lattice, index, *ends), ends, listing=not needs
            )
            if point.error <= allowed:
                found[index] = point._replace(error=point.error + SUM_ROUNDING * point.p)
                continue
            top = max(2 * ends[1] - ends[0], float(weights[0]))
            ratio = min(max(FITTING_GAIN * allowed / point.error, 1 / MOST_REFINEMENT), 0.5)
            spacing = max(ratio * lattice.spacing, top / most_cells)
            # A point is given up once the largest lattice would be little finer than this one.
            if needs or spacing < 0.6 * lattice.spacing:
                needs[index] = top, spacing
        if not needs:
            return found
        open_points, ((top, spacing), *others) = list(needs), needs.values()
        for its_top, its_spacing in others:
            # A finer lattice that also serves this point may cost less than a second one.
            if its_spacing < spacing and top / its_spacing < min(top / spacing + its_top / its_spacing, most_cells):
                spacing = its_spacing
        lattice = Lattice(weights, rates, top, fitting_cells(weights, rates, top, max(top / spacing, FIRST_CELLS)))


def _on_this_lattice(
    lattice: Lattice, evaluate: Callable[[], tuple[Settled, float]], ends: tuple[float, float], *, listing: bool
) -> tuple[Settled, float]:
    """A point with its allowed error, from ever lighter listed sets for as long as that is needed and helps."""
    lattice.forget()
    point, allowed = evaluate()
    least, tries = math.inf, LEAST_TRIES + TRIES_A_CELL * lattice.cells
    # Where the error is far too large, listing only pays if single sets stand out.
    while point.error > allowed and (point.error < NEARLY * allowed or (listing and lattice.is_peaked(*ends))):
        least = min(max(point.error / LISTING_DEPTH, allowed / LEAST_DEPTH), least / LISTING_STEP)
        if not lattice.resolve(*ends, least, tries):
            break
        before, (point, allowed) = point, evaluate()
        if point.error > LISTING_GAIN * before.error:
            break
    return point, allowed
