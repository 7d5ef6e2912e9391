"""The plots of a scan over one parameter: the limit with its bands, and the local p-value."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from fraccount.arrays import Floats, Ints
from fraccount.errors import InputError
from fraccount.plots.canvas import Captioned, legend_above, own_axes
from fraccount.plots.levels import BAND_COLOURS
from fraccount.plots.scan_plane import THEORY, contour, limit_map, significance_map
from fraccount.plots.text import axis_title, escape
from fraccount.results.scan import Scan, coordinates, is_logarithmic, is_text, limits, lower_ends, written

_MARKED = 60
_BANDS = "The bands hold 68% and 95% of the limits that are expected without signal."
_CAPTIONS = {
    "limit": "Upper limits on the signal strength at {cl}. Where one is below 1, the signal is excluded. " + _BANDS,
    "poi": "Upper limits on the parameter of interest at {cl}. " + _BANDS,
    "cross_section": "Upper limits on the cross section at {cl}. Below the theory, the signal is excluded. " + _BANDS,
    "p_value": "How often the background gives an excess as large as the observed one, for each point alone.",
    "contour": "The border of the region that is excluded at {cl}, and where it is expected without signal. "
    "The thin grey line is the end of the grid.",
    "map": "The upper limit at {cl} in colour, interpolated between the points.",
    "significance": "The significance of the excess, for each point alone.",
}


def figures(result: Scan) -> dict[str, Callable[..., object]]:
    """The plots that this scan has, by file stem."""

    def figure(plot: Callable[..., object], caption: str, **settings: bool) -> Captioned:
        return Captioned(partial(plot, result, **settings), _CAPTIONS[caption].format(cl=f"{100 * result.cl:.10g}% CL"))

    plots: dict[str, Callable[..., object]] = {}
    has_theory = result.points[0].cross_section is not None
    if len(result.axes) == 1 and limits(result.points):
        plots["limit"] = figure(limit_scan, "poi" if result.poi else "limit")
        if has_theory:
            plots["cross_section"] = figure(limit_scan, "cross_section", cross_section=True)
        plots["p_value"] = figure(p_value_scan, "p_value")
    elif result.surface is not None and len(result.surface.triangles):
        if not result.poi:
            plots["contour"] = figure(contour, "contour")
        plots["cross_section" if has_theory else "limit"] = figure(limit_map, "map")
        if any(point.p_value is not None for point in result.points):
            plots["p_value"] = figure(significance_map, "significance")
    return plots


def limit_scan(result: Scan, *, ax: Axes | None = None, cross_section: bool = False) -> Axes:
    """The limit on the signal strength, or on the cross section under its theory curve, against the parameter.

    Parameters
    ----------
    result
        The result of `scan` along one parameter.
    ax
        The axes to draw on; without them, a new figure's.
    cross_section
        Whether to show the cross section. The scan must have been given the theory's.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import fraccount
    >>> def model(mass):
    ...     return fraccount.Model([fraccount.Channel("sr", signal=[3e3 / mass], background=[2.0], data=[3])])
    >>> result = fraccount.scan(model, points={"mass": [200, 400, 800]})
    >>> fraccount.plot.limit_scan(result).get_xlabel()
    'mass'
    """
    if cross_section and result.points[0].cross_section is None:
        raise InputError("this scan has no cross sections; give --cross-section to scan")
    ax, x, order = _abscissa(result, ax)
    scale = _column(result, "cross_section")[order] if cross_section else np.ones_like(x)
    curves = {name: _finite(limit[order] * scale) for name, limit in limits(result.points).items()}
    shown: dict[str, Artist | tuple[Artist, ...]] = {}
    if "obs" in curves:
        shown["Observed"] = ax.plot(x, curves["obs"], "k-", marker=_marker(x), ms=5, zorder=5)[0]
    lower = _finite(lower_ends(result.points)[order] * scale)
    if (np.nan_to_num(lower) != 0).any():
        shown["Observed lower end"] = ax.plot(x, lower, "k:", marker="^" if _marker(x) else "", ms=6, zorder=5)[0]
    shown["Median expected"] = ax.plot(x, curves["exp0"], "k--", zorder=4)[0]
    for sigma, colour in enumerate(BAND_COLOURS, 1):
        low, high = curves[f"exp-{sigma}"], curves[f"exp+{sigma}"]
        band = ax.fill_between(x, low, high, color=colour, lw=0, zorder=2 - sigma / 2)
        shown[f"Expected \N{PLUS-MINUS SIGN}{sigma}\N{GREEK SMALL LETTER SIGMA}"] = band
    values = np.concatenate([*curves.values(), lower])
    if cross_section:
        line = ax.plot(x, scale, color=THEORY, zorder=3)[0]
        error = np.nan_to_num(_column(result, "cross_section_error")[order])
        band = ax.fill_between(x, scale - error, scale + error, color=THEORY, alpha=0.25, lw=0, zorder=3)
        shown["Theory"] = (band, line) if error.any() else line
        values = np.concatenate([values, scale])
        ax.set_ylabel(axis_title(result.title_of("cross_section")))
    elif result.poi:
        ax.set_ylabel(escape(result.poi))
    else:
        ax.axhline(1, color=THEORY, lw=1.5, zorder=3)
        ax.set_ylabel("Signal strength \N{GREEK SMALL LETTER MU}")
        if np.nanmin(values, initial=np.inf) < 30 and np.nanmax(values, initial=0) > 1 / 30:
            values = np.append(values, 1.0)
    floor = np.nanmin(values, initial=0.0)  # Only another parameter of interest can be negative.
    values = values[values > 0] if (values > 0).any() else np.ones(1)
    low, high = values.min(), values.max()
    if logarithmic := cross_section or (high > 12 * low and floor == 0):
        ax.set_yscale("log")
    title = f"{100 * result.cl:.10g}% CL {'unified intervals, upper ends' if result.has_intervals else 'upper limits'}"
    entries = [(artist, name) for name, artist in shown.items()]
    legend_above(ax, entries, low / 1.5 if logarithmic else 1.1 * floor, high, title=title, alignment="left")
    return ax


def p_value_scan(result: Scan, *, ax: Axes | None = None) -> Axes:
    """The local p-value against the parameter, with a line at each whole sigma.

    Parameters
    ----------
    result
        The result of `scan` along one parameter.
    ax
        The axes to draw on; without them, a new figure's.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import fraccount
    >>> def model(mass):
    ...     return fraccount.Model([fraccount.Channel("sr", signal=[3e3 / mass], background=[2.0], data=[3])])
    >>> result = fraccount.scan(model, points={"mass": [200, 400, 800]})
    >>> fraccount.plot.p_value_scan(result).get_xlabel()
    'mass'
    """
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
        raise InputError("this plot needs a scan along one parameter; take a slice with --at")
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
