"""A channel of two variables as maps."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from fraccount.plots.canvas import name_ticks, set_height, split
from fraccount.plots.stacks.spectrum import map_layers
from fraccount.plots.text import axis_title, escape, name_or_title
from fraccount.results.cells import shown_edges
from fraccount.results.run import Run

_COLOUR_MAPS = {"background": "Blues", "signal": "Reds", "data": "Greys", "weight": "viridis"}


def draw_maps(ax: Axes, result: Run, index: int) -> None:
    """Background, signal, data and weights, in four panels that take the place of `ax`."""
    channel = result.model.channels[index]
    x, y = channel.binning.axes[:2]
    x_edges, y_edges = (shown_edges(channel.binning, axis) for axis in (x, y))
    layers = map_layers(result, index)
    set_height(ax, 0.85)
    panels = split(ax, (1, 1), (1, 1), gaps=(0.25, 0.42))
    for number, (panel, (name, values)) in enumerate(zip(panels, layers.items(), strict=False)):
        positive = values[values > 0]
        steep = name in ("background", "data") and positive.size and positive.max() > 100 * np.median(positive)
        norm = LogNorm(max(positive.min(), 1e-6 * positive.max()), positive.max()) if steep else None
        mesh = panel.pcolormesh(x_edges, y_edges, values.T, cmap=_COLOUR_MAPS[name], norm=norm, rasterized=True)
        panel.set_facecolor("#fff3d6" if np.isnan(values).any() else "white")
        bar = panel.figure.colorbar(mesh, cax=panel.inset_axes((1.03, 0, 0.05, 1)))
        bar.ax.tick_params(labelsize="x-small", direction="out", length=3)
        bar.ax.minorticks_off()
        panel.set_title(f"{name_or_title(result.model.display.channel(channel.name), 16)}: {name}", fontsize="small")
        if x.categories and len(x.categories) <= 12:
            name_ticks(panel, list(x_edges[:-1] + 0.5), [escape(text, 12) for text in x.categories])
        if y.categories and len(y.categories) <= 12:
            panel.set_yticks(y_edges[:-1] + 0.5, [escape(text, 12) for text in y.categories])
        panel.tick_params(labelsize="x-small", labelleft=number % 2 == 0, labelbottom=number + 2 >= len(layers))
        if number + 2 >= len(layers):
            panel.set_xlabel(axis_title(x.label or "x"), fontsize="small")
        if number % 2 == 0:
            panel.set_ylabel(axis_title(y.label or "y"), fontsize="small")
    for panel in panels[len(layers) :]:
        panel.remove()
