"""The points of a likelihood scan: those that a call asks for, checked, and the default ones."""

import math
from collections.abc import Mapping, Sequence
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from fraccount.arrays import Floats
from fraccount.bounds import MAX_FITTED_SIZE, MAX_POINTS
from fraccount.errors import ComputationError, InputError, listing, nearest
from fraccount.fitting.profile import Fitted
from fraccount.inference.measuring.intervals import interval_of
from fraccount.inference.measuring.maxima import floating_pois
from fraccount.likelihood.likelihood import Likelihood
from fraccount.model.parameter import STRENGTH
from fraccount.options import is_number

DEFAULT_STEPS = {1: 61, 2: 30}
"""The points along each axis, by the number of axes."""
SHOWN_RISE = 10.0
"""The default range ends where -2 ln L has risen so far: past three sigmas, and well past the 95% contour at 5.99."""
OPEN_REACH = 10.0
"""Where it never rises so far, the range ends this many errors from the best fit."""


def checked_steps(likelihood: Likelihood, points: Integral | None) -> int:
    """The number of points along each axis of a grid."""
    where, names = likelihood.model.where, _names(likelihood)
    if len(names) not in DEFAULT_STEPS:
        raise InputError(
            f"{where}a grid spans one parameter or two, but {listing(map(repr, names))} are of interest; "
            "choose with --poi, and the others are fitted"
        )
    steps = DEFAULT_STEPS[len(names)] if points is None else int(points)
    if steps < 2:
        raise InputError(f"{where}--points cannot be {points}; give at least 2")
    _check_size(likelihood, steps ** len(names))
    return steps


def checked_ranges(likelihood: Likelihood, ranges: Mapping[str, Sequence[float]]) -> dict[int, tuple[float, float]]:
    """The ranges by their parameters' places."""
    where, places = likelihood.model.where, {name: likelihood.place(name) for name in _names(likelihood)}
    if likelihood.model.strength.name in places:
        places.setdefault(STRENGTH.name, places[likelihood.model.strength.name])
    if not isinstance(ranges, Mapping):
        raise InputError(f"{where}the ranges must be parameter names with two numbers each, as in {{'mu': (0, 3)}}")
    found = {}
    for name, ends in ranges.items():
        if name not in places:
            raise InputError(
                f"{where}a range is given for {name!r}, which is not scanned; {nearest(str(name), places)}"
            )
        if not (np.shape(ends) == (2,) and all(map(is_number, ends)) and ends[0] < ends[1]):
            raise InputError(f"{where}the range of {name!r} cannot be {ends}; give two finite numbers, the lower first")
        _check_bounds(likelihood, places[name], np.array(ends, dtype=np.float64))
        found[places[name]] = float(ends[0]), float(ends[1])
    return found


def checked_points(likelihood: Likelihood, points: ArrayLike, ranges: object) -> Floats:
    """The points that a call lists: [points, parameters]."""
    where, places = likelihood.model.where, floating_pois(likelihood)
    if ranges:
        raise InputError(f"{where}ranges have no meaning beside a list of points; give one of them")
    try:
        given = np.array(points, dtype=np.float64)
    except (TypeError, ValueError):
        given = np.array(np.nan)
    if given.ndim == 1 and (len(places) == 1 or not given.size):
        given = given.reshape(-1, len(places))
    if given.shape[1:] != (len(places),) or not np.isfinite(given).all():
        raise InputError(
            f"{where}points must be a whole number, or a list of points that each have a finite value of "
            f"{listing(map(repr, _names(likelihood)))}"
        )
    _check_size(likelihood, len(given))
    for place, values in zip(places, given.T, strict=True):
        _check_bounds(likelihood, place, values)
    return given


def default_range(maxima: Sequence[Fitted], place: int) -> tuple[float, float]:
    """The stretch that holds the basin of every maximum within `SHOWN_RISE` of the best."""
    ends: list[float] = []
    for fit in maxima:
        rise = SHOWN_RISE - 2 * (fit.value - maxima[0].value)
        if rise > 0 and not (ends and min(ends) <= fit.point[place] <= max(ends)):
            ends += _finite_ends(fit, place, rise)
    return min(ends), max(ends)


def _finite_ends(fit: Fitted, place: int, rise: float) -> list[float]:
    """The ends at this rise. One that is open, or that no fit reaches, lies `OPEN_REACH` errors away."""
    likelihood, value = fit.likelihood.with_poi(place), float(fit.point[place])
    try:
        ends = interval_of(fit, place, rise).ends
    except ComputationError:
        ends = -math.inf, math.inf
    errors = [abs(end - value) for end in interval_of(fit, place).ends if math.isfinite(end)]
    reach = OPEN_REACH * (max(errors, default=0.0) or likelihood.scale)
    instead = max(value - reach, likelihood.low[place]), min(value + reach, likelihood.high[place])
    return [end if math.isfinite(end) else float(other) for end, other in zip(ends, instead, strict=True)]


def _names(likelihood: Likelihood) -> list[str]:
    return [likelihood.parameters[place].name for place in floating_pois(likelihood)]


def _check_bounds(likelihood: Likelihood, place: int, values: Floats) -> None:
    low, high = likelihood.low[place], likelihood.high[place]
    if (outside := values[(values < low) | (values > high)]).size:
        raise InputError(
            f"{likelihood.model.where}{likelihood.parameters[place].name!r} cannot be scanned at {outside[0]:g}, since "
            f"its bounds are {low:g} and {high:g}; widen them with --bounds"
        )


def _check_size(likelihood: Likelihood, count: int) -> None:
    if count > (most := min(MAX_POINTS, MAX_FITTED_SIZE // len(likelihood.parameters))):
        raise InputError(f"{likelihood.model.where}{count} points are too many (at most {most}); give fewer --points")
