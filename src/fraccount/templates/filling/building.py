"""The bins, samples and data of a channel, from what its constructor is given."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fraccount.arrays import Floats, frozen
from fraccount.errors import InputError, Notice
from fraccount.model.expression import Expression
from fraccount.model.histogram import Axis, Candidates, Histogram
from fraccount.templates import cells
from fraccount.templates.curves.fitted_cells import fitted_edges
from fraccount.templates.curves.landmarks import distinct
from fraccount.templates.filling import blinding
from fraccount.templates.filling.contents import data_of, peaks_outside
from fraccount.templates.filling.samples import Entry, plain_terms, resolved, samples_of, start_free_events, whole_curve
from fraccount.templates.layout import binning_of, checked_edges, labelled
from fraccount.templates.parts import Terms, terms_of
from fraccount.templates.scope import Scope
from fraccount.templates.shapes import Shape

DATA_CODES = ("candidates-outside-range", "weighted-data")
"""The warnings that tell something about the data."""


def binned_fields(
    name: str, entries: Sequence[Entry], data: Any, edges: Any, flow: str, windows: Floats, label: Any, scope: Scope
) -> dict[str, Any]:
    """The fields of a binned channel."""
    where = f"channel {name!r}"
    observed = [] if data is None else terms_of(data, f"data of {where}")
    parts = [part for entry in entries for _, part in entry.terms] + [part for _, part in observed]
    binning = binning_of(parts, edges, flow, label, where)
    hidden = blinding.hidden_bins(binning, windows, where)
    counts: Floats | None = None
    notices: list[Notice] = []
    if hidden is not None and hidden.all():
        counts = frozen(np.zeros(binning.size))
    elif observed:
        counts, notices = data_of(name, observed, binning, hidden)
        if flow == "drop" and binning.axes:
            notices += _outside(name, observed, binning.axes, windows, closed=False)
    start_free_events(name, entries, binning, counts, hidden, scope)
    samples, warnings = samples_of(name, entries, binning, scope)
    return {"samples": samples, "data": counts, "binning": binning, "hidden": hidden, "notices": warnings + notices}


def unbinned_fields(
    name: str, entries: Sequence[Entry], data: Any, span: Any, windows: Floats, label: Any, scope: Scope
) -> dict[str, Any]:
    """The fields of an unbinned channel. Its cells depend on the data only through the start of free events."""
    where = f"channel {name!r}"
    ends = checked_edges(span, f"{where}: the range")
    if len(ends) != 2:
        raise InputError(f"{where}: the range has {len(ends)} numbers; give [low, high], or call them edges")
    # The refusal of a peak outside comes before the cells are laid out.
    peaks_outside(name, [part for entry in entries if entry.signal for _, part in entry.terms], ends, scope)
    observed = [] if data is None else terms_of(data, f"data of {where}", candidates=True)
    x = np.sort(np.concatenate([[], *(_positions(factor, part) for factor, part in observed)]))
    x = x[(x >= ends[0]) & (x <= ends[1]) & ~blinding.inside(x, windows)]
    stretches = cells.unbinned(Axis(distinct(np.empty(0), windows.ravel(), ends[0], ends[1])), np.empty(0))
    totals = np.histogram(x, stretches.axes[0].edges)[0].astype(np.float64) if observed else None
    start_free_events(name, entries, stretches, totals, blinding.hidden_bins(stretches, windows, where), scope)
    edges = cell_edges(name, entries, (float(ends[0]), float(ends[1])), windows.ravel().tolist(), scope)
    (axis,) = labelled([Axis(edges)], label, where)
    binning = cells.unbinned(axis, x)
    samples, notices = samples_of(name, entries, binning, scope)
    hidden = blinding.hidden_bins(binning, windows, where)
    counts = frozen(np.arange(binning.size) >= len(edges) - 1)
    return {
        "samples": samples,
        "data": counts if observed or (hidden is not None and hidden.all()) else None,
        "binning": binning,
        "hidden": hidden,
        "notices": notices + _outside(name, observed, (axis,), windows, closed=True),
    }


def cell_edges(
    name: str,
    entries: Sequence[Entry],
    span: tuple[float, float],
    cuts: Sequence[float],
    scope: Scope,
    fitted: bool = False,
) -> Floats:
    """Few cells where these samples have parameters or others are `fitted`; else many, for folding the weights."""
    terms = [(entry.signal, resolved(entry.terms, span, scope, f"{name}_{entry.name}")) for entry in entries]
    roles = [[term for signal, own in terms if signal == role for term in own] for role in (True, False)]
    signal, background = (plain_terms(role, scope) for role in roles)
    if not fitted and all(term.curve is None and term.scale.is_constant for role in roles for term in role):
        return cells.cell_edges(signal, background, *span, cuts)
    if any(isinstance(part, Shape) and callable(part.shape) for _, part in signal + background):
        cuts = cells.cell_edges(signal, background, *span, cuts).tolist()  # A Python function has no graph to read.
    curves: list[list[Expression]] = [[], []]
    for role, own in zip(roles, curves, strict=True):
        for term in role:
            if (curve := whole_curve(term, span, scope)) is not None:
                own.append(abs(term.factor * (scope.start(term.scale, "") or 1.0)) * curve)
    return fitted_edges(curves[0], curves[1], span, scope.parameters, f"channel {name!r}", cuts)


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
