"""A measured signal strength beside the two hypotheses."""

from collections.abc import Callable
from functools import partial

from matplotlib.axes import Axes

from fraccount.plots.canvas import own_axes, set_height
from fraccount.plots.styles import SIGNAL_COLOUR
from fraccount.plots.text import MU
from fraccount.results.measurement import Measurement


def measurement(result: Measurement, *, ax: Axes | None = None) -> Axes:
    """Draw the strength and its 68% interval, with lines at no signal and at the predicted one.

    Parameters
    ----------
    result
        What `fraccount.measure` returned.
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
    >>> ax = fraccount.plot.measurement(fraccount.measure(fraccount.Model([channel])))
    >>> ax.get_xlabel().startswith("Signal strength")
    True
    """
    ax = own_axes(ax)
    set_height(ax, 0.3)
    mu = 1.0 if result.mu is None else result.mu
    low, high = result.interval or result.expected_interval or (mu, mu)
    ax.axvline(0, color="#1f4e8c", linestyle="--", linewidth=1.5)
    ax.axvline(1, color=SIGNAL_COLOUR, linestyle="--", linewidth=1.5)
    ax.plot([low, high], [0, 0], "|-", color="black", markersize=16, markeredgewidth=2)
    ax.plot([mu], [0], "o", color="black", markersize=9, markerfacecolor="white" if result.mu is None else "black")
    ax.set(yticks=[], xlabel=f"Signal strength {MU}")
    kind = "Expected " if result.mu is None else ""
    ax.set_title(f"{kind}{MU} = {mu:.4g}, 68% from {low:.4g} to {high:.4g}", loc="right")
    return ax


def figures(result: Measurement) -> dict[str, Callable[..., object]]:
    """What `fraccount measure -o` draws."""
    return {"measure": partial(measurement, result)}
