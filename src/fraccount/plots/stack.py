"""A stack of samples with the data, above its ratio to the background and its weights."""

from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator, NullLocator
from scipy.special import gammaincinv, ndtr

from fraccount.arrays import Floats, Mask
from fraccount.plots.canvas import legend_above, name_ticks, set_height, split
from fraccount.plots.spectrum import Spectrum
from fraccount.plots.styles import COLOURS
from fraccount.plots.text import axis_title, escape
from fraccount.results.run import Run

SIGNAL_COLOUR = "#bd1f01"
_OTHER_COLOUR = "#d4d4d8"
_MOST_SAMPLES = 8
_BAND: dict[str, Any] = {"facecolor": "none", "edgecolor": "#444444", "hatch": "////", "linewidth": 0, "zorder": 2}
Entries = list[tuple[Any, str]]


def draw_stack(ax: Axes, result: Run, spectrum: Spectrum, *, title: str, log: bool | None) -> None:
    """Draw the stack on `ax`, which gives up its lower part to the panels that have something to show."""
    edges, yields, mu = spectrum.edges, spectrum.yields, result.statistic.mu
    zeros = np.zeros(len(edges) - 1)
    background, signal = sum(yields.backgrounds.values(), zeros), mu * sum(yields.signals.values(), zeros)
    data = None if yields.data is None or np.isnan(yields.data).all() else yields.data
    with_ratio = bool((background > 0).any())
    heights = [3.4, *[1.0] * (with_ratio + bool(spectrum.weights))]
    set_height(ax, 0.62 + 0.15 * (len(heights) - 1))
    panels = split(ax, heights)

    total = background + signal
    log = _log_helps(total, signal) if log is None else log and bool((total > 0).any())
    entries, peak = _draw_rates(ax, result, spectrum, background, signal, log)
    if data is not None:
        errors = poisson_errors(data)
        injected = result.method.get("inject")
        label = "Data" if injected is None else f"Injected, \N{GREEK SMALL LETTER MU} = {injected:g}"
        entries.insert(0, (_draw_points(ax, edges, data, errors, empty=(total > 0) & (not log)), label))
        peak = max(peak, float(np.where(data > 0, data + errors[1], 0).max()))
    if yields.data is not None and np.isnan(yields.data).any():
        hidden = np.isnan(yields.data).astype(np.float64)
        shade: dict[str, Any] = {"fill": True, "color": "black", "alpha": 0.07, "linewidth": 0, "zorder": 0}
        entries.append((ax.stairs(hidden, edges, transform=ax.get_xaxis_transform(), **shade), "Blind"))
    if log:
        ax.set_yscale("log")
    ax.set_ylabel(axis_title(spectrum.y_title))
    ax.set_title(escape(title, 60), loc="right")
    low = _log_floor(total, signal, data, peak) if log else 0.0
    legend_above(ax, entries, low, peak if peak > low else 1.0)

    if with_ratio:
        _draw_ratio(panels[1], spectrum, background, signal, data, fitted=result.method.get("systematics") == "profile")
    if spectrum.weights:
        _draw_weights(panels[-1], spectrum)
    _dress_x_axes(panels, spectrum)


def poisson_errors(counts: Floats) -> Floats:
    """The distances from each count down and up to the ends of its central 68% (Garwood) interval."""
    known = np.nan_to_num(counts)
    low = np.where(known > 0, gammaincinv(np.maximum(known, 1e-300), ndtr(-1.0)), 0.0)
    return np.maximum([known - low, gammaincinv(known + 1, ndtr(1.0)) - known], 0.0)


def _sample_colours(result: Run) -> dict[str, str]:
    """A colour for each of the largest backgrounds, the same in every plot of the run."""
    share: dict[str, float] = {}
    for yields in result.yields:
        sums = {name: abs(float(rates.sum())) for name, rates in yields.backgrounds.items()}
        whole = sum(sums.values()) or 1.0
        for name, events in sums.items():
            share[name] = share.get(name, 0.0) + events / whole
    cycle = map(to_hex, matplotlib.rcParams["axes.prop_cycle"].by_key().get("color", ()))
    palette = [colour for colour in dict.fromkeys([*cycle, *COLOURS]) if not _is_reserved(colour)]
    ranked = sorted(share, key=lambda name: -share[name])
    return dict(zip(ranked, palette, strict=False))


def _is_reserved(colour: str) -> bool:
    """Black is the data's, and red the signal's."""
    red, green, blue = (int(colour[i : i + 2], 16) for i in (1, 3, 5))
    return max(red, green, blue) < 70 or (red > 170 and green < 110 and blue < 70)


def _layers(result: Run, samples: dict[str, Floats]) -> list[tuple[str, Floats, str]]:
    """Name, rates and colour of each layer, largest first. Past a few, the smallest samples become one layer."""
    colours = _sample_colours(result)
    ranked = sorted((name for name in samples if samples[name].any()), key=lambda name: -abs(samples[name].sum()))
    spare = [colour for colour in COLOURS[::-1] if colour not in {colours.get(name) for name in ranked[:_MOST_SAMPLES]}]
    named = ranked if len(ranked) <= _MOST_SAMPLES else ranked[: _MOST_SAMPLES - 1]
    layers = [(escape(name, 30), samples[name], colours.get(name) or spare.pop()) for name in named]
    if rest := ranked[len(named) :]:
        layers.append((f"{len(rest)} others", np.sum([samples[name] for name in rest], axis=0), _OTHER_COLOUR))
    return layers


def _draw_rates(
    ax: Axes, result: Run, spectrum: Spectrum, background: Floats, signal: Floats, log: bool
) -> tuple[Entries, float]:
    """The backgrounds, their error band and the signal on top. Returns the legend's entries and the height."""
    edges, yields, mu = spectrum.edges, spectrum.yields, result.statistic.mu
    entries: Entries = []
    top = background
    for name, rates, colour in _layers(result, yields.backgrounds):
        # Each layer is painted over the one above it, and never beyond the total if a sample is negative.
        entries.append((ax.stairs(np.minimum(top, background), edges, fill=True, color=colour, linewidth=0), name))
        top = top - rates
    peak = float((background + np.maximum(signal, yields.background_error)).max())
    if signal.any():
        name = escape(next(iter(yields.signals)), 30) if len(yields.signals) == 1 else "Signal"
        layer = ax.stairs(background + signal, edges, baseline=background, fill=True, color=SIGNAL_COLOUR, linewidth=0)
        entries.insert(0, (layer, _times(name, mu)))
        if not log and 0 < signal.max() < 0.04 * peak:
            factor = 10 ** np.floor(np.log10(0.7 * peak / signal.max()))
            line = ax.stairs(factor * signal, edges, color=SIGNAL_COLOUR, linestyle="--", linewidth=2, zorder=2.5)
            entries.insert(1, (line, _times(name, mu * factor)))
    if yields.background_error.any():
        error = yields.background_error
        entries.append(
            (ax.stairs(background + error, edges, baseline=background - error, fill=True, **_BAND), "Bkg. error")
        )
    return entries or [(ax.stairs(background, edges, color=_OTHER_COLOUR), "Nothing expected")], peak


def _times(name: str, factor: float) -> str:
    return name if factor == 1 else f"{name} \N{MULTIPLICATION SIGN} {factor:g}"


def _draw_points(ax: Axes, edges: Floats, values: Floats, errors: Floats, *, empty: Mask) -> Any:
    """A bin without events is shown where it is marked in `empty`, as a small point without a bar."""
    size = 5.5 if len(values) <= 60 else 3.0
    centres = (edges[1:] + edges[:-1]) / 2
    look: dict[str, Any] = {"color": "black", "zorder": 3}
    zeros = centres[empty & (values == 0)]
    ax.plot(zeros, 0 * zeros, "o", markersize=0.65 * size, clip_on=False, **look)
    shown = np.where(values > 0, values, np.nan)
    return ax.errorbar(centres, shown, errors, fmt="o", markersize=size, linewidth=size / 4.5, **look)


def _draw_ratio(
    ax: Axes, spectrum: Spectrum, background: Floats, signal: Floats, data: Floats | None, *, fitted: bool
) -> None:
    edges = spectrum.edges
    inverse = np.divide(1.0, background, out=np.full(len(background), np.nan), where=background > 1e-100)
    error = np.nan_to_num(spectrum.yields.background_error * inverse)
    ax.axhline(1.0, color="#444444", linewidth=1)
    if error.any():
        ax.stairs(1 + error, edges, baseline=1 - error, fill=True, **_BAND)
    excess = np.nan_to_num(signal * inverse)
    if signal.any():
        ax.stairs(1 + excess, edges, baseline=None, color=SIGNAL_COLOUR, linewidth=1.6)
    reach = max(float(np.quantile(error, 0.9)), float(np.abs(excess).max()))
    ratio = np.full(len(background), np.nan) if data is None else data * inverse
    if data is not None and np.isfinite(ratio).any():
        spans = np.abs(ratio - 1) + poisson_errors(data)[0] * inverse
        reach = max(reach, float(np.nanquantile(spans, 0.9)))
    reach = min(1.25 * reach, 3.4) or 0.5
    low, high = max(1 - reach, 0.0), 1 + reach
    if data is not None:
        errors = poisson_errors(data) * np.nan_to_num(inverse)
        _draw_points(ax, edges, ratio, errors, empty=np.full(len(ratio), low == 0))
    ax.set_ylim(low, high)
    centres = (edges[1:] + edges[:-1]) / 2
    for outside, place, marker in ((ratio > high, 0.92, "^"), (ratio < low, 0.08, "v")):
        places = np.full(outside.sum(), place)
        ax.plot(centres[outside], places, marker, color="black", markersize=5, transform=ax.get_xaxis_transform())
    _dress_panel(ax, "Ratio to\npre-fit bkg." if fitted else "Ratio to\nbkg.")


def _draw_weights(ax: Axes, spectrum: Spectrum) -> None:
    looks: list[dict[str, Any]] = [{"color": "#1f4e8c"}, {"color": "#e76300", "linestyle": "--"}]
    for (name, (edges, weights)), look in zip(spectrum.weights.items(), looks, strict=False):
        ax.stairs(weights, edges, baseline=None, label=name, linewidth=1.8, **look)
    edges, weights = next(iter(spectrum.weights.values()))
    ax.stairs(weights, edges, fill=True, color="#1f4e8c", alpha=0.15, linewidth=0)
    every = np.concatenate([weights for _, weights in spectrum.weights.values()])
    low, high = min(float(every.min()), 0.0), max(float(every.max()), 0.0)
    span = high - low or 1.0
    several = len(spectrum.weights) > 1
    ax.set_ylim(1.15 * low, low + span * (1.7 if several else 1.2))
    if several:
        ax.legend(loc="upper right", ncols=2, frameon=False, fontsize="x-small", borderpad=0.2, borderaxespad=0.5)
    _dress_panel(ax, "Weight")


def _dress_panel(ax: Axes, title: str) -> None:
    ax.set_ylabel(title, loc="center", fontsize="medium")
    ax.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    ax.yaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_formatter("{x:.10g}")  # A common power of ten would run into the panel above.


def _dress_x_axes(panels: Sequence[Axes], spectrum: Spectrum) -> None:
    edges, lowest = spectrum.edges, panels[-1]
    for panel in panels[:-1]:
        panel.sharex(lowest)
        panel.tick_params(labelbottom=False)
    lowest.set_xlim(edges[0], edges[-1])
    lowest.set_xlabel(axis_title(spectrum.x_title))
    if spectrum.names is not None and len(spectrum.names) <= 50:
        name_ticks(lowest, list((edges[1:] + edges[:-1]) / 2), [escape(name, 32) for name in spectrum.names])
        lowest.xaxis.set_minor_locator(NullLocator())
    elif spectrum.x_title == "bin":
        lowest.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        lowest.xaxis.set_minor_locator(NullLocator())
    if spectrum.flow:
        for panel in panels:
            for edge in (edges[1], edges[-2]):
                panel.axvline(edge, color="#444444", linestyle=":", linewidth=1)
    lowest.figure.align_ylabels(panels)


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
