"""The asymptotic formulas under --noFitAsimov and --run blind."""

from functools import cached_property

from fraccount.calculators.profile.asymptotic import AsymptoticCalculator
from fraccount.calculators.setup import Setup
from fraccount.fitting.profile import Profile


class NominalAsymptotics(AsymptoticCalculator):
    """The Asimov counts are those of the starting values, but the auxiliary measurements stay as the card has them.

    The two disagree for a gmN and after --setParameters, so that the best fit of such data need not be perfect.
    """

    def __init__(self, setup: Setup, *, tilde: bool, least: float) -> None:
        super().__init__(setup, tilde=tilde, least=least, refitted=False)

    @cached_property
    def background(self) -> Profile:
        """The fits of those data."""
        counts = self.expected(0.0).data.counts[0, : self.likelihood.bins]
        return Profile(self.likelihood, self.likelihood.observed(counts), self.least, like_peers=True)
