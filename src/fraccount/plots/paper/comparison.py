"""The distributions of the weight sum under two hypotheses."""

from collections.abc import Callable
from functools import partial

from matplotlib.axes import Axes

from fraccount.plots.canvas import own_axes
from fraccount.plots.levels import draw_laws
from fraccount.results.paper.hypotheses import Comparison


def comparison(result: Comparison, *, ax: Axes | None = None, log: bool | None = None) -> Axes:
    """Draw the statistic's distributions under both hypotheses, with the observed value.

    The shaded tails are `cl_a` and `p_b`.

    Parameters
    ----------
    result
        What `fraccount.compare` returned.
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
    >>> fraccount.plot.comparison(fraccount.compare(fraccount.Model([channel]))).get_ylabel()
    'Probability / bin'
    """
    ax = own_axes(ax)
    draw_laws(ax, result.statistic, (result.cl_a, result.p_b), log)
    if result.cl_a is not None:
        ax.set_title(f"CL$_A$ = {result.cl_a:.3g}, p$_B$ = {result.p_b:.3g}", loc="right")
    return ax


def figures(result: Comparison) -> dict[str, Callable[..., object]]:
    """What `fraccount compare -o` draws."""
    return {"compare": partial(comparison, result)}
