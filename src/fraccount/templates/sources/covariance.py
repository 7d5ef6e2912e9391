"""A covariance matrix of bins as independent error functions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fraccount.arrays import Floats
from fraccount.bounds import MAX_SHARED_PARAMETERS
from fraccount.errors import InputError
from fraccount.model.binning import Binning
from fraccount.model.histogram import Histogram
from fraccount.templates.filling.matching import in_bins
from fraccount.templates.parts import Part, terms_of

ROUNDING = 1e-6
"""How far a correlation may be off, as in a matrix kept in float32."""


def components(given: Any, binnings: Sequence[Binning], role: str) -> Floats:
    """Rows f_j with sum_j f_j f_j' = the matrix, largest first: the eigenvectors of its correlations, scaled back."""
    terms = terms_of(given, role)
    origin, size = terms[0][1].origin, sum(binning.size for binning in binnings)
    if any(binning.widths is not None for binning in binnings):
        raise InputError(f"{origin}: an unbinned channel has no bins for a matrix; give absolute error functions")
    if size > MAX_SHARED_PARAMETERS:
        raise InputError(f"{origin}: {size} bins are more than {MAX_SHARED_PARAMETERS}; use coarser bins")
    matrix = sum((factor * _square(part, binnings, size) for factor, part in terms), np.zeros((size, size)))
    if not np.isfinite(matrix).all():
        raise InputError(f"{origin} has NaN or infinite entries; mend the matrix")
    errors = np.sqrt(np.abs(np.diag(matrix)))
    units = np.where(errors > 0, errors, errors.max() or 1.0)
    correlation = matrix / np.outer(units, units)
    if np.abs(correlation - correlation.T).max() > 10 * ROUNDING:
        raise InputError(f"{origin} is not symmetric; give both halves of the matrix")
    values, vectors = np.linalg.eigh((correlation + correlation.T) / 2)
    if values[0] < -ROUNDING * max(values[-1], 1.0):
        raise InputError(
            f"{origin} is not positive semi-definite: its correlations have the eigenvalue {values[0]:.3g}; "
            "check its entries, and give them with more digits if they are rounded"
        )
    kept = np.flatnonzero(values > 1e-12 * max(values[-1], 1.0))[::-1]
    rows = (vectors[:, kept] * np.sqrt(values[kept])).T * errors
    signs = np.sign(rows[np.arange(len(rows)), np.abs(rows).argmax(axis=1)])
    oriented: Floats = rows * signs[:, None]
    return oriented


def _square(part: Part, binnings: Sequence[Binning], size: int) -> Floats:
    """The matrix of a table or a TH2. A TH2 on the channel's own variable is rebinned as the channel is."""
    if not isinstance(part, Histogram) or np.ndim(part.values) != 2:
        raise InputError(f"{part.origin} is no matrix; give {size} rows of {size} numbers, or a TH2")
    inner = part.values if part.axes is None else part.values[1:-1, 1:-1]
    first = binnings[0]
    if part.axes and len(binnings) == len(first.axes) == 1:
        labelled = first.axes[0].categories and part.axes[0].categories
        merged = first.flow == "merge" and np.count_nonzero(inner) < np.count_nonzero(part.values)
        if labelled or merged or inner.shape != (size, size):
            square = Binning(size**2, first.axes * 2, first.flow, declared=first.declared)
            return in_bins(part, square).values.reshape(size, size)
    if inner.shape != (size, size):
        raise InputError(
            f"{part.origin} has {inner.shape[0]} by {inner.shape[1]} entries, but there are {size} bins; "
            "give one row and one column a bin"
        )
    return inner
