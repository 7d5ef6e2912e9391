"""What the calculators that fit have in common: the fits of the data and of the expected data."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from fraccount.arrays import Floats
from fraccount.calculators.calculator import CURVE_SLACK, Levels, Limits, Outcome
from fraccount.calculators.checks import places
from fraccount.calculators.profile.tangent import tangent_at
from fraccount.calculators.setup import Setup
from fraccount.calculators.solving import joined, solve_limit
from fraccount.errors import ComputationError, Notice, listing
from fraccount.fitting.minimise import Search
from fraccount.fitting.profile import Fitted, Profile
from fraccount.folding import tails
from fraccount.results.run import Statistic
from fraccount.templates.curves.checks import has_curves, shape_notices


def dropped_signal(setup: Setup) -> Iterator[Notice]:
    """The warnings for negative signal that the likelihood leaves out."""
    for text, channel, bins in places(setup.model, setup.likelihood.dropped):
        message = f"The negative signal in {text} would outweigh the background there. It is set to 0."
        yield Notice("negative-signal-dropped", message, channel, bins)


def negative_factors(fit: Fitted) -> Iterator[Notice]:
    """The warnings for free factors that this fit takes below 0, and for shapes that it leaves unsound."""
    likelihood = fit.likelihood
    values = {one.name: one.nominal for one in likelihood.model.parameters}
    values |= {one.name: float(value) for one, value in zip(likelihood.parameters, fit.point, strict=True)}
    yield from shape_notices(likelihood.model, values)
    if names := [likelihood.parameters[place].name for place in likelihood.open_factors if fit.point[place] < -1e-6]:
        message = (
            f"The fit takes {listing(map(repr, names))} below 0, which makes a yield negative. Give it a range in the "
            "input, or --bounds NAME=0,inf."
        )
        yield Notice("negative-factor", message)


def best_fit_profile(setup: Setup) -> Profile:
    """The fits that measure the parameters of interest: of the data or, if any are blind, of those expected at
    nominal."""
    likelihood = setup.likelihood
    point = likelihood.nominal
    if setup.open_data is not None:
        profile = Profile(likelihood, likelihood.observed(setup.open_data))
        if setup.data is not None:
            return profile
        point = likelihood.moved(profile.at(likelihood.origin).point, point[likelihood.poi])
    return Profile.asimov(likelihood, point)


class FittingCalculator:
    """The parts of a `Calculator` that do not depend on how probabilities are computed.

    The best fit of the parameter of interest stays at or above `least`.
    """

    sampled = False
    like_peers = False

    def __init__(self, setup: Setup, least: float = 0.0) -> None:
        self.setup, self.likelihood, self.least = setup, setup.likelihood, least

    @cached_property
    def observed(self) -> Profile:
        """The fits of the data that are not hidden."""
        assert self.setup.open_data is not None
        data = self.likelihood.observed(self.setup.open_data)
        return Profile(self.likelihood, data, self.least, like_peers=self.like_peers)

    @cached_property
    def background(self) -> Profile:
        """The fits of the data that the band assumes."""
        return self.expected(self.likelihood.origin)

    @cached_property
    def behind_band(self) -> Profile:
        """The fits at which the band's toys are drawn."""
        fitted = self.setup.data is not None and self.setup.options.expected == "postfit"
        return self.observed if fitted and self.setup.band_at_data else self.background

    @cached_property
    def search(self) -> Search:
        """How toys are fitted."""
        bounds = self.likelihood.moved(self.likelihood.low, self.least), self.likelihood.high
        return Search(bounds, jobs=self.setup.options.jobs)

    def expected(self, mu: float) -> Profile:
        """The fits of the data expected at this strength, with fitted or nominal parameters as the options say."""
        prefit = self.setup.options.expected == "prefit"
        point = self.likelihood.moved(self.likelihood.nominal, mu) if prefit else self.observed.at(mu).point
        return Profile.asimov(self.likelihood.in_cells, point, self.least, like_peers=self.like_peers)

    def levels(self, mu: float, outcomes: Sequence[Outcome], *, slack: float = 1.0) -> Levels:
        """The confidence levels at the strength mu."""
        raise NotImplementedError

    def limits(self, alpha: float, outcomes: Sequence[Outcome], rule: str) -> Limits:
        """Each outcome's limit, searched from the asymptotic one."""
        return joined([self.limit(alpha, outcome, rule) for outcome in outcomes])

    def limit(self, alpha: float, outcome: Outcome, rule: str) -> Limits:
        """The limit of one outcome."""
        return solve_limit(lambda mu: self.levels(mu, [outcome]), self.guess(alpha, outcome), alpha, rule)

    def curve(self, strengths: Floats, outcomes: Sequence[Outcome], rule: str) -> Floats:
        """CLs, or CLsb, at each strength."""
        return np.exp([self.levels(float(mu), outcomes, slack=CURVE_SLACK).log_level(rule) for mu in strengths]).T

    def guess(self, alpha: float, outcome: Outcome) -> float:
        """The asymptotic limit, with a power law for the distance of the Asimov data from a strength."""
        mu, distance, power = self._distance
        best = 0.0
        if outcome is None:
            best = max(self.observed.best.mu, 0.0)
            excess = (distance**2 - 2 * (_value(self.observed, mu) - self.observed.at(0.0).value)) / (2 * distance)
            outcome = float(ndtr(min(max(excess, -5), 2)))
        wanted = float(ndtri(outcome) - ndtri(alpha * outcome))
        return max(mu * math.pow(wanted / distance, 1 / power), 1.2 * best)

    def statistic(self, mu: float) -> Statistic:
        """The weights and the two distributions of the tangent plane at the data, or the expected data if they are
        blind."""
        profile = (
            self.observed
            if self.setup.data is not None
            else Profile.asimov(self.likelihood, self.background.best.point, self.least)
        )
        tangent = tangent_at(profile, mu)
        both = tangent.distribution(profile.at(0.0)), tangent.distribution(profile.at(mu))
        low, high = tails.span(*both)
        observed = None if self.setup.data is None else tangent.observed
        if observed is not None:
            low, high = min(low, observed), max(high, observed)
        margin = 0.03 * (high - low) or 1.0
        edges, weights = np.linspace(low - margin, high + margin, 101), tangent.terms[0][: self.likelihood.bins]
        background, with_signal = (tails.histogram(one, edges) for one in both)
        return Statistic(mu, weights, edges, background, with_signal, observed, notices=self.notices)

    def method(self) -> dict[str, Any]:
        """The number of nuisance parameters that are fitted."""
        return {"fitted_parameters": len(self.likelihood.parameters) - 1}

    @cached_property
    def notices(self) -> tuple[Notice, ...]:
        """The warnings that hold for every result of this model and its data."""
        found = list(dropped_signal(self.setup))
        if self.setup.open_data is not None and (self.likelihood.open_factors or has_curves(self.likelihood.model)):
            for fit in (
                self.observed.at(self.likelihood.origin),
                *([] if self.setup.data is None else [self.observed.best]),
            ):
                found += negative_factors(fit)
        return tuple(dict.fromkeys(found))

    @cached_property
    def _distance(self) -> tuple[float, float, float]:
        """A strength near the expected limit, sqrt(q) of the Asimov data there, and its logarithmic slope."""
        first, lowest = 2 * self.likelihood.scale, self.background.best.value
        near = math.sqrt(min(max(2 * (_value(self.background, first) - lowest), 1e-4), 100.0))
        second = first * min(max(2.2 / near, 1.3), 30.0)
        far = math.sqrt(min(max(2 * (_value(self.background, second) - lowest), 0.25), 100.0))
        return second, far, min(max(math.log(far / near) / math.log(second / first), 0.4), 1.2)


def _value(profile: Profile, mu: float) -> float:
    """-ln L at this strength, or infinity where there is no such fit."""
    try:
        return profile.beside(profile.best, mu).value
    except ComputationError:
        return math.inf
