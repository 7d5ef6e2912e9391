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

from fraccount.model.model import Model
from fraccount.plots.canvas import Captioned
from fraccount.plots.styles import style_name, style_sheet
from fraccount.plots.text import axis_title
from fraccount.writers.names import file_names

DPI = 130
_LINE, _GAP = 24, 18
"""The height of a line above the plot, and the least room between two texts on it, in points."""
_FORMATS = {"png": {"Software": "fraccount"}, "pdf": {"Creator": "fraccount", "CreationDate": None}}


def heading(model: Model, style: str | None, label: str | None) -> dict[str, str | None]:
    """The keywords of `save_figures` for a model. A `style` or a `label` that is None is that of its options."""
    return {
        "style": style_name(model.options.get("style") if style is None else style),
        "label": model.options.get("label") if label is None else label,
        "conditions": model.display.conditions,
    }


def save_figures(
    figures: Mapping[str, Callable[..., object]],
    folder: str | os.PathLike[str],
    *,
    style: str | None = None,
    label: str | None = None,
    conditions: str | None = None,
) -> dict[Path, str]:
    """Draw each figure on fresh axes and save it as STEM.png and STEM.pdf. Returns the PNG files with their captions.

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
            _add_heading(figure, "" if name == "plain" else name, label or "", conditions or "")
            for ax in figure.axes:
                _settle_ticks(ax)
            if figure.get_layout_engine() is not None:
                figure.draw_without_rendering()
                figure.set_layout_engine("none")
            box = figure.get_tightbbox().padded(0.12)
            for ending, metadata in _FORMATS.items():
                path = Path(folder) / f"{names[stem]}.{ending}"
                figure.savefig(path, dpi=DPI, bbox_inches=box, metadata=metadata)
    return {
        Path(folder) / f"{names[stem]}.png": draw.caption if isinstance(draw, Captioned) else ""
        for stem, draw in figures.items()
    }


def _settle_ticks(ax: Axes) -> None:
    """Typeset numbers as formulas, which is slow, only beside a power of ten; and move the x title below that."""
    for axis in (ax.xaxis, ax.yaxis):
        if isinstance(formatter := axis.get_major_formatter(), ScalarFormatter):
            formatter.set_locs(list(axis.get_majorticklocs()))
            formatter.set_useMathText(scaled := bool(formatter.get_offset()))
            axis.labelpad += 18 * (scaled and axis is ax.xaxis)


def _add_heading(figure: Figure, experiment: str, label: str, conditions: str) -> None:
    """The experiment's name and the label at the left, above the plot, and the `conditions` at the right.

    They share the line of the plot's own title where there is room, and else stand above it.
    """
    if not (experiment or label or conditions):
        return
    ax, points = figure.axes[0], 72 / figure.dpi
    top_row = [other for other in figure.axes if abs(other.get_position().y1 - ax.get_position().y1) < 1e-3]
    last = max((other for other in top_row if other.get_label() != "<colorbar>"), key=lambda one: one.get_position().x1)
    place: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points", "annotation_clip": False}
    name = ax.annotate(experiment, (0, 1), (0, 0), size=21, weight="bold", **place)
    indent = name.get_window_extent().width * points + 8 if experiment else 0.0
    text = ax.annotate(axis_title(label), (0, 1), (indent, 0), size=16, **place)
    titles = {"left": ax.get_title("left"), "center": ax.get_title(), "right": ax.get_title("right")}
    right = last.annotate(axis_title(conditions) or titles["right"], (1, 1), (0, 0), ha="right", size=16, **place)
    end = max(part.get_window_extent().x1 for part in (name, text))
    crowded = bool(right.get_text()) and (right.get_window_extent().x0 - end) * points < _GAP
    own_line = titles["left"] or titles["center"] or (titles["right"] and (conditions or crowded))
    lift = 6 + _LINE * max(len(title.splitlines()) for title in titles.values()) * bool(own_line)
    right.xyann = (0, lift)
    if not conditions:
        right.remove()
    lift += _LINE * bool(conditions and crowded)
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
