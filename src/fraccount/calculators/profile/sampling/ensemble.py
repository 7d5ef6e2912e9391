"""The toys behind one p-value: all of them weighted and placed on the tangent plane, and some of them fitted."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from fraccount import progress
from fraccount.arrays import Floats, Ints, Mask
from fraccount.calculators.profile.sampling.scatter import Scatter
from fraccount.calculators.profile.sampling.work import FEWEST_FITS, REPLICAS, SOURCES, Work, fit_cost
from fraccount.calculators.profile.statistic import signed_roots
from fraccount.calculators.profile.tangent import Tangent
from fraccount.fitting.minimise import Search
from fraccount.fitting.profile import Fitted
from fraccount.likelihood import toys
from fraccount.likelihood.compiled.quantiles import sobol
from fraccount.likelihood.likelihood import Data, Likelihood

CHUNK = 2**19
"""The most random numbers that are worked on at once."""
MOST_KEPT = 4096
"""So many fitted toys are enough to turn the plane."""
REPORTED = 3e8
"""The operations between two reports of progress."""
SCOUTING = 0.25
"""This share of the fits goes to toys at any distance from the threshold, in case the plane is far wrong there."""
LIGHTEST, HEAVIEST = 0.3, 100.0
"""The range in which a toy's weight counts for its chance, against the mean weight in the tail."""
HEAVIEST_FORESEEN = 1e4
"""The same bound for a toy that the guide's scatter may carry into the tail."""
ON_PLANE = 1e-7
"""A toy within this many standard deviations of the threshold lies on it, as the data's own counts do."""
UNLISTED = 1e-9
"""Outcomes that are less likely than this under every hypothesis are left out of a list."""
LISTED_COST = 3e7
"""Outcomes are listed if fitting them all takes fewer operations than this, or than the fits of a sample would."""


@dataclass(frozen=True, eq=False)
class Tail:
    """The outcomes whose signed root, times `side`, is at least a threshold: -1 for an exclusion, 1 for a discovery.

    `hypotheses` are the tested one, the other one, and any more under which the tail's probability is wanted. The
    tail begins near `edge` on the `plane`: an X, or if that is None the `quantile` of side X under the other
    hypothesis.
    """

    hypotheses: tuple[Fitted, ...]
    side: int
    plane: Tangent
    edge: float | None
    quantile: float | None = None

    @property
    def near_best(self) -> Floats:
        """Of the plane's two fits, the one that is not at the tested value."""
        return max((self.plane.low, self.plane.high), key=lambda fit: abs(fit.mu - self.hypotheses[0].mu)).point


@dataclass(frozen=True, eq=False)
class Guide:
    """What fitted toys have told of the true threshold, in standard deviations of X: it lies `offset` beyond the
    plane's edge, and is blurred by a Gaussian of width `blur`. Toys are picked within about `width` of it.

    All that holds once the plane has been given this `turn`. The `scatter` tells how far outside toys were misjudged.
    """

    offset: float = 0.0
    blur: float = 0.0
    width: float = 0.45
    turn: Floats | None = None
    scatter: Scatter | None = None

    def control(self, distances: Floats) -> Floats:
        """The probability that a toy at each distance from the threshold is in the tail."""
        return ndtr(distances / self.blur) if self.blur else (distances >= 0).astype(np.float64)

    def near(self, distances: Floats) -> Mask:
        """The toys that tell of the threshold."""
        return np.abs(distances) < 3 * self.width + 0.5


@dataclass(frozen=True, eq=False)
class Ensemble:
    """`logs` are the toys' weights under each hypothesis, and `distances` how far each lies inside the tail as the
    plane has it, which begins at the X `edge`. The toys that were `picked`, each by its chance, have their side r in
    `roots`.

    A list of all outcomes has the probability that it `neglected`. A sample has None there, and the mean
    number of `evaluations` of the likelihood that a fitted toy took. It keeps the data of the `first_picked` toys.
    """

    tail: Tail
    guide: Guide
    edge: float
    logs: Floats
    distances: Floats
    picked: Ints
    chances: Floats
    roots: Floats
    neglected: float | None = None
    evaluations: float = 0.0
    first_picked: Data | None = None


class Sampler:
    """Makes ensembles for one likelihood, always from the same quasi-random numbers.

    These are dealt to the counts and the parameters by size, never by name or by place. So results move smoothly with
    the strength and from one model to a similar one, and a source without effect changes nothing.
    """

    def __init__(self, likelihood: Likelihood, search: Search) -> None:
        self._likelihood, self._search, self._cost = likelihood, search, fit_cost(likelihood)
        self._first: tuple[Floats, Floats, Floats] | None = None

    def ensemble(self, tail: Tail, work: Work, guide: Guide) -> Ensemble:
        """A list of all outcomes if they are few, and else a sample."""
        tail = tail if guide.turn is None else replace(tail, plane=replace(tail.plane, turn=guide.turn))
        edge = tail.plane.observed if tail.edge is None else tail.edge
        middle = tail.plane.tilted(tail.hypotheses[0], mean=edge + tail.side * guide.offset * tail.plane.spread)
        means = [middle.counts[0], *(fit.in_cells for fit in tail.hypotheses)]
        hypotheses = Data(
            np.array(means), np.array([middle.centres[0], *(fit.point for fit in tail.hypotheses)]), middle.seen
        )
        most = int(max(LISTED_COST / self._cost, 2 * work.fits))
        if not self._order[1].size and (found := toys.listed(hypotheses, UNLISTED, most)):
            outcomes, logs = found
            every, neglected = np.arange(len(outcomes)), max(1 - float(np.exp(logs).sum(axis=1).min()), UNLISTED)
            roots = self._roots(tail, outcomes)[0]
            return Ensemble(
                tail, guide, math.nan, logs[1:], np.full(len(every), -1.0), every, np.ones(len(every)), roots, neglected
            )
        return self._sample(tail, hypotheses, work, guide)

    def _sample(self, tail: Tail, hypotheses: Data, work: Work, guide: Guide) -> Ensemble:
        """The first three hypotheses are the sources, so that a toy's weight is p(toy | h) / their mean p(toy)."""
        size = max(CHUNK // (len(self._likelihood.usual) + len(self._likelihood.nominal)), 1)
        logs, (lines, lots) = np.empty((len(hypotheses), work.draws)), np.empty((2, work.draws))
        for first in range(0, work.draws, size):
            numbers = np.arange(first, min(first + size, work.draws))
            drawn, lots[numbers] = self._drawn(tail.plane, hypotheses, numbers)
            logs[:, numbers], lines[numbers] = (
                toys.log_densities(self._likelihood, hypotheses, drawn),
                tail.plane.of(drawn),
            )
        logs -= logs[:SOURCES].max(axis=0)
        logs = logs[1:] - np.log(np.exp(logs[:SOURCES]).sum(axis=0) * (work.draws / SOURCES))

        if tail.edge is None:
            order = np.argsort(-tail.side * lines)
            reached = np.cumsum(np.exp(logs[1, order]))
            edge = float(
                lines[order[min(np.searchsorted(reached, (tail.quantile or 0) * reached[-1]), len(order) - 1)]]
            )
        else:
            edge = tail.edge
        edge += tail.side * ((guide.offset - ON_PLANE) * tail.plane.spread - 1e-13 * abs(edge))
        distances = tail.side * (lines - edge) / tail.plane.spread
        chances = _chances(logs[:2], distances, guide, work.fits)
        picked, parts = np.flatnonzero(lots < chances), [(np.zeros(0), 0)]
        batch = min(size, max(int(REPORTED / self._cost), FEWEST_FITS))
        for first in range(0, len(picked), batch):
            numbers = picked[first : first + batch]
            chosen = drawn[numbers] if work.draws <= size else self._drawn(tail.plane, hypotheses, numbers)[0]
            parts.append(self._roots(tail, chosen))
            if len(picked) > batch:
                progress.report("Toys", first + len(numbers), len(picked))
        roots, evaluations = np.concatenate([part[0] for part in parts]), sum(part[1] for part in parts)
        kept = picked[: min(size, MOST_KEPT)]
        data = drawn[kept] if work.draws <= size else self._drawn(tail.plane, hypotheses, kept)[0]
        effort = evaluations / max(len(roots), 1)
        return Ensemble(tail, guide, edge, logs, distances, picked, chances, roots, None, effort, data)

    def _roots(self, tail: Tail, drawn: Data) -> tuple[Floats, int]:
        roots, evaluations = signed_roots(
            self._likelihood, drawn, tail.hypotheses[0].point, tail.near_best, self._search
        )
        return tail.side * roots, evaluations

    def _drawn(self, plane: Tangent, hypotheses: Data, numbers: Ints) -> tuple[Data, Floats]:
        """These toys, and for each the uniform number that decides whether it is fitted."""
        uniforms, ordered, lots = self._random(numbers)
        gaussian = self._order[1]
        normals = np.zeros((len(numbers), len(self._likelihood.nominal)))
        along = (plane.slopes * self._likelihood.constraints.above)[gaussian]
        if along.any():
            # A reflection turns the first normal number, which is spread most evenly, into the one that moves X.
            along[0] += math.copysign(math.sqrt(along @ along), along[0])
            ordered = ordered - np.outer(ordered @ along, along * (2 / (along @ along)))
        normals[:, gaussian] = ordered
        return toys.at_quantiles(self._likelihood, hypotheses, numbers % SOURCES, uniforms, normals), lots

    def _random(self, numbers: Ints) -> tuple[Floats, Floats, Floats]:
        """A uniform number for each count, the normal ones, and the lots. The first toys' are kept."""
        count, leading = len(numbers), numbers[-1] == len(numbers) - 1
        if leading and self._first is not None and count <= len(self._first[2]):
            return self._first[0][:count], self._first[1][:count], self._first[2][:count]
        ranks, gaussian = self._order
        points = sobol(numbers, REPLICAS * SOURCES, 1 + len(ranks) + max(len(gaussian), 1))
        normals = ndtri(points[:, [0, *range(2 + len(ranks), points.shape[1])][: len(gaussian)]])
        found = points[:, 2 + ranks], normals, points[:, 1]
        self._first = found if leading else self._first
        return found

    @cached_property
    def _order(self) -> tuple[Ints, Ints]:
        """The rank of each count, the rarest first; and the Gaussian parameters that act, the strongest first."""
        likelihood = self._likelihood
        constraints, null = likelihood.constraints, likelihood.moved(likelihood.nominal, likelihood.origin)
        # Off their nominal values, variations that go the same way have a slope too.
        aside = np.clip(null + 0.37 * constraints.gaussian * constraints.above, likelihood.low, likelihood.high)
        points = aside, likelihood.moved(aside, likelihood.origin + likelihood.scale)
        without, with_signal = (np.nan_to_num(np.abs(likelihood.means(point))) for point in points)
        sizes = [
            likelihood.information(point, 1 / (with_signal + likelihood.usual)) * constraints.above**2
            for point in points
        ]
        ranks = np.argsort(np.lexsort((_rounded(with_signal), _rounded(without), with_signal < UNLISTED)))
        strongest = np.lexsort((-_rounded(sizes[1]), -_rounded(sizes[0])))
        acting = constraints.gaussian & ((sizes[0] + sizes[1] != 0) | likelihood.only_poi)
        return ranks, strongest[acting[strongest]]


def _rounded(values: Floats) -> Floats:
    """So that the order of a sum cannot break a tie."""
    return values.astype(np.float32).astype(np.float64)


def _chances(logs: Floats, distances: Floats, guide: Guide, fits: int) -> Floats:
    """Chances that add up to about `fits`. The variance is least if they follow what a toy would change if the plane
    misjudged it, times the root of the probability of that, which falls as a Gaussian with its distance."""
    inside = logs[:, distances >= 0] if (distances >= 0).any() else logs
    tops = np.maximum(inside.max(axis=1, keepdims=True), -1e300)
    shares = np.exp(np.minimum(logs - tops, 50)) / np.maximum(np.exp(inside - tops).sum(axis=1, keepdims=True), 1)
    # Far out in a tail the weights rise so steeply that the bulk, where no toy is misjudged, would take all the fits.
    stakes = np.minimum(shares.sum(axis=0), HEAVIEST / inside.shape[1]) + LIGHTEST / inside.shape[1]
    squares = (distances / guide.width) ** 2
    near, far = stakes * np.exp(-(squares - squares.min()) / 4), np.sqrt(stakes) / (1 + squares / 4)
    if guide.scatter:
        heavy = np.minimum(shares.sum(axis=0), HEAVIEST_FORESEEN / inside.shape[1]) * (distances < 0)
        near = np.maximum(near, 2 * heavy * np.sqrt(guide.scatter.reaching(0.0, distances)))
    wanted = (1 - SCOUTING) * near / near.sum() + SCOUTING * far / far.sum()
    chances = np.minimum(fits * wanted, 1.0)
    return np.asarray(np.minimum(chances * min(fits / chances.sum(), 2.0), 1.0))
