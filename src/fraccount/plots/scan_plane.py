"""The plots of a scan over two parameters: the exclusion contours, and the local significance."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.tri import Triangulation

from fraccount.arrays import Floats
from fraccount.errors import InputError
from fraccount.plots.canvas import own_axes
from fraccount.plots.levels import BAND_COLOURS
from fraccount.plots.text import axis_title
from fraccount.results.scan import Scan, coordinates, is_logarithmic, limits, log_limit

THEORY = "#bd1f01"
_BAND = BAND_COLOURS[1]
_GRID = "#717581"


def contour(result: Scan, *, ax: Axes | None = None) -> Axes:
    """The observed and expected exclusion contours with the band, over the points of the scan."""
    ax, x, y = _plane(result, ax)
    heights = {name: np.nan_to_num(log_limit(limit)) for name, limit in limits(result.points).items()}
    contours = result.contours or {}
    shown: dict[str, Artist | tuple[Artist, ...]] = {}
    # The regions below 1 are nested, so a band is one region with the next one painted over it.
    for name, colour in (("exp-1", _BAND), ("exp+1", ax.get_facecolor())):
        _shade(result, ax, heights[name], color=colour, lw=0, antialiased=False, zorder=0.3)
    for name, style, width, colour in (("obs", "-", 2.8, THEORY), ("exp0", "--", 2.0, "black")):
        for line in contours.get(name, ()):
            ax.plot(*np.transpose(line), ls=style, lw=width, color=colour, zorder=4)
    solid, dashed = Line2D([], [], lw=2.8, color=THEORY), Line2D([], [], ls="--", color="black")
    if "obs" in heights:
        shown["Observed"] = solid
    shown["Expected \N{PLUS-MINUS SIGN}1\N{GREEK SMALL LETTER SIGMA}"] = (Patch(color=_BAND), dashed)
    failed = np.array([point.error is not None for point in result.points])
    excluded = heights.get("obs", heights["exp0"]) < 0
    size = float(np.clip(55 / np.sqrt(len(x)), 1.0, 5.0))
    kinds = (
        ("Excluded point" if "obs" in heights else "Expected to be excluded", excluded, "o", _GRID),
        ("Other point", ~excluded & ~failed, "o", "none"),
        ("Failed point", failed, "x", _GRID),
    )
    for label, chosen, marker, face in kinds:
        if chosen.any():
            shown[label] = ax.plot(x[chosen], y[chosen], marker, ms=size, mec=_GRID, mfc=face, mew=0.8, zorder=2)[0]
    _leave_room(ax, y, 0.36 if len(shown) <= 4 else 0.52)
    title = f"Exclusion at {100 * result.cl:.10g}% CL"
    ax.legend(shown.values(), shown, title=title, loc="upper left", ncols=2, alignment="left")
    return ax


def significance_map(result: Scan, *, ax: Axes | None = None) -> Axes:
    """The local significance at each point. A deficit is negative."""
    ax, x, y = _plane(result, ax)
    z = np.clip(np.array([point.z for point in result.points], dtype=float), -40, 40)
    size = float(np.clip(2e4 / len(x), 4, 150))
    top = max(3.0, np.nanmax(z))
    dots = ax.scatter(x, y, c=z, s=size, cmap="RdBu_r", vmin=-top, vmax=top, edgecolors=_GRID, linewidths=0.5)
    ax.figure.colorbar(dots, ax=ax, label="Local significance [\N{GREEK SMALL LETTER SIGMA}]", pad=0.02)
    return ax


def _plane(result: Scan, ax: Axes | None) -> tuple[Axes, Floats, Floats]:
    """Set up both axes, and return them with the points' places."""
    if result.triangles is None or not len(result.triangles):
        raise InputError("this plot needs points that span a plane of two parameters; take a slice with `at`")
    ax = own_axes(ax)
    x, y = (coordinates(result.points, name) for name in result.axes)
    xlabel, ylabel = (axis_title(result.title_of(name)) for name in result.axes)
    xscale, yscale = ("log" if is_logarithmic(values) else "linear" for values in (x, y))
    ax.set(xlabel=xlabel, ylabel=ylabel, xscale=xscale, yscale=yscale)
    ax.margins(0.03)
    return ax, x, y


def _shade(result: Scan, ax: Axes, heights: Floats, **style: object) -> None:
    """Fill the region where the heights, interpolated as for the contours, are below 0."""
    if heights.min() >= 0:
        return
    places = np.column_stack([coordinates(result.points, name) for name in result.axes])
    scaled = ax.transScale.transform(places)
    mesh = Triangulation(scaled[:, 0], scaled[:, 1], result.triangles)
    (path,) = Figure().add_subplot().tricontourf(mesh, heights, levels=[heights.min() - 1, 0]).get_paths()
    if len(np.asarray(path.vertices)):
        outline = Path(ax.transScale.inverted().transform(path.vertices), path.codes)
        ax.add_artist(PathPatch(outline, **style))


def _leave_room(ax: Axes, y: Floats, share: float) -> None:
    """Extend the vertical axis by this share of the points' range, for the legend."""
    low, high = y.min(), y.max()
    if ax.get_yscale() == "log":
        ax.set_ylim(low / (high / low) ** 0.03, high * (high / low) ** share)
    else:
        ax.set_ylim(low - 0.03 * (high - low), high + share * (high - low))
