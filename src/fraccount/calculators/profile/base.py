"""What the calculators that fit have in common: the fits of the data and of the expected data."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from fraccount.arrays import Floats
from fraccount.calculators.calculator import Discovery, Levels, Limits, Outcome
from fraccount.calculators.checks import places
from fraccount.calculators.profile.tangent import for_exclusion
from fraccount.calculators.setup import Setup
from fraccount.calculators.solving import joined, solve_limit
from fraccount.errors import Notice
from fraccount.fitting.profile import Profile
from fraccount.folding import tails
from fraccount.likelihood.likelihood import Likelihood
from fraccount.results.run import Statistic


def likelihood_of(setup: Setup) -> Likelihood:
    """The likelihood of the model, without the parameters that the options hold."""
    return Likelihood(setup.model, *setup.rates.split(setup.rates.nominal))


def dropped_signal(setup: Setup, likelihood: Likelihood) -> Iterator[Notice]:
    """The warnings for negative signal that the likelihood leaves out."""
    for text, channel, bins in places(setup.model, likelihood.dropped):
        message = f"The negative signal in {text} would outweigh the background there. It is set to 0."
        yield Notice("negative-signal-dropped", message, channel, bins)


def strength_profile(setup: Setup, likelihood: Likelihood) -> Profile:
    """The fits that measure the strength: those of the data or, if any are blind, of the data expected at 1."""
    point, least = likelihood.nominal, setup.model.strength.bounds[0]
    if setup.open_data is not None:
        profile = Profile(likelihood, likelihood.observed(setup.open_data), least)
        if setup.data is not None:
            return profile
        point = profile.at(0.0).point
    return Profile.asimov(likelihood, np.append(1.0, point[1:]))


class FittingCalculator:
    """The parts of a `Calculator` that do not depend on how probabilities are computed."""

    sampled = False
    least, like_peers = 0.0, False
    """How the data are fitted: see `Profile`."""

    def __init__(self, setup: Setup) -> None:
        self.setup, self.likelihood = setup, likelihood_of(setup)

    @cached_property
    def observed(self) -> Profile:
        """The fits of the data that are not hidden."""
        assert self.setup.open_data is not None
        return Profile(
            self.likelihood, self.likelihood.observed(self.setup.open_data), self.least, like_peers=self.like_peers
        )

    @cached_property
    def background(self) -> Profile:
        """The fits of the data that the band assumes."""
        return self.expected(0.0)

    def expected(self, mu: float) -> Profile:
        """The fits of the data expected at this strength, with fitted or nominal parameters as the options say."""
        prefit = self.setup.options.expected == "prefit"
        point = np.append(mu, self.likelihood.nominal[1:]) if prefit else self.observed.at(mu).point
        return Profile.asimov(self.likelihood, point, like_peers=self.like_peers)

    def limits(self, alpha: float, outcomes: Sequence[Outcome], rule: str) -> Limits:
        """Each limit by the shared solver."""
        found = joined(
            [
                solve_limit(partial(self._levels, outcomes=[one]), self.guess(alpha, one), alpha, rule)
                for one in outcomes
            ]
        )
        return replace(found, notices=tuple(self.notices()))

    def levels(self, mu: float, outcomes: Sequence[Outcome], *, slack: float = 1.0) -> Levels:
        """The levels with their warnings."""
        return replace(self._levels(mu, outcomes), notices=tuple(self.notices()))

    def curve(self, strengths: Floats, outcomes: Sequence[Outcome], rule: str) -> Floats:
        """The level at each strength."""
        return np.exp([self._levels(mu, outcomes).log_level(rule) for mu in strengths.tolist()]).T

    def discovery(self, *, expected: bool) -> Discovery:
        """The p-value with its warnings."""
        return replace(self._discovery(expected=expected), notices=tuple(self.notices()))

    def _levels(self, mu: float, outcomes: Sequence[Outcome]) -> Levels:
        raise NotImplementedError

    def _discovery(self, *, expected: bool) -> Discovery:
        raise NotImplementedError

    def guess(self, alpha: float, outcome: Outcome) -> float:
        """The asymptotic limit, with a power law for the distance of the Asimov data from a strength."""
        mu, distance, power = self._distance
        best = 0.0
        if outcome is None:
            best = max(self.observed.best.mu, 0.0)
            excess = (distance**2 - 2 * (self.observed.estimate(mu) - self.observed.at(0.0).value)) / (2 * distance)
            outcome = float(ndtr(np.clip(excess, -5, 2)))
        wanted = float(ndtri(outcome) - ndtri(alpha * outcome))
        return max(mu * math.pow(wanted / distance, 1 / power), 1.2 * best)

    def statistic(self, mu: float) -> Statistic:
        """The weights and the two laws of the tangent plane at the data, or at the expected data if they are blind."""
        profile = self.background if self.setup.data is None else self.observed
        tangent = for_exclusion(profile, mu)
        laws = tangent.law(profile.at(0.0)), tangent.law(profile.at(mu))
        low, high = tails.span(*laws)
        observed = None if self.setup.data is None else tangent.observed
        if observed is not None:
            low, high = min(low, observed), max(high, observed)
        margin = 0.03 * (high - low) or 1.0
        edges = np.linspace(low - margin, high + margin, 101)
        weights: Floats = tangent.terms[0][: self.likelihood.bins]
        return Statistic(
            mu,
            weights,
            edges,
            tails.histogram(laws[0], edges),
            tails.histogram(laws[1], edges),
            observed,
            notices=tuple(self.notices()),
        )

    def method(self) -> dict[str, Any]:
        """The number of nuisance parameters that are fitted."""
        return {"fitted_parameters": len(self.likelihood.parameters) - 1}

    def notices(self) -> Sequence[Notice]:
        """The warnings of building the likelihood."""
        return list(dropped_signal(self.setup, self.likelihood))

    @cached_property
    def _distance(self) -> tuple[float, float, float]:
        """A strength near the expected limit, sqrt(q) of the Asimov data there, and its logarithmic slope."""
        first = 2 * self.likelihood.scale
        near = math.sqrt(min(max(2 * self.background.estimate(first), 1e-4), 100.0))
        second = first * min(max(2.2 / near, 1.3), 30.0)
        far = math.sqrt(min(max(2 * self.background.estimate(second), 0.25), 100.0))
        return second, far, min(max(math.log(far / near) / math.log(second / first), 0.4), 1.2)
