"""Weights that differ by rounding alone are made equal, so that ties of the weight sum stay ties."""

import numpy as np

from fraccount.arrays import Floats, Mask

TIE = 1e-6
"""Histograms of single precision agree to about this."""
WIDEST = 3
"""A chain of close weights that spans more times TIE is a smooth function on fine bins, and no tie."""


def tied(weights: Floats, cells: Mask) -> Floats:
    """Each narrow cluster among the `cells` gets its lowest weight, and so does any other bin that lies in it."""
    ordered = np.sort(weights[cells])
    gaps = ordered[1:] - ordered[:-1]
    apart = gaps > TIE * np.abs(ordered[1:])
    if len(ordered) == len(weights) and not gaps[~apart].any():
        return weights
    starts = np.flatnonzero(np.append(True, apart))
    lowest, highest = ordered[starts], ordered[np.append(starts[1:], len(ordered)) - 1]
    margin = TIE / 2 * np.abs(lowest)
    cluster = np.maximum(np.searchsorted(lowest - margin, weights, side="right") - 1, 0)
    inside = (weights >= (lowest - margin)[cluster]) & (weights <= (highest + margin)[cluster])
    return np.where(inside & (highest - lowest <= WIDEST * TIE * np.abs(lowest))[cluster], lowest[cluster], weights)
