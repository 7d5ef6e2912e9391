"""Draw the paper's figures anew: `python docs/gallery/draw.py [NAME ...] [-o FOLDER]`. All data are simulated."""

import argparse
import warnings
from pathlib import Path

import limits
import matplotlib.style
import systematics
import weights
from matplotlib.figure import Figure
from PIL import Image

import fraccount
import fraccount.plot

FIGURES = {draw.__name__: draw for module in (weights, limits, systematics) for draw in module.FIGURES}


def save(name, folder):
    figure = Figure(figsize=(8, 5.5), dpi=80, layout="constrained")
    FIGURES[name](figure)
    path = folder / f"{name}.png"
    figure.savefig(path)
    with Image.open(path) as image:
        small = image.convert("RGB").quantize(128, Image.Quantize.MEDIANCUT, dither=Image.Dither.NONE)
    small.save(path, optimize=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(FIGURES))
    parser.add_argument("-o", "--output", type=Path, default=Path(__file__).parent)
    given = parser.parse_args()
    if unknown := set(given.names) - set(FIGURES):
        parser.error(f"no figure {unknown.pop()!r}")
    given.output.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", fraccount.FraccountWarning)
    with matplotlib.style.context(["default", fraccount.plot.style_sheet("plain")]):
        for name in given.names or FIGURES:
            save(name, given.output)
            print(name, flush=True)


if __name__ == "__main__":
    main()
