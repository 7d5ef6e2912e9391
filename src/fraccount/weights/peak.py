"""The weights of Gross and Yepes, which need a peak."""

import math

import numpy as np

from fraccount.arrays import Floats
from fraccount.errors import InputError
from fraccount.model.binning import Binning
from fraccount.weights.ties import TIE

DECIMALS = round(-math.log10(TIE))
"""Densities whose logarithms agree to so many decimals are equal."""


def gross_yepes(signal: Floats, binning: Binning, where: str) -> Floats:
    """The probability that a signal event lies further from the peak, that is, at a lower signal density.

    Bins of equal density count each other by half. For a Gaussian this is erfc(|z| / sqrt 2).
    """
    if not signal.any():
        return np.zeros(len(signal))
    cells = math.prod(binning.shape)
    density = signal / _volumes(binning)
    highest = (density[:cells] >= density[:cells].max() * (1 - TIE)).reshape(binning.shape)
    at_border = any(highest.take([0, -1], axis=axis).any() for axis in range(highest.ndim))
    if at_border or any(axis.categories for axis in binning.axes):
        raise InputError(
            f"{where} has no peak of the signal inside its range, which gross-yepes weights need; use --weights signal"
        )
    with np.errstate(divide="ignore"):
        level = np.log(density / density[:cells].max())
    filled = np.flatnonzero(signal[:cells] > 0)
    levels, group = np.unique(np.round(level[filled], DECIMALS), return_inverse=True)
    shares = np.bincount(group, signal[filled]) / signal[filled].sum()
    further = np.cumsum(shares) - shares / 2
    weights = np.zeros(len(signal))
    weights[filled] = further[group]
    weights[cells:] = np.interp(np.round(level[cells:], DECIMALS), levels, further, left=0.0, right=1.0)
    return weights


def _volumes(binning: Binning) -> Floats:
    if binning.widths is not None:
        return binning.widths
    volumes: Floats = np.ones(1)
    for axis, size in zip(binning.axes, binning.shape, strict=False):
        widths = np.diff(axis.edges)
        volumes = np.outer(volumes, widths if size == len(widths) else np.pad(widths, 1, constant_values=np.inf))
    return volumes.ravel()
