"""The plots of a scan over one parameter: the limit with its bands, and the local p-value."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from fraccount.arrays import Floats, Ints
from fraccount.errors import InputError
from fraccount.plots.canvas import legend_above, own_axes
from fraccount.plots.levels import BAND_COLOURS
from fraccount.plots.scan_plane import THEORY, contour, limit_map, significance_map
from fraccount.plots.text import axis_title, escape
from fraccount.results.scan import Scan, coordinates, is_logarithmic, is_text, limits, written

_MARKED = 60


def figures(result: Scan) -> dict[str, Callable[..., object]]:
    """The plots that this scan has, by file stem."""
    plots: dict[str, Callable[..., object]] = {}
    observed = any(point.p_value is not None for point in result.points)
    if len(result.axes) == 1 and limits(result.points):
        plots["limit"] = limit_scan
        if any(point.cross_section is not None for point in result.points):
            plots["cross_section"] = partial(limit_scan, cross_section=True)
        plots["p_value"] = p_value_scan
    elif result.surface is not None and len(result.surface.triangles):
        plots["contour"] = contour
        plots["limit" if result.points[0].cross_section is None else "cross_section"] = limit_map
        if observed:
            plots["p_value"] = significance_map
    return {stem: partial(plot, result) for stem, plot in plots.items()}


def limit_scan(result: Scan, *, ax: Axes | None = None, cross_section: bool = False) -> Axes:
    """The limit on the signal strength, or on the cross section under its theory curve, against the parameter."""
    if cross_section and result.points[0].cross_section is None:
        raise InputError("this scan has no cross sections; give `cross_section` to scan")
    ax, x, order = _abscissa(result, ax)
    scale = _column(result, "cross_section")[order] if cross_section else np.ones_like(x)
    curves = {name: _finite(limit[order] * scale) for name, limit in limits(result.points).items()}
    shown: dict[str, Artist | tuple[Artist, ...]] = {}
    if "obs" in curves:
        shown["Observed"] = ax.plot(x, curves["obs"], "k-", marker=_marker(x), ms=5, zorder=5)[0]
    shown["Median expected"] = ax.plot(x, curves["exp0"], "k--", zorder=4)[0]
    for sigma, colour in enumerate(BAND_COLOURS, 1):
        low, high = curves[f"exp-{sigma}"], curves[f"exp+{sigma}"]
        band = ax.fill_between(x, low, high, color=colour, lw=0, zorder=2 - sigma / 2)
        shown[f"Expected \N{PLUS-MINUS SIGN}{sigma}\N{GREEK SMALL LETTER SIGMA}"] = band
    values = np.concatenate(list(curves.values()))
    if cross_section:
        line = ax.plot(x, scale, color=THEORY, zorder=3)[0]
        error = np.nan_to_num(_column(result, "cross_section_error")[order])
        band = ax.fill_between(x, scale - error, scale + error, color=THEORY, alpha=0.25, lw=0, zorder=3)
        shown["Theory"] = (band, line) if error.any() else line
        values = np.concatenate([values, scale])
        ax.set_ylabel(axis_title(result.title_of("cross_section")))
    else:
        ax.axhline(1, color=THEORY, lw=1.5, zorder=3)
        ax.set_ylabel("Signal strength \N{GREEK SMALL LETTER MU}")
        if np.nanmin(values, initial=np.inf) < 30 and np.nanmax(values, initial=0) > 1 / 30:
            values = np.append(values, 1.0)
    values = values[values > 0] if (values > 0).any() else np.ones(1)
    low, high = values.min(), values.max()
    if logarithmic := cross_section or high > 12 * low:
        ax.set_yscale("log")
    title, entries = f"{100 * result.cl:.10g}% CL upper limits", [(artist, name) for name, artist in shown.items()]
    legend_above(ax, entries, low / 1.5 if logarithmic else 0.0, high, title=title, alignment="left")
    return ax


def p_value_scan(result: Scan, *, ax: Axes | None = None) -> Axes:
    """The local p-value against the parameter, with a line at each whole sigma."""
    ax, x, order = _abscissa(result, ax)
    observed, expected = (_column(result, name)[order] for name in ("p_value", "expected_p_value"))
    has_data = not np.isnan(observed).all()
    if has_data:
        ax.plot(x, observed, "k-", marker=_marker(x), ms=5, label="Observed", zorder=5)
    ax.plot(x, expected, "--", color="#3f90da", label="Expected with a signal at that point", zorder=4)
    # The observed curve sets the range; a far smaller expected p-value may leave the frame.
    least = min(np.nanmin(observed, initial=1e-3), max(np.nanmin(expected, initial=1), 1e-7 if has_data else 1e-23))
    bottom = max(least, 1e-230) ** 1.3 / 3
    ax.set(yscale="log", ylim=(bottom, 1.5), ylabel="Local p-value")
    last = math.inf
    for z in range(1, 38):
        if bottom < _tail(z) < last * bottom**0.045:
            last = _tail(z)
            ax.axhline(last, color=THEORY, lw=0.8, ls=":", zorder=1)
            text = f" {z}\N{GREEK SMALL LETTER SIGMA}"
            ax.text(1, last, text, transform=ax.get_yaxis_transform(), color=THEORY, va="center", size=13)
    title = None
    if (found := result.look_elsewhere) and result.global_p_value is not None:
        sign = {"toys": "=", "upcrossings": "\N{ALMOST EQUAL TO}", "bound": "\N{LESS-THAN OR EQUAL TO}"}[found.method]
        z_text = f" ({found.z:.1f}\N{GREEK SMALL LETTER SIGMA})" if 0 < found.z < math.inf else ""
        title = f"Global p {sign} {result.global_p_value:.2g}{z_text}"
    ax.legend(title=title, loc="lower right", alignment="left", frameon=True, edgecolor="none", framealpha=0.9)
    return ax


def _abscissa(result: Scan, ax: Axes | None) -> tuple[Axes, Floats, Ints]:
    """Set up the horizontal axis. Returns the axes, its ascending values, and the order of the points on it."""
    if len(result.axes) != 1:
        raise InputError("this plot needs a scan along one parameter; take a slice with `at`")
    ax, (name,) = own_axes(ax), result.axes
    values = coordinates(result.points, name)
    order = np.argsort(values)
    ax.set_xlabel(axis_title(result.title_of(name)))
    if is_text(result.points, name):
        labels = [escape(written(result.points[index].parameters[name]), 24) for index in order]
        ax.set_xticks(values[order], labels, rotation=45, ha="right")
        ax.tick_params("x", which="minor", bottom=False, top=False)
    else:
        ax.set(xscale="log" if is_logarithmic(values) else "linear", xlim=(values.min(), values.max()))
    return ax, values[order], order


def _column(result: Scan, name: str) -> Floats:
    return np.array([getattr(point, name) for point in result.points], dtype=float)


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, np.nan)


def _marker(x: Floats) -> str:
    return "o" if len(x) <= _MARKED else ""


def _tail(z: float) -> float:
    return math.erfc(z / math.sqrt(2)) / 2
