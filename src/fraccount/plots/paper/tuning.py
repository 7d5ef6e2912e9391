"""The sensitivity against the parameter R of the weights."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from fraccount.plots.canvas import legend_above, own_axes
from fraccount.results.paper.tuning import Tuning


def sensitivity(result: Tuning, *, ax: Axes | None = None) -> Axes:
    """Draw how much worse than at its best R each criterion is. (ii) mirrors (i), and is left out.

    Parameters
    ----------
    result
        What `fraccount.tune` returned.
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
    >>> fraccount.plot.sensitivity(fraccount.tune(fraccount.Model([channel]))).has_data()
    True
    """
    ax = own_axes(ax)
    entries, peak = [], 0.0
    for name, one in result.criteria.items():
        if name == "ii" or not one.best:
            continue
        loss = 100 * np.abs(np.array(one.values) / one.best - 1)
        (line,) = ax.plot(result.R, loss)
        ax.plot([one.R], [0], "^", color=line.get_color(), markersize=10, clip_on=False, zorder=5)
        entries.append((line, "expected limit" if name == "limit" else f"criterion ({name})"))
        peak = max(peak, min(float(loss.max()), 30.0))
    ax.set_xscale("symlog", linthresh=result.R[1], linscale=0.3)
    ax.set(xlim=(0, result.R[-1]), xlabel="R (events)", ylabel="Loss against the best R (%)")
    ax.set_title(f"Signal of {result.events:.4g} events", loc="right")
    legend_above(ax, entries, 0, peak or 1.0)
    return ax


def figures(result: Tuning) -> dict[str, Callable[..., object]]:
    """What `fraccount tune -o` draws."""
    return {"tune": partial(sensitivity, result)}
