"""The values of its parameters at which a curve is tried, so that a rule or a grid holds wherever a fit may go."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from fraccount.arrays import Floats
from fraccount.model.expression import Expression
from fraccount.model.parameter import Parameter
from fraccount.templates.curves.landmarks import panels

SIGMAS = 4.0
"""How far a constrained parameter is followed."""
SHARPEST = 8.0
"""A curve is followed until it is so many times sharper than at the start, as when a width goes to 0."""
OVERLAP = 0.9
"""Of neighbouring trials, as the integral of sqrt(p q). Two Gaussians have it when they are 0.9 widths apart."""
HALVINGS = 10
"""Of a parameter's range, so that a peak is followed over a thousand widths."""
LEAST_HALVINGS = 3
"""For a free parameter, even if the curves overlap: it may move a kink or an endpoint."""
WIDENINGS = 6
"""An open range is made four times wider, up to so often, until the curve at its end has changed."""
MOST_VALUES = 2**22
"""Of trials times grid points, which bounds the time and the memory."""


class Trials(NamedTuple):
    """`values` has a column for each parameter, with the nominal values in row 0. `grid` resolves all those curves."""

    values: dict[str, Floats]
    grid: Floats


def nominal(curve: Expression, parameters: Mapping[str, Parameter]) -> dict[str, float]:
    """The nominal values of the curve's parameters."""
    return {name: parameters[name].nominal for name in curve.parameters}


def branches(curve: Expression, parameters: Mapping[str, Parameter]) -> Iterator[Expression]:
    """The curve at the nominal values of its discrete parameters, and then at each other value of each."""
    discrete = [parameters[name] for name in curve.parameters if parameters[name].constraint == "discrete"]
    start = {one.name: one.nominal for one in discrete}
    others = [{one.name: float(k)} for one in discrete for k in range(len(one.penalties)) if k != one.nominal]
    for change in ({}, *others):
        yield curve.substituted(start | change)


def trials(curve: Expression, edges: Floats, parameters: Mapping[str, Parameter], where: str) -> Trials:
    """Each parameter goes through its range alone, in steps so small that neighbouring curves overlap."""
    start = nominal(curve, parameters)
    grid, areas = panels(curve.substituted(start), edges, where)
    span = edges[-1] - edges[0]
    sharpness = span * np.square(areas / (np.abs(areas).sum() or 1.0)) @ (1 / np.diff(grid))
    even = np.linspace(edges[0], edges[-1], int(np.clip(8 * sharpness, 128, 8192)) + 1)
    grid = np.union1d(grid, even)
    x, widths = (grid[:-1] + grid[1:]) / 2, np.diff(grid)
    origin = np.array(list(start.values()))

    def columns(which: Floats, to: Floats) -> dict[str, Floats]:
        points = np.where(which[:, None] == np.arange(len(origin)), to[:, None], origin)
        return {name: points[:, [k]] for k, name in enumerate(start)}

    def roots(which: Floats, to: Floats) -> Floats:
        """The square roots of the curves' shares of the grid, or 0 for a curve that is not followed."""
        with np.errstate(all="ignore"):
            shares = np.abs(curve.value(columns(which, to), x)) * widths + np.zeros((len(to), 1))
            shares /= shares.sum(axis=1, keepdims=True)
            sharper = span * shares**2 @ (1 / widths) / sharpness
        return np.sqrt(np.where((sharper <= SHARPEST)[:, None], shares, 0.0))

    # Each row is a stretch of one parameter, from `near` to `far` as seen from its nominal value.
    which = np.repeat(np.arange(float(len(origin))), 2)
    near, far = np.repeat(origin, 2), np.array([end for name in start for end in _reach(parameters[name])])
    at_near, at_far = roots(which, near), roots(which, far)
    free = np.array([parameters[name].constraint == "free" for name in start], dtype=np.bool_)
    endless = np.repeat(free, 2) & np.isinf([end for name in start for end in parameters[name].bounds])
    for _ in range(WIDENINGS):
        if (alike := endless & ((at_near * at_far).sum(axis=1) > OVERLAP)).any():
            far[alike] += 3 * (far - near)[alike]
            at_far[alike] = roots(which[alike], far[alike])
    kept = [(np.array([-1.0]), np.zeros(1)), (which[at_far.any(axis=1)], far[at_far.any(axis=1)])]
    for level in range(HALVINGS):
        forced = free[which.astype(np.int64)] & (level < LEAST_HALVINGS)
        apart = (forced | ((at_near * at_far).sum(axis=1) < OVERLAP)) & at_near.any(axis=1)
        if not apart.any() or (apart.sum() + sum(len(one) for one, _ in kept)) * len(x) > MOST_VALUES:
            break
        which, near, far, at_near, at_far = (one[apart] for one in (which, near, far, at_near, at_far))
        at_middle = roots(which, middle := (near + far) / 2)
        kept.append((which[at_middle.any(axis=1)], middle[at_middle.any(axis=1)]))
        which, near, far = np.tile(which, 2), np.append(near, middle), np.append(middle, far)
        at_near, at_far = np.vstack([at_near, at_middle]), np.vstack([at_middle, at_far])
    return Trials(columns(*map(np.concatenate, zip(*kept, strict=True))), grid)


def _reach(parameter: Parameter) -> tuple[float, float]:
    """The ends of the parameter's range. A free one without bounds first goes as far as its own size, or else 1."""
    low, high = parameter.bounds
    if parameter.constraint in ("gaussian", "poisson"):
        width = (
            parameter.sigma if parameter.constraint == "gaussian" else math.sqrt(parameter.observed + 1) / parameter.tau
        )
        return max(low, parameter.nominal - SIGMAS * width), min(high, parameter.nominal + SIGMAS * width)
    size = abs(parameter.nominal) or 1.0
    return low if math.isfinite(low) else parameter.nominal - size, high if math.isfinite(
        high
    ) else parameter.nominal + size
