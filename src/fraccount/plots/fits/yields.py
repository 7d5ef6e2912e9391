"""The data beside a fit's prediction: in the bins of one channel, or in total for each region."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes

from fraccount.errors import InputError, nearest
from fraccount.model.channel import Channel
from fraccount.plots.canvas import own_axes
from fraccount.plots.stacks.layers import Palette
from fraccount.plots.stacks.panels import GREY
from fraccount.plots.stacks.spectrum import Spectrum, projected
from fraccount.plots.stacks.stack import Look, draw_stack
from fraccount.results.cells import Projection
from fraccount.results.fit import Fit
from fraccount.results.fit_tables import description
from fraccount.results.yields import ChannelYields

_LINEAR_RANGE = 8
"""Regions that differ by more than this factor get a logarithmic axis."""
_REGIONS_PER_WIDTH = 22
"""So many regions fit side by side on a figure of the usual width."""


def fitted_yields(
    result: Fit,
    name: str | None = None,
    *,
    ax: Axes | None = None,
    stage: Literal["after", "before"] = "after",
    axis: int = 0,
    log: bool | None = None,
) -> Axes:
    """Draw the samples of a fit as a stack, with the fit's error band, the data and the nominal signal.

    Parameters
    ----------
    result
        What `fraccount.fit` returned.
    name
        A channel, whose bins are drawn above their ratio. Without it, each channel is one bin, above its significance.
    ax
        The axes to draw on. Without them, a new pyplot figure is made.
    stage
        "before" shows the nominal backgrounds, with the errors that they have without any fit.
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
    >>> ax = fraccount.plot.fitted_yields(fraccount.fit(fraccount.Model([channel])), "sr")
    >>> ax.get_ylabel()
    'Events / bin'
    """
    if stage not in ("after", "before"):
        raise InputError(f"stage cannot be {stage!r}; give 'after' or 'before'")
    palette = Palette.of(result.model.display, (one.before.shapes for one in result.yields.values()))
    look = Look(palette, "", "Data / bkg.", "Pre-fit", stacked=0.0, injected=result.method.get("inject"))
    look = replace(look, plain_strength=not result.model.poi)
    if stage == "after":
        ratio_title = "Data / bkg." if result.fixed_mu == 0 else "Data / fit"
        look = replace(look, ratio_title=ratio_title, heading=description(result), stacked=1.0, fitted=True)
    if name is None:
        return _draw_regions(own_axes(ax), result, stage, look, log)
    channel, yields = channel_of(result, name), result.yields[name]
    if axis not in range(count := len(channel.binning.shape)):
        raise InputError(f"channel {name!r} has no axis {axis!r}; give one from 0 to {count - 1}")
    projection = Projection.shown(channel.binning, axis)
    signals = {sample: projection(rates) for sample, rates in yields.before.shapes.signals.items()}
    look = replace(look, title=channel_title(result, name), overlaid=signals)
    return draw_stack(own_axes(ax), projected(getattr(yields, stage).shapes, projection), look, log)[0]


def channel_of(result: Fit, name: str) -> Channel:
    """The channel of this name."""
    if name not in result.yields:
        raise InputError(f"the model has no channel {name!r}; {nearest(name, result.yields)}")
    return next(channel for channel in result.model.channels if channel.name == name)


def channel_title(result: Fit, name: str) -> str:
    """A channel's title, which says if it took no part in the fit."""
    title = result.model.display.channel(name)
    return type(title)(f"{title} (not in the fit)") if result.yields[name].predicted else title


def _draw_regions(ax: Axes, result: Fit, stage: str, look: Look, log: bool | None) -> Axes:
    """The fitted channels come first, and a line parts them from the predicted ones."""
    names = sorted(result.yields, key=lambda name: result.yields[name].predicted)
    regions = [result.yields[name] for name in names]
    titles = tuple(map(result.model.display.channel, names))
    yields = ChannelYields.totals([getattr(one, stage).shapes for one in regions])
    if result.has_data and yields.data is None:
        yields = replace(yields, data=np.full(len(names), np.nan))
    spectrum = Spectrum(np.arange(len(names) + 1.0), yields, {}, "", "Events", titles)
    look = replace(look, overlaid=ChannelYields.totals([one.before.shapes for one in regions]).signals)
    if stage == "after" and any(one.z is not None for one in regions):
        look = replace(look, significance=np.array([one.z for one in regions], dtype=np.float64))
    if log is None and (events := yields.background[yields.background > 0]).size:
        log = bool(events.max() > _LINEAR_RANGE * events.min())
    look = replace(look, widening=float(np.clip(len(names) / _REGIONS_PER_WIDTH, 1, 3)))
    panels = draw_stack(ax, spectrum, look, log)
    if 0 < (fitted := sum(not one.predicted for one in regions)) < len(regions):
        legend = ax.get_legend()
        top = ax.transAxes.inverted().transform(legend.get_window_extent().p0)[1] if legend else 1.0
        for panel in panels:
            panel.axvline(fitted, ymax=top if panel is ax else 1.0, color=GREY, linestyle="--", linewidth=1.4)
        for text, offset, side in (("fitted", -4, "right"), ("predicted", 4, "left")):
            place: dict[str, Any] = {"xycoords": panels[-1].get_xaxis_transform(), "textcoords": "offset points"}
            panels[-1].annotate(text, (fitted, 0), (offset, 3), ha=side, va="bottom", size="x-small", **place)
    return ax
