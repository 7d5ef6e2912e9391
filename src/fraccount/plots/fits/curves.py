"""A channel with fitted shapes: the data on the fitted curves, above their residuals."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fraccount.arrays import Floats
from fraccount.errors import InputError
from fraccount.plots.canvas import legend_above, own_axes, set_height, split
from fraccount.plots.fits.yields import channel_of, channel_title
from fraccount.plots.levels import BAND_COLOURS
from fraccount.plots.stacks import panels
from fraccount.plots.stacks.layers import Palette
from fraccount.plots.stacks.spectrum import per_bin, projected
from fraccount.plots.stacks.stack import data_label
from fraccount.plots.styles import SIGNAL_COLOUR
from fraccount.plots.text import axis_title, name_or_title
from fraccount.results.cells import UNBINNED_BINS, Projection, has_free_edges
from fraccount.results.fit import Fit
from fraccount.results.fit_tables import description

_MOST_POINTS = 80
_FEW_EVENTS = 150
_CURVE_POINTS = 600
_STEEP = 200
"""A background that falls by more than this factor is drawn on a logarithmic axis, with residuals in sigmas."""
_BLUE = "#1f4e8c"


def fitted_curves(
    result: Fit, name: str | None = None, *, ax: Axes | None = None, bins: int | None = None, log: bool | None = None
) -> Axes:
    """Draw the data with the fitted curves and the background's band, above the data less the fitted background.

    Parameters
    ----------
    result
        What `fraccount.fit` returned.
    name
        A channel of one variable. It may be left out if the model has one channel.
    ax
        The axes to draw on. Without them, a new pyplot figure is made.
    bins
        The number of bins for an unbinned channel's data: 40, or 20 if they are few. Of a binned one, the most.
    log
        Whether the y axis is logarithmic, in which case each residual is divided by the square root of the background.
        By default it is for a steep background.

    Returns
    -------
    Axes
        The upper panel.

    Examples
    --------
    >>> import fraccount
    >>> peak, flat = fraccount.Shape("gaussian", mean=5, sigma=0.5, events=3), fraccount.Shape("flat", events=4)
    >>> channel = fraccount.Channel("sr", signal=peak, background=flat, data=[1.2, 4.9, 5.3, 8.0], range=(0, 10))
    >>> ax = fraccount.plot.fitted_curves(fraccount.fit(fraccount.Model([channel])), bins=10)
    >>> len(ax.figure.axes)
    2
    """
    name = next(iter(result.yields)) if name is None and len(result.yields) == 1 else name or ""
    binning = channel_of(result, name).binning
    if len(binning.shape) > 1 or binning.shape[0] < 2:
        raise InputError(f"curves need one variable and several bins, unlike channel {name!r}; use fitted_yields()")
    if bins is not None and not (isinstance(bins, int) and bins > 0):
        raise InputError(f"bins cannot be {bins!r}; give a whole number above 0")
    if bins is None and has_free_edges(binning):
        bins = UNBINNED_BINS // 2 if result.yields[name].after.total < _FEW_EVENTS else UNBINNED_BINS
    shown = Projection.shown(binning, most=bins or _MOST_POINTS)
    after = result.yields[name].after.shapes
    spectrum = projected(after, shown)
    edges, width = shown.edges, float(np.median(np.diff(shown.edges)))
    x, curve = _curves(shown.fine, width)
    background, error = curve(after.background), curve(after.background_error)
    if log is None:
        log = bool(background.min() > 0 and background.max() > max(_STEEP * background.min(), 100))

    ax = own_axes(ax)
    set_height(ax, 0.8)
    _, lower = split(ax, (2.8, 1.2))
    unit = 1 / np.sqrt(np.maximum(background, 1e-300)) if log else np.ones(len(x))
    entries: list[tuple[Any, str]] = []

    def draw(excess: Floats, label: str, **look: Any) -> None:
        entries.append((ax.plot(x, background + excess, linewidth=2, **look)[0], label))
        lower.plot(x, excess * unit, linewidth=2, **look)

    nominal = result.yields[name].before.shapes.signal
    signal = curve(after.signal if after.signal.any() else nominal)
    if after.signal.any():
        draw(signal, "Signal + background", color=SIGNAL_COLOUR, zorder=2.6)
    draw(0 * x, "Background", color=_BLUE, linestyle="--" if after.signal.any() else "-", zorder=2.5)
    if nominal.any() and not after.signal.any():
        draw(signal, "With nominal signal", color=SIGNAL_COLOUR, linestyle="--", zorder=2.4)
    layers = Palette.of(result.model.display, [after]).backgrounds(after.backgrounds)
    for label, rates, colour in layers if len(layers) > 1 else ():
        entries.append((ax.plot(x, curve(rates), ":", color=colour, linewidth=1.8)[0], label))
    for sigmas, colour in enumerate(BAND_COLOURS if error.any() else (), 1):
        fill: dict[str, Any] = {"color": colour, "linewidth": 0, "zorder": 1 / sigmas}
        lower.fill_between(x, -sigmas * error * unit, sigmas * error * unit, **fill)
        band = ax.fill_between(x, background - sigmas * error, background + sigmas * error, **fill)
        entries.append((band, f"Bkg. \N{PLUS-MINUS SIGN}{sigmas}\N{GREEK SMALL LETTER SIGMA}"))

    peak = float((background + np.maximum(signal, 2 * error)).max())
    if (counts := spectrum.yields.data) is not None:
        expected, scale = spectrum.yields.background, width / np.diff(edges)
        data, bars = panels.notable(counts, expected), panels.poisson_errors(counts)
        if not np.isnan(data).all():
            points = panels.draw_points(ax, edges, scale * data, scale * bars)
            entries.insert(0, (points, data_label(result.method.get("inject"))))
            peak = max(peak, float(np.nanmax(scale * (data + bars[1]))))
            residual = np.divide(1, np.sqrt(np.abs(expected)), out=0 * expected, where=expected > 0) if log else scale
            panels.draw_points(lower, edges, (data - expected) * residual, bars * residual)
    blind = np.isnan(edges[1:] if counts is None else counts)
    entries += [panels.blind_entry()] * bool(blind.any())
    if log:
        ax.set_yscale("log")
    ax.set_ylabel(axis_title(per_bin(np.array([0, width]), spectrum.x_title)))
    low = 0.3 * max(float(background.min()), 0.1) if log else 0.0
    corner, heading = name_or_title(channel_title(result, name), 60), axis_title(description(result))
    free = legend_above(ax, entries, low, max(peak, 2 * low) or 1.0, corner, title=heading)
    for panel, height in ((ax, free), (lower, 1.0)) if blind.any() else ():
        panels.shade(panel, edges, blind, height)
    panels.dress_panel(lower, axis_title("(Data #minus B) / #sqrt{B}" if log else "Data #minus bkg."))
    panels.dress_x_axes([ax, lower], spectrum)
    return ax


def _curves(cells: Floats, width: float) -> tuple[Floats, Callable[[Floats], Floats]]:
    """Points along the axis, and what turns the events in the cells into a smooth curve of events per `width` there."""
    from scipy.interpolate import PchipInterpolator

    centres = (cells[1:] + cells[:-1]) / 2
    x = np.union1d(np.linspace(cells[0], cells[-1], _CURVE_POINTS), centres)

    def curve(events: Floats) -> Floats:
        with np.errstate(all="ignore"):  # The slopes of a far tail underflow.
            heights = events[: len(centres)] * width / np.diff(cells)
            # Beyond the outer centres the curve is extrapolated, but not through 0.
            floor = min(heights.min() / 2, 2 * heights.min())
            return np.asarray(np.maximum(PchipInterpolator(centres, heights)(x), floor))

    return x, curve
