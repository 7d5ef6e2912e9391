"""The model-independent limits of the signal regions."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fraccount.plots.canvas import own_axes, set_height
from fraccount.plots.levels import BAND_COLOURS
from fraccount.plots.text import axis_title, name_or_title
from fraccount.results.regions import Regions

_SECOND_AXIS = 0.9
"""How far the axis of the cross section lies below that of the events, in inches."""


def region_limits(result: Regions, *, ax: Axes | None = None) -> Axes:
    """Draw each region's limit on the number of signal events, on its expected band.

    Parameters
    ----------
    result
        What `fraccount.regions` returned. If it has a luminosity, a second axis gives the visible cross section.
    ax
        The axes to draw on. Without them, a new pyplot figure is made.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import fraccount
    >>> model = fraccount.Model([fraccount.Channel("sr", background=[3.0], data=[2])])
    >>> fraccount.plot.region_limits(fraccount.regions(model, signal_regions="sr")).get_xlabel()
    'Upper limit on signal events at 95% CL'
    """
    ax = own_axes(ax)
    rows = np.arange(len(result.regions))
    set_height(ax, 0.15 + min(0.06 * max(len(rows), 3), 0.4 + 0.025 * len(rows)))
    band = np.array([one.expected_events for one in result.regions]).T
    observed = np.array([one.observed_events for one in result.regions], dtype=np.float64)
    entries: dict[str, Any] = {}
    if not np.isnan(observed).all():
        entries["Observed"] = ax.plot(observed, rows, "o", color="black", markersize=7, zorder=4)[0]
    lines = ax.vlines(band[2], rows - 0.35, rows + 0.35, color="black", linestyle="--", linewidth=1.6, zorder=3)
    bands = {
        f"Expected \N{PLUS-MINUS SIGN}{sigmas}\N{GREEK SMALL LETTER SIGMA}": ax.barh(
            rows, band[2 + sigmas] - band[2 - sigmas], 0.7, band[2 - sigmas], color=colour, zorder=1 / sigmas
        )
        for sigmas, colour in enumerate(BAND_COLOURS, 1)
    }
    handles: dict[str, Any] = {**entries, "Expected": lines, **bands}
    ax.legend(
        handles.values(), handles.keys(), loc="upper left", bbox_to_anchor=(1, 1), frameon=False, handlelength=1.4
    )
    every = np.append(band, observed)
    low, high = (float(end(every[np.isfinite(every) & (every > 0)])) for end in (np.min, np.max))
    if high > 30 * low:
        ax.set_xscale("log")
    ax.set_xlim((low / 1.3, 1.3 * high) if high > 30 * low else (0, 1.08 * high))
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.set_yticks(rows, [name_or_title(result.model.display.channel(one.name), 48) for one in result.regions])
    ax.tick_params(axis="y", which="both", left=False, right=False, labelsize="small")
    ax.set_xlabel(f"Upper limit on signal events at {100 * result.cl:.10g}% CL")
    if luminosity := result.luminosity:
        below = ax.secondary_xaxis(
            -_SECOND_AXIS / (ax.get_position().height * ax.figure.bbox.height / ax.figure.dpi),
            functions=(lambda events: np.asarray(events) / luminosity, lambda sigma: np.asarray(sigma) * luminosity),
        )
        below.set_xlabel(axis_title("Visible cross section" + (f" [{result.unit}]" if result.unit else "")))
    return ax
