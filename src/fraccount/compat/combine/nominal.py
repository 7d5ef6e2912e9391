"""The asymptotic formulas under --noFitAsimov and --run blind."""

from dataclasses import replace
from functools import cached_property

from fraccount.calculators.profile.asymptotic import AsymptoticCalculator
from fraccount.calculators.setup import Setup
from fraccount.fitting.profile import Fitted, Profile


class NominalAsymptotics(AsymptoticCalculator):
    """The Asimov counts are those of the starting values, but the auxiliary measurements stay as the card has them.

    The two disagree for a gmN and after --setParameters, so that the best fit of such data need not be perfect.
    """

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup, refitted=False)

    @cached_property
    def background(self) -> Profile:
        """The fits of those data."""
        counts = self.expected(0.0).data.counts[0, : self.likelihood.bins]
        return _AboveBest(Profile(self.likelihood, self.likelihood.observed(counts), like_peers=True))


class _AboveBest(Profile):
    """The same fits, with -ln L counted from the best one, and 0 at lower strengths."""

    def __init__(self, plain: Profile) -> None:
        super().__init__(plain.likelihood, plain.data)
        self._plain = plain

    @property
    def best(self) -> Fitted:
        return replace(self._plain.best, value=0.0)

    def at(self, mu: float) -> Fitted:
        fit, best = self._plain.at(mu), self._plain.best
        return replace(fit, value=fit.value - best.value if mu > best.mu else 0.0)
