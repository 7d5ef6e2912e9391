"""Confidence levels at one signal strength."""

from typing import Unpack

import numpy as np

from fraccount.calculators.calculator import Calculator
from fraccount.calculators.choice import calculator_for
from fraccount.calculators.setup import Setup
from fraccount.errors import Notice
from fraccount.inference.band import ascending
from fraccount.inference.prepare import prepare
from fraccount.model.model import Model
from fraccount.option_help import with_option_help
from fraccount.options import Keywords
from fraccount.results.search import ConfidenceLevels

NEGLIGIBLE = 0.005
"""Few toys are spent on an expected CLs below this, and its error does not count as the result's."""
FEW_TOYS = Notice("too-few-toys", "No toy reached a tail, so that its probability is only known to be small. Add toys.")


@with_option_help("cls")
def cls(model: Model, *, mu: float | None = None, **options: Unpack[Keywords]) -> ConfidenceLevels:
    """The confidence levels at one signal strength. The signal is excluded at 95% if CLs is below 0.05.

    CLsb and CLb are the probabilities of data that are at most as signal-like as the observed ones, with the signal and
    without it. CLs is their ratio.

    Parameters
    ----------
    model
        The model, from `fraccount.load` or `fraccount.Model`.
    mu
        The signal strength to test, 1 by default.
    **options
        The options below. One that is left out is taken from the input's `[options]`, or else has its default.

    Returns
    -------
    ConfidenceLevels
        `cls`, `clsb` and `clb`, which are None without data, and the five `expected` values of CLs without signal.

    Examples
    --------
    >>> import fraccount
    >>> model = fraccount.Model([fraccount.Channel("sr", signal=[3.0], background=[5.0], data=[5])])
    >>> levels = fraccount.cls(model, mu=1)
    >>> print(f"{levels.clsb:.3f} / {levels.clb:.3f} = {levels.cls:.2f}")
    0.191 / 0.616 = 0.31
    """
    setup = prepare(model, {**options, "mu": mu}, "cls")
    return levels_of(setup, calculator_for(setup))


def levels_of(setup: Setup, calculator: Calculator) -> ConfidenceLevels:
    """The levels under settled options."""
    seen = setup.data is not None
    levels = calculator.levels(setup.options.mu, setup.outcomes)
    ratios = np.exp(levels.log_level("cls"))
    band, notices = ascending(ratios[:5], levels.error[:5].max())
    notices += [*levels.notices, *([FEW_TOYS] if calculator.sampled and not levels.clsb.all() else [])]
    # A level that is 0 to all digits has no relative error to speak of, unless toys made it so.
    counted = (ratios > 0) | calculator.sampled
    if setup.fitted and setup.options.calculator == "fold":
        counted[:5] &= (ratios[:5] >= min(NEGLIGIBLE, ratios[:5].max())) & (not seen or ratios[:5].max() >= NEGLIGIBLE)
    error = levels.error.max(initial=0, where=counted)
    return ConfidenceLevels(
        mu=setup.options.mu,
        cls=float(ratios[5]) if seen else None,
        clsb=float(levels.clsb[5]) if seen else None,
        clb=float(levels.clb[5]) if seen else None,
        expected=band,
        **setup.report(error, method=calculator.method(), notices=notices),
    )
