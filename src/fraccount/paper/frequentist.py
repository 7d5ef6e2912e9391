"""The paper's frequentist correction of a confidence level for systematic errors."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fraccount.calculators.setup import Setup
from fraccount.calculators.weighted.accuracy import RTOL
from fraccount.calculators.weighted.calculator import WeightedCalculator
from fraccount.calculators.weighted.choice import folded_for
from fraccount.calculators.weighted.engines import Hypothesis
from fraccount.errors import InputError
from fraccount.folding import tails
from fraccount.folding.distribution import Distribution
from fraccount.inference.prepare import prepare
from fraccount.model.model import Model
from fraccount.results.paper.side_methods import FrequentistLevel

MOST_ATOM = 0.05
"""A distribution with one value more probable than this is not continuous."""
MOST_RELATIVE_ERROR = 0.3
"""Of the mean of X. The paper assumes errors far below 100%."""
LEAST_TAIL = 1e-30


def frequentist_level(
    model: Model,
    *,
    mu: float = 1.0,
    weights: str | None = None,
    R: float | str | None = None,
    fix: Mapping[str, float] | None = None,
) -> FrequentistLevel:
    """CLsb at the strength `mu`, or CLb at 0, as the fraction of all observers who would find a level as low.

    Each observer's rates are off by the sources of error. The nominal level CL_obs is reached by such an observer at
    the sum X*, and the result is the mean of the nominal P(X <= X*). The weights are fixed. The argument needs
    a continuous X and small errors, so anything else is refused.

    Parameters
    ----------
    model
        The search, from `fraccount.load` or `fraccount.Model`.
    mu
        The signal strength that is tested.
    weights, R, fix
        As for `fraccount.cls`.

    Returns
    -------
    FrequentistLevel
        The level with the `frequentist` correction, with the `bayesian` one, and `uncorrected`.

    Examples
    --------
    >>> import fraccount
    >>> channel = fraccount.Channel("sr", signal=[30.0], background=[400.0], data=[400])
    >>> model = fraccount.Model([channel], [fraccount.Systematic("norm", relative=0.05, samples="background")])
    >>> from fraccount.paper import frequentist_level
    >>> level = frequentist_level(model)
    >>> round(level.uncorrected, 2), round(level.frequentist, 2), round(level.bayesian, 2)
    (0.08, 0.15, 0.15)
    """
    given = {"mu": mu, "weights": weights, "R": R, "fix": fix, "systematics": "marginal", "calculator": "fold"}
    setup = prepare(model, given, "cls")
    where = model.where
    if setup.data is None:
        raise InputError(f"{where}the frequentist correction needs data in all bins; give them, or unblind")
    calculator, nominal = WeightedCalculator(setup), setup.nominal
    hypothesis = Hypothesis(calculator.weights(mu or 1.0), mu)
    plain = Distribution(hypothesis.weights[nominal.cells], (mu * nominal.signal + nominal.background)[nominal.cells])
    x = np.array([math.fsum(hypothesis.weights * setup.data)])
    _check_validity(setup, hypothesis, plain, float(x[0]), where)
    engine = folded_for(nominal, setup.options, hypothesis)
    while finer := engine.finer((bayesian := engine.at_most(hypothesis, x)).log_p, bayesian.spread):
        engine = finer
    uncorrected = tails.at_most(plain, x, rtol=RTOL)
    # A level near 1 keeps its digits as its complement, the lower tail of -X without the observed value.
    sign, tie = 1 if uncorrected.p[0] <= 0.5 else -1, 1e-12 * (float(x[0]) + 1)
    plain = replace(plain, weights=sign * plain.weights)
    if (level := float(tails.at_most(plain, sign * x - tie * (sign < 0), rtol=RTOL).p[0])) < LEAST_TAIL:
        raise InputError(f"{where}the data lie too far out for the frequentist correction; use cls or significance")
    rows, shares = plain.rates[None], np.ones((1, 1))
    if engine.marginal is not None and nominal.sources.size:
        mixture = engine.marginal.mixture(engine.grid)
        rows, shares = mu * mixture.signal + mixture.background, mixture.shares
    distributions = (Distribution(plain.weights, row) for row in rows)
    # Each observer's first sum whose level is above the observed one.
    first = np.array(
        [tails.quantiles(distribution, level * (1 + sign * 1e-7), rtol=RTOL).x[0] for distribution in distributions]
    )
    found = tails.at_most(plain, first - tie * (sign > 0), rtol=RTOL)
    estimates = shares @ found.p
    corrected = float(estimates[0] if sign > 0 else 1 - estimates[0])
    spread = float(np.sqrt(np.mean((estimates - estimates[0]) ** 2)) / estimates[0])
    return FrequentistLevel(
        mu=mu,
        frequentist=corrected,
        bayesian=float(bayesian.p[0]),
        uncorrected=float(uncorrected.p[0]),
        **setup.report(max(spread + 2 * RTOL, float(bayesian.relative[0])), method=calculator.method()),
    )


def _check_validity(setup: Setup, hypothesis: Hypothesis, plain: Distribution, x: float, where: str) -> None:
    opening, cure = f"{where}the frequentist correction", "use cls, whose marginal treatment has no such bound"
    if setup.nominal.background_variance.any() or (hypothesis.mu and setup.nominal.signal_variance.any()):
        raise InputError(f"{opening} takes named sources of error, but not mc_statistics; {cure}")
    places = [x, float(tails.quantiles(plain, 0.5).x[0])]
    atom = float((tails.at_most(plain, places).p + tails.at_least(plain, places).p - 1).max())
    if atom > MOST_ATOM:
        raise InputError(
            f"{opening} needs a continuous weight sum, but one value has {atom:.0%} of its distribution; {cure}"
        )
    relative = math.sqrt(setup.nominal.variance(hypothesis.weights, hypothesis.mu)) / (plain.weights @ plain.rates)
    if relative > MOST_RELATIVE_ERROR:
        raise InputError(f"{opening} needs errors below {MOST_RELATIVE_ERROR:.0%}, not {relative:.0%}; {cure}")
