"""The plots of a scan over two parameters: the exclusion contours, a map of the limits, and the local significance."""

import math
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
from matplotlib.tri import Triangulation

from fraccount.arrays import Floats
from fraccount.errors import InputError
from fraccount.plots.canvas import own_axes
from fraccount.plots.levels import BAND_COLOURS
from fraccount.plots.scan_frame import GREY, Entries, Flanked, draw_boundary, finish, widened
from fraccount.plots.text import axis_title
from fraccount.results.scan import THEORY_CURVES, Scan, Surface, coordinates, is_logarithmic, limits

THEORY = "#bd1f01"
_BAND = BAND_COLOURS[1]
_ONE_SIGMA = "\N{PLUS-MINUS SIGN}1\N{GREEK SMALL LETTER SIGMA}"
_MOST_OPEN_MARKS = 400
"""In a denser grid, the marks are too small to tell an open one from a filled one."""
_MAP_LEVELS = 60
_MAP_COLOURS = ListedColormap(0.35 + 0.65 * colormaps["turbo"](np.linspace(0.08, 0.8, 256))[:, :3])
"""Many hues, for limits that span decades; and pale ones, on which black and red lines stand out."""


def contour(result: Scan, *, ax: Axes | None = None, points: bool = True) -> Axes:
    """The observed exclusion contour with the theory's lines, and the expected one with its band.

    Parameters
    ----------
    result
        The result of `scan` over two parameters.
    ax
        The axes to draw on; without them, a new figure's.
    points
        Whether the points of the scan are marked, filled where they are excluded.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import fraccount
    >>> def model(m1, m2):
    ...     return fraccount.Model([fraccount.Channel("sr", signal=[3e3 / (m1 + m2)], background=[2.0], data=[3])])
    >>> result = fraccount.scan(model, points={"m1": [200, 400, 600], "m2": [100, 200]})
    >>> fraccount.plot.contour(result).get_xlabel()
    'm1'
    """
    if result.poi:
        raise InputError(f"limits on {result.poi!r} give no exclusion contour; draw them with limit_map")
    ax, surface = _plane(result, ax)
    heights, shown = surface.heights, Entries()
    # The regions below 1 are nested, so a band is one region with the next one painted over it.
    for name, colour in (("exp-1", _BAND), ("exp+1", ax.get_facecolor())):
        _shade(ax, surface, heights[name], color=colour, lw=0, antialiased=False, zorder=0.3)
    if "obs" in heights:
        shown.update(_observed(ax, result, THEORY))
    expected = _curve(ax, result, "exp0", ls="--", lw=2.0, color="black")
    shown[f"Expected {_ONE_SIGMA}$_{{exp}}$"] = (Patch(color=_BAND), expected)
    ax.add_collection(LineCollection(list(surface.places[surface.outline]), color=GREY, lw=0.5, zorder=1))
    finish(ax, result, shown | (_points(ax, result) if points else {}))
    return ax


def limit_map(result: Scan, *, ax: Axes | None = None) -> Axes:
    """The upper limit in colour, under the exclusion contours: on the cross section, or else on the signal strength.

    Parameters
    ----------
    result
        The result of `scan` over two parameters. Without data, the median expected limit is shown.
    ax
        The axes to draw on; without them, a new figure's.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import fraccount
    >>> def model(m1, m2):
    ...     return fraccount.Model([fraccount.Channel("sr", signal=[3e3 / (m1 + m2)], background=[2.0], data=[3])])
    >>> result = fraccount.scan(model, points={"m1": [200, 400, 600], "m2": [100, 200]})
    >>> fraccount.plot.limit_map(result).get_xlabel()
    'm1'
    """
    ax, surface = _plane(result, ax)
    curves, has_theory = limits(result.points), result.points[0].cross_section is not None
    values = curves.get("obs", curves["exp0"]) * [point.cross_section or 1.0 for point in result.points]
    with np.errstate(divide="ignore", invalid="ignore"):
        heights = (np.log(values)[surface.corners] * surface.weights).sum(axis=1)
    known = np.isfinite(heights)
    if len(triangles := surface.triangles[known[surface.triangles].all(axis=1)]):
        low, high = heights[known].min() - 0.01, heights[known].max() + 0.01
        levels, norm = np.exp(np.linspace(low, high, _MAP_LEVELS)), LogNorm(math.exp(low), math.exp(high))
        mesh = Triangulation(surface.places[:, 0], surface.places[:, 1], triangles)
        colours = ax.tricontourf(mesh, np.exp(np.where(known, heights, low)), levels, norm=norm, cmap=_MAP_COLOURS)
        colours.set_edgecolor("face")  # Otherwise PDF viewers show hairlines between the levels.
        what = result.title_of("cross_section") if has_theory else result.poi or "Signal strength #mu"
        kind = "upper limit" if "obs" in curves else "expected limit"
        bar = ax.figure.colorbar(ScalarMappable(norm, _MAP_COLOURS), ax=ax, pad=0.02)
        if high - low < math.log(1000):  # Whole powers of ten would be too few.
            bar.set_ticks(LogLocator(subs=(1, 2, 5)) if high - low > math.log(5) else MaxNLocator(5))
            bar.ax.yaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
        bar.set_label(f"{axis_title(what)}, {kind}")
    if result.poi:
        for boundary in result.boundaries:
            draw_boundary(ax, result, boundary)
        return ax
    shown = _observed(ax, result, "black") if "obs" in curves else {}
    sides = [_curve(ax, result, name, ls="--", lw=1.0, color=THEORY) for name in ("exp-1", "exp+1")]
    shown[f"Expected {_ONE_SIGMA}$_{{exp}}$"] = Flanked(
        _curve(ax, result, "exp0", ls="--", lw=2.4, color=THEORY), sides[0]
    )
    finish(ax, result, shown)
    return ax


def significance_map(result: Scan, *, ax: Axes | None = None) -> Axes:
    """The local significance at each point. A deficit is negative.

    Parameters
    ----------
    result
        The result of `scan` over two parameters, with data.
    ax
        The axes to draw on; without them, a new figure's.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import fraccount
    >>> def model(m1, m2):
    ...     return fraccount.Model([fraccount.Channel("sr", signal=[3e3 / (m1 + m2)], background=[2.0], data=[3])])
    >>> result = fraccount.scan(model, points={"m1": [200, 400, 600], "m2": [100, 200]})
    >>> fraccount.plot.significance_map(result).get_xlabel()
    'm1'
    """
    ax, _ = _plane(result, ax)
    x, y = (coordinates(result.points, name) for name in result.axes)
    z = np.clip(np.array([point.z for point in result.points], dtype=float), -40, 40)
    size = float(np.clip(1e4 / len(x), 4, 150))
    top = np.nanmax(z, initial=3.0)
    dots = ax.scatter(x, y, c=z, s=size, cmap="RdBu_r", vmin=-top, vmax=top, edgecolors=GREY, linewidths=0.5)
    ax.figure.colorbar(dots, ax=ax, label="Local significance [\N{GREEK SMALL LETTER SIGMA}]", pad=0.02)
    for boundary in result.boundaries:
        draw_boundary(ax, result, boundary)
    return ax


def _plane(result: Scan, ax: Axes | None) -> tuple[Axes, Surface]:
    """Set up both axes around the points."""
    if result.surface is None or not len(result.surface.triangles):
        raise InputError("this plot needs points that span a plane of two parameters; take a slice with --at")
    ax = own_axes(ax)
    for letter, name in zip("xy", result.axes, strict=True):
        values = coordinates(result.points, name)
        scale = "log" if is_logarithmic(values) else "linear"
        ax.set(**{f"{letter}label": axis_title(result.title_of(name)), f"{letter}scale": scale})
        ax.set(**{f"{letter}lim": widened(values.min(), values.max(), scale, 0.03, 0.03)})
    return ax, result.surface


def _curve(ax: Axes, result: Scan, name: str, **style: Any) -> Line2D:
    """Draw all parts of a contour. Returns its sample for the legend."""
    for line in (result.contours or {}).get(name, ()):
        ax.plot(*np.transpose(line), zorder=4, **style)
    return Line2D([], [], **style)


def _observed(ax: Axes, result: Scan, colour: str) -> Entries:
    line = _curve(ax, result, "obs", lw=2.8, color=colour)
    sides = [_curve(ax, result, n, ls=":", lw=1.4, color=colour) for n in THEORY_CURVES if n in (result.contours or ())]
    return {f"Observed {_ONE_SIGMA}$_{{theory}}$": Flanked(line, sides[0])} if sides else {"Observed": line}


def _points(ax: Axes, result: Scan) -> Entries:
    x, y = (coordinates(result.points, name) for name in result.axes)
    curves = limits(result.points)
    failed = np.array([point.error is not None for point in result.points])
    excluded = curves.get("obs", curves["exp0"]) < 1
    style: dict[str, Any] = {"ms": float(np.clip(45 / np.sqrt(len(x)), 1.0, 5.0)), "mec": GREY, "mew": 0.8}
    kinds = (
        ("Excluded point" if "obs" in curves else "Expected to be excluded", excluded, "o", GREY),
        ("Other point", ~excluded & ~failed & (len(x) <= _MOST_OPEN_MARKS), "o", "white"),
        ("Failed point", failed, "x", GREY),
    )
    return {
        label: ax.plot(x[chosen], y[chosen], marker, mfc=face, zorder=2, **style)[0]
        for label, chosen, marker, face in kinds
        if chosen.any()
    }


def _shade(ax: Axes, surface: Surface, heights: Floats, **style: object) -> None:
    """Fill the region where the heights are below 0."""
    if heights.min() >= 0:
        return
    scaled = ax.transScale.transform(surface.places)
    mesh = Triangulation(scaled[:, 0], scaled[:, 1], surface.triangles)
    (path,) = Figure().add_subplot().tricontourf(mesh, heights, levels=[heights.min() - 1, 0]).get_paths()
    if len(np.asarray(path.vertices)):
        outline = Path(ax.transScale.inverted().transform(path.vertices), path.codes)
        ax.add_artist(PathPatch(outline, **style))
