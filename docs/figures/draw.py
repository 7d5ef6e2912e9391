"""Draw the manual's pictures from the simulated examples: python docs/figures/draw.py"""

from pathlib import Path

import matplotlib.style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import fraccount
from fraccount import plot

HERE = Path(__file__).parent
EXAMPLES = HERE.parents[1] / "example_data"


def pair(name, left, right, height):
    """Save two plots side by side."""
    with matplotlib.style.context(plot.style_sheet("plain")):
        figure = Figure(figsize=(16, height))
        FigureCanvasAgg(figure)
        for draw, ax in zip((left, right), figure.subplots(1, 2), strict=True):
            draw(ax).set_title("Simulated data", loc="left")
        figure.savefig(HERE / name, dpi=90, bbox_inches="tight", metadata={"Software": None})


def main():
    run = fraccount.run(fraccount.load(EXAMPLES / "analysis.toml"))
    pair("example.png", lambda ax: plot.channel(run, "4mu", ax=ax), lambda ax: plot.curve(run, ax=ax), 6.6)
    titles = {"mass": "m_{X} [GeV]"}
    scan = fraccount.scan(EXAMPLES / "scan" / "analysis.toml", titles=titles, global_significance=True)
    pair("scan.png", lambda ax: plot.limit_scan(scan, ax=ax), lambda ax: plot.p_value_scan(scan, ax=ax), 5.6)
    titles = {"heavy": "m_{heavy} [GeV]", "light": "m_{light} [GeV]", "cross_section": "Cross section [fb]"}
    boundary = "light = heavy; Kinematically forbidden"
    plane = fraccount.scan(EXAMPLES / "scan" / "plane.toml", cross_section="xs", boundary=boundary, titles=titles)
    pair("plane.png", lambda ax: plot.contour(plane, ax=ax), lambda ax: plot.limit_map(plane, ax=ax), 5.6)


if __name__ == "__main__":
    main()
