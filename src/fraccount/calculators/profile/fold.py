"""Fit, then fold: the law of the tangent plane of the LHC statistic, corrected for the contour's curvature."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import gammaln, log_ndtr, ndtri_exp, xlogy

from fraccount.arrays import Floats
from fraccount.calculators.calculator import BAND, Discovery, Levels, Outcome
from fraccount.calculators.profile.base import FittingCalculator
from fraccount.calculators.profile.curvature import FLAT, Offsets, offsets
from fraccount.calculators.profile.tangent import Tangent, for_discovery, for_exclusion, for_quantile
from fraccount.calculators.setup import Setup
from fraccount.errors import Notice
from fraccount.fitting.profile import Fitted
from fraccount.folding import tails
from fraccount.folding.distribution import Distribution

RUNG = 1.6
"""The ratio of the distances from the best fit at which the curvature is measured."""
STRONG = 0.35
"""Offsets that scatter by more than this many standard deviations of X leave limits up to 10% from those of toys."""
_LEAST_CLB = 0.8
"""Below this share of what the excess implies, CLb has been folded on a plane that does not hold for the background."""
_MOST_BLUR = 3.0
"""The largest variance that offsets add to X. Larger ones are extrapolated so far that they overstate the bend."""
_MANY = 50
"""So many weights of either sign leave only slight atoms, which cost far more to resolve than they move a band."""
_RTOL = 4e-3

Shares = Sequence[tuple[float, Offsets]]
"""Sets of offsets, with the share of each."""


class FoldCalculator(FittingCalculator):
    """Folds X under the fits at the tested strength and at 0. The `gaussian` calculator keeps two moments of it."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._gaussian = setup.options.calculator == "gaussian"
        self._rungs: dict[int, Offsets] = {}
        self._used: dict[str, Shares] = {}
        self._askew = False

    def guess(self, alpha: float, outcome: Outcome) -> float:
        """A band is solved from its lowest quantile up, so that the first fits of all five are made together."""
        guess = super().guess
        if outcome == BAND[0]:
            self.background.prepare([*(guess(alpha, level) for level in BAND), self._median])
        return guess(alpha, outcome)

    def _levels(self, mu: float, outcomes: Sequence[Outcome]) -> Levels:
        """CLsb and CLb. The band's outcomes are quantiles of the tangent plane at the Asimov data."""
        found = np.empty((3, len(outcomes)))
        levels = np.array(outcomes, dtype=np.float64)
        if (band := ~np.isnan(levels)).any():
            self.background.prepare([mu, self._median])
            tangent, null, tested = for_exclusion(self.background, mu), self.background.at(0.0), self.background.at(mu)
            planes = [for_quantile(tangent, level) for level in levels[band]]
            for plane in dict.fromkeys(planes):
                places = np.flatnonzero(band)[[plane is one for one in planes]]
                found[:, places] = self._expected(plane, null, tested, self._band, levels[places], 1)
        if not band.all():
            rungs = self._around(mu)
            self.observed.prepare([mu, *(self._strength(rung) for _, rung in rungs)])
            tangent = for_exclusion(self.observed, mu)
            shares = self._used["observed"] = [(share, self._rung(rung)) for share, rung in rungs] or [(1.0, FLAT)]
            (high, above, first), (low, below, second) = (
                self._tail(tangent, self.observed.at(one), shares, 1) for one in (mu, 0.0)
            )
            found[:, ~band] = [[high], [low], [first + second + float(np.linalg.norm(above - below))]]
            # The offsets are drawn near the data. After an excess the fit at 0 lies elsewhere, and CLb is near Phi(z).
            z = math.sqrt(2 * max(self.observed.at(0.0).value - self.observed.best.value, 0))
            self._askew = z > 1 and not self._gaussian and low < math.log(_LEAST_CLB) + float(log_ndtr(z))
        return Levels(np.exp(found[0]), np.exp(found[1]), found[2], found[:2])

    def _discovery(self, *, expected: bool) -> Discovery:
        """P(X >= x) under the fit at 0, for the data's x or for the median under the Asimov data's own strength."""
        profile = self.expected(1.0) if expected else self.observed
        tangent = for_discovery(profile)
        null = tangent.low
        # The correction sets in from half a standard deviation to one; nearer than that, the fits almost merge.
        root = math.sqrt(2 * max(null.value - tangent.high.value, 0))
        share = 0.0 if self._gaussian or null.impossible.any() else min(max(2 * root - 1, 0.0), 1.0)
        if expected:
            found = self._scatter(tangent, discovery=True) if share == 1 else FLAT
            log_p, _, error = self._expected(tangent, profile.best, null, found, np.array([0.5]), -1)[:, 0].tolist()
        else:
            shares = self._used["discovery"] = [
                (1 - share, FLAT),
                (share, offsets(tangent, discovery=True) if share else FLAT),
            ]
            log_p, influences, error = self._tail(tangent, null, shares, -1)
            error += float(np.linalg.norm(influences))
        return Discovery(math.exp(log_p), error, -float(ndtri_exp(log_p)))

    def notices(self) -> Sequence[Notice]:
        """Adds a warning where the contour was too curved for its correction, at the strength that was asked last."""
        notices = list(super().notices())
        bends = [sum(share * (one.values.std() + 3 * one.lost) for share, one in used) for used in self._used.values()]
        if self._askew or max(bends, default=0) > STRONG:
            message = (
                "The likelihood is far from Gaussian in its nuisance parameters, so that the fold can be 10% or "
                "more from toys in the signal strength. Check this result with --calculator toys."
            )
            notices.append(Notice("strong-curvature", message))
        return notices

    @cached_property
    def _median(self) -> float:
        """A strength near the median limit at 95%."""
        return 1.05 * self.guess(0.05, 0.5)

    @cached_property
    def _band(self) -> Offsets:
        """The offsets of the Asimov data near the median limit at 95%, which serve the whole band."""
        fit, null = self.background.at(self._median), self.background.at(0.0)
        found = FLAT if self._gaussian or fit.value < 0.1 else self._scatter(Tangent(fit, null), discovery=False)
        self._used["band"] = [(1.0, found)]
        return found

    def _scatter(self, tangent: Tangent, *, discovery: bool) -> Offsets:
        return offsets(tangent, discovery=discovery, scatter=True) if self.likelihood.gaussian.any() else FLAT

    def _expected(
        self, tangent: Tangent, assumed: Fitted, tested: Fitted, found: Offsets, levels: Floats, side: int
    ) -> Floats:
        """Rows of ln P under `tested` at the quantiles under `assumed`, ln P under `assumed`, and the error.

        The mean offset moves a quantile along with the contour and so drops out. The offsets' scatter blurs X, though
        not by much more than its own Gaussian term does, lest that split its atoms.
        """
        laws = self._law(tangent, assumed), self._law(tangent, tested)
        blur = min(float(found.values.var()) * tangent.spread**2, 4 * laws[0].variance, _MOST_BLUR)
        if np.count_nonzero(laws[0].weights) > _MANY and laws[0].weights.min() < 0:
            blur = max(blur, (0.02 * tangent.spread) ** 2)
        first, second = (replace(law, variance=law.variance + blur) for law in laws)
        quantiles = tails.quantiles(first, levels, rtol=_RTOL)
        tail = (tails.at_most if side > 0 else tails.at_least)(second, quantiles.x, rtol=_RTOL)
        doubt = np.abs(tail.log_p - quantiles.log_p) * blur / (blur + tangent.spread**2) if blur else 0.0
        error = tail.relative + quantiles.relative + doubt * math.sqrt(2 / len(found.values))
        return np.array([tail.log_p, quantiles.log_p, error])

    @cached_property
    def _ladder(self) -> tuple[float, float]:
        """The best strength, and the distance of rung 0 from it, a little below the limit at 95%."""
        best = self.observed.best.mu
        return best, 0.9 * (self.guess(0.05, None) - best)

    def _around(self, mu: float) -> list[tuple[float, int]]:
        """The two rungs around mu with their shares. Mixing their offsets keeps the levels smooth, at a few fits."""
        best, unit = self._ladder
        if self._gaussian or mu <= best + unit * RUNG**-3:
            return []
        lower, share = divmod(math.log((mu - best) / unit, RUNG), 1)
        return [(1 - share, int(lower)), (share, int(lower) + 1)]

    def _strength(self, rung: int) -> float:
        best, unit = self._ladder
        return best + unit * RUNG**rung

    def _rung(self, rung: int) -> Offsets:
        if rung not in self._rungs:
            fit, best_fit = self.observed.against(self._strength(rung))
            apart = rung > -3 and best_fit.mu < fit.mu and fit.value > best_fit.value + 1e-3
            self._rungs[rung] = offsets(Tangent(fit, best_fit)) if apart else FLAT
        return self._rungs[rung]

    def _law(self, tangent: Tangent, fit: Fitted) -> Distribution:
        law = tangent.law(fit)
        if not self._gaussian:
            return law
        mean, variance = law.mean + law.weights @ law.rates, law.variance + law.weights**2 @ law.rates
        return Distribution(np.zeros(1), np.zeros(1), mean=float(mean), variance=float(variance))

    def _tail(self, tangent: Tangent, fit: Fitted, shares: Shares, side: int) -> tuple[float, Floats, float]:
        """ln P of the lower (side 1) or the upper tail, each offset's influence on it, and the error of the folding.

        The observed counts are an atom that lies on the contour. It keeps its place there, or with Gaussian terms
        takes the offsets of the pseudo-experiments that share these counts. The other offsets move the rest of the law.
        """
        law, sets = self._law(tangent, fit), [(share, found) for share, found in shares if share > 0]
        moves = np.concatenate([np.append(found.values * tangent.spread, 0.0) for _, found in sets])
        every, places = np.unique(moves, return_inverse=True)
        rtol = min(max(_RTOL, float(every.std()) / 3), 0.05)
        tail = (tails.at_most if side > 0 else tails.at_least)(law, tangent.observed + every, rtol=rtol)
        if (top := float(tail.log_p.max())) == -math.inf:
            return top, np.zeros(len(places)), 0.0
        whole = np.exp(tail.log_p - top)
        atom = np.minimum(np.exp(_log_atom(law, tangent, every, side) - top), whole) if len(every) > 1 else 0 * whole
        total, influences, start = 1e-300, np.zeros(len(places)), 0
        for share, found in sets:
            own = slice(start, start := start + len(found.values) + 1)
            for part, members in ((whole - atom, ~found.same), (atom, found.same & (law.variance > 0))):
                # A few members are outliers that cannot speak for their whole part, so that offsets of 0 fill them up.
                counts = np.append(members, max(len(members) / 4 - members.sum(), 0))
                mean = float(part[places[own]] @ counts / counts.sum())
                total += share * mean
                influences[own] += np.sqrt(counts) * (part[places[own]] - mean) * share / counts.sum()
        error = float((whole * tail.relative)[places].sum() / whole[places].sum())
        return min(top + math.log(total), 0.0), influences / total, error


def _log_atom(law: Distribution, tangent: Tangent, moves: Floats, side: int) -> Floats:
    """ln P that the counts are the observed ones and that the Gaussian term lies on this side of each move."""
    counts, rates = tangent.low.data.counts[0][law.weights != 0], law.rates[law.weights != 0]
    if (counts % 1).any():
        return np.full(len(moves), -np.inf)
    log_p = float((xlogy(counts, rates) - rates - gammaln(counts + 1)).sum())
    if not law.variance:
        return np.where(side * moves >= 0, log_p, -np.inf)
    return log_p + log_ndtr(side * (moves - law.mean) / math.sqrt(law.variance))
