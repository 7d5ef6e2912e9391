"""The levels of the shape test against its cut."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from fraccount.plots.canvas import legend_above, own_axes, split
from fraccount.plots.styles import SIGNAL_COLOUR
from fraccount.results.paper.hypotheses import ShapeTest


def shape_test(result: ShapeTest, *, ax: Axes | None = None) -> Axes:
    """Draw the observed levels, each beside its median under the other hypothesis, against the cut.

    The lower panel has the events that pass it.

    Parameters
    ----------
    result
        What `fraccount.shape_test` returned.
    ax
        The axes to draw on. Without them, a new pyplot figure is made.

    Returns
    -------
    Axes
        The upper panel.

    Examples
    --------
    >>> import fraccount
    >>> channel = fraccount.Channel("sr", signal=[1.0, 3.0], background=[9.0, 4.0], data=[8, 6])
    >>> len(fraccount.plot.shape_test(fraccount.shape_test(fraccount.Model([channel]))).figure.axes)
    2
    """
    ax, lower = split(own_axes(ax), (3, 1))
    lower.sharex(ax)
    cuts = [cut.p_cut for cut in result.cuts]
    marker = "o" if len(cuts) < 12 else ""
    entries = []
    for name, colour, style, label in (
        ("cl_b", "#1f4e8c", "-", "CL$_b$ observed"),
        ("expected_cl_b", "#1f4e8c", ":", "median with signal"),
        ("cl_sb", SIGNAL_COLOUR, "-", "CL$_{s+b}$ observed"),
        ("expected_cl_sb", SIGNAL_COLOUR, ":", "median without signal"),
    ):
        if getattr(result, name) is not None:
            levels = [getattr(cut, name) for cut in result.cuts]
            entries.append((ax.plot(cuts, levels, style, color=colour, marker=marker)[0], label))
    ax.axhspan(0.16, 0.84, color="0.93", zorder=0)
    ax.set(ylabel="Confidence level", yticks=np.linspace(0, 1, 6))
    ax.tick_params(labelbottom=False)
    legend_above(ax, entries, -0.03, 1.03)
    lower.plot(cuts, [cut.events for cut in result.cuts], color="black", marker=marker)
    lower.set(xlabel="Cut on s / (s + b)", ylabel="Events", ylim=(0, 1.15 * result.events))
    return ax


def figures(result: ShapeTest) -> dict[str, Callable[..., object]]:
    """What `fraccount shape-test -o` draws."""
    return {"shape-test": partial(shape_test, result)}
