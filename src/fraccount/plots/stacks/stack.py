"""A stack of samples with its error band and the data, above their ratio and further panels."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fraccount.arrays import Floats
from fraccount.plots.canvas import legend_above, set_height, split
from fraccount.plots.stacks import panels
from fraccount.plots.stacks.layers import OTHER_COLOUR, Palette
from fraccount.plots.stacks.spectrum import Spectrum
from fraccount.plots.text import MU, axis_title, name_or_title

_VISIBLE = 0.04
"""On a linear axis, a signal below this share of the peak is enlarged by a power of ten."""
Entries = list[tuple[Any, str]]


@dataclass(frozen=True)
class Look:
    """What a stack shows beside its spectrum.

    `title` names the channel, and `heading` stands over the legend. The spectrum's signal times `stacked` lies on top
    of the backgrounds. If it is `fitted`, the band and the ratio include it. The `overlaid` signals are lines of their
    own. With `significance`, that stands in the place of the ratio. `widening` makes room for many named bins.
    A `plain_strength` is the only parameter of interest, so that the nominal signal is the one at strength 1.
    """

    palette: Palette
    title: str
    ratio_title: str
    heading: str = ""
    stacked: float = 1.0
    fitted: bool = False
    overlaid: Mapping[str, Floats] = field(default_factory=dict)
    injected: float | None = None
    significance: Floats | None = None
    widening: float = 1.0
    plain_strength: bool = True


def draw_stack(ax: Axes, spectrum: Spectrum, look: Look, log: bool | None) -> list[Axes]:
    """Draw the stack on `ax`, which gives up its lower part to further panels. Returns all panels."""
    edges, yields = spectrum.edges, spectrum.yields
    background, signal = yields.background, look.stacked * yields.signal
    total = background + signal
    expected, errors = (total, yields.uncertainty.errors) if look.fitted else (background, yields.background_error)
    compared = bool((expected > 0).any())
    heights = [3.4, *[1.0] * (compared + bool(spectrum.weights))]
    set_height(ax, 0.62 + 0.15 * (len(heights) - 1), look.widening)
    axes = split(ax, heights)

    overlaid = sum(look.overlaid.values(), np.zeros(len(total)))
    log = _log_helps(total, signal + overlaid) if log is None else log and bool((total > 0).any())
    peak = float(np.max([background, total, expected + errors]))
    entries = _draw_layers(ax, spectrum, look)
    lines, peak = _draw_lines(ax, spectrum, look, peak, log)
    entries += lines
    if errors.any():
        entries.append((panels.draw_band(ax, edges, expected, errors), "Uncertainty" if look.heading else "Bkg. error"))
    if yields.data is not None:
        data = yields.data if spectrum.names else panels.notable(yields.data, expected)
        bars = panels.poisson_errors(yields.data)
        if not np.isnan(data).all():
            entries.insert(0, (panels.draw_points(ax, edges, data, bars), data_label(look.injected)))
            peak = max(peak, float(np.nanmax(data + bars[1])))
    blind = np.isnan(0 * total if yields.data is None else yields.data)
    entries += [panels.blind_entry()] * bool(blind.any())
    if log:
        ax.set_yscale("log")
    ax.set_ylabel(axis_title(spectrum.y_title))
    low = _log_floor(total, signal, yields.data, peak) if log else 0.0
    if log and overlaid.max() > 0:  # The signal's peak stays in view, within reason.
        low = max(min(low, 0.3 * float(overlaid.max())), 1e-2 * low)
    entries = entries or [(ax.stairs(background, edges, color=OTHER_COLOUR), "Nothing expected")]
    corner, heading = name_or_title(look.title, 60), axis_title(look.heading)
    free = legend_above(ax, entries, low, peak if peak > low else 1.0, corner, title=heading)
    for panel, height in zip(axes[: 1 + compared], (free, 1.0), strict=False) if blind.any() else ():
        panels.shade(panel, edges, blind, height)

    if compared and look.significance is not None:
        panels.draw_significance(axes[1], edges, look.significance)
    elif compared:
        panels.draw_ratio(axes[1], spectrum, expected, errors, total - expected, look.ratio_title)
    if spectrum.weights:
        panels.draw_weights(axes[-1], spectrum)
    panels.dress_x_axes(axes, spectrum)
    return axes


def data_label(injected: float | None) -> str:
    """What the legend calls the points."""
    return "Data" if injected is None else f"Injected, {MU} = {injected:g}"


def _draw_layers(ax: Axes, spectrum: Spectrum, look: Look) -> Entries:
    """The backgrounds, and the signal on top of them."""
    edges, background = spectrum.edges, spectrum.yields.background
    entries: Entries = []
    top = background
    for label, rates, colour in look.palette.backgrounds(spectrum.yields.backgrounds):
        # Each layer is painted over the one above it, and never beyond the total if a sample is negative.
        entries.append((ax.stairs(np.minimum(top, background), edges, fill=True, color=colour, linewidth=0), label))
        top = top - rates
    for label, rates, colour in look.palette.signals(spectrum.yields.signals, most=1) if look.stacked else ():
        top = background + look.stacked * rates
        if (top < background).any():  # A negative signal is cut out of the background, which stays in view.
            fill: dict[str, Any] = {"facecolor": "white", "edgecolor": colour, "alpha": 0.7, "linewidth": 1.2}
        else:
            fill = {"color": colour, "linewidth": 0}
        layer = ax.stairs(top, edges, baseline=background, fill=True, **fill)
        entries.insert(0, (layer, "Fitted signal" if look.fitted else _times(label, look.stacked)))
    return entries


def _draw_lines(ax: Axes, spectrum: Spectrum, look: Look, peak: float, log: bool) -> tuple[Entries, float]:
    """The overlaid signals, or else the stacked one if it needs enlarging. Returns the plot's new height too."""
    stacked = {name: look.stacked * rates for name, rates in spectrum.yields.signals.items()}
    entries: Entries = []
    for label, rates, colour in look.palette.signals(look.overlaid or stacked):
        small = not log and 0 < rates.max() < _VISIBLE * peak
        factor = 10 ** np.floor(np.log10(0.7 * peak / rates.max())) if small else 1.0
        if look.overlaid or small:
            line = ax.stairs(factor * rates, spectrum.edges, color=colour, linestyle="--", linewidth=2.2, zorder=2.5)
            entries.append((line, _line_label(label, factor, look)))
            peak = max(peak, factor * float(rates.max()))
    return entries, peak


def _line_label(name: str, factor: float, look: Look) -> str:
    if not look.overlaid:
        return _times(name, factor * look.stacked)
    return f"{name}, {MU} = {factor:g}" if look.plain_strength else _times(f"{name}, nominal", factor)


def _times(name: str, factor: float) -> str:
    return name if factor == 1 else f"{name} \N{MULTIPLICATION SIGN} {factor:g}"


def _log_helps(total: Floats, signal: Floats) -> bool:
    """Whether the bins that hold the signal, or most bins of a large sample, would lie flat on a linear axis."""
    if not (total > 0).any():
        return False
    peak, share = total.max(), np.abs(signal)
    if share.any() and np.average(total, weights=share) < 0.1 * peak:
        return True
    return bool(peak > 50 and np.quantile(total[total > 0], 0.3) < 0.02 * peak)


def _log_floor(total: Floats, signal: Floats, data: Floats | None, peak: float) -> float:
    """The foot of a logarithmic axis: below the lowest point and, within reason, the lowest bin."""
    lowest = max(float((total - signal)[total > signal].min(initial=total[total > 0].min())), 1e-3 * min(peak, 1.0))
    if data is not None and (data > 0).any():
        lowest = min(lowest, max(float(data[data > 0].min()), 1e-3))
    return 0.2 * lowest
