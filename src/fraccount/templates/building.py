"""The bins, samples and data of a channel, from what its constructor is given."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fraccount.arrays import Floats, frozen
from fraccount.errors import InputError, Notice
from fraccount.model.histogram import Axis, Candidates, Histogram
from fraccount.templates import blinding, cells
from fraccount.templates.contents import Entry, data_of, peaks_outside, samples_of
from fraccount.templates.layout import binning_of, checked_edges, labelled
from fraccount.templates.parts import Terms, terms_of

DATA_CODES = ("candidates-outside-range", "weighted-data")
"""The warnings that tell something about the data."""


def binned_fields(
    name: str, entries: Sequence[Entry], data: Any, edges: Any, flow: str, windows: Floats, label: Any
) -> dict[str, Any]:
    """The fields of a binned channel."""
    where = f"channel {name!r}"
    observed = [] if data is None else terms_of(data, f"data of {where}")
    parts = [part for terms in (*(entry.terms for entry in entries), observed) for _, part in terms]
    binning = binning_of(parts, edges, flow, label, where)
    samples, notices = samples_of(name, entries, binning)
    hidden = blinding.hidden_bins(binning, windows, where)
    counts = None
    if hidden is not None and hidden.all():
        counts = frozen(np.zeros(binning.size))
    elif observed:
        counts, warnings = data_of(name, observed, binning, hidden)
        notices += warnings
        if flow == "drop" and binning.axes:
            notices += _outside(name, observed, binning.axes, windows, closed=False)
    return {"samples": samples, "data": counts, "binning": binning, "hidden": hidden, "notices": notices}


def unbinned_fields(
    name: str, entries: Sequence[Entry], data: Any, span: Any, windows: Floats, label: Any
) -> dict[str, Any]:
    """The fields of an unbinned channel. Its cells do not depend on the data."""
    where = f"channel {name!r}"
    ends = checked_edges(span, f"{where}: the range")
    if len(ends) != 2:
        raise InputError(f"{where}: the range has {len(ends)} numbers; give [low, high], or call them edges")
    signal, background = (
        [term for entry in entries if entry.signal == role for term in entry.terms] for role in (True, False)
    )
    peaks_outside(name, signal, ends)  # Its refusal comes before the cells are laid out.
    edges = cells.cell_edges(signal, background, ends[0], ends[1], windows.ravel().tolist())
    (axis,) = labelled([Axis(edges)], label, where)
    observed = [] if data is None else terms_of(data, f"data of {where}", candidates=True)
    x = np.sort(np.concatenate([[], *(_positions(factor, part) for factor, part in observed)]))
    binning = cells.unbinned(axis, x[(x >= ends[0]) & (x <= ends[1]) & ~blinding.inside(x, windows)])
    samples, notices = samples_of(name, entries, binning)
    hidden = blinding.hidden_bins(binning, windows, where)
    counts = frozen(np.arange(binning.size) >= len(edges) - 1)
    return {
        "samples": samples,
        "data": counts if observed or (hidden is not None and hidden.all()) else None,
        "binning": binning,
        "hidden": hidden,
        "notices": notices + _outside(name, observed, (axis,), windows, closed=True),
    }


def _positions(factor: float, part: Any) -> Floats:
    if isinstance(part, Histogram) and part.axes is None and part.variances is None:
        ((_, part),) = terms_of(Candidates((part.values,)), part.origin)
    if not isinstance(part, Candidates) or len(part.positions) != 1:
        raise InputError(
            f"{part.origin} is not a list of candidates in one variable, which an unbinned channel needs; "
            "give such a list, or give the channel edges in place of its range"
        )
    if factor != 1 or (part.weights is not None and (part.weights != 1).any()):
        raise InputError(f"{part.origin}: unbinned data cannot be weighted or scaled; drop that, or give edges")
    return part.positions[0]


def _outside(name: str, observed: Terms, axes: Sequence[Axis], windows: Floats, *, closed: bool) -> list[Notice]:
    """The warning about candidates that no bin holds. Those in blind windows are not counted."""
    count = 0
    for _, part in observed:
        if isinstance(part, Candidates):
            beyond = [
                (x < axis.edges[0]) | (x > axis.edges[-1] if closed else x >= axis.edges[-1])
                for axis, x in zip(axes, part.positions, strict=True)
            ]
            count += int((np.any(beyond, axis=0) & ~blinding.inside(part.positions[0], windows)).sum())
    span = " by ".join(f"{axis.edges[0]:g} to {axis.edges[-1]:g}" for axis in axes)
    message = f"Channel {name!r} has {count} candidate(s) outside its range, {span}. They are left out."
    return [Notice("candidates-outside-range", message, name)] if count else []
