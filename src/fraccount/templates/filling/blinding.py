"""Blind windows: which bins and candidates they hide."""

import math
from typing import Any

import numpy as np

from fraccount.arrays import Floats, Mask, frozen
from fraccount.errors import InputError
from fraccount.model.binning import Binning
from fraccount.templates.parts import tolerance

EVERYWHERE = frozen([[-math.inf, math.inf]])


def windows_of(blind: Any, where: str) -> Floats:
    """One row of (low, high) for each window: none for False, and an endless one for True."""
    if blind is None or isinstance(blind, bool | np.bool_):
        return EVERYWHERE[: int(bool(blind))]
    try:
        windows = np.atleast_2d(np.array(blind, dtype=np.float64))
    except (TypeError, ValueError):
        windows = np.zeros((1, 1))
    if windows.size and (windows.shape[1:] != (2,) or not (windows[:, 0] < windows[:, 1]).all()):
        raise InputError(f"{where}: blind cannot be {blind!r}; give true, or windows such as [[120, 130]]")
    return windows.reshape(-1, 2)


def inside(positions: Floats, windows: Floats) -> Mask:
    """Which positions lie in a window, its ends included."""
    hidden = np.zeros(len(positions), dtype=np.bool_)
    for low, high in windows:
        hidden |= (positions >= low) & (positions <= high)
    return hidden


def hidden_bins(binning: Binning, windows: Floats, where: str) -> Mask | None:
    """The bins that overlap a window of the first variable, and the candidates in such bins."""
    if not len(windows):
        return None
    if np.isinf(windows).all(axis=1).any():
        return np.ones(binning.size, dtype=np.bool_)
    if not binning.axes or binning.axes[0].categories:
        raise InputError(f"{where} has no edges to place a blind window on; give it edges, or blind all of it")
    edges = binning.axes[0].edges
    slack = tolerance(edges) if binning.widths is None else np.zeros(len(edges))
    lows, highs = (edges + slack)[:-1], (edges - slack)[1:]
    if binning.flow == "merge":
        lows[0], highs[-1] = -math.inf, math.inf
    elif binning.flow == "keep":
        lows, highs = np.append(-math.inf, edges + slack), np.append(edges - slack, math.inf)
    overlaps = (lows < windows[:, 1:]) & (highs > windows[:, :1])
    for (low, high), hits in zip(windows, overlaps, strict=True):
        if not hits.any():
            raise InputError(
                f"{where}: the blind window from {low:g} to {high:g} hides nothing between {edges[0]:g} and "
                f"{edges[-1]:g}; move it"
            )
    rows: Mask = np.any(overlaps, axis=0)
    if binning.candidates is None:
        return np.repeat(rows, binning.size // len(rows))
    cells = np.searchsorted(edges[1:-1], binning.candidates, side="right")
    return np.append(rows, rows[cells] | inside(binning.candidates, windows))
