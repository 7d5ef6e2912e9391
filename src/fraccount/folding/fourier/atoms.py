"""The heavy atoms of a distribution: the sets of counts that are likely enough to be summed one by one."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fraccount.arrays import Complexes, Floats, Ints, Mask
from fraccount.folding.counts import MOST_EXPONENT, Counts, log_mixture, log_pmf

MOST_ENTRIES = 4_000_000
"""Atoms times components that are kept at once."""
AMPLE_RATE = 2
"""A count of a higher rate is taken as Gaussian, to foresee how many sets there would be."""
MOST_MOVE = 20_000
"""No count is moved further from its mode. One that could be has atoms far too light to list."""


class Kernel(Protocol):
    """A narrow distribution about 0 that is added to each atom."""

    reach: float

    def log_transform(self, s: Complexes) -> Complexes:
        """ln E exp(-s U), for equally spaced s that begin on the real axis."""

    def below(self, u: Floats) -> Floats:
        """P(U <= u)."""

    def error(self, u: Floats, masses: Floats) -> float:
        """The error of masses @ below(u)."""


@dataclass(frozen=True, eq=False)
class Atoms:
    """Values of Y, and the logarithms of their probabilities with a row for each estimate of the mixture.

    The atoms that are left out nearby have a tilted probability below `least`.
    """

    positions: Floats
    log_masses: Floats
    least: float
    kernel: Kernel | None = None


@dataclass(frozen=True, eq=False)
class Listing:
    """Sets of counts, each written as the `modes` changed by a row of `moves`; the move -1 changes nothing.

    Move m sets the term `terms[m]` to the count `values[m]`. `log_tilted` is each set's tilted probability.
    """

    modes: Floats
    terms: Ints
    values: Floats
    moves: Ints
    positions: Floats
    log_tilted: Floats
    least: float

    def atoms(self, counts: Counts, wanted: Mask) -> Atoms:
        """The wanted sets with their exact probabilities; only the heaviest if a mixture makes them too costly."""
        chosen = np.flatnonzero(wanted)
        room = MOST_ENTRIES // len(counts.rates)
        least = self.least
        if len(chosen) > room:
            chosen = chosen[np.argpartition(-self.log_tilted[chosen], room)[:room]]
            least = math.exp(self.log_tilted[chosen].min())
        if not len(chosen):
            return Atoms(np.empty(0), np.empty((len(counts.shares), 0)), least)
        positions, logs = self.by_component(counts, chosen)
        return Atoms(positions, log_mixture(counts.shares, logs), least)

    def by_component(self, counts: Counts, chosen: Ints) -> tuple[Floats, Floats]:
        """The chosen sets' values, and the logarithms of their probabilities with a row for each component."""
        base = log_pmf(self.modes, counts.rates, counts.shapes)
        used, moves = np.unique(self.moves[chosen], return_inverse=True)
        moves = moves.reshape(len(chosen), self.moves.shape[1])
        terms = self.terms[used]
        gains = log_pmf(self.values[used], counts.rates[:, terms], counts.shapes[terms]) - base[:, terms]
        gains[:, used < 0] = 0
        logs = np.repeat((counts.log_mass + base.sum(axis=1))[:, None], len(chosen), axis=1)
        for level in moves.T:
            logs += gains[:, level]
        if n := counts.total:  # a multinomial is the Poisson distribution, given its total
            logs += counts.rates.sum() + math.lgamma(n + 1) - n * math.log(n)
        return self._sums(counts.weights, chosen), logs

    def _sums(self, weights: Floats, chosen: Ints) -> Floats:
        """The sets' values, without the rounding errors that `positions` has from taking the modes' events away."""
        filled = np.flatnonzero(self.modes)
        place = np.full(len(weights), len(filled))
        place[filled] = np.arange(len(filled))
        parts = np.tile(np.append((self.modes * weights)[filled], 0.0), (len(chosen), 1))
        for moves in self.moves[chosen].T:
            rows = np.flatnonzero(moves >= 0)
            terms = self.terms[moves[rows]]
            parts[rows, place[terms]] *= place[terms] == len(filled)
            parts[rows, place[terms]] += self.values[moves[rows]] * weights[terms]
        return np.asarray(parts.sum(axis=1))


def heavy_atoms(counts: Counts, tilt: float, least: float, most: int) -> Listing | None:
    """The sets of counts whose probability under exp(-tilt Y) is above `least`, or None if there is none.

    `least` is raised until there are at `most` so many.

    The likeliest set has every term at its mode. The others are found level by level, each with one more term
    moved, taking the terms in the order of their cheapest move so that no set comes twice.
    """
    rates, shapes = counts.tilted(tilt)
    modes = np.floor(rates * np.maximum(1 - 1 / shapes, 0))
    at_mode = log_pmf(modes, rates, shapes)
    # A move costs the logarithm of the factor by which it makes a set less likely, and a set has this budget.
    budget = float(at_mode.sum()) - math.log(least / math.sqrt(1 + 2 * math.pi * (counts.total or 0)))
    # Sets fill an ellipsoid in the terms with several events, whose volume says how far the budget can go.
    if ample := int((rates > AMPLE_RATE).sum()):
        widths = np.log(2 * math.pi * rates[rates > AMPLE_RATE]).sum()
        affordable = math.exp(min((2 * (math.log(most) + math.lgamma(ample / 2 + 1)) - widths) / ample, MOST_EXPONENT))
        if affordable < min(budget, 1):
            return None
    if budget <= 0:
        return None
    terms, values, costs = _moves(rates, shapes, modes, at_mode, budget)
    starts = np.flatnonzero(np.diff(terms, prepend=-1))
    rank = np.cumsum(np.diff(terms, prepend=-1) != 0) - 1
    # The keys ascend, so that one search finds the moves of a term that cost less than what is left.
    keys = rank * 2 * budget + costs
    levels, spent, last = [np.empty((1, 0), dtype=np.int64)], [np.zeros(1)], np.full(1, -1)
    while len(last) and len(terms):
        left = budget - spent[-1]
        further = np.maximum(np.searchsorted(costs[starts], left) - last - 1, 0)
        if further.sum() + sum(map(len, spent)) > most:
            return heavy_atoms(counts, tilt, 10 * least, most)
        parents, ranks = _ranges(last + 1, further)
        choices = np.searchsorted(keys, ranks * 2 * budget + left[parents]) - starts[ranks]
        if choices.sum() + sum(map(len, spent)) > most:
            return heavy_atoms(counts, tilt, 10 * least, most)
        pairs, moves = _ranges(starts[ranks], choices)
        levels.append(np.column_stack([levels[-1][parents[pairs]], moves]))
        spent.append(spent[-1][parents[pairs]] + costs[moves])
        last = ranks[pairs]
    table = np.full((sum(map(len, spent)), len(levels) - 1), -1)
    row = 0
    for level in levels:
        table[row : row + len(level), : level.shape[1]] = level
        row += len(level)
    terms, values = np.append(terms, 0), np.append(values, modes[0])
    changes = values - modes[terms]
    positions = modes @ counts.weights + (changes * counts.weights[terms])[table].sum(axis=1)
    log_tilted = at_mode.sum() - np.concatenate(spent)
    if counts.total:
        whole = modes.sum() + changes[table].sum(axis=1) == counts.total
        table, positions, log_tilted = table[whole], positions[whole], log_tilted[whole]
    return Listing(modes, terms, values, table, positions, log_tilted, least)


def _moves(rates: Floats, shapes: Floats, modes: Floats, at_mode: Floats, budget: float) -> tuple[Ints, Floats, Floats]:
    """Every affordable change of one count, ordered by that term's cheapest change and then by cost."""
    movable = np.flatnonzero(rates > math.exp(-budget - 1))
    excess = (rates / shapes)[movable]
    # A Gaussian count can move by sqrt(2 budget) standard deviations. The rest covers the longer tail of a small one.
    reach = np.sqrt(2 * budget * rates[movable] * (1 + excess)) + budget * (
        np.minimum(rates[movable], 1) ** 0.2 + excess
    )
    reach = np.minimum(np.ceil(reach), MOST_MOVE)
    lowest = np.maximum(modes[movable] - reach, 0).astype(np.int64)
    index, whole = _ranges(lowest, (modes[movable] + reach + 1).astype(np.int64) - lowest)
    terms, values = movable[index], whole.astype(np.float64)
    costs = np.maximum(at_mode[terms] - log_pmf(values, rates[terms], shapes[terms]), 0)
    kept = (costs < budget) & (values != modes[terms])
    terms, values, costs = terms[kept], values[kept], costs[kept]
    cheapest = np.full(len(rates), np.inf)
    np.minimum.at(cheapest, terms, costs)
    order = np.lexsort((costs, terms, cheapest[terms]))
    return terms[order], values[order], costs[order]


def _ranges(starts: Ints, lengths: Ints) -> tuple[Ints, Ints]:
    """All members of the ranges start, start + 1, ... of these lengths, each with the index of its range."""
    index = np.repeat(np.arange(len(starts)), lengths)
    return index, np.arange(len(index)) + (starts - np.cumsum(lengths) + lengths)[index]
