"""The main job: limit, levels and significance, with all that their plots show."""

import warnings
from typing import Unpack

import numpy as np

from fraccount.calculators.calculator import Calculator
from fraccount.calculators.choice import calculator_for
from fraccount.calculators.setup import Setup
from fraccount.errors import FraccountWarning
from fraccount.inference.fits.yields import with_fitted_backgrounds
from fraccount.inference.levels import levels_of
from fraccount.inference.limit import limit_of
from fraccount.inference.prepare import prepare
from fraccount.inference.significance import significance_of
from fraccount.model.model import Model
from fraccount.notices import condensed
from fraccount.option_help import with_option_help
from fraccount.options import Keywords
from fraccount.results.cells import has_fitted_background
from fraccount.results.run import Curve, Run
from fraccount.results.search import ConfidenceLevels, Limit, Significance
from fraccount.results.yields import ChannelYields, Uncertainty

CURVE_POINTS = 24
CURVE_MARGIN = 1.25
"""The curve ends at so many times the largest limit."""


@with_option_help("run")
def run(
    model: Model,
    *,
    cl: float | None = None,
    mu: float | None = None,
    mean: bool | None = None,
    **options: Unpack[Keywords],
) -> Run:
    """The limit, the confidence levels and the significance of a search, with all that their plots and tables show.

    Parameters
    ----------
    model
        The model, from `fraccount.load` or `fraccount.Model`.
    cl
        The confidence level of the limit, 0.95 by default.
    mu
        The signal strength at which the levels are given, 1 by default.
    mean
        Whether to give the mean of the expected limit too, as `expected_mean`.
    **options
        The options below. One that is left out is taken from the input's `[options]`, or else has its default.

    Returns
    -------
    Run
        Its `limit`, `cls` and `significance` are the results of `upper_limit`, `cls` and `significance`, digit for
        digit. `fraccount.save_run` writes it, and `fraccount.plot` draws it.

    Examples
    --------
    >>> import fraccount
    >>> model = fraccount.Model([fraccount.Channel("sr", signal=[3.0], background=[5.0], data=[5])])
    >>> result = fraccount.run(model)
    >>> print(f"mu < {result.limit.observed:.1f}, CLs = {result.cls.cls:.2f}, p = {result.significance.p_value:.2f}")
    mu < 2.1, CLs = 0.31, p = 0.56
    """
    setup = prepare(model, {**options, "cl": cl, "mu": mu, "mean": mean}, "run")
    calculator = calculator_for(setup)
    with warnings.catch_warnings(action="ignore", category=FraccountWarning):
        limit, levels, significance = parts = results_of(setup, calculator)
    notices = tuple(dict.fromkeys(notice for part in parts for notice in part.warnings))
    for notice in condensed(notices):
        warnings.warn(notice.message, FraccountWarning, stacklevel=2)
    shaped = setup.fitted and setup.open_data is not None and any(map(has_fitted_background, setup.model.channels))
    return Run(
        limit=limit,
        cls=levels,
        significance=significance,
        model=setup.model,
        yields=with_fitted_backgrounds(setup, _yields(setup)) if shaped else _yields(setup),
        fitted_backgrounds=shaped,
        statistic=calculator.statistic(setup.options.mu),
        curve=_curve(setup, calculator, limit),
        warnings=notices,
        method=limit.method,
        numerical_error=max(part.numerical_error for part in parts),
    )


def results_of(setup: Setup, calculator: Calculator) -> tuple[Limit, ConfidenceLevels, Significance]:
    """The three results, each with the digits and the warnings that it has alone."""
    return limit_of(setup, calculator), levels_of(setup, calculator), significance_of(setup, calculator)


def _curve(setup: Setup, calculator: Calculator, limit: Limit) -> Curve:
    """The level up to a little past the largest limit, which the grid holds, like the others."""
    limits = [value for value in (*limit.expected, limit.observed) if value and value < np.inf]
    # Without any limit to show, go to a signal that stands well out of the whole background.
    # A coupling that starts at 0 has no nominal signal to go by.
    plain = 10 * (1 + np.sqrt(setup.background.sum())) / (setup.signal.sum() or 1.0)
    grid = np.union1d(CURVE_MARGIN * max(limits, default=plain) * np.linspace(0.03, 1, CURVE_POINTS) ** 1.5, limits)
    values = calculator.curve(grid, setup.outcomes, setup.options.rule)
    return Curve(grid, None if setup.data is None else values[5], values[:5])


def _yields(setup: Setup) -> tuple[ChannelYields, ...]:
    nominal, model = setup.nominal, setup.model
    yields = []
    for channel, bins, rates in zip(
        model.channels, model.slices, setup.rates.by_sample(setup.rates.nominal), strict=True
    ):
        data = None if setup.open_data is None or np.isnan(setup.open_data[bins]).all() else setup.open_data[bins]
        signals = {sample.name: rates[sample.name] for sample in channel.samples if sample.signal}
        backgrounds = {name: values for name, values in rates.items() if name not in signals}
        on_signal = Uncertainty(nominal.signal_slopes[bins], nominal.signal_variance[bins])
        on_background = Uncertainty(nominal.background_slopes[bins], nominal.background_variance[bins])
        yields.append(ChannelYields(signals, backgrounds, on_signal, on_background, data))
    return tuple(yields)
