"""The binning of a channel: the edges that it was given, or those of its templates."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fraccount.arrays import Floats, frozen
from fraccount.bounds import MAX_BINS
from fraccount.errors import InputError, nearest
from fraccount.model.binning import Binning
from fraccount.model.histogram import Axis, Histogram, Points
from fraccount.options import FLOWS
from fraccount.templates.parts import Part, numbers


def checked_edges(given: Any, what: str) -> Floats:
    """Ascending, finite edges."""
    edges = numbers(given, what)
    if edges.ndim != 1 or len(edges) < 2 or not np.isfinite(edges).all() or not (np.diff(edges) > 0).all():
        raise InputError(f"{what} must be at least two finite numbers, each above the one before")
    return edges


def labelled(axes: Sequence[Axis], label: str | Sequence[str] | None, where: str) -> tuple[Axis, ...]:
    """The axes with the titles that the user chose."""
    if not label or not axes:
        return tuple(axes)
    labels = [label] if isinstance(label, str) else list(label)
    if len(labels) > len(axes):
        raise InputError(f"{where} has {len(labels)} labels for {len(axes)} variable(s); give one a variable")
    return (*(replace(axis, label=text) for axis, text in zip(axes, labels, strict=False)), *axes[len(labels) :])


def labelled_bins(binning: Binning, label: str | Sequence[str] | None, where: str) -> Binning:
    """The bins with the user's titles, on their axes or else beneath their numbers."""
    if binning.axes or not label:
        return replace(binning, axes=labelled(binning.axes, label, where))
    return replace(binning, label=labelled([Axis(np.arange(2.0))], label, where)[0].label)


def binning_of(parts: Sequence[Part], edges: Any, flow: str, label: str | Sequence[str] | None, where: str) -> Binning:
    """The bins of a binned channel. Without `edges` they are those of its first histogram, or else bare numbers."""
    if flow not in FLOWS:
        raise InputError(f"{where}: flow cannot be {flow!r}; {nearest(str(flow), FLOWS)}")
    histograms = [part for part in parts if isinstance(part, Histogram) and part.axes]
    # An axis that grows may lack labels, so that the histogram with the most of them leads.
    first = max(histograms, key=_label_count, default=None)
    found = () if first is None else first.axes or ()
    if edges is not None:
        axes, origin = _declared(edges, found, where), "the channel"
    elif first is not None:
        axes, origin = found, first.origin
        for axis in axes:
            if len(axis.edges) < 2 or not (np.diff(axis.edges) > 0).all():
                raise InputError(f"{origin} has an axis without bins or with edges that do not ascend; mend it")
    else:
        return labelled_bins(_bare(parts, where), label, where)
    binning = Binning(0, labelled(axes, label, where), flow, declared=edges is not None, origin=origin)
    if (size := math.prod(binning.shape)) > MAX_BINS:
        raise InputError(f"{where} has {size} bins, more than {MAX_BINS}; use coarser bins")
    return replace(binning, size=size)


def _label_count(histogram: Histogram) -> int:
    return sum(len(set(axis.categories or ()) - {""}) for axis in histogram.axes or ())


def _declared(edges: Any, found: tuple[Axis, ...], where: str) -> tuple[Axis, ...]:
    several = isinstance(edges, Sequence | np.ndarray) and len(edges) > 0 and not any(map(np.isscalar, edges[:3]))
    axes = [Axis(checked_edges(one, f"{where}: the edges")) for one in (edges if several else [edges])]
    if len(found) != len(axes):
        return tuple(axes)
    return tuple(
        theirs if theirs.categories and len(theirs.edges) == len(ours.edges) else replace(ours, label=theirs.label)
        for ours, theirs in zip(axes, found, strict=True)
    )


def _bare(parts: Sequence[Part], where: str) -> Binning:
    """Numbered bins, or the cells of a table, as many as the first array has."""
    arrays: list[Histogram | Points] = [part for part in parts if isinstance(part, Histogram)]
    arrays = arrays or [part for part in parts if isinstance(part, Points)]
    if not arrays:
        raise InputError(f"{where} has no histogram to take its bins from; give it edges, or a range to be unbinned")
    tables = [part for part in arrays if np.ndim(part.values) > 1]
    for table in tables[1:]:
        if table.values.shape != tables[0].values.shape:
            raise InputError(
                f"{table.origin} has the shape {table.values.shape}, but {tables[0].origin} has "
                f"{tables[0].values.shape}; give both one shape"
            )
    size = frozen(arrays[0].values).size
    if not 0 < size <= MAX_BINS:
        raise InputError(f"{arrays[0].origin} has {size} bins; give from 1 to {MAX_BINS}")
    return Binning(size, origin=arrays[0].origin)
