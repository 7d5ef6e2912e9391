"""The weight map of two variables, beside the one variable that they are reduced to."""

from matplotlib.axes import Axes

from fraccount.plots.canvas import own_axes, set_height, split
from fraccount.plots.text import axis_title, escape
from fraccount.results.cells import shown_edges
from fraccount.results.paper.reduction import Reduction


def weight_map(result: Reduction, *, ax: Axes | None = None) -> Axes:
    """Draw the maps of xi and of the weight on one colour scale. They differ where the variables are correlated.

    Parameters
    ----------
    result
        What `fraccount.paper.reduce_variables` returned.
    ax
        The axes to draw on. Without them, a new pyplot figure is made.

    Returns
    -------
    Axes
        The left panel.

    Examples
    --------
    >>> import fraccount
    >>> import hist, numpy as np
    >>> signal = hist.Hist.new.Reg(2, 0, 2, label="m").Reg(2, 0, 2, label="score").Double()
    >>> signal[...] = np.array([[0.2, 1.0], [0.5, 3.0]])
    >>> channel = fraccount.Channel("sr", signal=signal, background=0.5 * signal + 2)
    >>> fraccount.plot.weight_map(fraccount.paper.reduce_variables(fraccount.Model([channel]))).has_data()
    True
    """
    ax = own_axes(ax)
    set_height(ax, 0.45)
    x, y = result.binning.axes
    edges = [shown_edges(result.binning, axis) for axis in (x, y)]
    top = max(result.xi.max(), result.weight.max())
    maps = {
        f"{escape(result.channel, 16)}: \N{GREEK SMALL LETTER XI} from the projections": result.xi,
        f"s / (s + 2b), {100 * result.deviation:.1f}% off": result.weight,
    }
    for panel, (title, values) in zip(split(ax, (1,), (1, 1), gaps=(0, 0.08)), maps.items(), strict=True):
        mesh = panel.pcolormesh(edges[0], edges[1], values.T, vmin=0, vmax=top, rasterized=True)
        panel.set_title(title, fontsize="small")
        panel.set_xlabel(axis_title(x.label or "x"))
        panel.tick_params(labelleft=panel is ax)
    ax.set_ylabel(axis_title(y.label or "y"))
    panel.figure.colorbar(mesh, cax=panel.inset_axes((1.03, 0, 0.05, 1)))
    return ax
