"""Measured parameters with their intervals."""

import math
from collections.abc import Callable
from functools import partial

from matplotlib.axes import Axes

from fraccount.plots.canvas import own_axes, set_height, split
from fraccount.plots.styles import SIGNAL_COLOUR
from fraccount.plots.text import MU, name_or_title
from fraccount.results.measurement import STRENGTH_TITLE, MeasuredParameter, Measurement, percent

STATISTICAL_COLOUR = "#1f4e8c"


def measurement(result: Measurement, *, ax: Axes | None = None) -> Axes:
    """Draw each parameter of interest with its interval as a line, and the statistical one as a bar.

    The signal strength has lines at no signal and at the predicted one. An open interval ends in an arrow.

    Parameters
    ----------
    result
        What `fraccount.measure` returned.
    ax
        The axes to draw on, which are divided among several parameters. Without them, a new pyplot figure is made.

    Returns
    -------
    Axes
        Those of the first parameter.

    Examples
    --------
    >>> import fraccount
    >>> model = fraccount.Model([fraccount.Channel("sr", signal=[10.0], background=[80.0], data=[100])])
    >>> fraccount.plot.measurement(fraccount.measure(model, systematics="profile")).get_title("right")[4:]
    '2, 68% from 1.033 to 3.034'
    """
    ax, count = own_axes(ax), len(result.parameters)
    set_height(ax, 0.3 * count)
    panels = split(ax, [1] * count, gaps=(1.1, 0)) if count > 1 else [ax]
    for panel, (name, one) in zip(panels, result.parameters.items(), strict=True):
        _draw(panel, one, has_data=result.mu is not None)
        value, low, high = map(one.text, (one.value, *one.interval))
        kind = "Expected " if result.mu is None else ""
        text = f"{kind}{symbol(name, one)} = {value}, {percent(result.cl)} from {low} to {high}"
        panel.set_title(text, loc="right")
    return ax


def figures(result: Measurement) -> dict[str, Callable[..., object]]:
    """What `fraccount measure -o` draws."""
    return {"measure": partial(measurement, result)}


def symbol(name: str, one: MeasuredParameter) -> str:
    """What stands for a parameter in an equation."""
    return MU if one.title == STRENGTH_TITLE else name_or_title(name, 24)


def _draw(ax: Axes, one: MeasuredParameter, *, has_data: bool) -> None:
    marks = {0.0: STATISTICAL_COLOUR, 1.0: SIGNAL_COLOUR} if one.title == STRENGTH_TITLE else {}
    for value, colour in marks.items():
        ax.axvline(value, color=colour, linestyle="--", linewidth=1.5)
    known = [value for value in (one.value, *one.interval, *marks) if math.isfinite(value)]
    room = max(known) - min(known) or 1.0

    def shown(ends: tuple[float, float]) -> list[float]:
        return [min(max(end, min(known) - room), max(known) + room) for end in ends]

    ax.plot(shown(one.interval), [0, 0], color="black", label="Total")
    for end, place, arrow in zip(one.interval, shown(one.interval), "<>", strict=True):
        ax.plot([place], [0], "|" if math.isfinite(end) else arrow, color="black", markersize=16, markeredgewidth=2)
    if one.statistical_interval and one.statistical_interval != one.interval:
        bar = shown(one.statistical_interval)
        ax.plot(bar, [0, 0], color="#9ec1e8", linewidth=12, solid_capstyle="butt", zorder=1.5, label="Statistical")
        ax.legend(loc="upper center", ncols=2, frameon=False, fontsize="x-small", borderaxespad=0.7)
    ax.plot([one.value], [0], "o", color="black", markersize=9, markerfacecolor="black" if has_data else "white")
    ax.set(yticks=[], ylim=(-0.8, 1.5), xlabel=name_or_title(one.title))
