"""What surrounds the contours of a scan over two parameters: the legend, and the kinematic boundaries."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.legend_handler import HandlerBase
from matplotlib.lines import Line2D

from fraccount.arrays import Floats
from fraccount.plots.text import axis_title
from fraccount.results.scan import Boundary, Scan, coordinates

GREY = "#717581"
_LABEL_TOP, _LABEL_HEIGHT = 0.9, 0.06
"""A boundary's label ends below this share of the frame, and stands so high above its line."""


@dataclass(frozen=True)
class Flanked:
    """A legend's sample of a line between two thinner ones."""

    middle: Line2D
    side: Line2D


Entries = dict[str, Any]
"""The samples of a legend by their labels."""


class _FlankedHandler(HandlerBase):
    def create_artists(self, legend: Any, orig_handle: Any, *box: Any) -> list[Artist]:
        left, bottom, width, height, _, transform = box
        lines: list[Artist] = []
        for sample, level in ((orig_handle.middle, 0.5), (orig_handle.side, 0.0), (orig_handle.side, 1.0)):
            line = Line2D([-left, width - left], [level * height - bottom] * 2)
            line.update_from(sample)
            line.set_transform(transform)
            lines.append(line)
        return lines


def widened(low: float, high: float, scale: str, below: float, above: float) -> tuple[float, float]:
    """A range with these shares of it added at its ends."""
    if scale == "log":
        return low / (high / low) ** below, high * (high / low) ** above
    return low - below * (high - low), high + above * (high - low)


def finish(ax: Axes, result: Scan, shown: Entries) -> None:
    """Add the legend, raise the top of the frame until it covers nothing, and then draw the boundaries."""
    assert result.surface is not None
    handlers: Mapping[Any, Any] = {Flanked: _FlankedHandler()}
    title = f"Exclusion at {100 * result.cl:.10g}% CL"
    settings: dict[str, Any]
    best: tuple[float, dict[str, Any]] = (math.inf, {})
    to_frame = ax.transAxes.inverted()
    x, y = _occupied(ax, result, result.surface.places).T
    for place, columns in (("upper left", 1), ("upper right", 1), ("upper left", 2)):
        settings = {"loc": place, "ncols": columns, "title": title, "alignment": "left", "handler_map": handlers}
        legend = ax.legend(shown.values(), shown, labelspacing=0.35, **settings)
        (left, bottom), (right, _) = to_frame.transform(legend.get_window_extent())
        stretch = max(1.0, y[(x > left) & (x < right)].max(initial=0) / max(bottom - 0.01, 0.3))
        best = min(best, (stretch if right < 1 else math.inf, settings), key=lambda pair: pair[0])
    stretch, settings = best if best[1] else (1.0, settings)
    legend = ax.legend(shown.values(), shown, labelspacing=0.35, **settings)
    legend.set(frame_on=True)
    legend.get_frame().set(edgecolor="none", facecolor=ax.get_facecolor(), alpha=1.0)
    ax.set_ylim(widened(*ax.get_ylim(), ax.get_yscale(), 0, stretch - 1))
    for boundary in result.boundaries:
        draw_boundary(ax, result, boundary)


def _occupied(ax: Axes, result: Scan, places: Floats) -> Floats:
    """What a legend must not cover, in shares of the frame: the grid, and the boundaries with room for a label."""
    to_frame = ax.transData + ax.transAxes.inverted()
    lines = [to_frame.transform(line) for boundary in result.boundaries for line in boundary.lines]
    labels = [line[(line[:, 1] < _LABEL_TOP)] + (0, _LABEL_HEIGHT) for line in lines]
    return np.vstack([to_frame.transform(places), *labels])


def draw_boundary(ax: Axes, result: Scan, boundary: Boundary) -> None:
    """A dashed line, with its label along it on the side that has fewer points."""
    to_frame = ax.transData + ax.transAxes.inverted()
    places = to_frame.transform(np.column_stack([coordinates(result.points, name) for name in result.axes]))
    visible = np.empty((0, 2))
    for line in map(np.array, boundary.lines):
        below_top = to_frame.transform(line)[:, 1] < places[:, 1].max() + _LABEL_HEIGHT / 2  # Above is the legend.
        ax.plot(*np.where(below_top, line.T, np.nan), ls="-.", lw=1.0, color=GREY, zorder=3)
        inside = ((to_frame.transform(line) > 0) & (to_frame.transform(line) < places.max(axis=0))).all(axis=1)
        visible = max(visible, line[inside], key=len)
    if len(visible) < 3 or not boundary.label:
        return
    pixels = ax.transData.transform(visible)
    travelled = np.append(0, np.cumsum(np.hypot(*np.diff(pixels, axis=0).T)))
    before, middle, after = np.searchsorted(travelled, travelled[-1] * np.array([0.25, 0.4, 0.55]))
    along = (pixels[after] - pixels[before]) * (1 if pixels[after, 0] >= pixels[before, 0] else -1)
    angle = math.atan2(along[1], along[0])
    normal = np.array([-math.sin(angle), math.cos(angle)])
    side = -1 if np.median((ax.transAxes.transform(places) - pixels[middle]) @ normal) > 0 else 1
    ax.annotate(
        axis_title(boundary.label),
        tuple(visible[middle]),
        tuple(4 * side * normal),
        textcoords="offset points",
        rotation=math.degrees(angle),
        rotation_mode="anchor",
        ha="center",
        va="bottom" if side > 0 else "top",
        color=GREY,
        size="small",
    )
