"""Saving plots as PNG and PDF, in a style and under a label."""

import logging
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from fraccount.plots.styles import style_name, style_sheet
from fraccount.plots.text import axis_title
from fraccount.writers.names import file_names

DPI = 130
_FORMATS = {"png": {"Software": "fraccount"}, "pdf": {"Creator": "fraccount", "CreationDate": None}}


def save_figures(
    figures: Mapping[str, Callable[..., object]],
    folder: str | os.PathLike[str],
    *,
    style: str | None = None,
    label: str | None = None,
) -> list[Path]:
    """Draw each figure on fresh axes and save it as STEM.png and STEM.pdf. Returns the PNG files, in order.

    `folder` is meant to be the scratch folder of `atomic.staged`. A drawing function may resize its figure and add
    axes; the margins are fitted to what it drew. The same figure gives the same bytes.
    """
    name = style_name(style)
    Path(folder).mkdir(parents=True, exist_ok=True)
    names = file_names(figures)
    with matplotlib.style.context(["default", style_sheet(name)]), _quiet_fonts():
        for stem, draw in figures.items():
            figure = Figure(dpi=DPI)
            FigureCanvasAgg(figure)
            draw(ax=figure.add_subplot())
            _add_heading(figure, "" if name == "plain" else name, label or "")
            for ax in figure.axes:
                _settle_ticks(ax)
            if figure.get_layout_engine() is not None:
                figure.draw_without_rendering()
                figure.set_layout_engine("none")
            box = figure.get_tightbbox().padded(0.12)
            for ending, metadata in _FORMATS.items():
                path = Path(folder) / f"{names[stem]}.{ending}"
                figure.savefig(path, dpi=DPI, bbox_inches=box, metadata=metadata)
    return [Path(folder) / f"{name}.png" for name in names.values()]


def _settle_ticks(ax: Axes) -> None:
    """Typeset numbers as formulas, which is slow, only beside a power of ten; and move the x title below that."""
    for axis in (ax.xaxis, ax.yaxis):
        if isinstance(formatter := axis.get_major_formatter(), ScalarFormatter):
            formatter.set_locs(list(axis.get_majorticklocs()))
            formatter.set_useMathText(scaled := bool(formatter.get_offset()))
            axis.labelpad += 18 * (scaled and axis is ax.xaxis)


def _add_heading(figure: Figure, experiment: str, label: str) -> None:
    """The experiment's name and the user's label above the first axes: beside their title, or else above that."""
    if not (experiment or label):
        return
    ax = figure.axes[0]
    place: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
    name = ax.annotate(experiment, (0, 1), (0, 0), size=21, weight="bold", **place)
    indent = name.get_window_extent().width * 72 / figure.dpi + 8 if experiment else 0.0
    text = ax.annotate(axis_title(label), (0, 1), (indent, 0), size=16, **place)
    titles = {"left": ax.get_title("left"), "center": ax.get_title(), "right": ax.get_title("right")}
    beside = ax.text(1, 1, titles["right"], transform=ax.transAxes, ha="right", size=ax.title.get_fontsize())
    end = max(part.get_window_extent().x1 for part in (name, text))
    fits = not (titles["left"] or titles["center"]) and end + 0.25 * figure.dpi < beside.get_window_extent().x0
    beside.remove()
    lift = 6 + (0 if fits else 24 * max(len(title.splitlines()) for title in titles.values()))
    name.xyann, text.xyann = (0, lift), (indent, lift)


@contextmanager
def _quiet_fonts() -> Iterator[None]:
    """A letter that no font has is drawn as a box, which says all that matplotlib's many messages would."""
    logger = logging.getLogger("matplotlib")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message="Glyph .* missing|Matplotlib currently does not support")
            yield
    finally:
        logger.setLevel(level)
