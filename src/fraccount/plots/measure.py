"""A measured signal strength beside the two hypotheses."""

from collections.abc import Callable
from functools import partial

from matplotlib.axes import Axes

from fraccount.plots.canvas import own_axes, set_height
from fraccount.plots.stack import SIGNAL_COLOUR
from fraccount.results.measurement import Measurement

_MU = "\N{GREEK SMALL LETTER MU}"


def measurement(result: Measurement, *, ax: Axes | None = None) -> Axes:
    """The strength and its 68% interval, with lines at no signal and at the predicted one."""
    ax = own_axes(ax)
    set_height(ax, 0.3)
    mu = 1.0 if result.mu is None else result.mu
    low, high = result.interval or result.expected_interval or (mu, mu)
    ax.axvline(0, color="#1f4e8c", linestyle="--", linewidth=1.5)
    ax.axvline(1, color=SIGNAL_COLOUR, linestyle="--", linewidth=1.5)
    ax.plot([low, high], [0, 0], "|-", color="black", markersize=16, markeredgewidth=2)
    ax.plot([mu], [0], "o", color="black", markersize=9, markerfacecolor="white" if result.mu is None else "black")
    ax.set(yticks=[], xlabel=f"Signal strength {_MU}")
    kind = "Expected " if result.mu is None else ""
    ax.set_title(f"{kind}{_MU} = {mu:.4g}, 68% from {low:.4g} to {high:.4g}", loc="right")
    return ax


def figures(result: Measurement) -> dict[str, Callable[..., object]]:
    """What `fraccount measure -o` draws."""
    return {"measure": partial(measurement, result)}
