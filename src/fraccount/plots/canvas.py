"""Axes, panels and legends, as all plots need them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure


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


def set_height(ax: Axes, ratio: float) -> None:
    """Give the figure this ratio of height to width, if these axes are all that it holds."""
    if isinstance(figure := ax.figure, Figure) and figure.axes == [ax]:
        figure.set_figheight(ratio * figure.get_figwidth())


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


def legend_above(ax: Axes, entries: Sequence[tuple[Any, str]], low: float, peak: float, **settings: Any) -> None:
    """Put the legend at the top of the axes, and set their range so that it clears everything up to `peak`."""
    handles, labels = zip(*entries, strict=True)
    longest = max(map(len, labels))
    columns = 1 if len(entries) < 3 else 3 if len(entries) > 6 and longest <= 16 else 2
    small = {"fontsize": "x-small"} if longest * columns > 54 else {}
    spacing = {"labelspacing": 0.3, "columnspacing": 1.2, "handlelength": 1.4, "handletextpad": 0.5}
    legend = ax.legend(handles, labels, loc="upper right", ncols=columns, frameon=False, **spacing, **small, **settings)
    free = float(np.clip(ax.transAxes.inverted().transform(legend.get_window_extent().p0)[1] - 0.02, 0.35, 0.9))
    ax.set_ylim(low, low * (peak / low) ** (1 / free) if ax.get_yscale() == "log" else low + (peak - low) / free)


def name_ticks(ax: Axes, places: Sequence[float], names: Sequence[str]) -> None:
    """Names in place of numbers on the x axis, slanted if they would touch."""
    crowded = len(names) * max(map(len, names)) > 48
    slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    size: dict[str, Any] = {"fontsize": "x-small"} if len(names) > 12 else {}
    ax.set_xticks(places, names, **slant, **size)
    ax.tick_params(axis="x", which="minor", bottom=False, top=False)
