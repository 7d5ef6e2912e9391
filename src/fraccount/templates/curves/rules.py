"""The fewest Gauss-Legendre nodes that integrate a curve over bins, wherever its parameters may go."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from fraccount.arrays import Floats
from fraccount.model.expression import Expression, sums
from fraccount.model.parameter import Parameter
from fraccount.templates.curves.landmarks import landmarks
from fraccount.templates.curves.trials import branches, nominal, trials

TOLERANCE = 1e-6
"""A panel that holds a share p of the curve may be off by this times sqrt(p) of the whole.

Among N events, that is TOLERANCE sqrt(N) of the panel's Poisson error: a thousandth, for a million.
"""
LEAST_SHARE = 1e-12
ORDERS = (1, 2, 3, 5, 8, 12)
REFERENCE_ORDER = 5
"""On the fine grid of the trials, which was laid out for this order."""


def by_quadrature(curve: Expression, edges: Floats, parameters: Mapping[str, Parameter], where: str) -> Expression:
    """The integrals over the bins of a curve with parameters."""
    options = list(branches(curve, parameters))
    if len(options) > 1:  # A discrete parameter deep inside: one rule must serve its branches in turn.
        ends = np.unique(np.concatenate([_rule(one, edges, parameters, where)[2] for one in options]))
        x, weights = (one.ravel() for one in _nodes(ends[:-1], ends[1:], ORDERS[-1]))
    else:
        x, weights, _ = _rule(options[0], edges, parameters, where)
    return sums(curve.at(x), np.searchsorted(x, edges), np.arange(len(x)), weights)


def _rule(curve: Expression, edges: Floats, parameters: Mapping[str, Parameter], where: str) -> tuple[Floats, ...]:
    """Ascending nodes, their weights, and the ends of their panels.

    Each panel takes the lowest order that agrees with the fine grid in all trials, and is halved if none does.
    """
    values, grid = trials(curve, edges, parameters, where)

    def integrals(low: Floats, high: Floats, order: int) -> Floats:
        x, weights = _nodes(low, high, order)
        terms = (np.atleast_2d(curve.value(values, x[:, k])) * weights[:, k] for k in range(order))
        return sum(terms, np.zeros((1, 1)))

    with np.errstate(all="ignore"):
        fine = integrals(grid[:-1], grid[1:], REFERENCE_ORDER)
        whole = np.abs(fine).sum(axis=1, keepdims=True)
        climb = np.cumsum(np.pad(fine / whole, ((0, 0), (1, 0))), axis=1)
    breaks = landmarks(curve.substituted(nominal(curve, parameters)), edges[0], edges[-1]).breaks
    cuts = np.unique(np.searchsorted(grid, np.append(edges, breaks)))
    first, last = cuts[:-1], cuts[1:]
    chosen, ends = [], [edges]
    while len(first):
        for order in ORDERS:
            shares = climb[:, last] - climb[:, first]
            with np.errstate(all="ignore"):
                errors = np.abs(integrals(grid[first], grid[last], order) / whole - shares)
            # A trial in which the curve is NaN asks for nothing.
            good = ~(errors > TOLERANCE * np.sqrt(np.abs(shares) + LEAST_SHARE)).any(axis=0)
            good |= (last - first == 1) & (order >= REFERENCE_ORDER)
            chosen.append(_nodes(grid[first[good]], grid[last[good]], order))
            first, last = first[~good], last[~good]
        middle = np.clip(np.searchsorted(grid, (grid[first] + grid[last]) / 2), first + 1, last - 1)
        first, last = np.append(first, middle), np.append(middle, last)
        ends.append(grid[middle])
    x, weights = (np.concatenate([part.ravel() for part in parts]) for parts in zip(*chosen, strict=True))
    ascending = np.argsort(x)
    return x[ascending], weights[ascending], np.concatenate([*ends, breaks])


def _nodes(low: Floats, high: Floats, order: int) -> tuple[Floats, Floats]:
    """The nodes and weights of each panel, as a row."""
    x, weights = _legendre(order)
    half = (high - low)[:, None] / 2
    return low[:, None] + half * (1 + x), half * weights


_legendre = cache(np.polynomial.legendre.leggauss)
