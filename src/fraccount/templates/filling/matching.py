"""Templates put into a binned channel's bins: matched, rebinned, and with their flow dropped, merged or kept."""

import math
from dataclasses import dataclass

import numpy as np

from fraccount.arrays import Floats, Ints
from fraccount.errors import InputError, listing, nearest
from fraccount.model.binning import Binning
from fraccount.model.histogram import Axis, Candidates, Histogram, Points
from fraccount.templates.curves import line_shapes
from fraccount.templates.parts import Part, tolerance


@dataclass(frozen=True, eq=False)
class Contents:
    """A template in a channel's flat bins, with what was dropped `below` and `above` them."""

    values: Floats
    variances: Floats | None = None
    below: float = 0.0
    above: float = 0.0


def in_bins(part: Part, binning: Binning) -> Contents:
    """One part of a template in the bins. The counts of an unweighted histogram are their own variances."""
    if isinstance(part, Histogram):
        values, variances = np.asarray(part.values, dtype=np.float64), part.variances
        if variances is not None and np.shape(variances) != values.shape:
            raise InputError(f"{part.origin} has {values.size} values but {np.size(variances)} errors; give one a bin")
        if part.axes is None:
            return Contents(
                _plain(values, part, binning), None if variances is None else _plain(variances, part, binning)
            )
        if variances is None and np.all((values == np.round(values)) & (values >= 0)):
            variances = values
        if not binning.axes:
            return _by_size(part, part.axes, variances, binning)
        targets = _targets(part, part.axes, binning)
        moved = [None if array is None else _moved(array, targets, binning) for array in (values, variances)]
        assert moved[0] is not None
        return _without_flow(moved[0], moved[1], binning)
    if not binning.axes and isinstance(part, Points) and len(part.x) == binning.size:
        return Contents(part.values[np.argsort(part.x, kind="stable")])
    need_edges(part, binning)
    if isinstance(part, Points):
        if np.isnan(part.x).any():
            raise InputError(f"{part.origin} has a point at NaN; mend the graph")
        filled = _filled(Candidates((part.x,), part.values, part.origin), binning)
        return Contents(filled.values, None, filled.below, filled.above)
    if isinstance(part, Candidates):
        return _filled(part, binning)
    return _without_flow(np.pad(line_shapes.binned(part, [axis.edges for axis in binning.axes]), 1), None, binning)


def need_edges(part: Part, binning: Binning) -> None:
    """Refuse bins without positions for a part that has to be placed on them."""
    if not binning.axes or (any(axis.categories for axis in binning.axes) and not isinstance(part, Points)):
        raise InputError(
            f"{part.origin} needs bins with edges; give the channel edges, or a range to leave it unbinned"
        )


def _described(axes: tuple[Axis, ...]) -> str:
    return " by ".join(
        f"{len(axis.edges) - 1} {'labelled bins' if axis.categories else 'bins'}"
        + ("" if axis.categories else f" from {axis.edges[0]:g} to {axis.edges[-1]:g}")
        for axis in axes
    )


def _mismatch(part: Part, has: str, binning: Binning, cure: str) -> InputError:
    wanted = _described(binning.axes) if binning.axes else f"{binning.size} bins"
    return InputError(f"{part.origin} has {has}, but {binning.origin or 'the channel'} has {wanted}; {cure}")


def _plain(values: Floats, part: Histogram, binning: Binning) -> Floats:
    """Values without axes: one a bin, with or without the flow bins that the channel keeps."""
    values = np.atleast_1d(np.asarray(values, dtype=np.float64))
    inner = tuple(len(axis.edges) - 1 for axis in binning.axes)
    if values.size == binning.size and (values.ndim == 1 or not inner or values.shape == binning.shape):
        return values.ravel()
    if inner and values.shape in (inner, (math.prod(inner),)):
        return _without_flow(np.pad(values.reshape(inner), 1), None, binning).values
    cure = "give one value a bin" + (", or mark single events as candidates" if inner else "")
    raise _mismatch(part, f"{' by '.join(map(str, values.shape))} values", binning, cure)


def _by_size(part: Histogram, axes: tuple[Axis, ...], variances: Floats | None, binning: Binning) -> Contents:
    contents = _without_flow(part.values, variances, Binning(binning.size, axes))
    if contents.values.size != binning.size:
        raise _mismatch(part, _described(axes), binning, "give it as many bins")
    return contents


def _targets(part: Histogram, axes: tuple[Axis, ...], binning: Binning) -> list[Ints]:
    """For each axis, the channel's bin that each of the histogram's goes to. Both count the underflow as bin 0."""
    if len(axes) != len(binning.axes):
        raise _mismatch(part, _described(axes), binning, "give all templates the same variables")
    targets = []
    for number, (ours, theirs) in enumerate(zip(binning.axes, axes, strict=True)):
        same_count = len(ours.edges) == len(theirs.edges)
        if ours.categories and theirs.categories and ours.categories != theirs.categories:
            targets.append(_by_label(part, number, theirs.categories, ours.categories, binning))
        elif same_count and (ours.categories or theirs.categories or np.array_equal(ours.edges, theirs.edges)):
            targets.append(np.arange(len(ours.edges) + 1))
        elif ours.categories or theirs.categories or not (same_count or binning.declared):
            raise _mismatch(
                part, _described(axes), binning, "give both one binning, or the channel edges common to both"
            )
        else:
            slack = tolerance(theirs.edges)
            at = np.minimum(np.searchsorted(theirs.edges + slack, ours.edges), len(slack) - 1)
            if (missing := np.abs(theirs.edges[at] - ours.edges) > slack[at]).any() or not np.diff(at).all():
                has = f"{_described(axes)} and no edge at {listing((f'{x:.8g}' for x in ours.edges[missing]), 3)}"
                raise _mismatch(part, has, binning, "give the channel edges that every histogram has")
            targets.append(np.searchsorted(at, np.arange(len(slack) + 1)))
    return targets


def _by_label(part: Histogram, number: int, theirs: tuple[str, ...], ours: tuple[str, ...], binning: Binning) -> Ints:
    """A label that the histogram lacks counts as empty, as on an axis that grows. Labels of empty bins may differ."""
    place = {label: index + 1 for index, label in enumerate(ours) if label}
    filled = np.moveaxis(np.asarray(part.values) != 0, number, 0).reshape(len(theirs) + 2, -1).any(axis=1)
    for label, holds in zip(theirs, filled[1:-1], strict=True):
        if holds and (label not in place or ours.count(label) > 1):
            cure = "give each bin a label of its own" if label in ours else nearest(label, place)
            raise InputError(
                f"{part.origin} has the bin label {label!r}, which matches no single one of "
                f"{binning.origin or 'the channel'}; {cure}"
            )
    return np.array([0, *(place.get(label, 0) for label in theirs), len(ours) + 1])


def _moved(contents: Floats, targets: list[Ints], binning: Binning) -> Floats:
    for number, (target, axis) in enumerate(zip(targets, binning.axes, strict=True)):
        if not np.array_equal(target, np.arange(len(axis.edges) + 1)):
            rows = np.moveaxis(np.asarray(contents), number, 0)
            summed = np.zeros((len(axis.edges) + 1, *rows.shape[1:]))
            np.add.at(summed, target, rows)
            contents = np.moveaxis(summed, 0, number)
    return contents


def _filled(part: Candidates, binning: Binning) -> Contents:
    if len(part.positions) != len(binning.axes):
        raise _mismatch(part, f"{len(part.positions)} variable(s)", binning, "give all templates the same variables")
    extents = [len(axis.edges) + 1 for axis in binning.axes]
    places = [
        np.searchsorted(axis.edges, x, side="right") for axis, x in zip(binning.axes, part.positions, strict=True)
    ]
    cells = np.ravel_multi_index(places, extents)
    weights = np.ones(len(cells)) if part.weights is None else part.weights
    values, variances = (np.bincount(cells, w, math.prod(extents)).reshape(extents) for w in (weights, weights**2))
    return _without_flow(values.astype(np.float64), variances.astype(np.float64), binning)


def _without_flow(values: Floats, variances: Floats | None, binning: Binning) -> Contents:
    """Contents with a flow bin at each end of each axis, as the channel's flat bins."""
    below = above = 0.0
    for number, axis in enumerate(binning.axes):
        flow = "drop" if axis.categories else binning.flow
        if flow == "keep":
            continue
        rows = np.moveaxis(np.array(values, dtype=np.float64), number, 0)
        if flow == "merge":
            rows[1] += rows[0]
            rows[-2] += rows[-1]
        else:
            below, above = below + float(np.nansum(rows[0])), above + float(np.nansum(rows[-1]))
        values = np.moveaxis(rows[1:-1], 0, number)
    errors = None if variances is None else _without_flow(variances, None, binning).values
    return Contents(np.ravel(values), errors, below, above)
