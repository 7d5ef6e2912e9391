"""Tail probabilities from the transform on a contour, with heavy atoms taken out and summed exactly.

    P(Y <= y) = (1 / L) sum_k E[exp(-s_k (Y - y))] / s_k,    s_k = a + 2 pi i k / L,

where a is the contour's tilt and L its period. Only `size` frequencies are kept, under a taper, which blurs the
distribution over a few times L / `size`. On a lattice of spacing d, 1 / s becomes d / (1 - exp(-s d)), and a full set
of frequencies is exact.

The error has four parts:
- the blur. The highest frequencies that are kept show, near y, what structure the next ones would have resolved;
- steps on still finer scales, which `roughness` bounds;
- the aliases, which `contour` bounds;
- rounding.
"""

import math
from functools import cache, cached_property
from itertools import pairwise

import numpy as np

from fraccount.arrays import Complexes, Floats
from fraccount.folding.counts import TINY, Counts
from fraccount.folding.fourier.atoms import Atoms
from fraccount.folding.fourier.contour import Contour
from fraccount.folding.fourier.roughness import hidden_steps
from fraccount.folding.fourier.transform import BLOCK, LARGE_RATE, on_line, waves

BLUR_REACH = 22
"""Beyond this many times L / size, the blur has fallen below 1e-12."""
TAPER_DEPTH, TAPER_POWER = 30, 6
"""The taper exp(-30 f^6) of the fraction f of the frequencies is flat at first, and ends at the level of rounding."""
NARROWER, BAND_GAIN = (1.4, 2.0), 8
"""The differences to tapers so many times narrower are two bands of high frequencies. An atom shows in them with
about 1 / 8 of the error that the blur makes of it."""
BLUR_MARGIN = 1.5
"""Several atoms can cancel in the bands, though not in the probability."""
VISIBLE_BAND = (0.3, 0.6)
"""The fractions of the frequencies that the bands cover."""
FULL_SET = 4
"""A lattice gets its full set of frequencies if they are at most so many times as many as were asked for."""
LARGE_MIXTURE, PRECISE_FREQUENCIES = 16, 32
"""A mixture of so many components has only its first frequencies summed in double precision. The others are small."""
SINGLE_ROUNDING, MOST_SINGLE_ERROR = 4e-6, 1e-4
"""The relative error of a term in single precision, and that of the probability at which it is done again in double."""
DOUBLE_ROUNDING, LEAST_CANCELLING = 1e-14, 10
"""The relative error of a term, for each unit of the numbers that cancel in its logarithm; of which there are some."""
LOG_NEGLIGIBLE, LOG_NEGLIGIBLE_SINGLE, LOG_MOST_MASS = -40, -50, 600
"""Exponents below which a term is lost in the sum, and above which a sum of atoms would overflow."""
LEVEL_ROUNDING, PERIOD_ROUNDING = 1e-12, 1e-15
"""A probability this close to a level has reached it, and a value of this fraction of the period is 0."""
BISECTION_RTOL = 1e-6
"""A crossing is narrowed until the probability is known this well, or down to a single atom."""
LEAST_TABLE, TABLE_DENSITY = 2048, 4
"""The table for crossings has so many points, or so many for each frequency, so that straight lines can join them."""


@cache
def _tapers(size: int) -> Floats:
    """The taper, the two bands, and a taper for the density."""
    fraction = np.arange(size) / size
    wide, middle, narrow = (np.exp(-TAPER_DEPTH * (fraction * factor) ** TAPER_POWER) for factor in (1, *NARROWER))
    return np.stack([wide, (wide - middle) * BAND_GAIN, (middle - narrow) * BAND_GAIN, narrow])


def _rough_sum(terms: Complexes) -> float:
    """The period times the blurred probability at the top."""
    return float(2 * terms.real @ _tapers(len(terms))[0] - terms[0].real)


class Inversion:
    """The distribution function at and below the contour's top, in units of exp(`contour.log_scale`)."""

    def __init__(self, counts: Counts, contour: Contour, size: int, atoms: Atoms | None = None) -> None:
        self.counts, self.contour, self.period = counts, contour, contour.period
        self.points = 0  # the number of lattice points in a period, if all their frequencies are kept
        if step := counts.step:
            points = 2 * math.ceil(self.period / step / 2) + 1
            self.period = points * step
            if points // 2 < FULL_SET * size:
                self.points, size = points, points // 2 + 1
        self.size, self.spacing, self.blur = size, 2 * math.pi / self.period, self.period / size
        self.s = contour.tilt + 1j * self.spacing * np.arange(size)
        self.single = 0.0  # the error from single precision
        spectrum = self._spectrum(size if len(counts.rates) < LARGE_MIXTURE else min(PRECISE_FREQUENCIES, size))
        if self.single and self.single * self.period > MOST_SINGLE_ERROR * abs(_rough_sum(spectrum[0] / self.s)):
            self.single, spectrum = 0.0, self._spectrum(size)
        self.magnitude = float(np.abs(spectrum[0] / self.s).sum()) * 2 / self.period
        band = spectrum[0, int(VISIBLE_BAND[0] * size) : int(VISIBLE_BAND[1] * size)]
        visible = float(np.abs(band).max(initial=0) / abs(spectrum[0, 0]))
        self.positions, self.masses = np.empty(0), np.empty((len(spectrum), 0))
        self.totals = np.zeros((len(spectrum), 1))
        self.kernel = None if atoms is None or not len(atoms.positions) else atoms.kernel
        lightest = 1.0 if atoms is None else atoms.least
        if atoms is not None and len(atoms.positions):
            spectrum -= self._take_out(atoms)
        # Negative frequencies give the complex conjugates, so that each term but the first counts twice.
        self.terms = spectrum * (2 / self.period) * (-step / np.expm1(-self.s * step) if step else 1 / self.s)
        self.terms[:, 0] /= 2
        self.bands = np.empty((0, size), dtype=np.complex128)
        if not self.points:
            self.bands = self.terms[0] * _tapers(size)[1:]
            # Times s, the terms sum to the density.
            self.bands[-1] *= self.s * hidden_steps(counts, contour.saddle, size * self.spacing, visible, lightest)
            self.terms *= _tapers(size)[0]

    def at(self, y: Floats) -> tuple[Floats, Floats]:
        """P(Y <= y) with a row for each estimate of the mixture, and the first row's absolute error."""
        contour, counts = self.contour, self.counts
        tie = counts.tie(y)
        grid = np.floor((y + tie) / counts.step) * counts.step if counts.step else y
        growth = np.exp(contour.tilt * (grid - contour.top))
        sums = self._sums(np.concatenate([self.terms, self.bands]), grid - contour.top)
        rows = len(self.terms)
        error = (DOUBLE_ROUNDING * (LEAST_CANCELLING + self._cancelling()) * self.magnitude + self.single) * growth
        if not self.points:
            error += BLUR_MARGIN * (np.abs(sums[rows:-1]).max(axis=0) + np.abs(sums[-1].real)) * growth
        error += 2 * math.exp(contour.log_alias - contour.log_scale)  # from either side
        if self.kernel is not None:
            for index, (first, end) in enumerate(self._inside(y + tie, self.kernel.reach)):
                u = y[index] + tie[index] - self.positions[first:end]
                error[index] += self.kernel.error(u, self.masses[0, first:end]) if end > first else 0.0
        return sums[:rows].real * growth + self._steps(y + tie), error

    def tabulated(self, y: Floats) -> Floats:
        """The first estimate of P(Y <= y) from a table, which is quick for many y."""
        grid, smooth = self._table
        if step := self.counts.step:
            y = np.floor(y / step) * step
        return np.asarray(np.interp(y, grid, smooth, left=0.0) + self._steps(y)[0])

    def crossing(self, q: float) -> float | None:
        """The smallest y with P(Y <= y) >= q, or None if that lies above the top."""
        y, smooth = self._table
        level, step = q * math.exp(-self.contour.log_scale), self.counts.step
        if self.kernel is not None:
            return self._bisected(level, float(y[0]), float(y[-1]))
        if len(self.positions):
            points = np.union1d(y, self.positions[(self.positions > y[0]) & (self.positions <= y[-1])])
            y, smooth = points, np.interp(points, y, smooth)
        steps = self._steps(y)[0]
        reached = smooth + steps >= level * (1 - LEVEL_ROUNDING)
        first = int(np.argmax(reached))
        if not reached[first]:
            return None
        if self.points or first == 0:
            return round(y[first] / step) * step if step else float(y[first])
        before, after = smooth[first - 1 : first + 1] + steps[first - 1]
        found = float(y[first] if after <= level else np.interp(level, [before, after], y[first - 1 : first + 1]))
        return math.ceil(found / step) * step if step else found

    def _bisected(self, level: float, low: float, high: float) -> float | None:
        below, above = 0.0, float(self.tabulated(np.array([high]))[0])
        if above < level:
            return None
        # An atom is located to a few roundings of its value, which near 0 are those of a small part of the period.
        while above - below > BISECTION_RTOL * level and high - low > 4 * PERIOD_ROUNDING * max(
            abs(high), self.period / 1e6
        ):
            middle = (low + high) / 2
            if (value := float(self.tabulated(np.array([middle]))[0])) >= level:
                high, above = middle, value
            else:
                low, below = middle, value
        return 0.0 if abs(high) < PERIOD_ROUNDING * self.period else high  # Ties are relative, so 0 has none.

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        """The part that is not in the atoms, on a grid that ends at the top."""
        points = self.points or max(TABLE_DENSITY * self.size, LEAST_TABLE)
        terms = self.terms[0].copy()
        terms[0] *= 2
        values = np.roll(np.fft.irfft(terms, points), -1) * (points / 2)
        below = np.arange(1 - points, 1) * (self.period / points)
        return self.contour.top + below, values * np.exp(self.contour.tilt * below)

    def _spectrum(self, precise: int) -> Complexes:
        """The transform for each estimate, with the first `precise` frequencies in double precision."""
        counts, contour = self.counts, self.contour
        chunk = max(64, BLOCK // 4 // len(counts.rates))
        starts = [*range(0, precise, chunk), *range(precise, self.size, chunk)]
        parts = []
        for first, end in pairwise([*starts, self.size]):
            s = self.s[first:end]
            logs = on_line(counts, contour.tilt, self.spacing, first, len(s))
            logs += s * contour.top - contour.log_scale
            if len(logs) == 1:
                parts.append(np.exp(logs))
            elif first < precise:
                alive = logs.real > LOG_NEGLIGIBLE - np.log(counts.shares.max(axis=0))[:, None]
                values = np.exp(logs, out=np.zeros_like(logs), where=alive)
                parts.append((counts.shares @ values.view(np.float64)).view(np.complex128))
            else:
                parts.append(self._mixed_quickly(logs, s))
        return np.concatenate(parts, axis=1)

    def _mixed_quickly(self, logs: Complexes, s: Complexes) -> Complexes:
        """shares @ exp(logs) in single precision, which is many times faster. Its rounding counts as error."""
        largest = np.maximum(self.counts.shares.max(axis=0), TINY)
        shares = (self.counts.shares / largest).astype(np.float32)
        sizes = np.exp(np.maximum(logs.real + np.log(largest)[:, None], LOG_NEGLIGIBLE_SINGLE).astype(np.float32))
        turns = logs.imag * (0.5 / math.pi)
        angles = (turns - np.rint(turns)).astype(np.float32) * np.float32(2 * math.pi)
        self.single += SINGLE_ROUNDING * float((shares[0] @ sizes) @ (1 / np.abs(s))) / self.period
        return np.asarray(shares @ (sizes * np.cos(angles)) + 1j * (shares @ (sizes * np.sin(angles))), np.complex128)

    def _take_out(self, atoms: Atoms) -> Complexes:
        """Keep the atoms, and return their part of the spectrum."""
        order = np.argsort(atoms.positions)
        self.positions, log_masses = atoms.positions[order], atoms.log_masses[:, order] - self.contour.log_scale
        self.masses = np.exp(np.minimum(log_masses, LOG_MOST_MASS))
        self.totals = np.concatenate([np.zeros((len(self.masses), 1)), np.cumsum(self.masses, axis=1)], axis=1)
        above = self.positions - self.contour.top
        part = waves(np.exp(log_masses - self.contour.tilt * above), above, self.spacing, 0, self.size)
        return part if self.kernel is None else part * np.exp(self.kernel.log_transform(self.s))

    def _steps(self, y: Floats) -> Floats:
        """The atoms' part of P(Y <= y)."""
        if self.kernel is None:
            return self.totals[:, np.searchsorted(self.positions, y, side="right")]
        steps = np.empty((len(self.masses), len(y)))
        for index, (first, end) in enumerate(self._inside(y, self.kernel.reach)):
            shares = self.kernel.below(y[index] - self.positions[first:end])
            steps[:, index] = self.totals[:, first] + self.masses[:, first:end] @ shares
        return steps

    def _inside(self, y: Floats, reach: float) -> list[list[int]]:
        """For each y, the range of the atoms that its kernel reaches."""
        ranges: list[list[int]] = np.searchsorted(self.positions, y[:, None] + [-reach, reach]).tolist()
        return ranges

    def _sums(self, terms: Complexes, below: Floats) -> Complexes:
        """sum_k terms[:, k] exp(i k spacing below), for each distance from the top."""
        if len(below) == 1 and self.size <= LEAST_TABLE:
            return np.asarray(terms @ np.exp(1j * below[0] * self.s.imag[:, None]))
        width = math.isqrt(self.size - 1) + 1  # k = a width + b needs far fewer exponentials
        angles = 1j * self.spacing * below[:, None]
        fine, coarse = np.exp(angles * np.arange(width)), np.exp(angles * np.arange(0, self.size, width))
        phases = (coarse[:, :, None] * fine[:, None, :]).reshape(len(below), -1)[:, : self.size]
        sums: Complexes = terms @ phases.T
        return sums

    def _cancelling(self) -> float:
        """The size of the numbers that cancel in the transform's logarithm."""
        counts = self.counts
        events = counts.total or float(np.minimum(counts.mean_rates, LARGE_RATE).sum())
        return events + abs(self.contour.top) * self.contour.tilt + abs(self.contour.log_scale)
