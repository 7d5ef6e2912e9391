"""The distribution of X averaged over the sources of error, with the weights fixed (the paper's `baysys`).

The average is a sum over nodes in the space of the sources, which makes the distribution a mixture. Most of the effect
lies along the one or two directions that move the mean of X, without and with signal. These are integrated finely,
and all others by quasi-random points. Subsets of the nodes give further estimates, whose spread is the error.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr

from fraccount.arrays import Floats
from fraccount.calculators.weighted import accuracy, merging, nodes
from fraccount.calculators.weighted.variations import gamma_shapes, rates_at
from fraccount.folding.counts import TINY
from fraccount.folding.distribution import Distribution
from fraccount.weights.nominal import NominalRates

REACHES = (5.2, 6.2, 7.6, 10.0, 14.0, 22.0, 37.0)
"""How many sigmas the nodes cover. Far tails need the wider ones."""
MOST_NODES, MOST_MERGED_NODES, LEAST_ROOM = 2**14, 2**18, 256
MOST_RATES = 2**23
"""Nodes times bins: 128 MB for signal and background. Even the largest model has room for LEAST_ROOM nodes."""
LINE_STEP, CLOUD_CELLS = 0.7, (1.5, 3.0)
"""The first step for one source, and the first cell of one replica along one and two directions, in units of the scale
on which the integrand varies. The trapezoidal rule then errs by exp(-2 pi^2 / step^2) for a Gaussian."""
PRIOR_SCALE, MOST_RATIO = 1.6, 40
"""That scale is 1 / hypot(1.6, ratio) sigmas of the sources, where one sigma moves X by `ratio` of its own widths. The
prior alone would give 1, and 1.6 allows for the bends of the interpolations. Beyond the second, slices do the rest."""
MOST_MERGED_ERROR = 0.35
"""With a larger relative error of the background, rates come so near 0 that more than their mean matters."""
SURELY_MERGED = 1.2 * merging.LEAST_RATIO
"""Beyond this ratio, merging is sure enough to be counted on for room."""
REACH_SHARE, SPREAD_SHARE = 0.1, 0.8
"""The shares of the aim that the probability beyond the nodes, and the spread of the estimates, may use."""
SLIGHT_MOVE, SLIGHT_SLOPE = 0.02, 1e-4
"""No direction of its own is given to less than this many widths of X, or to this fraction of all slopes."""


@dataclass(frozen=True)
class Grid:
    """How often the nodes' step has been halved, and which of the reaches they cover."""

    halvings: int = 0
    reach: int = 0


FIRST_GRID = Grid()


@dataclass(frozen=True, eq=False)
class Mixture:
    """The summed signal and background at each node, clipped at 0: [nodes, cells] each.

    `clipped` is the probability of that clipping: [2, cells].
    """

    signal: Floats
    background: Floats
    shares: Floats
    clipped: Floats


class Marginal:
    """Mixtures over nodes that are laid out for weights like `weights` and strengths like `mu`."""

    def __init__(self, nominal: NominalRates, weights: Floats, mu: float) -> None:
        self.nominal, self._sources = nominal, len(nominal.sources)
        self.aim = accuracy.aim(self._sources)
        self._mixtures: dict[Grid, Mixture] = {}
        # How far one sigma of each source moves X, in units of the width that X has without the sources.
        on_signal, on_background = mu * weights @ nominal.signal_slopes, weights @ nominal.background_slopes
        own = nominal.background + nominal.background_variance
        widths = [math.sqrt(max(float(weights**2 @ counts), TINY)) for counts in (own, own + mu * nominal.signal)]
        moves = np.array([on_background / widths[0], (on_background + on_signal) / widths[1]])
        least_ratio, ratio = sorted(np.linalg.norm(moves, axis=1).tolist())
        self._directions = _main_directions(moves)
        slopes = (weights[:, None] * nominal.background_slopes)[nominal.cells]
        self._further = _further_directions(slopes, self._directions)
        moderate = np.linalg.norm(on_background) < MOST_MERGED_ERROR * np.abs(weights) @ nominal.background
        self._merging_error = merging.merging_error(ratio) if moderate or self._sources < 2 else 0.0
        most = MOST_MERGED_NODES if self._merging_error and least_ratio > SURELY_MERGED else MOST_NODES
        size = max(int(nominal.cells.sum()), len(nominal.rates.parameters))
        self._room = min(most, max(MOST_RATES // size, LEAST_ROOM))
        if self._sources < 2:
            self._step = LINE_STEP / math.hypot(PRIOR_SCALE, ratio)
        else:
            self._step = CLOUD_CELLS[len(self._directions) - 1] / math.hypot(PRIOR_SCALE, min(ratio, MOST_RATIO))
        while self._count(FIRST_GRID) > self._room:
            self._step *= 1.25

    def distribution(self, weights: Floats, mu: float, grid: Grid, background: bool = True) -> Distribution:
        """The distribution of X for mu s + b."""
        nominal, cells = self.nominal, self.nominal.cells
        if not self._sources:
            return with_bin_errors(nominal, weights, mu * nominal.signal[cells], background * nominal.background[cells])
        mixture = self.mixture(grid)
        found = with_bin_errors(nominal, weights, mu * mixture.signal, background * mixture.background)
        found = replace(found, shares=mixture.shares)
        return merging.merged(found) if self._merging_error else found

    def neglected(self, log_p: Floats, grid: Grid) -> Floats:
        """The relative error of such probabilities from what lies beyond the nodes, and from merging them."""
        return self._beyond(log_p, grid) + np.where(np.isfinite(log_p), -log_p, 0.0) * self._merging_error

    def finer(self, grid: Grid, log_p: Floats, spread: Floats) -> Grid | None:
        """The next grid for probabilities with this spread, or None if they are good or more would cost too much."""
        if (self._beyond(log_p, grid) > REACH_SHARE * self.aim).any() and grid.reach + 1 < len(REACHES):
            finer = Grid(grid.halvings, grid.reach + 1)
        elif (spread > SPREAD_SHARE * self.aim).any():
            # A halving gains a factor of 2 at best, so that a spread of twice the aim needs two.
            finer = Grid(grid.halvings + 2, grid.reach)
            if not (spread > 2 * self.aim).any() or self._count(finer) > self._room:
                finer = Grid(grid.halvings + 1, grid.reach)
        else:
            return None
        return finer if self._count(finer) <= self._room else None

    def mixture(self, grid: Grid) -> Mixture:
        """The rates at the nodes of this grid."""
        if grid not in self._mixtures:
            if sum(kept.signal.size for kept in self._mixtures.values()) > MOST_RATES // 2:
                self._mixtures.clear()
            found = self._nodes(grid)
            rates = rates_at(self.nominal, found.points)
            clipped = found.shares[0] @ (rates < 0)
            np.maximum(rates, 0, out=rates)
            self._mixtures[grid] = Mixture(rates[0], rates[1], found.shares, clipped)
        return self._mixtures[grid]

    def _beyond(self, log_p: Floats, grid: Grid) -> Floats:
        """The prior's probability beyond the reach, over P: at worst all of it belongs to the tail.

        Only one side of a line can. The part of a plane outside a disc that can is taken as e times as much.
        """
        log_outside = log_ndtr(-REACHES[grid.reach]) + len(self._directions) - 1
        bound: Floats = np.exp(np.minimum(log_outside - log_p, 0))
        return np.where(np.isfinite(log_p) & bool(self._sources), bound, 0.0)

    def _count(self, grid: Grid) -> float:
        return nodes.count(self._step / 2**grid.halvings, REACHES[grid.reach], len(self._directions), self._sources)

    def _nodes(self, grid: Grid) -> nodes.Nodes:
        step, reach = self._step / 2**grid.halvings, REACHES[grid.reach]
        if self._sources < 2:
            return nodes.line(step, reach)
        ranks = np.argsort(np.argsort([parameter.name for parameter in self.nominal.rates.parameters]))
        return nodes.cloud(step, reach, self._directions, self._further, ranks[self.nominal.sources])


def with_bin_errors(nominal: NominalRates, weights: Floats, signal: Floats, background: Floats) -> Distribution:
    """The distribution for these rates in the cells, each gamma distributed with its template's relative variance."""
    weights = weights[nominal.cells]
    if not nominal.has_bin_errors:
        return Distribution(weights, signal + background)
    both = (nominal.signal, nominal.signal_variance), (nominal.background, nominal.background_variance)
    shapes = np.concatenate([gamma_shapes(*one)[nominal.cells] for one in both])
    return Distribution(np.tile(weights, 2), np.concatenate([signal, background], axis=-1), shapes=shapes)


def _main_directions(moves: Floats) -> Floats:
    """Orthonormal rows that span the two moves, the stronger first; the weaker is left out where it is slight."""
    if not moves.any():
        return np.eye(1, moves.shape[1])
    _, sizes, rows = np.linalg.svd(moves, full_matrices=False)
    # The signs of singular vectors depend on the library. No row is likely to be orthogonal to this combination.
    rows *= np.where(rows @ (moves[0] + math.pi * moves[1]) < 0, -1, 1)[:, None]
    directions: Floats = rows[: 2 if len(sizes) > 1 and sizes[1] > SLIGHT_MOVE else 1]
    return directions


def _further_directions(slopes: Floats, main: Floats) -> Floats:
    """The few directions across the `main` ones that move the bins most, as orthonormal rows."""
    _, sizes, rows = np.linalg.svd(slopes - slopes @ main.T @ main, full_matrices=False)
    rows = rows[sizes > SLIGHT_SLOPE * np.linalg.norm(slopes)][: nodes.FURTHER]
    further: Floats = rows * np.where(rows.sum(axis=1, keepdims=True) < 0, -1, 1)
    return further
