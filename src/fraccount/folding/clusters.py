"""Inversions with their heavy atoms, or clusters of atoms, taken out.

Weights that span many orders of magnitude make the sum a set of narrow clusters, one for each set of counts in the
heavy columns. All clusters have one shape, the sum of the light columns, which gets an inversion on its own scale.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from fraccount.arrays import Complexes, Floats, Mask
from fraccount.folding.atoms import Atoms, heavy_atoms
from fraccount.folding.contour import Contour, contour_for
from fraccount.folding.counts import Counts
from fraccount.folding.inversion import REACH, Inversion
from fraccount.folding.transform import on_line

CLUSTER_REACH = 30
"""How many blurs a cluster may extend to either side."""
LEAST_SIZE = 2048
"""With fewer frequencies, a second inversion gains too little."""


class Effort(NamedTuple):
    """`size` frequencies, at `most` so many exact atoms above `least`, and aliases below exp(-`depth`)."""

    size: int
    least: float = 1.0
    most: int = 0
    depth: float = 23.0


def inverted(counts: Counts, contour: Contour, effort: Effort, near: float | None) -> Inversion:
    """The inversion without the atoms that the blur would carry across `near`, and the very heaviest.

    If `near` is None, it is without all that can be listed.
    """
    blur = contour.period / effort.size
    if not effort.most or counts.step or counts.variance > blur**2:
        return Inversion(counts, contour, effort.size)
    light = np.zeros(len(counts.weights), dtype=bool)
    if len(counts.rates) == 1 and not counts.total and effort.size >= LEAST_SIZE and near is not None:
        light = _light_columns(counts, CLUSTER_REACH * blur)
    heavy, fine = counts.part(~light), replace(counts.part(light), log_mass=np.zeros(len(counts.rates)))
    if light.all() or (listing := heavy_atoms(heavy, contour.saddle, effort.least, effort.most)) is None:
        return Inversion(counts, contour, effort.size)
    centre, reach = (fine.moments[0], _reach(fine.moments[1], np.abs(fine.weights).max())) if light.any() else (0, 0)
    positions, margin = listing.positions + centre, REACH * blur + reach
    wanted = (positions < contour.top + margin) & (positions > contour.top - contour.period)
    if near is not None:
        wanted &= (np.abs(positions - near) < margin) | (listing.log_tilted > -7)
    atoms = listing.atoms(heavy, wanted)
    if light.any() and wanted.any():
        inner = effort._replace(
            most=min(effort.size // 2, 2**30 // effort.size),
            least=effort.least * math.exp(-listing.log_tilted[wanted].max()),
        )
        atoms = Atoms(
            atoms.positions + centre, atoms.log_masses, atoms.least, _Light(fine, centre, float(reach), inner)
        )
    elif counts.variance:
        atoms = replace(atoms, kernel=_Gaussian(math.sqrt(counts.variance)))
    return Inversion(counts, contour, effort.size, atoms)


class _Gaussian:
    """The shape that the Gaussian term gives to each atom."""

    def __init__(self, sigma: float) -> None:
        self.sigma, self.reach = sigma, 10 * sigma

    def log_transform(self, s: Complexes) -> Complexes:
        return (self.sigma * s) ** 2 / 2

    def below(self, u: Floats) -> Floats:
        return ndtr(u / self.sigma)

    def error(self, u: Floats, masses: Floats) -> float:
        return 0.0


class _Light:
    """The distribution of the light columns, less its mean."""

    def __init__(self, counts: Counts, centre: float, reach: float, effort: Effort) -> None:
        self.counts, self.centre, self.reach = counts, centre, reach
        top = math.ceil((centre + reach) / counts.step) * counts.step if counts.step else centre + reach
        self.inversion = inverted(counts, contour_for(counts, top, top, effort.depth), effort, None)
        self.scale = math.exp(self.inversion.contour.log_scale)
        ends = self.below(np.array([-reach, reach]))
        self.beyond = abs(float(ends[0])) + abs(1 - float(ends[1]))

    def log_transform(self, s: Complexes) -> Complexes:
        logs: Complexes = on_line(self.counts, float(s[0].real), float(s[1].imag), 0, len(s))[0] + s * self.centre
        return logs

    def below(self, u: Floats) -> Floats:
        return self.inversion.tabulated(u + self.centre) * self.scale

    def error(self, u: Floats, masses: Floats) -> float:
        """The heaviest clusters are looked at, and the others taken to be like them."""
        heaviest = np.argsort(-masses)[:16]
        values, errors = self.inversion.at(u[heaviest] + self.centre)
        errors = errors * self.scale + np.abs(values[0] * self.scale - self.below(u[heaviest])) + self.beyond
        return 2 * float(errors @ masses[heaviest] + errors.mean() * (masses.sum() - masses[heaviest].sum()))


def _light_columns(counts: Counts, reach: float) -> Mask:
    """The columns of the smallest weights whose sum stays within `reach` of its mean."""
    order = np.argsort(np.abs(counts.weights))
    rates, sizes = counts.mean_rates[order], np.abs(counts.weights[order])
    excess = rates / counts.shapes[order]
    sigmas = np.sqrt(counts.variance + np.cumsum(rates * (1 + excess) * sizes**2))
    light = np.zeros(len(order), dtype=bool)
    light[order] = _reach(sigmas, np.maximum.accumulate(sizes * (1 + 2 * excess))) < reach
    return light


def _reach(sigma: Floats | float, largest: Floats | float) -> Floats:
    """Bernstein's bound leaves 1e-9 of a sum of Poisson counts beyond this distance from its mean."""
    return np.asarray(6.5 * sigma + 14 * largest)
