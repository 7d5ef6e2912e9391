"""Axes, panels and legends, as all plots need them."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from textwrap import wrap
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties

_LEGEND_ROWS = 4
_SMALLEST_LEGEND = 0.75
"""The least font size of a legend, as a share of the style's."""
_LETTER_WIDTH, _HANDLE_WIDTH = 0.55, 3.1
"""Of an average letter, and of a legend's symbol with its gaps, in units of the font's size."""


@dataclass(frozen=True)
class Captioned:
    """A function that draws on `ax=`, with the caption that the report puts below its plot."""

    draw: Callable[..., object]
    caption: str

    def __call__(self, *, ax: Axes) -> object:
        return self.draw(ax=ax)


def own_axes(ax: Axes | None) -> Axes:
    """The caller's axes, or those of a new pyplot figure, which a notebook shows."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(8, 6))[1]


def set_height(ax: Axes, ratio: float, widening: float = 1.0) -> None:
    """Give the figure this ratio of height to width, if these axes are all that it holds. It may then be widened."""
    if isinstance(figure := ax.figure, Figure) and figure.axes == [ax]:
        figure.set_size_inches(widening * figure.get_figwidth(), ratio * figure.get_figwidth())


def split(
    ax: Axes, heights: Sequence[float], widths: Sequence[float] = (1,), gaps: tuple[float, float] = (0.08, 0.05)
) -> list[Axes]:
    """Divide the place of `ax` into panels, row by row. `ax` becomes the first. `gaps` lie between rows and columns."""
    figure = ax.figure
    place = ax.get_subplotspec()
    if place is None:
        box = ax.get_position()
        place = figure.add_gridspec(left=box.x0, right=box.x1, bottom=box.y0, top=box.y1)[0]
    grid = place.subgridspec(
        len(heights), len(widths), height_ratios=heights, width_ratios=widths, hspace=gaps[0], wspace=gaps[1]
    )
    ax.set_subplotspec(grid[0])
    return [ax, *(figure.add_subplot(grid[index]) for index in range(1, len(heights) * len(widths)))]


def legend_above(
    ax: Axes, entries: Sequence[tuple[Any, str]], low: float, peak: float, corner: str = "", **settings: Any
) -> float:
    """Put the legend at the top of the axes, and set their range so that it clears everything up to `peak`.

    The text `corner` stands at the upper left. The legend moves below it if they would touch. Returns the share of
    the axes' height that is left below the legend.
    """
    handles, labels = zip(*entries, strict=True)
    columns, size = _legend_layout(ax, labels)
    spacing = {"labelspacing": 0.3, "columnspacing": 1.2, "handlelength": 1.4, "handletextpad": 0.5}
    look = {"ncols": columns, "frameon": False, "fontsize": size, "alignment": "left", **spacing, **settings}
    legend = ax.legend(handles, labels, loc="upper right", **look)
    to_axes = ax.transAxes.inverted()
    if corner:
        text = ax.annotate(corner, (0, 1), (13, -13), "axes fraction", "offset points", va="top", weight="bold")
        box = text.get_window_extent()
        if box.x1 + 0.1 * ax.figure.dpi > legend.get_window_extent().x0:
            legend.set_bbox_to_anchor((1, to_axes.transform(box.p0)[1] + 0.02), ax.transAxes)
    free = float(np.clip(to_axes.transform(legend.get_window_extent().p0)[1] - 0.02, 0.35, 0.9))
    ax.set_ylim(low, low * (peak / low) ** (1 / free) if ax.get_yscale() == "log" else low + (peak - low) / free)
    return free


def _legend_layout(ax: Axes, labels: Sequence[str]) -> tuple[int, float]:
    """The fewest columns that keep the legend low, and a font size, at most the style's own, at which they fit."""
    usual = FontProperties(size=rcParams["legend.fontsize"]).get_size_in_points()
    room = 0.96 * ax.bbox.width * 72 / ax.figure.dpi
    most = 1 if len(labels) < 3 else max(2, math.ceil(len(labels) / _LEGEND_ROWS))
    for columns in range(most, 0, -1):
        longest = [max(column) for column in np.array_split([_length(label) for label in labels], columns)]
        size = min(usual, room / (_LETTER_WIDTH * sum(longest) + _HANDLE_WIDTH * columns))
        if size >= _SMALLEST_LEGEND * usual:
            break
    return columns, max(size, _SMALLEST_LEGEND * usual)


def name_ticks(ax: Axes, places: Sequence[float], names: Sequence[str]) -> None:
    """Names in place of numbers on the x axis. If they would touch, they are broken into lines or else slanted."""
    size = "x-small" if len(names) > 12 else rcParams["xtick.labelsize"]
    letter = _LETTER_WIDTH * FontProperties(size=size).get_size_in_points() * ax.figure.dpi / 72
    room = max(int(ax.bbox.width / len(names) / letter) - 1, 1)
    # A formula cannot be broken.
    lines = [[name] if "$" in name else wrap(name, room, break_long_words=False) or [""] for name in names]
    if all(len(own) <= 2 and max(map(_length, own)) <= room for own in lines):
        ax.set_xticks(places, ["\n".join(own) for own in lines], fontsize=size)
    else:
        slant = 60 if len(names) > 30 else 45
        ax.set_xticks(places, names, rotation=slant, ha="right", va="center", rotation_mode="anchor", fontsize=size)
        ax.tick_params(axis="x", pad=8)
    ax.tick_params(axis="x", which="minor", bottom=False, top=False)


def _length(label: str) -> int:
    """About how many letters a label shows."""
    return len(re.sub(r"\\[a-z]+|[${}^]", "", label))
