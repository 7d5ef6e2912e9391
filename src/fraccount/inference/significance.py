"""The p-value of the background, for a discovery."""

import math
from statistics import NormalDist
from typing import Unpack

from fraccount.calculators.calculator import Calculator, Discovery
from fraccount.calculators.choice import calculator_for
from fraccount.calculators.setup import Setup
from fraccount.errors import Notice
from fraccount.inference.levels import FEW_TOYS
from fraccount.inference.prepare import prepare
from fraccount.model.model import Model
from fraccount.option_help import with_option_help
from fraccount.options import Keywords
from fraccount.results.search import Significance


@with_option_help("significance")
def significance(model: Model, **options: Unpack[Keywords]) -> Significance:
    """The discovery p-value: the probability that the background alone looks at least as signal-like as the data.

    Parameters
    ----------
    model
        The model, from `fraccount.load` or `fraccount.Model`.
    **options
        The options below. One that is left out is taken from the input's `[options]`, or else has its default.

    Returns
    -------
    Significance
        The `p_value` and its one-sided `z` in sigmas, which are None without data. `expected_p_value` and `expected_z`
        are those of the median outcome with the signal at strength 1.

    Examples
    --------
    >>> import fraccount
    >>> model = fraccount.Model([fraccount.Channel("sr", signal=[3.0], background=[5.0], data=[13])])
    >>> result = fraccount.significance(model)
    >>> print(f"p = {result.p_value:.4f}, or {result.z:.1f} sigma")
    p = 0.0020, or 2.9 sigma
    """
    setup = prepare(model, options, "significance")
    return significance_of(setup, calculator_for(setup))


def significance_of(setup: Setup, calculator: Calculator) -> Significance:
    """The significance under settled options."""
    expected = calculator.discovery(expected=True)
    observed = None if setup.data is None else calculator.discovery(expected=False)
    found = [one for one in (expected, observed) if one is not None]
    starved = calculator.sampled and not all(one.p for one in found)
    if expected.p == 1 and calculator.sampled:
        message = (
            "The expected significance is minus infinity: more than half of the toys with signal have their best fit "
            "at 0, where all outcomes tie and p is 1. --calculator fold orders those outcomes too."
        )
        found.append(Discovery(1.0, 0.0, notices=(Notice("no-expected-excess", message),)))
    return Significance(
        p_value=None if observed is None else observed.p,
        z=None if observed is None else _z(observed),
        expected_p_value=expected.p,
        expected_z=_z(expected),
        **setup.report(
            max(one.error for one in found),
            method=calculator.method(),
            notices=[*(notice for one in found for notice in one.notices), *([FEW_TOYS] if starved else [])],
        ),
    )


def z_of(p: float) -> float:
    """The one-sided significance of a p-value; infinite at 0 and 1."""
    return -NormalDist().inv_cdf(p) if 0 < p < 1 else math.copysign(math.inf, 0.5 - p)


def _z(discovery: Discovery) -> float:
    return z_of(discovery.p) if discovery.z is None else discovery.z
