"""Data points and error bands, and the panels below a stack: the ratio, the weights and the significance."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, NullLocator
from scipy.special import gammaincinv, ndtr

from fraccount.arrays import Floats, Mask
from fraccount.plots.canvas import name_ticks
from fraccount.plots.stacks.spectrum import Spectrum
from fraccount.plots.styles import SIGNAL_COLOUR
from fraccount.plots.text import axis_title, name_or_title

GREY = "#444444"
_SHADE = 0.07
MOST_NAMED_BINS = 120
NOTABLE_COUNT = 0.2
"""An empty bin gets a point and an error bar where at least so many events are expected."""


def poisson_errors(counts: Floats) -> Floats:
    """The distances from each count down and up to the ends of its central 68% (Garwood) interval."""
    known = np.nan_to_num(counts)
    low = np.where(known > 0, gammaincinv(np.maximum(known, 1e-300), ndtr(-1.0)), 0.0)
    return np.maximum([known - low, gammaincinv(known + 1, ndtr(1.0)) - known], 0.0)


def notable(data: Floats, expected: Floats) -> Floats:
    """The counts, with NaN in the empty bins in which next to nothing is expected."""
    return np.where((data > 0) | (expected >= NOTABLE_COUNT), data, np.nan)


def draw_points(ax: Axes, edges: Floats, values: Floats, errors: Floats) -> Any:
    """Black points with error bars, but none for NaN."""
    size = 5.5 if len(values) <= 60 else 3.0
    centres = (edges[1:] + edges[:-1]) / 2
    return ax.errorbar(centres, values, errors, fmt="o", color="black", markersize=size, linewidth=size / 4.5, zorder=3)


def draw_band(ax: Axes, edges: Floats, values: Floats, errors: Floats) -> Any:
    """A hatched band."""
    look: dict[str, Any] = {"facecolor": "none", "edgecolor": GREY, "hatch": "////", "linewidth": 0, "zorder": 2}
    return ax.stairs(values + errors, edges, baseline=values - errors, fill=True, **look)


def blind_entry() -> tuple[Any, str]:
    """The legend's entry for `shade`."""
    return Patch(color="black", alpha=_SHADE, linewidth=0), "Blind"


def shade(ax: Axes, edges: Floats, bins: Mask, height: float = 1.0) -> Any:
    """Grey behind these bins, up to a share of the axes' height."""
    look: dict[str, Any] = {"fill": True, "color": "black", "alpha": _SHADE, "linewidth": 0, "zorder": 0}
    return ax.stairs(height * bins, edges, transform=ax.get_xaxis_transform(), **look)


def draw_ratio(ax: Axes, spectrum: Spectrum, expected: Floats, errors: Floats, added: Floats, title: str) -> None:
    """The data over the `expected` events, in the band of their `errors`. A line shows those events plus `added`."""
    edges, data = spectrum.edges, spectrum.yields.data
    inverse = np.divide(1.0, expected, out=np.full(len(expected), np.nan), where=expected > 1e-100)
    error, excess = np.nan_to_num(errors * inverse), np.nan_to_num(added * inverse)
    ax.axhline(1.0, color=GREY, linewidth=1)
    if error.any():
        draw_band(ax, edges, np.ones(len(error)), error)
    if excess.any():
        ax.stairs(1 + excess, edges, baseline=None, color=SIGNAL_COLOUR, linewidth=1.6)
    reach = max(float(np.quantile(error, 0.9)), float(np.abs(excess).max()))
    ratio = np.full(len(expected), np.nan) if data is None else notable(data, expected) * inverse
    if data is not None and np.isfinite(ratio).any():
        bars = poisson_errors(data) * np.nan_to_num(inverse)
        reach = max(reach, float(np.nanquantile(np.abs(ratio - 1) + bars[0], 0.9)))
        # A point that lies more than two of its errors from 1 is what a reader looks for, and stays in view.
        striking = np.abs(ratio - 1) > 2 * np.where(ratio > 1, bars[0], bars[1])
        reach = max(reach, float(np.abs(ratio - 1).max(initial=0.0, where=striking)))
        draw_points(ax, edges, ratio, bars)
    reach = min(1.25 * reach, 3.4) or 0.5
    low, high = max(1 - reach, 0.0), 1 + reach
    ax.set_ylim(low, high)
    centres = (edges[1:] + edges[:-1]) / 2
    for outside, place, marker in ((ratio > high, 0.92, "^"), (ratio < low, 0.08, "v")):
        places = np.full(outside.sum(), place)
        ax.plot(centres[outside], places, marker, color="black", markersize=5, transform=ax.get_xaxis_transform())
    dress_panel(ax, title)


def draw_weights(ax: Axes, spectrum: Spectrum) -> None:
    """The weights in force, and the statistical ones if they differ."""
    looks: list[dict[str, Any]] = [{"color": "#1f4e8c"}, {"color": "#e76300", "linestyle": "--"}]
    for (name, (edges, weights)), look in zip(spectrum.weights.items(), looks, strict=False):
        ax.stairs(weights, edges, baseline=None, label=name, linewidth=1.8, **look)
    edges, weights = next(iter(spectrum.weights.values()))
    ax.stairs(weights, edges, fill=True, color="#1f4e8c", alpha=0.15, linewidth=0)
    every = np.concatenate([weights for _, weights in spectrum.weights.values()])
    low, high = min(float(every.min()), 0.0), max(float(every.max()), 0.0)
    span = high - low or 1.0
    several = len(spectrum.weights) > 1
    ax.set_ylim(1.15 * low, low + span * (1.7 if several else 1.2))
    if several:
        ax.legend(loc="upper right", ncols=2, frameon=False, fontsize="x-small", borderpad=0.2, borderaxespad=0.5)
    dress_panel(ax, "Weight")


def draw_significance(ax: Axes, edges: Floats, z: Floats) -> None:
    """A bar for each bin's significance. An infinite one fills the panel."""
    reach = max(2.9, 1.15 * float(np.abs(z[np.isfinite(z)]).max(initial=0.0)))
    heights = np.clip(np.nan_to_num(z), -reach, reach)
    ax.bar((edges[1:] + edges[:-1]) / 2, heights, 0.8 * np.diff(edges), color="#1f4e8c", zorder=2)
    ax.axhline(0, color=GREY, linewidth=1)
    for level in (-2, 2):
        ax.axhline(level, color=GREY, linewidth=0.8, linestyle=":")
    ax.set_ylim(-reach, reach)
    dress_panel(ax, "Significance")


def dress_panel(ax: Axes, title: str) -> None:
    """The title and the few ticks of a low panel's y axis."""
    ax.set_ylabel(title, loc="center", fontsize="medium")
    ax.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    ax.yaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_formatter("{x:.10g}")  # A common power of ten would run into the panel above.


def dress_x_axes(panels: Sequence[Axes], spectrum: Spectrum) -> None:
    """One x axis for all panels, with its title and ticks on the lowest."""
    edges, lowest = spectrum.edges, panels[-1]
    for panel in panels[:-1]:
        panel.sharex(lowest)
        panel.tick_params(labelbottom=False)
    lowest.set_xlim(edges[0], edges[-1])
    lowest.set_xlabel(axis_title(spectrum.x_title))
    if spectrum.names is not None and len(spectrum.names) <= MOST_NAMED_BINS:
        name_ticks(lowest, list((edges[1:] + edges[:-1]) / 2), [name_or_title(name, 40) for name in spectrum.names])
        lowest.xaxis.set_minor_locator(NullLocator())
    elif spectrum.numbered:
        lowest.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        lowest.xaxis.set_minor_locator(NullLocator())
    if spectrum.flow:
        for panel in panels:
            for edge in (edges[1], edges[-2]):
                panel.axvline(edge, color=GREY, linestyle=":", linewidth=1)
    lowest.figure.align_ylabels(panels)
