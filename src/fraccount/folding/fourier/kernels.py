"""Inversions with their heavy atoms, or clusters of atoms, taken out.

Weights that span many orders of magnitude make the distribution a set of narrow clusters, one for each set of counts
in the heavy terms. All clusters have one shape, the kernel: the distribution of the light terms, which gets an
inversion on its own scale. A narrow Gaussian is a kernel too.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from fraccount.arrays import Complexes, Floats, Mask
from fraccount.folding.counts import Counts
from fraccount.folding.fourier.atoms import Atoms, heavy_atoms
from fraccount.folding.fourier.contour import Contour, contour_for
from fraccount.folding.fourier.inversion import BLUR_REACH, Inversion
from fraccount.folding.fourier.resolution import Resolution
from fraccount.folding.fourier.transform import on_line

CLUSTER_REACH = 30
"""How many blurs a cluster may extend to either side."""
LEAST_FREQUENCIES = 2048
"""With fewer frequencies, a second inversion for the kernel gains too little."""
LOG_HEAVY = -7
"""Atoms above exp(-7) are taken out wherever they lie, since their ringing reaches far."""
MOST_KERNEL_WORK = 2**30
"""Atoms times frequencies of a kernel."""
REACH_SIGMAS, REACH_WEIGHTS = 6.5, 14
"""By Bernstein's inequality, 1e-9 of a sum lies beyond so many sigmas plus so many of its largest weight."""
GAUSSIAN_REACH = 10
"""Standard deviations, beyond which 1e-23 is left."""
CLUSTERS_CHECKED = 16
"""The error is evaluated for so many of the heaviest clusters at a point."""


def inverted(counts: Counts, contour: Contour, resolution: Resolution, near: float | None) -> Inversion:
    """The inversion without the atoms that the blur would carry across `near`, and without the very heaviest.

    If `near` is None, it is without all that can be listed.
    """
    frequencies, least, most, _ = resolution
    blur = contour.period / frequencies
    if not most or counts.step or counts.variance > blur**2:
        return Inversion(counts, contour, frequencies)
    is_light = np.zeros(len(counts.weights), dtype=bool)
    if len(counts.rates) == 1 and not counts.total and frequencies >= LEAST_FREQUENCIES and near is not None:
        is_light = _light_terms(counts, CLUSTER_REACH * blur)
    heavy, light = counts.part(~is_light), replace(counts.part(is_light), log_mass=np.zeros(len(counts.rates)))
    if is_light.all() or (listing := heavy_atoms(heavy, contour.saddle, least, most)) is None:
        return Inversion(counts, contour, frequencies)
    centre, reach = (light.moments[0], float(_reach(light.moments[1], light.largest))) if is_light.any() else (0.0, 0.0)
    positions, margin = listing.positions + centre, BLUR_REACH * blur + reach
    wanted = (positions < contour.top + margin) & (positions > contour.top - contour.period)
    if near is not None:
        wanted &= (np.abs(positions - near) < margin) | (listing.log_tilted > LOG_HEAVY)
    atoms = listing.atoms(heavy, wanted)
    if is_light.any() and wanted.any():
        # An atom of the kernel counts with its probability times that of its cluster.
        inner = resolution._replace(
            most_atoms=min(frequencies // 2, MOST_KERNEL_WORK // frequencies),
            least_atom=least * math.exp(-listing.log_tilted[wanted].max()),
        )
        atoms = Atoms(atoms.positions + centre, atoms.log_masses, atoms.least, _Light(light, centre, reach, inner))
    elif counts.variance:
        atoms = replace(atoms, kernel=_Gaussian(math.sqrt(counts.variance)))
    return Inversion(counts, contour, frequencies, atoms)


class _Gaussian:
    """The shape that the Gaussian term gives to each atom."""

    def __init__(self, sigma: float) -> None:
        self.sigma, self.reach = sigma, GAUSSIAN_REACH * sigma

    def log_transform(self, s: Complexes) -> Complexes:
        return (self.sigma * s) ** 2 / 2

    def below(self, u: Floats) -> Floats:
        return ndtr(u / self.sigma)

    def error(self, u: Floats, masses: Floats) -> float:
        return 0.0


class _Light:
    """The distribution of the light terms, less its mean."""

    def __init__(self, counts: Counts, centre: float, reach: float, resolution: Resolution) -> None:
        self.counts, self.centre, self.reach = counts, centre, reach
        top = math.ceil((centre + reach) / counts.step) * counts.step if counts.step else centre + reach
        self.inversion = inverted(counts, contour_for(counts, top, top, resolution.depth), resolution, None)
        self.scale = math.exp(self.inversion.contour.log_scale)
        ends = self.below(np.array([-reach, reach]))
        self.beyond = abs(float(ends[0])) + abs(1 - float(ends[1]))

    def log_transform(self, s: Complexes) -> Complexes:
        logs: Complexes = on_line(self.counts, float(s[0].real), float(s[1].imag), 0, len(s))[0] + s * self.centre
        return logs

    def below(self, u: Floats) -> Floats:
        return self.inversion.tabulated(u + self.centre) * self.scale

    def error(self, u: Floats, masses: Floats) -> float:
        """The errors of the inversion, of its table and of its ends; twice, for the clusters not checked."""
        heaviest = np.argsort(-masses)[:CLUSTERS_CHECKED]
        values, errors = self.inversion.at(u[heaviest] + self.centre)
        errors = errors * self.scale + np.abs(values[0] * self.scale - self.below(u[heaviest])) + self.beyond
        return 2 * float(errors @ masses[heaviest] + errors.mean() * (masses.sum() - masses[heaviest].sum()))


def _light_terms(counts: Counts, reach: float) -> Mask:
    """The terms of the smallest weights whose sum stays within `reach` of its mean."""
    order = np.argsort(np.abs(counts.weights))
    rates, sizes = counts.mean_rates[order], np.abs(counts.weights[order])
    excess = rates / counts.shapes[order]
    # A gamma-distributed rate has the variance rate (1 + excess), and its events come in bunches.
    sigmas = np.sqrt(counts.variance + np.cumsum(rates * (1 + excess) * sizes**2))
    light = np.zeros(len(order), dtype=bool)
    light[order] = _reach(sigmas, np.maximum.accumulate(sizes * (1 + 2 * excess))) < reach
    return light


def _reach(sigma: Floats | float, largest: Floats | float) -> Floats:
    """How far from its mean a sum of Poisson counts can lie."""
    return np.asarray(REACH_SIGMAS * sigma + REACH_WEIGHTS * largest)
