"""The profile likelihood along one parameter, and its contours over two."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fraccount.errors import InputError
from fraccount.plots.canvas import legend_above, own_axes
from fraccount.plots.measure import STATISTICAL_COLOUR, symbol
from fraccount.plots.text import name_or_title
from fraccount.results.likelihood_scan import LikelihoodScan
from fraccount.results.measurement import MeasuredParameter, percent

RISE_TITLE = "\N{MINUS SIGN}2 \N{GREEK CAPITAL LETTER DELTA} ln L"
GUIDES = {"68%": 1.0, "95%": 3.841}
HIGHEST = 10.0
"""Rises beyond this are off the scale, unless the scan has few others."""
_FAILED: dict[str, Any] = {"marker": "x", "color": "#c0182b", "linestyle": "none", "markeredgewidth": 2}


def likelihood_scan(result: LikelihoodScan, *, ax: Axes | None = None) -> Axes:
    """Draw -2 ln L above the best fit: as a curve with its errors, or in colour under the contours.

    Crosses mark the points at which a fit failed.

    Parameters
    ----------
    result
        What `fraccount.likelihood_scan` returned, for one parameter or for a grid over two.
    ax
        The axes to draw on. Without them, a new pyplot figure is made.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import fraccount
    >>> model = fraccount.Model([fraccount.Channel("sr", signal=[10.0], background=[80.0], data=[100])])
    >>> fraccount.plot.likelihood_scan(fraccount.likelihood_scan(model)).get_legend().get_texts()[0].get_text()
    'Observed'
    """
    if len(result.best) > 1 and result.contours is None:
        raise InputError("only a scan along one parameter or a grid over two can be drawn; give `points` as a number")
    ax = own_axes(ax)
    (_curve if result.contours is None else _plane)(result, ax)
    return ax


def figures(result: LikelihoodScan) -> dict[str, Callable[..., object]]:
    """What `fraccount likelihood-scan -o` draws."""
    return {"likelihood-scan": partial(likelihood_scan, result)}


def _curve(result: LikelihoodScan, ax: Axes) -> None:
    ((name, one),) = result.parameters.items()
    order = np.argsort(result.points)
    values, rises = result.points[order], 2 * result.delta_nll[order]
    kind = "Observed" if result.has_data else "Expected"
    entries: list[tuple[Any, str]] = [(ax.plot(values, rises, color="black", linewidth=2.2)[0], kind)]
    if result.statistical_delta_nll is not None:
        (line,) = ax.plot(values, 2 * result.statistical_delta_nll[order], "--", color=STATISTICAL_COLOUR, linewidth=2)
        entries.append((line, "Statistical only"))
    if result.failed:
        failed = result.points[list(result.failed)]
        entries.append((ax.plot(failed, np.zeros(len(failed)), clip_on=False, **_FAILED)[0], "Fit failed"))
    if len(values) > 1 and values[0] < values[-1]:
        ax.set_xlim(values[0], values[-1])
    for end in filter(math.isfinite, one.interval):
        ax.plot([end, end], [0, 1], color="grey", linewidth=1, scalex=False)
    finite = rises[np.isfinite(rises)]
    peak = HIGHEST if (finite < HIGHEST).sum() > 2 or not finite.size else 1.05 * max(float(finite.max()), HIGHEST)
    for label, rise in GUIDES.items():
        ax.axhline(rise, color="grey", linewidth=1, linestyle=":")
        place: dict[str, Any] = {"xycoords": ("axes fraction", "data"), "textcoords": "offset points", "va": "center"}
        ax.annotate(label, (1, rise), (5, 0), color="grey", fontsize="x-small", **place)
    legend_above(ax, entries, 0.0, peak)
    below_legend = ax.fill_between([0, 1], 0, 1.02 * peak, transform=ax.get_yaxis_transform(), visible=False)
    for curve, _ in entries[: 1 + (result.statistical_delta_nll is not None)]:
        curve.set_clip_path(below_legend.get_paths()[0], ax.get_yaxis_transform())
    ax.set(xlabel=name_or_title(one.title), ylabel=RISE_TITLE)
    ax.set_title(f"{symbol(name, one)} = {_quoted(one)}", loc="right", pad=12)


def _quoted(one: MeasuredParameter) -> str:
    """The value with its errors, to two digits of the larger one."""
    errors = one.errors()
    sizes = [size for size in errors["total"] if 0 < size < math.inf]
    power = math.floor(math.log10(max(sizes, default=abs(one.value) or 1.0)))
    unit = power if abs(power) > 3 else 0

    def number(value: float) -> str:
        return f"{value / 10.0**unit:z.{max(1 + unit - power, 0)}f}" if math.isfinite(value) else r"\infty"

    def pair(part: str) -> str:
        return rf"\,{{}}^{{+{number(errors[part][1])}}}_{{-{number(errors[part][0])}}}"

    text = number(one.value) + pair("total")
    text = rf"({text})\times 10^{{{unit}}}" if unit else text
    if "systematic" in errors and all(map(math.isfinite, errors["total"])):
        text += rf"\quad[{pair('statistical')}\ stat.\ {pair('systematic')}\ syst.]"
    return rf"$\mathdefault{{{text}}}$"


def _plane(result: LikelihoodScan, ax: Axes) -> None:
    (x, y), (across, upward) = result.axes, result.parameters.values()
    rises = np.ma.masked_invalid(2 * result.delta_nll.reshape(len(x), len(y)).T)
    mesh = ax.pcolormesh(x, y, rises, cmap="Blues_r", vmin=-0.4 * HIGHEST, vmax=HIGHEST, rasterized=True)
    bar = ax.figure.colorbar(mesh, ax=ax, label=RISE_TITLE, pad=0.02)
    bar.ax.set_ylim(0, HIGHEST)
    entries: list[tuple[Any, str]] = []
    for contour, style in zip(result.contours or (), ("-", "--"), strict=True):
        for line in contour.lines:
            ax.plot(*line.T, color="black", linestyle=style, linewidth=2)
        entries.append((ax.plot([], [], color="black", linestyle=style, linewidth=2)[0], percent(contour.cl)))
    outside = not (x[0] <= across.value <= x[-1] and y[0] <= upward.value <= y[-1])
    (best,) = ax.plot([across.value], [upward.value], "P", color="black", markersize=10, clip_on=outside)
    entries.append((best, "Best fit" if result.has_data else "Expected fit"))
    if result.impossible:
        (dots,) = ax.plot(*result.points[list(result.impossible)].T, ".", color="grey", markersize=3)
        entries.append((dots, "Impossible"))
    if result.failed:
        entries.append((ax.plot(*result.points[list(result.failed)].T, **_FAILED)[0], "Fit failed"))
    ax.set(xlim=(x[0], x[-1]), xlabel=name_or_title(across.title), ylabel=name_or_title(upward.title))
    ax.set_ylim(y[0], y[-1])
    ax.legend(*zip(*entries, strict=True), loc="best", frameon=True, framealpha=0.85, edgecolor="none")
