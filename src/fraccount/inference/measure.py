"""The values of the parameters of interest that the data suggest, with their intervals."""

import math
from dataclasses import replace
from typing import NamedTuple, Unpack

import numpy as np
from scipy.special import chdtri, ndtri_exp

from fraccount.arrays import Floats
from fraccount.calculators.roots import NoRootError, find_root
from fraccount.calculators.setup import Setup
from fraccount.calculators.weighted.calculator import WeightedCalculator
from fraccount.calculators.weighted.choice import folded_for, refined
from fraccount.calculators.weighted.engines import Hypothesis, Normal
from fraccount.calculators.weighted.marginal import FIRST_GRID
from fraccount.errors import ComputationError, Notice
from fraccount.inference.measuring.estimates import ONE_SIGMA, estimates_of
from fraccount.inference.prepare import prepare
from fraccount.model.model import Model
from fraccount.option_help import with_option_help
from fraccount.options import Keywords, checked
from fraccount.results.measurement import STRENGTH_TITLE, MeasuredParameter, Measurement

_DEFICIT = Notice(
    "deficit-below-background",
    "The data lie so far below the background that the interval has shrunk to 0. Quote a limit.",
)


class _Estimate(NamedTuple):
    mu: float
    interval: tuple[float, float]
    error: float


@with_option_help("measure")
def measure(model: Model, *, cl: float | None = None, **options: Unpack[Keywords]) -> Measurement:
    """The best value of the signal strength, or of other parameters, each with its interval.

    Where parameters are fitted, the best values are those of the likelihood's highest maximum. An interval ends where
    -2 ln L, with all other parameters fitted anew, has risen by 1.

    With fixed weights, the strength is that at which the mean of X is the observed X, and may be negative. Its interval
    ends where P(X >= X_obs) and P(X <= X_obs) are Phi(-1), or at 0. R = "auto" is the signal rate here.

    Parameters
    ----------
    model
        The model, from `fraccount.load` or `fraccount.Model`.
    cl
        The intervals' confidence level, in place of one standard deviation's 0.683.
    **options
        The options below.

    Returns
    -------
    Measurement
        `mu` and `interval` of the first parameter of interest, and all of them by name in `parameters`.

    Examples
    --------
    >>> import fraccount
    >>> model = fraccount.Model([fraccount.Channel("sr", signal=[10.0], background=[80.0], data=[100])])
    >>> result = fraccount.measure(model, systematics="profile")
    >>> print(f"{result.mu:.2f}, from {result.interval[0]:.2f} to {result.interval[1]:.2f}")
    2.00, from 1.03 to 3.03
    """
    level = checked({"cl": cl}).get("cl", ONE_SIGMA)
    rise = 1.0 if cl is None else float(chdtri(1, 1 - level))
    setup = prepare(model, options, "measure")
    observed, method, correlation = setup.data is not None, {}, None
    if setup.fitted:
        estimates = estimates_of(setup, rise)
        if flat := [one.name for one in estimates.intervals if one.undetermined]:
            raise ComputationError(
                f"the data do not determine {flat[0]!r}, since it changes no yield or other parameters can take its "
                "place; constrain or fix them"
            )
        parameters, error, notices = estimates.parameters, estimates.error, estimates.notices
        correlation = estimates.correlation()
    else:
        if not observed:
            setup = replace(setup, open_data=setup.signal + setup.background * (not setup.options.no_background))
        if setup.in_force.get("R") == "auto":
            setup = replace(setup, options=replace(setup.options, R="rate"))
            method = {"R": setup.nominal.events, "R_choice": "auto"}
        calculator = WeightedCalculator(setup)
        mu, interval, error = _counted(setup, calculator, math.sqrt(rise))
        parameters = {"mu": MeasuredParameter(mu, interval, title=STRENGTH_TITLE)}
        notices = [*calculator.advice, *([] if interval[1] else [_DEFICIT])]
    first = next(iter(parameters.values()))
    return Measurement(
        mu=first.value if observed else None,
        interval=first.interval if observed else None,
        expected_interval=None if observed else first.interval,
        cl=level,
        parameters=parameters,
        correlation=correlation,
        **setup.report(error, method=method, notices=notices),
    )


def _counted(setup: Setup, calculator: WeightedCalculator, z: float) -> _Estimate:
    """The ends lie where a tail is Phi(-z). The error is relative to each, or to the half width if that is larger."""
    assert setup.data is not None
    weights, engine, subtracts = calculator.weights(1.0), calculator.engine, not setup.options.no_background
    x = np.array([math.fsum(weights * setup.data)])
    background, gain = _means(setup, weights)
    mu = (float(x[0]) - subtracts * background) / gain
    sigma = Normal(setup.nominal).moments(Hypothesis(weights, max(mu, 0.0), subtracts))[1]
    scale = max(sigma / gain, 1 / setup.nominal.events)

    def end(side: int) -> tuple[float, float]:
        def distance(steps: float) -> tuple[float, float]:
            """In sigmas of the tail. Below 0 it runs on as a straight line, so that there is always a root."""
            strength = mu + scale * steps
            tested = Hypothesis(weights, max(strength, 0.0), subtracts)
            tail = refined(engine, lambda one: (one.at_most if side > 0 else one.at_least)(tested, x))
            sigmas = float(np.clip(ndtri_exp(tail.log_p[0]), -8, 8))
            return -side * (sigmas + z) + min(strength, 0.0) / scale, min(0.7 * float(tail.relative[0]), 0.5)

        try:
            steps, error = find_root(distance, max(side * z, -mu / scale), tolerance=1e-4)
        except NoRootError:
            raise ComputationError(
                "the interval has no end; look for an error that lets the signal vanish, such as a large relative one"
            ) from None
        strength = max(mu + scale * steps, 0.0)
        return strength, error * scale / max(strength, scale) if strength else 0.0

    (low, low_error), (high, high_error) = end(-1), end(1)
    return _Estimate(mu, (low, high), max(low_error, high_error, 1e-12))


def _means(setup: Setup, weights: Floats) -> tuple[float, float]:
    """The mean of X for the background and for the signal. Asymmetric errors move them from their nominal values."""
    options, nominal = setup.options, setup.nominal
    marginal = folded_for(nominal, options, Hypothesis(weights, 1.0)).marginal
    if marginal is None or options.calculator == "gaussian" or not nominal.sources.size:
        return float(weights @ nominal.background), float(weights @ nominal.signal)
    mixture, weights = marginal.mixture(FIRST_GRID), weights[nominal.cells]
    return float(mixture.shares[0] @ mixture.background @ weights), float(mixture.shares[0] @ mixture.signal @ weights)
