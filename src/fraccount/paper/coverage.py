"""The paper's test of many observers: how often a p-value is as small as it says."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
from scipy.special import ndtri

from fraccount import progress
from fraccount.arrays import Floats
from fraccount.bounds import MAX_OBSERVERS
from fraccount.calculators.choice import calculator_for
from fraccount.calculators.setup import Setup
from fraccount.calculators.weighted.accuracy import RTOL
from fraccount.calculators.weighted.calculator import WeightedCalculator
from fraccount.calculators.weighted.choice import engine_for, reaching
from fraccount.calculators.weighted.engines import Hypothesis
from fraccount.calculators.weighted.variations import parameters_at
from fraccount.errors import ComputationError, InputError, Notice
from fraccount.folding import tails
from fraccount.folding.distribution import Distribution
from fraccount.inference.interval import unified_p_value
from fraccount.inference.prepare import prepare
from fraccount.inference.settings import own_options
from fraccount.likelihood.rates import Rates
from fraccount.model.model import Model
from fraccount.option_help import with_option_help
from fraccount.options import Keywords, is_number
from fraccount.paper.observers import assumed, remeasured
from fraccount.results.paper.coverage import Coverage
from fraccount.weights.nominal import nominal_rates

ALPHAS = (0.5, 0.2, 0.1, 0.05, 0.01, 0.001)
FOLDING_OBSERVERS = 200
"""Each of these has all possible data summed exactly."""
FITTING_OBSERVERS = 1000
"""Each of these has one set of data."""
_OBSERVER_RTOL = 0.01
_WIDENING = 2.0
"""Observers are drawn this much further out along the main error, since those make the false claims."""


@dataclass(frozen=True, eq=False)
class _Frequencies:
    """The frequencies with their absolute sampling errors, and the relative error of the observers' own p-values."""

    values: Floats
    errors: Floats
    observers: int
    notices: Sequence[Notice]
    method: dict[str, float | str]
    folding_error: float = 0.0


@with_option_help("coverage")
def coverage(
    model: Model,
    *,
    mu: float | None = None,
    alpha: Sequence[float] = ALPHAS,
    interval: bool = False,
    **options: Unpack[Keywords],
) -> Coverage:
    """How often p <= `alpha` when the nominal rates at the strength `mu` (0) are true, among `toys` observers.

    Each observer's estimate of the rates is off by the systematic errors, and is analysed with the options given.
    p is the discovery p-value at mu = 0, and CLsb above. With systematics = "none", observers ignore their errors.
    `numerical_error` includes the largest relative sampling error.

    Parameters
    ----------
    model
        The search, from `fraccount.load` or `fraccount.Model`.
    mu
        The true signal strength.
    alpha
        The levels to test.
    interval
        Test the unified interval: p is its p-value at `mu`, so that p <= alpha means that the interval at the level
        1 - alpha rejects the true value. The observers then always fit.
    **options
        The options below. They say how each observer analyses the data. `toys` is the number of observers, and `seed`
        chooses them.

    Returns
    -------
    Coverage
        For each level, the `frequency` of p <= alpha with its `sampling_error`.

    Examples
    --------
    >>> import fraccount
    >>> channel = fraccount.Channel("sr", signal=[1.0], background=[3.0])
    >>> result = fraccount.coverage(fraccount.Model([channel]), alpha=[0.05])
    >>> round(result.frequency[0], 4)  # P(N >= 7): whole counts cannot reach 0.05 exactly
    0.0335
    """
    levels = _checked_levels(alpha)
    stored = model.options if isinstance(model, Model) else {}
    if not isinstance(interval, bool | np.bool_):
        raise InputError(f"interval cannot be {interval!r}; give True or False, and the levels as alpha")
    given = {**options, "mu": 0.0 if mu is None else mu}
    setup = replace(_for_intervals(model, given) if interval else prepare(model, given, "coverage"), open_data=None)
    if setup.options.calculator == "toys":
        raise InputError("coverage draws toys of its own, whose number is --toys; leave out --calculator toys")
    default = FITTING_OBSERVERS if setup.fitted else FOLDING_OBSERVERS
    count = options.get("toys") or (setup.options.toys if "toys" in stored else default)
    if not 10 <= count <= MAX_OBSERVERS:
        raise InputError(f"coverage cannot have {count} observers; give --toys from 10 to {MAX_OBSERVERS}")
    rng = np.random.default_rng(setup.options.seed)
    if setup.fitted:
        observers = fitting_observers(model, setup, count, rng)
        found = _fitting(observers, _unified_p if interval else _one_sided_p, levels, count)
    else:
        truth = prepare(model, {"fix": options.get("fix"), "systematics": "marginal"}, "coverage")
        found = _folding(setup, truth, levels, count, rng)
    relative = np.divide(found.errors, found.values, out=np.zeros(len(levels)), where=found.values > 0)
    return Coverage(
        mu=float(setup.options.mu),
        alpha=tuple(levels.tolist()),
        frequency=tuple(found.values.tolist()),
        sampling_error=tuple(found.errors.tolist()),
        observers=found.observers,
        test="interval" if interval else "clsb" if setup.options.mu else "discovery",
        **setup.report(
            float(relative.max()) + found.folding_error + RTOL,
            method={**found.method, "toys": count, "seed": setup.options.seed},
            notices=[*found.notices, *_verdict(levels, found)],
        ),
    )


def _for_intervals(model: Model, given: Mapping[str, Any]) -> Setup:
    """The settings of `interval`, with the options that choose the truth and the observers."""
    own = own_options(given, "coverage")
    drawing = {name: own.pop(name) for name in ("mu", "toys", "seed") if name in own}
    setup = prepare(model, own, "interval")
    return replace(setup, options=replace(setup.options, **drawing))


def _checked_levels(alpha: Sequence[float]) -> Floats:
    given = list(alpha) if np.iterable(alpha) else [alpha]
    if not 0 < len(given) <= 100 or not all(is_number(level) and 1e-9 <= level < 1 for level in given):
        raise InputError(f"alpha cannot be {alpha!r}; give up to 100 levels, each from 1e-9 to below 1")
    return np.array(given, dtype=np.float64)


def _folding(setup: Setup, truth: Setup, levels: Floats, count: int, rng: np.random.Generator) -> _Frequencies:
    """All observers share the weights. Each finds where p falls to alpha; the truth says how often X is there."""
    calculator, mu, nominal = WeightedCalculator(setup), setup.options.mu, truth.nominal
    weights = calculator.weights(mu or 1.0) * (1 if mu else -1)  # so that a claim is always in the lower tail
    hypothesis = Hypothesis(weights, mu)
    points, shares = _observers(truth, hypothesis, count if nominal.uncertain else 1, rng)
    bounds, blur = np.zeros((len(points), len(levels))), np.zeros(len(points))
    for row, point in enumerate(points):
        model = assumed(setup.model, nominal, point, rng)
        believed = nominal_rates(model, Rates(model))
        if nominal.background.any() and not np.abs(weights) @ believed.background:
            shares[row] = 0  # Nobody assumes that there is no background at all.
            continue
        engine = engine_for(believed, setup.options, hypothesis, rtol=_OBSERVER_RTOL * nominal.uncertain)
        found = reaching(engine, levels).quantiles(hypothesis, levels)
        bounds[row], blur[row] = found.x, found.relative.max()
    distribution = Distribution(weights[nominal.cells], (mu * nominal.signal + nominal.background)[nominal.cells])
    # The quantile itself has p above alpha, so that claims lie strictly below it.
    below = bounds - 1e-12 * (np.abs(bounds) + np.abs(weights).max())
    distinct, places = np.unique(below, return_inverse=True)
    claims = tails.at_most(distribution, distinct).p[places.reshape(bounds.shape)]
    shares /= shares.sum()
    values = shares @ claims
    # Neighbours come from one stratum or from adjacent ones, so that their differences measure the sampling error.
    errors = np.sqrt((np.diff(shares[:, None] * (claims - values), axis=0) ** 2).sum(axis=0) / 2)
    return _Frequencies(values, errors, len(points), calculator.advice, calculator.method(), float(shares @ blur))


def _observers(truth: Setup, hypothesis: Hypothesis, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Parameter points and their shares: stratified along the direction that moves the mean of X, random across it."""
    nominal = truth.nominal
    z, shares = rng.standard_normal((count, len(nominal.sources))), np.ones(count)
    moved = hypothesis.weights @ (hypothesis.mu * nominal.signal_slopes + nominal.background_slopes)
    if moved.any():
        direction = moved / np.linalg.norm(moved)
        strata = np.minimum(np.arange(count) // 2, count // 2 - 1)
        along = _WIDENING * ndtri(np.sort(2 * strata + np.bincount(strata)[strata] * rng.random(count)) / count)
        z += np.outer(along - z @ direction, direction)
        shares = np.exp(-(along**2) * (1 - _WIDENING**-2) / 2)
    return parameters_at(nominal, z), shares


def fitting_observers(model: Model, setup: Setup, count: int, rng: np.random.Generator) -> Iterator[Setup]:
    """Observers with the options of `setup`, each with their own counts, auxiliary measurements and simulation.

    Where they ignore their errors, no parameter can follow a measurement, so that their rates are off instead.
    """
    kept = {name: getattr(setup.options, name) or None for name in ("fix", "bounds", "poi")}
    truth = prepare(model, {**kept, "systematics": "profile", "inject": setup.options.mu}, "interval")
    assert truth.data is not None
    nominal, means = truth.nominal, truth.data * truth.nominal.cells
    for _ in range(count):
        point = truth.rates.nominal
        if setup.options.systematics == "none":
            point = parameters_at(nominal, rng.standard_normal((1, len(nominal.sources))))[0]
        own = assumed(setup.model, nominal, point, rng)
        own = own.replace(parameters=[remeasured(one, rng) for one in own.parameters])
        yield replace(setup, model=own, rates=Rates(own), open_data=rng.poisson(means).astype(np.float64))


def _one_sided_p(observer: Setup) -> float:
    calculator, mu = calculator_for(observer), observer.options.mu
    return float(calculator.levels(mu, [None]).clsb[0]) if mu else calculator.discovery(expected=False).p


def _unified_p(observer: Setup) -> float:
    return unified_p_value(observer, observer.options.mu)[0]


def _fitting(observers: Iterator[Setup], p_value: Callable[[Setup], float], levels: Floats, count: int) -> _Frequencies:
    """Each observer has one p-value, so that the errors are binomial."""
    found = []
    for done, observer in enumerate(observers):
        progress.report("Observers", done, count)
        try:
            found.append(p_value(observer))
        except ComputationError:
            continue
    if (failed := count - len(found)) > count / 20:
        raise ComputationError(f"the fits of {failed} of {count} observers failed; look at the model with fit")
    claims = (np.array(found)[:, None] <= levels).sum(axis=0)
    errors = np.sqrt(np.maximum(claims, 1) * (1 - claims / (len(found) + 1))) / len(found)
    notices = [Notice("observers-failed", f"The fits of {failed} observers failed, who are left out.")] * bool(failed)
    if (rare := levels[levels * count < 5]).size:
        message = f"{count} observers are too few to test alpha = {rare.max():g}. Raise --toys."
        notices.append(Notice("few-observers", message))
    return _Frequencies(claims / len(found), errors, len(found), notices, {})


def _verdict(levels: Floats, found: _Frequencies) -> Iterator[Notice]:
    if (beyond := found.values - 3 * found.errors > 1.1 * levels).any():
        worst = int(np.argmax(beyond * found.values / levels))
        message = (
            f"p <= {levels[worst]:g} happens {found.values[worst] / levels[worst]:.3g} times as often as it should, so "
            "that such results are overstated."
        )
        yield Notice("undercoverage", message)
