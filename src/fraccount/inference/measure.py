"""The signal strength that the data suggest, with its interval."""

import math
from dataclasses import replace
from typing import NamedTuple, Unpack

import numpy as np
from scipy.special import ndtri_exp

from fraccount.arrays import Floats
from fraccount.calculators.profile.base import best_fit_profile
from fraccount.calculators.roots import NoRootError, find_root
from fraccount.calculators.setup import Setup
from fraccount.calculators.weighted.calculator import WeightedCalculator
from fraccount.calculators.weighted.choice import folded_for, refined
from fraccount.calculators.weighted.engines import Hypothesis, Normal
from fraccount.calculators.weighted.marginal import FIRST_GRID
from fraccount.errors import ComputationError, Notice
from fraccount.inference.measuring.intervals import profile_interval
from fraccount.inference.prepare import prepare
from fraccount.model.model import Model
from fraccount.options import Keywords
from fraccount.results.measurement import Measurement

_DEFICIT = Notice(
    "deficit-below-background",
    "The data lie more than one sigma below the background, so that the interval has shrunk to 0. Quote a limit.",
)


class _Estimate(NamedTuple):
    mu: float
    interval: tuple[float, float]
    error: float


def measure(model: Model, **options: Unpack[Keywords]) -> Measurement:
    """The strength at which the mean of X is the observed X, which may be negative, and its 68% interval.

    The interval ends where P(X >= X_obs) and P(X <= X_obs) are Phi(-1), or at 0. R = "auto" is the signal rate here.
    Where parameters are fitted, it is the likelihood's maximum, and the ends lie where -2 ln L has risen by 1.
    """
    setup = prepare(model, options, "measure")
    observed = setup.data is not None
    if not observed:
        setup = replace(setup, open_data=setup.signal + setup.background * (not setup.options.no_background))
    notices, method = [], {}
    if setup.fitted:
        profile = best_fit_profile(setup)
        found = _Estimate(profile.best.mu, *profile_interval(profile))
        if found.mu <= found.interval[0]:
            message = f"The signal strength rests at {found.mu:.4g}, the least that the input or its rates allow."
            notices.append(Notice("strength-at-bound", message))
    else:
        if setup.in_force.get("R") == "auto":
            setup = replace(setup, options=replace(setup.options, R="rate"))
            method = {"R": setup.nominal.events, "R_choice": "auto"}
        calculator = WeightedCalculator(setup)
        found = _counted(setup, calculator)
        notices = [*calculator.advice, *([] if found.interval[1] else [_DEFICIT])]
    return Measurement(
        mu=found.mu if observed else None,
        interval=found.interval if observed else None,
        expected_interval=None if observed else found.interval,
        **setup.report(found.error, method=method, notices=notices),
    )


def _counted(setup: Setup, calculator: WeightedCalculator) -> _Estimate:
    """The error is relative to each end, or to the interval's half width where that is larger."""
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
            return -side * (sigmas + 1) + min(strength, 0.0) / scale, min(0.7 * float(tail.relative[0]), 0.5)

        try:
            steps, error = find_root(distance, max(side, -mu / scale), tolerance=1e-4)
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
