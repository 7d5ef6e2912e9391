"""The distribution of X averaged over the sources of error, with the weights held fixed (the paper's `baysys`)."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr

from fraccount.arrays import Floats
from fraccount.calculators.weighted import accuracy, nodes, slabs
from fraccount.folding.distribution import Distribution
from fraccount.model.priors import drawn
from fraccount.weights.nominal import NominalRates

REACHES = (5.2, 6.2, 7.6, 10.0, 14.0, 22.0, 37.0)
"""How many sigmas the nodes cover. Far tails need the wider ones."""
MOST_NODES = 2**14
MOST_MERGED_NODES = 2**18
MOST_RATES = 2**23
"""Nodes times bins."""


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
    """Mixtures of distributions over fixed nodes, laid out for weights like `weights` and strengths like `mu`.

    Most of the effect lies along the directions that move the mean of X without and with signal, so the step there
    follows the ratio of the statistical width to that movement. Where the errors dominate, far more nodes are
    used, and merged in slabs.
    """

    def __init__(self, nominal: NominalRates, weights: Floats, mu: float) -> None:
        self.nominal, self.rates = nominal, nominal.rates
        self.many = len(nominal.sources) > 1
        self.aim = accuracy.aim(len(nominal.sources))
        self._mixtures: dict[Grid, Mixture] = {}
        on_signal, on_background = mu * weights @ nominal.signal_slopes, weights @ nominal.background_slopes
        own = nominal.background + nominal.background_variance
        widths = [math.sqrt(max(float(weights**2 @ counts), 1e-300)) for counts in (own, own + mu * nominal.signal)]
        moves = np.array([on_background / widths[0], (on_background + on_signal) / widths[1]])
        ratios = np.linalg.norm(moves, axis=1).tolist()
        self._directions = _main_directions(moves)
        self._further = _further_directions(
            (weights[:, None] * nominal.background_slopes)[nominal.cells], self._directions
        )
        # Large errors of many sources reach rates so low that more than the mean matters.
        tame = np.linalg.norm(on_background) < 0.35 * np.abs(weights) @ nominal.background
        self._merging_error = slabs.merging_error(max(ratios)) if tame or not self.many else 0.0
        most = MOST_MERGED_NODES if self._merging_error and min(ratios) > 1.2 * slabs.LEAST_RATIO else MOST_NODES
        self._room = min(most, max(MOST_RATES // max(int(nominal.cells.sum()), len(self.rates.parameters)), 256))
        if not self.many:
            self._step = 0.7 / math.hypot(1.6, max(ratios))
        else:
            self._step = (1.5, 3.0)[len(self._directions) - 1] / math.hypot(1.6, min(max(ratios), 40))
        while self._count(FIRST_GRID) > self._room:
            self._step *= 1.25

    def distribution(self, weights: Floats, mu: float, grid: Grid, background: bool = True) -> Distribution:
        """The sum of X for mu s + b. With Monte Carlo errors, signal and background are gamma distributed apart."""
        nominal = self.nominal
        if not len(nominal.sources):
            cells = nominal.cells
            return gamma_distribution(
                nominal, weights, mu * nominal.signal[cells], background * nominal.background[cells]
            )
        mixture = self.mixture(grid)
        distribution = gamma_distribution(nominal, weights, mu * mixture.signal, background * mixture.background)
        distribution = replace(distribution, shares=mixture.shares)
        return slabs.merged(distribution) if self._merging_error else distribution

    def neglected(self, log_p: Floats, grid: Grid) -> Floats:
        """The relative error of such probabilities from what lies beyond the nodes, and from merging them."""
        merging = np.where(np.isfinite(log_p), -log_p, 0.0) * self._merging_error
        return self._beyond(log_p, grid) + merging

    def finer(self, grid: Grid, log_p: Floats, spread: Floats) -> Grid | None:
        """The next grid for probabilities with this spread, or None if they are good or more would cost too much."""
        short = (self._beyond(log_p, grid) > self.aim / 10).any()
        if short and grid.reach + 1 < len(REACHES):
            more = Grid(grid.halvings, grid.reach + 1)
        elif (spread > 0.8 * self.aim).any():
            more = Grid(grid.halvings + 1, grid.reach)
            leap = Grid(grid.halvings + 2, grid.reach)
            more = leap if (spread > 2 * self.aim).any() and self._count(leap) <= self._room else more
        else:
            return None
        return more if self._count(more) <= self._room else None

    def mixture(self, grid: Grid) -> Mixture:
        """The rates at the nodes of this grid."""
        if grid not in self._mixtures:
            if sum(kept.signal.size for kept in self._mixtures.values()) > MOST_RATES:
                self._mixtures.clear()
            found = self._nodes(grid)
            rates = rates_at(self.nominal, found.points)
            clipped = found.shares[0] @ (rates < 0)
            np.maximum(rates, 0, out=rates)
            self._mixtures[grid] = Mixture(rates[0], rates[1], found.shares, clipped)
        return self._mixtures[grid]

    def _beyond(self, log_p: Floats, grid: Grid) -> Floats:
        bound: Floats = np.exp(np.minimum(log_ndtr(-REACHES[grid.reach]) + len(self._directions) - 1 - log_p, 0))
        return np.where(np.isfinite(log_p) & bool(len(self.nominal.sources)), bound, 0.0)

    def _count(self, grid: Grid) -> float:
        step, reach = self._step / 2**grid.halvings, REACHES[grid.reach]
        return nodes.count(step, reach, len(self._directions), len(self.nominal.sources))

    def _nodes(self, grid: Grid) -> nodes.Nodes:
        step, reach = self._step / 2**grid.halvings, REACHES[grid.reach]
        if not self.many:
            return nodes.line(step, reach)
        ranks = np.argsort(np.argsort([parameter.name for parameter in self.rates.parameters]))
        return nodes.cloud(step, reach, self._directions, self._further, ranks[self.nominal.sources])


def rates_at(nominal: NominalRates, z: Floats) -> Floats:
    """The summed signal and background for each row of unit Gaussians of the sources, unclipped: [2, rows, cells]."""
    rates = nominal.rates
    points = np.tile(rates.nominal, (len(z), 1))
    for column, source in enumerate(nominal.sources):
        points[:, source] = drawn(rates.parameters[source], z[:, column])
    found = np.empty((2, len(z), int(nominal.cells.sum())))
    rows = max(1, 2**20 // rates.bins)
    for start in range(0, len(z), rows):
        for kind, part in enumerate(rates.split(points[start : start + rows])):
            found[kind, start : start + rows] = part[:, nominal.cells]
    return found


def gamma_distribution(nominal: NominalRates, weights: Floats, signal: Floats, background: Floats) -> Distribution:
    """The distribution for these rates in the cells, each gamma distributed with its template's relative variance."""
    weights = weights[nominal.cells]
    shapes = [
        np.divide(rate**2, variance, out=np.full(len(rate), np.inf), where=variance > 1e-12 * rate**2)[nominal.cells]
        for rate, variance in (
            (nominal.signal, nominal.signal_variance),
            (nominal.background, nominal.background_variance),
        )
    ]
    if np.isinf(shapes).all():
        return Distribution(weights, signal + background)
    return Distribution(
        np.tile(weights, 2), np.concatenate([signal, background], axis=-1), shapes=np.concatenate(shapes)
    )


def _main_directions(moves: Floats) -> Floats:
    """Orthonormal rows that span the two moves, the stronger first; the weaker is left out where it is slight."""
    if not moves.any():
        return np.eye(1, moves.shape[1])
    _, sizes, rows = np.linalg.svd(moves, full_matrices=False)
    rows *= np.where(rows @ (moves[0] + math.pi * moves[1]) < 0, -1, 1)[:, None]
    directions: Floats = rows[: 2 if len(sizes) > 1 and sizes[1] > 0.02 else 1]
    return directions


def _further_directions(slopes: Floats, main: Floats) -> Floats:
    """The few directions across the `main` ones that move the bins most, as orthonormal rows."""
    _, sizes, rows = np.linalg.svd(slopes - slopes @ main.T @ main, full_matrices=False)
    rows = rows[sizes > 1e-4 * np.linalg.norm(slopes)][: nodes.FURTHER]
    further: Floats = rows * np.where(rows.sum(axis=1, keepdims=True) < 0, -1, 1)
    return further
