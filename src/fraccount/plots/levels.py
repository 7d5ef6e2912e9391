"""How a run's numbers come about: the two distributions of the statistic, and the level against the signal strength."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fraccount.plots.canvas import legend_above, own_axes
from fraccount.plots.styles import SIGNAL_COLOUR
from fraccount.plots.text import MU, escape, poi_symbol
from fraccount.results.run import Run, Statistic

_SIGMAS = "Expected \N{PLUS-MINUS SIGN}{}\N{GREEK SMALL LETTER SIGMA}"
_FEW_BINS = 50
BAND_COLOURS = ("#4fbf5f", "#ffd84d")


def laws(result: Run, *, ax: Axes | None = None, log: bool | None = None) -> Axes:
    """Draw the distribution of the test statistic without and with signal, and its observed value.

    The shaded tails are the p-value and CLs+b.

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
        The axes that were drawn on.

    Examples
    --------
    >>> import fraccount
    >>> channel = fraccount.Channel("sr", signal=[1.0, 3.0], background=[9.0, 4.0], data=[8, 6])
    >>> result = fraccount.run(fraccount.Model([channel]))
    >>> fraccount.plot.laws(result).get_ylabel()
    'Probability / bin'
    """
    ax = own_axes(ax)
    symbol = poi_symbol(result.method, result.model.display)
    draw_laws(ax, result.statistic, (result.significance.p_value, result.cls.clsb), log, symbol)
    if result.cls.cls is not None and result.significance.z is not None:
        z = f"{result.significance.z:.2f}".replace("inf", "\N{INFINITY}")
        ax.set_title(f"CL$_s$ = {result.cls.cls:.3g}, p = {result.significance.p_value:.2g}, z = {z}", loc="right")
    return ax


def draw_laws(
    ax: Axes, statistic: Statistic, levels: tuple[float | None, ...], log: bool | None, symbol: str = MU
) -> None:
    """The two distributions, on a scale that shows tails as small as `levels`."""
    edges, observed = statistic.edges, statistic.observed
    peak = float(max(statistic.background.max(), statistic.signal_plus_background.max())) or 1.0
    tails = [value for value in levels if value is not None]
    if log is None:
        log = (
            min(tails, default=1.0) < 0.02
            or min(statistic.background.max(), statistic.signal_plus_background.max()) < 0.1 * peak
        )
    entries: list[tuple[Any, str]] = []
    for values, colour, name, side in (
        (statistic.background, "#1f4e8c", "Background", 1),
        (statistic.signal_plus_background, SIGNAL_COLOUR, f"Signal + background, {symbol} = {statistic.mu:.4g}", 0),
    ):
        entries.append((ax.stairs(values, edges, color=colour, linewidth=1.8), name))
        if observed is not None:
            # Few bins are whole outcomes, and the observed one belongs to both tails.
            reach = (edges[1] - edges[0]) / 2 if len(edges) <= _FEW_BINS else 0.0
            tail = np.maximum(edges, observed - reach) if side else np.minimum(edges, observed + reach)
            ax.stairs(values, tail, fill=True, color=colour, alpha=0.25, linewidth=0)
    low, high = float(edges[0]), float(edges[-1])
    floor = peak * float(np.clip(0.03 * min(tails, default=1.0), 1e-9, 1e-4)) if log else 0.0
    if observed is not None and np.isfinite(observed):
        line = ax.vlines(observed, floor, peak, color="black", linewidth=2.2)
        entries.append((line, f"Observed, {observed:.4g}"))
        margin = 0.03 * (max(high, observed) - min(low, observed))
        low, high = min(low, observed - margin), max(high, observed + margin)
    if log:
        ax.set_yscale("log")
    ax.set(xlim=(low, high), xlabel=escape(statistic.label), ylabel="Probability / bin")
    legend_above(ax, entries, floor, peak)


def curve(result: Run, *, ax: Axes | None = None, log: bool = True) -> Axes:
    """Draw the level that sets the limit against the signal strength, with its expected band and the limit.

    Parameters
    ----------
    result
        What `fraccount.run` returned.
    ax
        The axes to draw on. Without them, a new pyplot figure is made.
    log
        Whether the y axis is logarithmic.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import fraccount
    >>> channel = fraccount.Channel("sr", signal=[1.0, 3.0], background=[9.0, 4.0], data=[8, 6])
    >>> result = fraccount.run(fraccount.Model([channel]))
    >>> fraccount.plot.curve(result, log=False).get_yscale()
    'linear'
    """
    ax = own_axes(ax)
    mu, expected, limit = result.curve.mu, result.curve.expected, result.limit
    alpha, symbol = 1 - limit.cl, poi_symbol(result.method, result.model.display)
    entries: list[tuple[Any, str]] = []
    if result.curve.observed is not None:
        entries.append((ax.plot(mu, result.curve.observed, color="black", linewidth=2.2, zorder=4)[0], "Observed"))
    entries.append((ax.plot(mu, expected[2], "--", color="black", linewidth=1.8, zorder=3)[0], "Expected"))
    for sigmas, colour in enumerate(BAND_COLOURS, 1):
        band = ax.fill_between(mu, expected[2 - sigmas], expected[2 + sigmas], color=colour, lw=0, zorder=1 / sigmas)
        entries.append((band, _SIGMAS.format(sigmas)))
    floor = alpha / 25 if log else 0.0
    ax.axhline(alpha, color=SIGNAL_COLOUR, linewidth=1.6)
    title = f"expected {limit.expected[2]:.3g}"
    if limit.observed is None:
        title = f"{symbol} < {limit.expected[2]:.3g} expected at {100 * limit.cl:.10g}% CL"
    elif limit.observed == math.inf:
        title = f"No limit at {100 * limit.cl:.10g}% CL ({title})"
    else:
        ax.vlines(limit.observed, floor, alpha, color=SIGNAL_COLOUR, linewidth=1.6, linestyle=":")
        title = f"{symbol} < {limit.observed:.3g} at {100 * limit.cl:.10g}% CL ({title})"
    if log:
        ax.set_yscale("log")
    level = "CL$_{s+b}$" if result.method.get("rule") == "clsb" else "CL$_s$"
    ax.set(xlim=(min(mu[0], 0.0), mu[-1]), xlabel=f"Signal strength {MU}" if symbol == MU else symbol, ylabel=level)
    ax.set_title(title, loc="right")
    legend_above(ax, entries, floor, 1.0)
    return ax
