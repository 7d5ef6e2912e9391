"""How finely an inversion resolves a distribution, how that is raised, and when it is enough."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fraccount.arrays import Floats, Mask
from fraccount.folding.counts import Counts
from fraccount.folding.distribution import spread_of

GROWTH = 4
"""Each resolution has so many times the frequencies and atoms of the one before, so that all earlier ones cost less."""
MOST_FREQUENCIES, MOST_RESOLUTIONS = 2**21, 9
MOST_WORK, COMPONENT_WORK, GAMMA_WORK = 8e9, 200, 300
"""Frequencies times components times terms, which takes a few seconds. The exponential of a component costs as much
as 200 Poisson terms, and the logarithm of a gamma-distributed rate as much as 300."""
FIRST_ATOMS, MOST_ATOMS = 1500, 400_000
ATOM_SHARE, FEW_TERMS, FEW_TERMS_SHARE = 0.1, 3, 1e-5
"""Atoms are first listed down to this share of the allowed error. Few terms have so few that nearly all can be."""
LIGHTEST_ATOM, LIGHT_ENOUGH = 1e-8, 1e-6
"""Each resolution lists atoms ten times lighter, down to the first; to the second once the frequencies are spent."""
DEPTH_STEP = 4
"""From the third resolution on, each lowers the aliases by so many factors of e."""
LEAST_COMPLEMENT = 1e-3
"""A probability near 1 is accurate relative to its complement, but to no less than this. Ask for the other tail."""
SPREAD_SHARE, SPREAD_RTOL = 1 / 3, 0.1
"""A mixture need not be folded better than this share of the spread of its estimates, up to this relative error."""

Found = tuple[Floats, Floats]
"""ln P with a row for each estimate of the mixture, and the first row's relative error."""


class Resolution(NamedTuple):
    """So many `frequencies`, up to `most_atoms` exact atoms above `least_atom`, and aliases below exp(-`depth`)."""

    frequencies: int
    least_atom: float = 1.0
    most_atoms: int = 0
    depth: float = 23.0


def first_resolution(counts: Counts) -> Resolution:
    """The least that mostly suffices. A large mixture is costly and no better than its nodes, so it gets less."""
    components = len(counts.rates)
    if components < 8:
        return Resolution(192 if counts.smooth else 512)
    return Resolution(192, depth=18) if components < 100 else Resolution(64, depth=13)


def resolutions(counts: Counts, rtol: float) -> Iterator[Resolution]:
    """Ever more frequencies, lighter atoms and smaller aliases, until the work would be out of proportion."""
    frequencies, _, _, depth = first_resolution(counts)
    least = rtol * (ATOM_SHARE if len(counts.weights) > FEW_TERMS else FEW_TERMS_SHARE)
    for attempt in range(MOST_RESOLUTIONS):
        atoms = min(FIRST_ATOMS * GROWTH**attempt, MOST_ATOMS) if attempt or not counts.smooth else 0
        yield Resolution(frequencies, least, atoms, depth + DEPTH_STEP * max(attempt - 1, 0))
        work = len(counts.rates) * (len(counts.weights) + COMPONENT_WORK + GAMMA_WORK * counts.dispersed.sum())
        if attempt == 0 or GROWTH * frequencies <= min(MOST_FREQUENCIES, MOST_WORK / work):
            frequencies *= GROWTH
        elif least < LIGHT_ENOUGH:
            return
        least = max(least / 10, min(least, LIGHTEST_ATOM))


def accurate(logs: Floats, errors: Floats, rtol: float, floor: float) -> Mask:
    """Whether each error is within `rtol` of the smaller tail, below the absolute `floor`, or lost in the spread."""
    within = np.array(
        [
            error * max(p, 0.5) <= rtol * min(max(1 - p, LEAST_COMPLEMENT), 0.5) or error * p < floor
            for p, error in zip(map(math.exp, logs[0].tolist()), errors.tolist(), strict=True)
        ],
        dtype=bool,
    )
    if len(logs) == 1:
        return within
    with np.errstate(invalid="ignore"):
        within |= errors < np.minimum(SPREAD_SHARE * spread_of(logs[1:] - logs[0]), SPREAD_RTOL)
    return within
