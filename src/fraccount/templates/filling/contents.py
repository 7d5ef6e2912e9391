"""Templates and data in a channel's bins, with the refusals and warnings that their contents call for."""

from collections.abc import Sequence

import numpy as np

from fraccount.arrays import Floats, Mask, frozen
from fraccount.bounds import MAX_EVENTS
from fraccount.errors import InputError, Notice, listing
from fraccount.model.binning import Binning
from fraccount.templates.cells import in_cells
from fraccount.templates.curves.line_shapes import peak_of, share_inside
from fraccount.templates.filling.matching import Contents, in_bins
from fraccount.templates.parts import Part, Terms
from fraccount.templates.scope import Scope
from fraccount.templates.shapes import Shape

LEAST_SHARE = 1e-6
"""A range with less of a signal peak than this holds no signal."""
LEAST_LOSS = 1e-3
"""A smaller share of a signal is lost in the flow without a warning: the limit is not more accurate than that."""


def summed(terms: Terms, binning: Binning, *, hidden: Mask | None = None, counts: bool = False) -> Contents:
    """The sum of the terms in the channel's bins, 0 in the `hidden` ones. `counts` may not be negative."""
    values, variances, below, above = np.zeros(binning.size), None, 0.0, 0.0
    shown = True if hidden is None else ~hidden
    for factor, part in terms:
        contents = (in_bins if binning.widths is None else in_cells)(part, binning)
        own = np.where(shown, contents.values, 0.0)
        _refuse(~np.isfinite(own), f"{part.origin} has NaN or infinite contents", "mend the input")
        _refuse(np.abs(own) * abs(factor) > MAX_EVENTS, f"{part.origin} has over {MAX_EVENTS:g} events", "scale it")
        values += factor * own
        if contents.variances is not None:
            squares = np.where(shown, contents.variances, 0.0)
            _refuse(~(np.isfinite(squares) & (squares >= 0)), f"{part.origin} has NaN or negative errors", "mend them")
            variances = factor**2 * squares + (0.0 if variances is None else variances)
        below, above = below + factor * contents.below, above + factor * contents.above
    if counts:
        origins = listing((part.origin for _, part in terms), 2)
        _refuse(values < 0, f"{origins} has negative counts", "give the observed counts, with nothing subtracted")
    return Contents(frozen(values), None if variances is None else frozen(variances), below, above)


def data_of(channel: str, terms: Terms, binning: Binning, hidden: Mask | None) -> tuple[Floats, list[Notice]]:
    """The counts of a binned channel, with a warning if they are weighted."""
    contents = summed(terms, binning, hidden=hidden, counts=True)
    mixed = len({type(part) for _, part in terms}) > 1
    if mixed or contents.variances is None or not contents.variances.any():
        return contents.values, []
    bins = np.flatnonzero(~np.isclose(contents.variances, contents.values, rtol=1e-3) & (contents.values % 1 != 0))
    message = (
        f"The data of channel {channel!r} are weighted or scaled in bins {listing(bins)}, yet count as Poisson "
        "counts. Give unweighted data, unless they are meant as expected counts."
    )
    return contents.values, [Notice("weighted-data", message, channel, tuple(bins.tolist()))] if bins.size else []


def _refuse(bad: Mask, fault: str, cure: str) -> None:
    if bad.any():
        raise InputError(f"{fault} in bin {listing(np.flatnonzero(bad))} (counted from 0); {cure}")


def peaks_outside(channel: str, parts: Sequence[Part], edges: Floats, scope: Scope) -> list[Notice]:
    """The warnings about signal peaks beyond the edges. One so far out that they hold no signal is refused."""
    notices = []
    for part in parts:
        if not isinstance(part, Shape) or not part.events:
            continue
        if (peak := peak_of(part, scope)) is None or edges[0] <= peak <= edges[-1]:
            continue
        share, span = share_inside(part, edges[0], edges[-1], scope), f"the range from {edges[0]:g} to {edges[-1]:g}"
        if share < LEAST_SHARE:
            raise InputError(f"{part.origin}: {span} holds no signal of a peak at {peak:g}; move it or widen the range")
        count = f"{part.events:g} " if isinstance(part.events, int | float) else ""
        message = (
            f"The peak of {part.origin} at {peak:g} lies outside {span}, which holds {100 * share:.2g}% of "
            f"it. All its {count}events are taken to lie in that tail."
        )
        notices.append(Notice("peak-outside-range", message, channel))
    return notices


def dropped_signal(channel: str, name: str, contents: Contents, binning: Binning) -> list[Notice]:
    """The warning about signal in the under- and overflow."""
    total = np.abs(contents.values).sum() + abs(contents.below) + abs(contents.above)
    sides = [
        f"{100 * abs(lost) / total:.3g}% in the {side}"
        for side, lost in (("underflow", contents.below), ("overflow", contents.above))
        if abs(lost) > LEAST_LOSS * total
    ]
    flows = binning.widths is None and binning.flow == "drop" and binning.axes
    cure = " Set flow to merge or keep to use it." if flows else ""
    message = f"The signal {name!r} of channel {channel!r} has {' and '.join(sides)}, which is dropped.{cure}"
    return [Notice("signal-in-flow", message, channel)] if sides else []
