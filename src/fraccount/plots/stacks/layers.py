"""The samples of a stack: grouped, titled and coloured alike in all plots of a result."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib.colors import to_hex, to_rgb

from fraccount.arrays import Floats
from fraccount.model.display import Display
from fraccount.plots.styles import COLOURS, SIGNAL_COLOUR
from fraccount.plots.text import name_or_title
from fraccount.results.yields import ChannelYields

OTHER_COLOUR = "#d4d4d8"
_SIGNAL_COLOURS = (SIGNAL_COLOUR, "#1b7837", "#5b1a8b")
_MOST_BACKGROUNDS = 8
_LEAST_CONTRAST = 0.2
"""Colours that lie closer than this in the unit cube of red, green and blue are hard to tell apart."""


class Layer(NamedTuple):
    """What one entry of a legend stands for. The `label` is ready for matplotlib."""

    label: str
    rates: Floats
    colour: str


@dataclass(frozen=True)
class Palette:
    """The display of a model, with a colour for each of its largest groups of backgrounds."""

    display: Display
    colours: Mapping[str, str]

    @classmethod
    def of(cls, display: Display, channels: Iterable[ChannelYields]) -> "Palette":
        """The display's own colours hold. The style's go to the other groups, by their share of the channels."""
        share: dict[str, float] = {}
        for yields in channels:
            sums = {name: abs(float(rates.sum())) for name, rates in _grouped(display, yields.backgrounds).items()}
            for name, events in sums.items():
                share[name] = share.get(name, 0.0) + events / (sum(sums.values()) or 1.0)
        chosen = {group.title: group.colour for group in display.samples if group.colour}
        cycle = map(to_hex, matplotlib.rcParams["axes.prop_cycle"].by_key().get("color", ()))
        free: list[str] = []
        for colour in (*cycle, *COLOURS):
            if not _is_reserved(colour) and not any(_alike(colour, other) for other in (*chosen.values(), *free)):
                free.append(colour)
        ranked = sorted((name for name in share if name not in chosen), key=lambda name: -share[name])
        return cls(display, chosen | dict(zip(ranked, free, strict=False)))

    def backgrounds(self, samples: Mapping[str, Floats]) -> list[Layer]:
        """Largest first. Past a few, the smallest that the display does not name become one layer."""
        groups = {name: rates for name, rates in _grouped(self.display, samples).items() if rates.any()}
        ranked = sorted(groups, key=lambda name: -abs(groups[name].sum()))
        kept = {*ranked[: _MOST_BACKGROUNDS - 1], *(group.title for group in self.display.samples)}
        rest = [name for name in ranked if name not in kept]
        named = ranked if len(rest) < 2 else [name for name in ranked if name in kept]
        spare = iter(colour for colour in COLOURS if colour not in {self.colours.get(name) for name in named})
        layers = [
            Layer(name_or_title(name, 30), groups[name], self.colours.get(name) or next(spare, OTHER_COLOUR))
            for name in named
        ]
        if len(rest) > 1:
            layers.append(Layer(f"{len(rest)} others", np.sum([groups[name] for name in rest], axis=0), OTHER_COLOUR))
        return layers

    def signals(self, samples: Mapping[str, Floats], most: int = len(_SIGNAL_COLOURS)) -> list[Layer]:
        """A layer for each group of signals, or one for their sum if they are more than `most`."""
        groups = {name: rates for name, rates in _grouped(self.display, samples).items() if rates.any()}
        if len(groups) > most:
            return [Layer("Signal", np.sum(list(groups.values()), axis=0), SIGNAL_COLOUR)]
        return [
            Layer(name_or_title(name, 30), rates, self.colours.get(name, colour))
            for (name, rates), colour in zip(groups.items(), _SIGNAL_COLOURS, strict=False)
        ]


def _grouped(display: Display, samples: Mapping[str, Floats]) -> dict[str, Floats]:
    return {group.title: np.sum([samples[name] for name in group.samples], axis=0) for group in display.groups(samples)}


def _alike(first: str, second: str) -> bool:
    return math.dist(to_rgb(first), to_rgb(second)) < _LEAST_CONTRAST


def _is_reserved(colour: str) -> bool:
    """Black is the data's, and red the signal's."""
    red, green, blue = (int(colour[i : i + 2], 16) for i in (1, 3, 5))
    return max(red, green, blue) < 70 or (red > 170 and green < 110 and blue < 70)
