"""The choice of R by each of the paper's criteria."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Unpack

import numpy as np
from scipy.special import log_ndtr, ndtr

from fraccount.calculators.setup import Setup
from fraccount.calculators.weighted.calculator import WeightedCalculator
from fraccount.calculators.weighted.choice import engine_for, reaching
from fraccount.calculators.weighted.engines import Hypothesis, Normal
from fraccount.calculators.weighted.exclusion import hazard
from fraccount.calculators.weighted.shift import shifted_distribution
from fraccount.errors import InputError
from fraccount.folding import tails
from fraccount.folding.distribution import Distribution, spread_of
from fraccount.inference.prepare import prepare
from fraccount.model.model import Model
from fraccount.option_help import with_option_help
from fraccount.options import Keywords, is_number
from fraccount.results.paper.tuning import Criterion, Tuning
from fraccount.weights.filters import TUNED

STEPS = 20
"""The values of R above 0 that are tried before each best one is refined."""
_RTOL = 3e-3
"""Smooth distributions come out far better than this, and lumpy ones would take minutes."""
MEANINGS = {
    "i": "mean CLs+b of the background",
    "ii": "mean CLb of signal + background",
    "iii": "chance not to exclude the signal",
    "iv": "chance to miss a discovery",
    "v": "relative error of the measured rate",
    "limit": "median expected limit in events",
}

Cost = tuple[float, float]
"""The logarithm of what is minimised, and its error."""


@with_option_help("tune")
def tune(
    model: Model, *, mu: float | None = None, cl: float | None = None, sigmas: float = 5.0, **options: Unpack[Keywords]
) -> Tuning:
    """The sensitivity against R for a signal of strength `mu` (1), and the best R by each criterion. No data are used.

    (i) and (ii) separate the hypotheses on average, (iii) excludes the signal at the level `cl` (0.95), (iv) finds it
    with so many `sigmas`, and (v) measures its rate. "limit" is the median expected limit at `cl`.

    Parameters
    ----------
    model
        The search, from `fraccount.load` or `fraccount.Model`.
    mu
        The strength of the signal to tune for.
    cl
        The confidence level of the exclusion and of the limit.
    sigmas
        The significance of the discovery, up to 7.
    **options
        The options below.

    Returns
    -------
    Tuning
        The values of `R` that were tried, and for each of the `criteria` its values there and its best R.

    Examples
    --------
    >>> import fraccount
    >>> channel = fraccount.Channel("sr", signal=[10.0, 30.0], background=[400.0, 100.0])
    >>> result = fraccount.tune(fraccount.Model([channel]), calculator="gaussian")
    >>> round(result.criteria["i"].R / result.events, 1)  # Half the signal separates the hypotheses best.
    0.5
    """
    if not (is_number(sigmas) and 0 <= sigmas <= 7):
        raise InputError(f"option sigmas cannot be {sigmas!r}; give a number from 0 to 7")
    setup = replace(prepare(model, {**options, "mu": mu, "cl": cl}, "tune"), open_data=None)
    _check(setup)
    events = setup.options.mu * setup.nominal.events
    at = cache(lambda R: _Criteria(setup, R, sigmas))
    scales = events, math.exp(at(events / 2).cost("limit")[0])
    grid = [0.0, *np.geomspace(min(scales) / 30, 4 * max(scales), STEPS).tolist()]
    criteria, errors = {}, []
    for name, meaning in MEANINGS.items():
        cost = cache(lambda R, name=name: at(R).cost(name))
        best = _lowest(cost, grid)
        values = [-math.expm1(cost(R)[0]) if name == "ii" else math.exp(cost(R)[0]) for R in (best, *grid)]
        criteria[name] = Criterion(meaning=meaning, R=best, best=values[0], values=tuple(values[1:]))
        errors.append(cost(best)[1])
    method = {"mu": setup.options.mu, "cl": setup.options.cl, "sigmas": sigmas}
    report = setup.report(max(errors), method=method, notices=at(events / 2).calculator.advice)
    return Tuning(events=events, R=tuple(grid), criteria=criteria, **report)


def _check(setup: Setup) -> None:
    where, options = setup.model.where, setup.options
    if setup.fitted:
        raise InputError(f"{where}the weights have no R where parameters are fitted; use --systematics marginal")
    if options.weights not in TUNED:
        raise InputError(f"{where}{options.weights} weights have no R to tune; use optimal or statistical ones")
    if options.calculator == "toys":
        raise InputError(f"{where}toys are too noisy to tune R; use --calculator fold or gaussian")
    if not options.mu:
        raise InputError(f"{where}R is tuned for a signal, so that mu cannot be 0; give a strength above 0")


def _lowest(cost: Callable[[float], Cost], grid: list[float]) -> float:
    """The best point of the grid, improved by trying the middles of its two gaps again and again."""
    points = list(grid)
    for _ in range(6):
        place = points.index(min(points, key=lambda R: round(cost(R)[0], 10)))
        if place in (0, len(points) - 1):
            return points[place]
        low, best, high = points[place - 1 : place + 2]
        points = [low, (low + best) / 2, best, (best + high) / 2, high]
        if max(cost(low)[0], cost(high)[0]) - cost(best)[0] < cost(best)[1] / 30:
            break
    return best


class _Criteria:
    """The criteria at one R."""

    def __init__(self, setup: Setup, R: float, sigmas: float) -> None:
        self.setup, self.sigmas = setup, sigmas
        self.calculator = WeightedCalculator(replace(setup, options=replace(setup.options, R=R)))
        weights = self.calculator.weights(setup.options.mu)
        self.b, self.sb = Hypothesis(weights, 0.0), Hypothesis(weights, setup.options.mu)

    def cost(self, name: str) -> Cost:
        if name in ("i", "ii"):
            return self._overlap(ties=name == "i")
        if name == "v":
            gain = self.sb.mu * float(self.sb.weights @ self.setup.signal)
            return math.log(Normal(self.setup.nominal).moments(self.sb)[1] / gain), 1e-12
        alpha = 1 - self.setup.options.cl
        if name == "limit":
            found = self.calculator.limits(alpha, [0.5], "cls")
            return math.log(found.values[0] * self.setup.nominal.events), float(found.errors[0])
        if name == "iii":
            return self._beyond(self.sb, alpha, self.b, 1)
        return self._beyond(self.b, float(ndtr(-self.sigmas)), self.sb, -1)

    def _beyond(self, tested: Hypothesis, level: float, true: Hypothesis, sign: int) -> Cost:
        """The chance under `true` of not rejecting `tested`, which is rejected in the lowest `level` of sign X."""
        rtol = 0.0 if self.setup.nominal.uncertain else _RTOL
        engine = engine_for(self.setup.nominal, self.setup.options, self.sb, rtol=rtol)
        tested, true = (replace(one, weights=sign * one.weights) for one in (tested, true))
        while True:
            engine = reaching(engine, np.array([level]))
            cut = engine.quantiles(tested, np.array([level]))
            tail = engine.at_least(true, cut.x)
            moved = hazard(tail.log_p) / hazard(cut.log_p)
            spread = spread_of(tail.deviations + moved * cut.deviations)
            if (finer := engine.finer(tail.log_p, spread)) is None:
                error = spread + tail.folding_error + moved * cut.folding_error
                return float(tail.log_p[0]), float(error[0])
            engine = finer

    def _overlap(self, *, ties: bool) -> Cost:
        """P(X_sb <= X_b), or P(X_sb < X_b), for two independent observers, whose systematic variances add."""
        one, other = (shifted_distribution(self.setup.nominal, h.weights, h.mu) for h in (self.sb, self.b))
        weights, rates = np.append(one.weights, -other.weights), np.append(one.rates, other.rates)
        variance = one.variance + other.variance
        if self.setup.options.calculator == "gaussian":
            return float(log_ndtr(-(weights @ rates) / math.sqrt(weights**2 @ rates + variance))), 1e-12
        tail = tails.at_most(Distribution(weights, rates, variance=variance), 0.0 if ties else -1e-9, rtol=_RTOL)
        return float(tail.log_p[0]), float(tail.relative[0])
