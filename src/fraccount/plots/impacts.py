"""The sources of error, ranked by their impact."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator

from fraccount.plots.canvas import own_axes, set_height, split
from fraccount.plots.text import name_or_title, poi_symbol
from fraccount.results.display.rounding import Estimate
from fraccount.results.fit import FittedParameter
from fraccount.results.impacts import Impact, Impacts


def impacts(result: Impacts, *, ax: Axes | None = None, most: int = 20) -> Axes:
    """Draw the largest impacts: on the expected limit, or on the fitted strength beside the parameters' pulls.

    Parameters
    ----------
    result
        What `fraccount.impacts` returned.
    ax
        The axes to draw on. Without them, a new pyplot figure is made.
    most
        The number of rows.

    Returns
    -------
    Axes
        The axes with the sources' names.

    Examples
    --------
    >>> import fraccount
    >>> channel = fraccount.Channel("sr", signal=[1.0, 3.0], background=[9.0, 4.0], data=[8, 6])
    >>> model = fraccount.Model([channel], [fraccount.Systematic("lumi", lognormal=1.1)])
    >>> fraccount.plot.impacts(fraccount.impacts(model)).get_yticklabels()[0].get_text()
    'lumi'
    """
    ax = own_axes(ax)
    sources, symbol = result.sources[:most], poi_symbol(result.method, result.display)
    set_height(ax, 0.25 + 0.04 * max(len(sources), 4))
    part = f", largest {len(sources)} of {len(result.sources)}" if len(result.sources) > most else ""
    if result.on == "limit":
        panels = [ax]
        gains = [100 * source.impact for source in sources]
        ax.bar_label(
            ax.barh(range(len(sources)), gains, height=0.65, color="#3f90da"), fmt="%.1f", padding=4, size="small"
        )
        span = max(map(abs, gains), default=0.0) or 1.0
        lowest = min(gains, default=0.0)
        ax.set_xlim(lowest - 0.12 * span if lowest < 0 else 0.0, max([0.0, *gains]) + 0.15 * span)
        ax.set_xlabel("Fall of the expected limit without the source (%)")
        title = f"Expected limit {result.nominal:.3g}{part}"
    else:
        panels = split(ax, (1,), (1, 1))
        draw_pulls(panels[0], sources)
        _draw_shifts(panels[1], sources, symbol)
        title = f"Fitted {symbol} = {result.nominal:.3g}{part}"
    for panel in panels:
        panel.set_ylim(max(len(sources), 1) - 0.4, -0.6)
        panel.set_yticks([])
        panel.yaxis.set_minor_locator(NullLocator())
        panel.tick_params(axis="y", length=0)
        panel.axvline(0, color="black", linewidth=1)
    names = [name_or_title(result.display.parameter(source.name), 64) for source in sources]
    ax.set_yticks(range(len(sources)), names, fontsize="small")
    ax.set_title(title, loc="left")
    if not sources:
        ax.text(0.5, 0.5, "No sources of error", ha="center", va="center", transform=ax.transAxes)
    return ax


def figures(result: Impacts) -> dict[str, Callable[..., object]]:
    """The plot by its file's stem."""
    return {f"impacts-{result.on}": partial(impacts, result)}


def draw_pulls(ax: Axes, sources: Sequence[Impact | FittedParameter]) -> None:
    """One row a parameter: its pull and constraint, or the value of a free one."""
    ax.axvspan(-1, 1, color="#e8eaed", linewidth=0, zorder=0)
    reach = 2.0
    for row, source in enumerate(sources):
        if source.pull is not None and np.isfinite(source.pull):
            ax.errorbar(source.pull, row, xerr=source.constraint, fmt="o", color="black", markersize=5, linewidth=1.5)
            reach = max(reach, abs(source.pull) + max(source.constraint or 0, 1))
        elif source.value is not None:
            box = {"facecolor": "#e8eaed", "linewidth": 0, "pad": 1}
            ax.text(0, row, str(Estimate(source.value, source.error)), ha="center", va="center", size="small", bbox=box)
    ax.set_xlim(-1.15 * reach, 1.15 * reach)
    ax.set_xlabel("Pull", loc="center")


def _draw_shifts(ax: Axes, sources: Sequence[Impact], symbol: str) -> None:
    shifts = np.nan_to_num([[source.up or 0.0, source.down or 0.0] for source in sources]).reshape(-1, 2)
    rows = np.arange(len(sources))
    for values, offset, colour, sign in zip(
        shifts.T, (-0.18, 0.18), ("#e76300", "#3f90da"), "+\N{MINUS SIGN}", strict=True
    ):
        ax.barh(rows + offset, values, height=0.36, color=colour, label=f"{sign}1\N{GREEK SMALL LETTER SIGMA}")
    if len(sources) and not shifts.any():
        note = f"Nothing moves {symbol},\nas when it rests\non a bound"
        ax.text(0.5, 0.5, note, ha="center", va="center", size="small", backgroundcolor="white", transform=ax.transAxes)
    reach = 1.15 * float(np.abs(shifts).max(initial=0.0)) or 1.0
    ax.set_xlim(-reach, reach)
    ax.xaxis.set_major_locator(MaxNLocator(4, symmetric=True))
    ax.set_xlabel(f"Change of {symbol}", loc="center")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, handlelength=1, borderpad=0)
