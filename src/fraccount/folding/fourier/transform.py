"""The Laplace transform E exp(-s Y) of each component, as a logarithm.

Poisson: sum_i rate_i (exp(-s w_i) - 1). A gamma-distributed rate of shape k: -k ln(1 - rate (exp(-s w) - 1) / k).
Multinomial: n ln sum_i p_i exp(-s w_i). The Gaussian term adds variance s^2 / 2.
"""

import math
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from fraccount.arrays import Complexes, Floats, Mask
from fraccount.folding.counts import TINY, Counts

BLOCK = 2**19
"""The most numbers in a scratch array."""
LARGE_RATE = 1e5
"""Above this rate, exp(-s w) - 1 loses too many digits unless it is taken as one function."""

FEW_ROWS = 4
"""With more rows of amplitudes, it is quicker to form each wave once and share it."""
SERIES_COMPONENTS, SERIES_RATIO, SERIES_DEPTH = 16, 0.7, 30
"""A mixture of so many components writes gamma terms as series that fall by exp(-0.7) a term, down to exp(-30)."""

Number = TypeVar("Number", np.float64, np.complex128)


def on_real_axis(counts: Counts, tilts: Floats) -> Floats:
    """The logarithm for each component (rows) at each real s (columns); inf where the transform diverges."""
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        if counts.total:
            logs = _multinomial(counts, counts.rates @ np.exp(-np.outer(counts.weights, tilts)))
        else:
            weights, rates, gamma = _as_poisson(counts, float(tilts[-1]))
            logs = _poisson(weights, rates, tilts) + _gamma(counts, gamma, tilts)
        logs += counts.log_mass[:, None] + counts.variance * tilts**2 / 2
    return np.where(np.isnan(logs), np.inf, logs)


def on_line(counts: Counts, tilt: float, spacing: float, first: int, size: int) -> Complexes:
    """The logarithm for each component at s = tilt + i spacing (first, first + 1, ...), for `size` values."""
    s = tilt + 1j * spacing * np.arange(first, first + size)
    weights, rates, gamma = _as_poisson(counts, tilt)
    if counts.total:
        with np.errstate(divide="ignore", invalid="ignore"):
            sums = waves(rates * np.exp(-tilt * weights), weights, spacing, first, size)
            logs = _multinomial(counts, sums + TINY)
    else:
        apart = _gamma(counts, gamma, s)
        if rates.max(initial=0) > LARGE_RATE:
            large = rates.max(axis=0) > LARGE_RATE
            apart = apart + _poisson(weights[large], rates[:, large], s)
            weights, rates = weights[~large], rates[:, ~large]
        logs = waves(rates * np.exp(-tilt * weights), weights, spacing, first, size) + apart
        logs += (counts.log_mass - rates.sum(axis=1))[:, None]
    return logs + counts.variance * s**2 / 2 if counts.variance else logs


def waves(amplitudes: Floats, positions: Floats, spacing: float, first: int, size: int) -> Complexes:
    """sum_j amplitudes[k, j] exp(-i m spacing positions[j]) for each row k and m = first, first + 1, ...

    Writing m = first + a width + b splits each wave into two factors, which leaves a product of matrices.
    """
    rows, width = len(amplitudes), math.isqrt(size - 1) + 1
    height = -(-size // width)
    sums = np.zeros((rows, height * width), dtype=np.complex128)
    few = rows <= FEW_ROWS
    chunk = max(1, BLOCK // (8 * width if few else height * width))
    for start in range(0, len(positions), chunk):
        angles, part = spacing * positions[start : start + chunk], amplitudes[:, start : start + chunk]
        fine = _powers(1.0, np.exp(-1j * angles), width + 1)
        coarse = _powers(np.exp(-1j * first * angles) if first else 1.0, fine[-1], height)
        if few:
            sums += ((coarse * part[:, None, :]).reshape(rows * height, -1) @ fine[:-1].T).reshape(rows, -1)
        else:
            basis = np.multiply(coarse.T[:, :, None], fine[:-1].T[:, None, :], order="C").reshape(len(angles), -1)
            sums += (part @ basis.view(np.float64)).view(np.complex128)
    return sums[:, :size]


def _powers(start: float | Complexes, ratio: Complexes, count: int) -> Complexes:
    """start ratio^m for m below `count`, by doubling."""
    table = np.empty((count, len(ratio)), dtype=np.complex128)
    table[0] = start
    done = 1
    while done < count:
        more = min(done, count - done)
        np.multiply(table[:more], ratio, out=table[done : done + more])
        done, ratio = done + more, ratio * ratio
    return table


def _poisson(weights: Floats, rates: Floats, s: NDArray[Number]) -> NDArray[Number]:
    logs = np.zeros((len(rates), len(s)), dtype=s.dtype)
    chunk = max(1, BLOCK // len(s))
    for start in range(0, len(weights), chunk):
        part = slice(start, start + chunk)
        logs += rates[:, part] @ np.expm1(-weights[part, None] * s)
    return logs


def _multinomial(counts: Counts, sums: NDArray[Number]) -> NDArray[Number]:
    total = float(counts.total or 1)
    return np.asarray(total * np.log(sums / total), dtype=sums.dtype)


def _gamma(counts: Counts, terms: Mask, s: NDArray[Number]) -> NDArray[Number] | float:
    if not counts.any_dispersed or not (indices := np.flatnonzero(terms)).size:
        return 0.0
    logs = np.zeros((len(counts.rates), len(s)), dtype=s.dtype)
    for part in np.array_split(indices, min(len(indices), len(indices) * logs.size // BLOCK + 1)):
        shapes = counts.shapes[part]
        u = -(counts.rates[:, part] / shapes)[:, :, None] * np.expm1(-counts.weights[part, None] * s)
        if np.iscomplexobj(u):  # NumPy's complex log1p is ln(1 + u), which has no digits left for small u
            modulus = np.log1p(u.real * (2 + u.real) + u.imag**2) / 2
            logs -= shapes @ modulus + 1j * (shapes @ np.arctan2(u.imag, 1 + u.real))
        else:
            logs -= shapes @ np.log1p(u)
    return logs


def _as_poisson(counts: Counts, tilt: float) -> tuple[Floats, Floats, Mask]:
    """The Poisson terms, and which gamma terms are left.

    For a large mixture it is cheaper to write a negative binomial as a sum of bunches: those of j events come at the
    Poisson rate k p^j / j, with p = rate / (rate + k). This is done wherever the series converges quickly.
    """
    gamma = counts.dispersed
    if not counts.any_dispersed:
        return counts.weights, counts.rates, gamma
    weights, rates = [counts.weights[~gamma]], [counts.rates[:, ~gamma]]
    if len(counts.rates) >= SERIES_COMPONENTS:
        p = counts.rates / (counts.rates + counts.shapes)
        log_ratio = np.log(p.max(axis=0) + TINY) + np.maximum(-tilt * counts.weights, 0)
        quick = gamma & (log_ratio < -SERIES_RATIO)
        depths = SERIES_DEPTH + np.log1p(np.where(quick, counts.shapes, 0))
        lengths = np.where(quick, depths / np.maximum(-log_ratio, SERIES_RATIO), 0)
        gamma, terms = gamma & ~quick, np.flatnonzero(quick)
        power, size = counts.shapes[terms] * p[:, terms], 1
        while terms.size:
            weights.append(size * counts.weights[terms])
            rates.append(power / size)
            more = lengths[terms] > size
            terms, size = terms[more], size + 1
            power = power[:, more] * p[:, terms]
    return np.concatenate(weights), np.concatenate(rates, axis=1), gamma
