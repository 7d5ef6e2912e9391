"""The plots of a search. Each takes a result and `ax=`, returns its main axes, and neither shows nor saves."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from fraccount.errors import InputError, nearest
from fraccount.plots.canvas import Captioned, own_axes
from fraccount.plots.levels import curve, laws
from fraccount.plots.stacks.layers import Palette
from fraccount.plots.stacks.maps import draw_maps
from fraccount.plots.stacks.spectrum import along_axis, by_weight, can_be_summed, finite_weights, summed
from fraccount.plots.stacks.stack import Look, draw_stack
from fraccount.results.cells import axes_of
from fraccount.results.display.table import shown
from fraccount.results.run import Run
from fraccount.results.summary import poi_of

MOST_CHANNELS = 30


def channel(
    result: Run, name: str | None = None, *, ax: Axes | None = None, axis: int = 0, log: bool | None = None
) -> Axes:
    """Draw a channel's nominal stack with its data, above their ratio to the background and the weights.

    Parameters
    ----------
    result
        What `fraccount.run` returned.
    name
        The channel. It may be left out if there is one.
    ax
        The axes to draw on. Without them, a new pyplot figure is made.
    axis
        The variable on which a channel of several is projected, counted from 0.
    log
        Whether the y axis is logarithmic. By default it is where that helps.

    Returns
    -------
    Axes
        The upper panel.

    Examples
    --------
    >>> import fraccount
    >>> channel = fraccount.Channel("sr", signal=[1.0, 3.0], background=[9.0, 4.0], data=[8, 6])
    >>> result = fraccount.run(fraccount.Model([channel]))
    >>> len(fraccount.plot.channel(result).figure.axes)
    3
    """
    index = _index(result, name)
    chosen = result.model.channels[index]
    if axis not in range(count := len(axes_of(chosen.binning))):
        raise InputError(f"channel {chosen.name!r} has no axis {axis!r}; give one from 0 to {count - 1}")
    ax = own_axes(ax)
    draw_stack(ax, along_axis(result, index, axis), _look(result, result.model.display.channel(chosen.name)), log)
    return ax


def channel_sum(result: Run, *, ax: Axes | None = None, log: bool | None = None) -> Axes:
    """Draw the sum of all channels, which must have one variable with the same bins.

    Parameters
    ----------
    result
        What `fraccount.run` returned.
    ax
        The axes to draw on. Without them, a new pyplot figure is made.
    log
        Whether the y axis is logarithmic. By default it is where that helps.

    Returns
    -------
    Axes
        The upper panel.

    Examples
    --------
    >>> import fraccount
    >>> bins = {"signal": [1.0, 3.0], "background": [9.0, 4.0], "edges": [0, 10, 20]}
    >>> model = fraccount.Model([fraccount.Channel(name, **bins) for name in ("ee", "mumu")])
    >>> fraccount.plot.channel_sum(fraccount.run(model)).get_ylabel()
    'Events / bin'
    """
    if not can_be_summed(result):
        raise InputError("a sum needs several channels of one variable, with the same bins; draw each with channel()")
    ax = own_axes(ax)
    draw_stack(ax, summed(result), _look(result, "Sum of all channels"), log)
    return ax


def channel_maps(result: Run, name: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the background, the signal, the data and the weights of a channel over its first two variables.

    Parameters
    ----------
    result
        What `fraccount.run` returned.
    name
        The channel. It may be left out if there is one.
    ax
        The axes to draw on. Without them, a new pyplot figure is made.

    Returns
    -------
    Axes
        The first panel.

    Examples
    --------
    >>> import fraccount
    >>> import hist, numpy as np
    >>> signal = hist.Hist.new.Reg(2, 0, 2, label="m").Reg(2, 0, 2, label="score").Double()
    >>> signal[...] = np.array([[0.2, 1.0], [0.5, 3.0]])
    >>> channel = fraccount.Channel("sr", signal=signal, background=0.5 * signal + 2)
    >>> result = fraccount.run(fraccount.Model([channel]))
    >>> fraccount.plot.channel_maps(result).get_title()
    'sr: background'
    """
    index = _index(result, name)
    if len((chosen := result.model.channels[index]).binning.axes) < 2:
        raise InputError(f"channel {chosen.name!r} has one variable, and maps need two; draw it with channel()")
    ax = own_axes(ax)
    draw_maps(ax, result, index)
    return ax


def ordered_bins(result: Run, *, ax: Axes | None = None, log: bool | None = None) -> Axes:
    """Draw the bins of all channels as one stack, in the order of their weights. Many bins are binned in weight.

    Parameters
    ----------
    result
        What `fraccount.run` returned.
    ax
        The axes to draw on. Without them, a new pyplot figure is made.
    log
        Whether the y axis is logarithmic. By default it is where that helps.

    Returns
    -------
    Axes
        The upper panel.

    Examples
    --------
    >>> import fraccount
    >>> channel = fraccount.Channel("sr", signal=[1.0, 3.0], background=[9.0, 4.0], data=[8, 6])
    >>> result = fraccount.run(fraccount.Model([channel]))
    >>> fraccount.plot.ordered_bins(result).get_ylabel()
    'Events / bin'
    """
    ax = own_axes(ax)
    draw_stack(ax, by_weight(result), _look(result, "All channels" if len(result.yields) > 1 else ""), log)
    return ax


def figures(result: Run) -> dict[str, Captioned]:
    """The plots of `fraccount run` by their files' stems, with the limit's own first."""
    state = "that of the background-only fit" if result.fitted_backgrounds else "the nominal one"
    stack = f"The background is {state}, with its error hatched and the signal on top."
    tested = poi_of(result.method) or "the signal strength"
    plots = {
        "curve": Captioned(
            partial(curve, result),
            f"The confidence level against {tested}, with the band that is expected without signal. "
            "The limit lies where it crosses the horizontal line.",
        ),
        "laws": Captioned(
            partial(laws, result),
            "The distribution of the test statistic without and with signal. The shaded tails beyond the observed "
            "value are the p-value and CLs+b.",
        ),
    }
    if can_be_summed(result):
        plots["sum"] = Captioned(partial(channel_sum, result), f"The sum of all channels. {stack}")
    caption = f"All bins by their weight in the test, so that the most signal-like are at the right. {stack}"
    plots["ordered-bins"] = Captioned(partial(ordered_bins, result), caption)
    for index in _leading_channels(result):
        name, count = result.model.channels[index].name, len(result.model.channels[index].binning.axes)
        title = shown(result.model.display.channel(name))
        caption = f"{title}. {stack} The lower panels show the ratio to the background, and each bin's weight."
        plots[f"channel-{name}"] = Captioned(partial(channel, result, name), caption)
        for axis in range(1, count):
            caption = f"{title} along its variable {axis + 1}, summed over the others. {stack}"
            plots[f"axis{axis}-{name}"] = Captioned(partial(channel, result, name, axis=axis), caption)
        if count > 1:
            caption = f"{title} over its first two variables."
            plots[f"maps-{name}"] = Captioned(partial(channel_maps, result, name), caption)
    return plots


def _look(result: Run, title: str) -> Look:
    kind = "fitted " if result.fitted_backgrounds else "pre-fit " * (result.method.get("systematics") == "profile")
    ratio_title = f"Ratio to\n{kind}bkg."
    palette = Palette.of(result.model.display, result.yields)
    return Look(palette, title, ratio_title, stacked=result.statistic.mu, injected=result.method.get("inject"))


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
