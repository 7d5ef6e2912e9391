"""Upper limits on the signal strength."""

import math
from collections.abc import Iterator
from typing import Unpack

import numpy as np

from fraccount.calculators.calculator import Calculator
from fraccount.calculators.choice import calculator_for
from fraccount.calculators.setup import Setup
from fraccount.errors import Notice
from fraccount.inference.band import ascending
from fraccount.inference.mean import mean_limit
from fraccount.inference.prepare import prepare
from fraccount.model.model import Model
from fraccount.options import Keywords
from fraccount.results.search import Limit

FEWEST_SHARE = 0.998
"""A 95% limit is worth a warning below 2.99 events, which is this share of -ln 0.05."""


def upper_limit(
    model: Model, *, cl: float | None = None, mean: bool | None = None, **options: Unpack[Keywords]
) -> Limit:
    """The strength at which CLs falls to 1 - `cl` (0.95), for the data and for the background's band.

    With `mean`, the mean of the expected limit is given too.
    """
    setup = prepare(model, {**options, "cl": cl, "mean": mean}, "limit")
    return limit_of(setup, calculator_for(setup))


def limit_of(setup: Setup, calculator: Calculator) -> Limit:
    """The limits under settled options."""
    options, alpha = setup.options, 1 - setup.options.cl
    found = calculator.limits(alpha, setup.outcomes, options.rule)
    limits, errors = found.values, found.errors
    band, notices = ascending(limits[:5], errors[:5].max())
    observed = None if setup.data is None else float(limits[5])
    mean, mean_error = None, 0.0
    if options.mean:
        mean, mean_error = mean_limit(
            calculator, alpha, options.rule, atoms=not (setup.fitted or options.no_background)
        )
    notices += found.notices
    if not limits.all():
        message = "A limit is 0: CLsb excludes even the background there. The rule cls does not do that."
        notices.append(Notice("all-excluded", message))
    if np.isinf(limits).any():
        message = (
            f"A limit is infinite: the level stays above {alpha:g} at every strength. That happens where an error "
            "lets the signal vanish, such as a large relative one."
        )
        notices.append(Notice("no-limit", message))
    absolute = (errors * np.where(np.isfinite(limits), limits, 0.0)).tolist()
    if observed and setup.fitted:
        notices += _surprises(setup, observed, absolute[5])
    return Limit(
        observed=observed,
        expected=band,
        observed_events=None if observed is None else setup.events(observed),
        expected_events=tuple(map(setup.events, band)),
        observed_error=None if observed is None else absolute[5],
        expected_errors=tuple(absolute[:5]),
        cl=options.cl,
        expected_mean=mean,
        **setup.report(max(errors.max(), mean_error), method=calculator.method(), notices=notices, limit=True),
    )


def _surprises(setup: Setup, limit: float, error: float) -> Iterator[Notice]:
    """A limit from fits can be tighter than that of no events at all, and knows nothing of an upper bound."""
    options, likelihood = setup.options, setup.likelihood
    fewest = -math.log1p(-options.cl)
    if options.rule == "cls" and 0 < setup.events(limit + 2 * error) < FEWEST_SHARE * fewest:
        cause = (
            "The asymptotic formulas fail"
            if options.calculator == "asymptotic"
            else "Auxiliary measurements break ties"
        )
        message = (
            f"The limit is {setup.events(limit):.3g} signal events, below the {fewest:.3g} that no events at all would "
            f"give. {cause} at so few events. --systematics marginal, with any free factors fixed, does not go below that."
        )
        yield Notice("below-three-events", message)
    if (high := float(likelihood.high[likelihood.poi])) < limit < math.inf:
        yield Notice(
            "limit-beyond-bound",
            f"The limit lies above the bound of {high:g}, so that no value in the range is excluded.",
        )
