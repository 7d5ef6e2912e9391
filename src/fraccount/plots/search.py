"""The plots of a search. Each takes a result and `ax=`, returns its main axes, and neither shows nor saves."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from fraccount.errors import InputError, nearest
from fraccount.plots.canvas import own_axes
from fraccount.plots.levels import curve, laws
from fraccount.plots.maps import draw_maps
from fraccount.plots.spectrum import along_axis, by_weight, can_be_summed, finite_weights, summed
from fraccount.plots.stack import draw_stack
from fraccount.results.cells import axes_of
from fraccount.results.run import Run

MOST_CHANNELS = 30


def channel(
    result: Run, name: str | None = None, *, ax: Axes | None = None, axis: int = 0, log: bool | None = None
) -> Axes:
    """A channel's stack with its data, above their ratio to the background and the weights.

    `name` may be left out if there is one channel. A channel of several variables is projected on `axis`.
    `log` chooses the y scale; by default it is logarithmic where that helps.
    """
    index = _index(result, name)
    chosen = result.model.channels[index]
    if axis not in range(count := len(axes_of(chosen.binning))):
        raise InputError(f"channel {chosen.name!r} has no axis {axis!r}; give one from 0 to {count - 1}")
    ax = own_axes(ax)
    draw_stack(ax, result, along_axis(result, index, axis), title=chosen.name, log=log)
    return ax


def channel_sum(result: Run, *, ax: Axes | None = None, log: bool | None = None) -> Axes:
    """The sum of all channels, which must have one variable with the same bins."""
    if not can_be_summed(result):
        raise InputError("a sum needs several channels of one variable, with the same bins; draw each with channel()")
    ax = own_axes(ax)
    draw_stack(ax, result, summed(result), title="Sum of all channels", log=log)
    return ax


def channel_maps(result: Run, name: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Background, signal, data and weights of a channel over its first two variables."""
    index = _index(result, name)
    if len((chosen := result.model.channels[index]).binning.axes) < 2:
        raise InputError(f"channel {chosen.name!r} has one variable, and maps need two; draw it with channel()")
    ax = own_axes(ax)
    draw_maps(ax, result, index)
    return ax


def ordered_bins(result: Run, *, ax: Axes | None = None, log: bool | None = None) -> Axes:
    """The bins of all channels in one stack, ordered by weight."""
    ax = own_axes(ax)
    draw_stack(ax, result, by_weight(result), title="All channels" if len(result.yields) > 1 else "", log=log)
    return ax


def figures(result: Run) -> dict[str, Callable[..., object]]:
    """The plots of `fraccount run` by their files' stems."""
    plots: dict[str, Callable[..., object]] = {
        **({"sum": partial(channel_sum, result)} if can_be_summed(result) else {}),
        "ordered-bins": partial(ordered_bins, result),
        "laws": partial(laws, result),
        "curve": partial(curve, result),
    }
    for index in _leading_channels(result):
        name, count = result.model.channels[index].name, len(result.model.channels[index].binning.axes)
        plots[f"channel-{name}"] = partial(channel, result, name)
        if count > 1:
            plots.update({f"axis{i}-{name}": partial(channel, result, name, axis=i) for i in range(1, count)})
            plots[f"maps-{name}"] = partial(channel_maps, result, name)
    return plots


def _leading_channels(result: Run) -> list[int]:
    """The channels with the most weighted signal, sum |w s|, in the model's order."""
    weights = finite_weights(result.statistic.weights)
    carried = [
        sum(float(np.abs(weights[bins] * rates).sum()) for rates in yields.signals.values())
        for yields, bins in zip(result.yields, result.model.slices, strict=True)
    ]
    return sorted(sorted(range(len(carried)), key=lambda index: -carried[index])[:MOST_CHANNELS])


def _index(result: Run, name: str | None) -> int:
    names = [each.name for each in result.model.channels]
    if name is None and len(names) == 1:
        return 0
    if name not in names:
        raise InputError(f"the model has no channel {name!r}; {nearest(name or '', names)}")
    return names.index(name)
