"""How often a level is undercut, against the level."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from fraccount.plots.canvas import own_axes
from fraccount.plots.styles import SIGNAL_COLOUR
from fraccount.results.paper.coverage import Coverage

_ALPHA = "\N{GREEK SMALL LETTER ALPHA}"


def coverage(result: Coverage, *, ax: Axes | None = None) -> Axes:
    """Draw the frequency of p <= alpha over alpha, with its sampling error. Above 1, claims come too often.

    Parameters
    ----------
    result
        What `fraccount.coverage` returned.
    ax
        The axes to draw on. Without them, a new pyplot figure is made.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import fraccount
    >>> channel = fraccount.Channel("sr", signal=[1.0, 3.0], background=[9.0, 4.0], data=[8, 6])
    >>> fraccount.plot.coverage(fraccount.coverage(fraccount.Model([channel]), toys=200)).has_data()
    True
    """
    ax = own_axes(ax)
    alpha = np.array(result.alpha)
    ratio, error = result.frequency / alpha, result.sampling_error / alpha
    top = max(1.5, 1.15 * float((ratio + error).max()))
    ax.axhspan(1, top, color=SIGNAL_COLOUR, alpha=0.07, linewidth=0)
    ax.axhline(1, color=SIGNAL_COLOUR, linewidth=1.5)
    ax.errorbar(alpha, ratio, error, fmt="o", color="black")
    ax.text(0.97, 0.95, "too many false claims", color=SIGNAL_COLOUR, ha="right", va="top", transform=ax.transAxes)
    level = "CL$_{s+b}$" if result.test == "clsb" else "p"
    ax.set(xscale="log", ylim=(0, top), xlabel=f"Stated level {_ALPHA}")
    ax.set_ylabel(f"P({level} \N{LESS-THAN OR EQUAL TO} {_ALPHA}) / {_ALPHA}")
    tested = "Unified interval, " if result.test == "interval" else ""
    ax.set_title(f"{tested}{result.observers} observers, true \N{GREEK SMALL LETTER MU} = {result.mu:g}", loc="right")
    return ax


def figures(result: Coverage) -> dict[str, Callable[..., object]]:
    """What `fraccount coverage -o` draws."""
    return {"coverage": partial(coverage, result)}
