"""The unified interval of Feldman and Cousins, with nuisance parameters."""

import math
from collections.abc import Iterator, Sequence
from typing import Unpack

import numpy as np

from fraccount import progress
from fraccount.calculators.calculator import BAND
from fraccount.calculators.profile.ends import End, Search
from fraccount.calculators.profile.sampling.crossing import FIRST_GUIDES
from fraccount.calculators.profile.sampling.work import Work, level_aim
from fraccount.calculators.profile.unified import Unified, unified_for
from fraccount.calculators.setup import Setup
from fraccount.errors import ComputationError, InputError, Notice
from fraccount.inference.band import ascending
from fraccount.inference.prepare import prepare
from fraccount.model.model import Model
from fraccount.option_help import ALWAYS_FITTED, with_option_help
from fraccount.options import Keywords
from fraccount.results.interval import Interval, PValues

USUAL_CL = 0.9
WIDE_GAP = 0.1
"""A gap is worth a warning from this share of the interval on. The jumps of a single count leave narrower ones."""
BRANCH_REACH, BRANCH_POINTS = 10.0, 81
"""The least yield is looked for within so many standard deviations of the origin, at so many values."""
CURVE_POINTS = 41
CURVE_MARGIN = 0.3
"""The curve of p reaches beyond the interval by this share of its width."""


@with_option_help("interval", systematics=ALWAYS_FITTED)
def interval(model: Model, *, cl: float | None = None, curve: bool = False, **options: Unpack[Keywords]) -> Interval:
    """The unified interval: all values that toys, ordered by the profile likelihood ratio, do not reject.

    It is an upper limit for a small signal and two-sided for a clear one, without a choice after seeing the data.

    Parameters
    ----------
    model
        What `load` or `Model` gives.
    cl
        The confidence level, 0.9 by default.
    curve
        Also compute the p-value at 41 values, for `plot.interval`.
    **options
        The options below. The calculator "gaussian" is refused.

    Returns
    -------
    Interval
        The best fit `mu`, the `interval` with its numerical errors, and the band `expected` of the upper end.

    Examples
    --------
    >>> import fraccount
    >>> model = fraccount.Model([fraccount.Channel("sr", signal=[1.0], background=[3.0], data=[10])])
    >>> [round(end, 2) for end in fraccount.interval(model).interval]
    [2.63, 13.5]
    """
    cl = model.options.get("cl", USUAL_CL) if cl is None and isinstance(model, Model) else cl
    return interval_of(prepare(model, {**options, "cl": cl}, "interval"), curve=curve)


def interval_of(setup: Setup, *, curve: bool = False) -> Interval:
    """The interval under settled options."""
    unified, likelihood = _unified(setup), setup.likelihood
    wanted = [*((quantile, 1) for quantile in BAND), *([] if setup.data is None else [(None, -1), (None, 1)])]
    ends: list[End] = []
    for_band = _rising_branch(unified)
    for outcome, side in wanted:
        progress.report("Ends", len(ends), len(wanted))
        ends.append(Search(unified if outcome is None else for_band, 1 - setup.options.cl, outcome, side).end())
    observed, values = ends[len(BAND) :], np.array([end.value for end in ends])
    width = float(np.ptp(finite)) if (finite := values[np.isfinite(values)]).size else 0.0
    errors = [end.error / max(abs(end.value), 0.1 * width, 1e-300) for end in ends]
    band, notices = ascending(values[: len(BAND)], max(errors[: len(BAND)]))
    return Interval(
        poi=likelihood.parameters[likelihood.poi].name if setup.model.poi else "mu",
        mu=unified.fits.observed.best.mu if observed else None,
        interval=(observed[0].value, observed[1].value) if observed else None,
        interval_errors=(observed[0].error, observed[1].error) if observed else None,
        expected=band,
        expected_errors=tuple(end.error for end in ends[: len(BAND)]),
        cl=setup.options.cl,
        curve=_curve(unified, observed) if curve and observed else None,
        **setup.report(
            max(errors),
            method=unified.fits.method(),
            notices=[*unified.fits.notices, *notices, *_notices(ends, observed)],
        ),
    )


def unified_p_value(setup: Setup, value: float) -> tuple[float, float]:
    """The p-value of the data at one value of the parameter of interest, and its relative error."""
    unified, accuracy = _unified(setup), setup.options.accuracy
    if not unified.low <= value <= unified.high:
        raise InputError(f"{setup.model.where}{value:g} lies outside the range {unified.low:g} to {unified.high:g}")
    work, guides = Work.first(setup.likelihood.in_cells, accuracy, accuracy), FIRST_GUIDES
    while True:
        found = unified.probe(value, None, work, guides, level_aim(accuracy, None, 0.0))
        error, aim = float(found.levels.error[0]), level_aim(accuracy, None, float(found.levels.log_level("clsb")[0]))
        if found.exact or error <= aim or (work := work.costing(found.evaluations)).spent:
            return float(found.levels.clsb[0]), error
        work, guides = work.raised(error, aim), found.following()


def _unified(setup: Setup) -> Unified:
    if setup.options.calculator == "gaussian":
        raise InputError(f"{setup.model.where}an interval needs --calculator fold, asymptotic or toys")
    return unified_for(setup)


def _rising_branch(unified: Unified) -> Unified:
    """The construction on the values above the least yield, if the yields turn as they do for a coupling.

    The band needs this, since it takes a lower value for fewer events.
    """
    setup, likelihood = unified.setup, unified.setup.likelihood
    if likelihood.proportional:
        return unified
    reach = BRANCH_REACH * likelihood.scale
    ends = max(unified.low, likelihood.origin - reach), min(unified.high, likelihood.origin + reach)
    values, step = np.linspace(*ends, BRANCH_POINTS, retstep=True)
    events = np.array([setup.events(value) for value in values.tolist()])
    if not min(events[0], events[-1]) - events[least := int(np.argmin(events))] > 1e-6:
        return unified
    before, lowest, after = events[least - 1 : least + 2]
    vertex = float(values[least] + step * (before - after) / (2 * (before + after - 2 * lowest)))
    branch = unified_for(setup)
    branch.low = likelihood.origin if abs(vertex - likelihood.origin) < 1e-6 * step else vertex
    return branch


def _curve(unified: Unified, ends: Sequence[End]) -> PValues:
    """A value at which no fit succeeds has NaN."""
    best, scale, accuracy = (
        unified.fits.observed.best.mu,
        unified.setup.likelihood.scale,
        unified.setup.options.accuracy,
    )
    low, high = (
        min(max(end.value, best - 30 * scale), best + 30 * scale) if math.isinf(end.value) else end.value
        for end in ends
    )
    margin, work = CURVE_MARGIN * (high - low), Work.first(unified.setup.likelihood.in_cells, accuracy, accuracy)
    values = np.union1d(
        np.linspace(max(low - margin, unified.low), min(high + margin, unified.high), CURVE_POINTS), [best]
    )
    p = np.full(len(values), np.nan)
    for place, value in enumerate(values.tolist()):
        progress.report("Points", place, len(values))
        try:
            p[place] = unified.probe(value, None, work, FIRST_GUIDES, math.inf).levels.clsb[0]
        except ComputationError:
            continue
    return PValues(values, p)


def _notices(ends: Sequence[End], observed: Sequence[End]) -> Iterator[Notice]:
    for name, end in zip(("lower", "upper"), observed, strict=False):
        if math.isinf(end.value):
            yield Notice("interval-open", f"The interval has no {name} end: the data reject no value on that side.")
        elif end.at_bound:
            yield Notice(
                "interval-at-bound", f"The {name} end of the interval is the parameter's bound, {end.value:g}."
            )
    if observed and max(end.gap for end in observed) > WIDE_GAP * (observed[1].value - observed[0].value):
        message = (
            "Values inside the interval are rejected: it runs from the least accepted value to the greatest, "
            "across a gap."
        )
        yield Notice("interval-with-gaps", message)
    if any(end.missed for end in ends):
        message = (
            "An end has an error above its aim, since the budget of fits is spent. A smaller --accuracy raises "
            "the budget."
        )
        yield Notice("accuracy-missed", message)
