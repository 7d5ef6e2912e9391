"""Weights that differ by rounding alone are made equal, so that ties of the weight sum stay ties."""

import numpy as np

from fraccount.arrays import Floats, Mask

TIE = 1e-6
"""Histograms of single precision agree to about this."""


def tied(weights: Floats, cells: Mask) -> Floats:
    """Each narrow cluster among the `cells` gets its lowest weight, and so does any other bin that lies in it."""
    ordered = np.unique(weights[cells])
    starts = np.flatnonzero(np.diff(ordered, prepend=-np.inf) > TIE * np.abs(ordered))
    lowest, highest = ordered[starts], ordered[np.append(starts[1:], len(ordered)) - 1]
    slack = TIE / 2 * np.abs(lowest)
    cluster = np.maximum(np.searchsorted(lowest - slack, weights, side="right") - 1, 0)
    inside = (weights >= (lowest - slack)[cluster]) & (weights <= (highest + slack)[cluster])
    return np.where(inside & (highest - lowest <= 6 * slack)[cluster], lowest[cluster], weights)
