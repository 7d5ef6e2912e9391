"""The maxima of a likelihood whose yields are not linear in a parameter of interest, such as a mass or a coupling."""

import numpy as np

from fraccount.arrays import Floats
from fraccount.errors import ComputationError
from fraccount.fitting.profile import Fitted
from fraccount.inference.measuring.intervals import Interval, interval_of
from fraccount.inference.measuring.profiles import BETTER, profiled, refitted
from fraccount.likelihood.likelihood import Likelihood
from fraccount.model.effects import Density, Formula

NEARBY_POINTS = 33
RANGE_POINTS = 100
"""A parameter's whole range is searched in so many steps, which find a peak that is a hundredth of it wide."""
REACH = 8.0
"""The search near a fit reaches so many standard deviations beyond it and beyond its mirror image."""
MOST_RESTARTS = 8


def floating_pois(likelihood: Likelihood) -> list[int]:
    """The places of the parameters of interest that are not fixed."""
    return [place for place in likelihood.pois if not likelihood.parameters[place].fixed]


def maxima_of(first: Fitted, jobs: int = 1) -> list[Fitted]:
    """The best fit of the data that the free fit `first` is of, and then the other maxima that were found.

    Each parameter that may have several is profiled on a coarse grid, and a free fit starts in every dip.
    Of maxima that are equally high, `first` stays ahead.
    """
    found = [first]
    for place in _searched(first.likelihood):
        grid = _grid(first.likelihood.with_poi(place), float(found[0].point[place]))
        fits = profiled(found[0], [place], grid[:, None], jobs)
        values = np.pad(np.nan_to_num(fits.values, nan=np.inf, posinf=np.inf), 1, constant_values=np.inf)
        dips = (values[1:-1] < values[:-2] - BETTER) & (values[1:-1] <= values[2:])
        for fit in refitted(found[0], fits.points[dips]):
            found.insert(0 if fit.value < found[0].value - BETTER else len(found), fit)
    return found


def with_intervals(maxima: list[Fitted], rise: float) -> tuple[list[Fitted], list[Interval]]:
    """The maxima, with any higher one first that the walk to an end meets, and the intervals about the best."""
    for _ in range(MOST_RESTARTS):
        intervals = [interval_of(maxima[0], place, rise) for place in floating_pois(maxima[0].likelihood)]
        lowest = min((one.lowest for one in intervals), key=lambda fit: fit.value)
        if lowest.value > maxima[0].value - BETTER:
            return maxima, intervals
        name = lowest.likelihood.parameters[lowest.likelihood.poi].name
        maxima = [*refitted(maxima[0], lowest.point[None]), *maxima]
    raise ComputationError(
        f"the likelihood keeps rising along {name!r}, so that there is no best fit; give it a range with --bounds"
    )


def _searched(likelihood: Likelihood) -> list[int]:
    """The parameters of interest but a plain strength, and the free ones with a range that shape the signal alone."""
    pois = [place for place in floating_pois(likelihood) if not likelihood.with_poi(place).proportional]
    wanted = {likelihood.parameters[place].name for place in likelihood.pois}
    in_signal: set[str] = set()
    elsewhere: set[str] = set()
    for sample in (sample for channel in likelihood.model.channels for sample in channel.samples):
        names = {name for effect in sample.effects for name in effect.names}
        if names & wanted:
            formulas = (effect for effect in sample.effects if isinstance(effect, Formula | Density))
            in_signal.update(name for effect in formulas for name in effect.names)
        else:
            elsewhere |= names
    shaping = in_signal - elsewhere - wanted
    return pois + [
        place
        for place, one in enumerate(likelihood.parameters)
        if one.name in shaping and one.constraint in ("free", "uniform") and np.isfinite(one.bounds).all()
    ]


def _grid(likelihood: Likelihood, fitted: float) -> Floats:
    """Values about the origin that reach past the fit on both sides, and others across the range if that has ends."""
    place, centre = likelihood.poi, likelihood.origin
    low, high = likelihood.low[place], likelihood.high[place]
    if constrained := np.isfinite(width := likelihood.constraints.widths[place]):
        centre = likelihood.constraints.priors[place]
    reach = abs(fitted - centre) + REACH * (width if constrained else likelihood.scale)
    grid = np.linspace(max(centre - reach, low), min(centre + reach, high), NEARBY_POINTS)
    if np.isfinite(high - low) and not constrained:
        grid = np.union1d(grid, np.linspace(low, high, RANGE_POINTS + 1))
    return np.clip(grid, low, high)
