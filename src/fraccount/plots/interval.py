"""The p-value of the unified construction against the parameter of interest."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from fraccount.errors import InputError
from fraccount.plots.canvas import own_axes
from fraccount.plots.styles import SIGNAL_COLOUR
from fraccount.plots.text import MU, name_or_title
from fraccount.results.interval import Interval
from fraccount.results.measurement import MeasuredParameter

ACCEPTED_COLOUR = "#9ec1e8"
TOP = 1.35
"""The axis leaves room for the legend above p = 1."""


def interval(result: Interval, *, ax: Axes | None = None) -> Axes:
    """Draw the p-value against the parameter, with a line at 1 - CL and the unified interval shaded.

    Parameters
    ----------
    result
        What `fraccount.interval` returned, for data and with `curve=True`.
    ax
        The axes to draw on. Without them, a new pyplot figure is made.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import fraccount
    >>> model = fraccount.Model([fraccount.Channel("sr", signal=[1.0], background=[3.0], data=[10])])
    >>> fraccount.plot.interval(fraccount.interval(model, curve=True)).get_ylabel()
    'p-value'
    """
    if result.curve is None or result.mu is None or result.interval is None:
        raise InputError("this interval has no curve of p-values; compute it from data, with curve=True")
    ax, (values, p) = own_axes(ax), (result.curve.values, result.curve.p)
    low, high = np.clip(result.interval, values[0], values[-1])
    ends = map(MeasuredParameter(result.mu, result.interval).text, result.interval)
    label = f"{100 * result.cl:.10g}% CL: {' to '.join(ends)}"
    ax.axvspan(low, high, ymax=1 / TOP, color=ACCEPTED_COLOUR, alpha=0.6, linewidth=0, label=label)
    ax.plot(values, p, color="black", marker=".", label="Observed")
    ax.axhline(1 - result.cl, color=SIGNAL_COLOUR, linestyle="--", label="1 - CL")
    title = f"Signal strength {MU}" if result.poi == "mu" else name_or_title(result.poi)
    ax.set(xlabel=title, ylabel="p-value", xlim=(values[0], values[-1]), ylim=(0, TOP), yticks=np.linspace(0, 1, 6))
    ax.legend(loc="upper right", frameon=False, fontsize="small")
    return ax


def figures(result: Interval) -> dict[str, Callable[..., object]]:
    """What `fraccount interval -o` draws."""
    return {} if result.curve is None else {"interval": partial(interval, result)}
