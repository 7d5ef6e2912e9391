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
from fraccount.option_help import with_option_help
from fraccount.options import Keywords
from fraccount.results.search import Limit

FEWEST_SHARE = 0.998
"""A 95% limit is worth a warning below 2.99 events, which is this share of -ln 0.05."""


@with_option_help("limit")
def upper_limit(
    model: Model, *, cl: float | None = None, mean: bool | None = None, **options: Unpack[Keywords]
) -> Limit:
    """The upper limit on the signal strength, for the data and as it is expected without signal.

    The limit is the strength at which CLs falls to 1 - `cl`. It is solved for, and needs no search range.

    Parameters
    ----------
    model
        The model, from `fraccount.load` or `fraccount.Model`.
    cl
        The confidence level, 0.95 by default.
    mean
        Whether to give the mean of the expected limit too, as `expected_mean`.
    **options
        The options below. One that is left out is taken from the input's `[options]`, or else has its default.

    Returns
    -------
    Limit
        The `observed` limit, which is None without data, and the five `expected` ones from -2 to +2 sigma. It also has
        their numerical errors, and the same limits in signal events.

    Examples
    --------
    >>> import fraccount
    >>> model = fraccount.Model([fraccount.Channel("sr", signal=[2.0], background=[2.5], data=[0])])
    >>> limit = fraccount.upper_limit(model)
    >>> print(f"mu < {limit.observed:.2f}, or {limit.observed_events:.2f} events")
    mu < 1.50, or 3.00 events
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
            "lets the signal vanish, such as a large relative one, or where a free parameter scales the signal; name "
            "that one with --poi."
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
    free = likelihood.parameters[likelihood.poi].constraint == "free"
    if free and options.rule == "cls" and 0 < setup.events(limit + 2 * error) < FEWEST_SHARE * fewest:
        cause = (
            "The asymptotic formulas fail"
            if options.calculator == "asymptotic"
            else "Auxiliary measurements break ties"
        )
        message = (
            f"The limit is {setup.events(limit):.3g} signal events, below the {fewest:.3g} that no events at all would "
            f"give. {cause} at so few events. --systematics marginal, with any free factors fixed, "
            "does not go below that."
        )
        yield Notice("below-three-events", message)
    if (high := float(likelihood.high[likelihood.poi])) < limit < math.inf:
        yield Notice(
            "limit-beyond-bound",
            f"The limit lies above the bound of {high:g}, so that no value in the range is excluded.",
        )
