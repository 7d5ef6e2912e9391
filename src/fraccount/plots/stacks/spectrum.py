"""A run's bins gathered into the few that a plot can show: along a channel's axis, or by weight."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from fraccount.arrays import Floats
from fraccount.errors import listing
from fraccount.results.cells import Projection, bin_name, counts_on_axes, has_flow, on_axes
from fraccount.results.run import Run
from fraccount.results.yields import ChannelYields

_MOST_STEPS = 5000
_MOST_SINGLE_BINS = 24
_WEIGHT_BINS = 10
_UNBROKEN = "\N{NO-BREAK SPACE}"


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Yields between `edges`, and curves of weights with their own edges. Bins may have `names`, or be `numbered`."""

    edges: Floats
    yields: ChannelYields
    weights: dict[str, tuple[Floats, Floats]]
    x_title: str
    y_title: str = "Events / bin"
    names: tuple[str, ...] | None = None
    flow: bool = False
    numbered: bool = False


def mean_weight(weights: Floats, signal: Floats, gather: Callable[[Floats], Floats]) -> Floats:
    """The weight of each gathered bin: sum(w s) / sum(s), or the plain mean where it has no signal."""
    share = np.abs(signal)
    plain = gather(weights) / gather(np.ones_like(weights))
    return np.divide(gather(weights * share), total := gather(share), out=plain, where=total > 0)


def finite_weights(weights: Floats) -> Floats:
    """The weights, with an infinite one drawn as the largest of the others."""
    finite = weights[np.isfinite(weights)]
    return np.nan_to_num(weights, posinf=float(finite.max(initial=1.0)), neginf=float(finite.min(initial=0.0)))


def projected(yields: ChannelYields, projection: Projection) -> Spectrum:
    """One channel against one of its axes, summed over the others."""
    binning, axis, edges = projection.binning, projection.axis, projection.edges
    unmerged = len(edges) == len(projection.fine)
    title = axis.label or ("xyz"[projection.along] if len(binning.axes) > 1 else "")
    y_title = per_bin(edges, title) if binning.axes and axis.categories is None else "Events / bin"
    names = axis.categories if unmerged else None
    if not binning.axes and binning.label:
        title = f"bin of {title}"
    flow = has_flow(binning, axis) and unmerged
    return Spectrum(
        edges,
        yields.gathered(projection.following(yields.background)),
        {},
        title,
        y_title,
        names,
        flow,
        numbered=not binning.axes,
    )


def along_axis(result: Run, index: int, along: int) -> Spectrum:
    """One channel of a run against one of its axes, with its weights."""
    binning, yields = result.model.channels[index].binning, result.yields[index]
    projection = Projection.shown(binning, along)
    curves = {}
    for name, weights in _weight_sets(result).items():
        own = finite_weights(weights[result.model.slices[index]])
        if len(binning.shape) == 1 and binning.shape[0] < _MOST_STEPS:
            curves[name] = (projection.fine, on_axes(binning, own))
        else:
            curves[name] = (projection.edges, mean_weight(own, yields.signal, projection))
    return replace(projected(yields, projection), weights=curves)


def can_be_summed(result: Run) -> bool:
    """Whether there are several channels, and all have one variable with the same bins and a similar title."""
    binnings = [channel.binning for channel in result.model.channels]
    if len(binnings) < 2 or any(len(binning.axes) != 1 for binning in binnings):
        return False
    grids = {(Projection.shown(binning).edges.tobytes(), binning.axes[0].categories) for binning in binnings}
    return len(grids) == 1 and _shared_title([binning.axes[0].label for binning in binnings]) is not None


def summed(result: Run) -> Spectrum:
    """The sum of channels that `can_be_summed`. A bin that is blind in one of them is blind."""
    spectra = [along_axis(result, index, 0) for index in range(len(result.yields))]
    joined = ChannelYields.joined([part.yields for part in spectra])
    yields = joined.gathered(lambda rows: rows.reshape(len(spectra), len(rows) // len(spectra), *rows.shape[1:]).sum(0))
    title = _shared_title([part.x_title for part in spectra]) or ""
    return replace(spectra[0], yields=yields, weights={}, x_title=title)


def by_weight(result: Run) -> Spectrum:
    """All channels' bins: each on its own in the order of their weights, or, if there are many, binned in weight."""
    model = result.model
    weights = finite_weights(result.statistic.weights)
    yields = ChannelYields.joined(result.yields)
    if len(weights) <= _MOST_SINGLE_BINS and all(channel.binning.candidates is None for channel in model.channels):
        order = np.argsort(weights, kind="stable")
        names = [
            type(title)(f"{title} {bin_name(channel.binning, i).replace(' ', _UNBROKEN)}")
            if channel.binning.size > 1
            else title
            for channel in model.channels
            for title in [model.display.channel(channel.name)]
            for i in range(channel.binning.size)
        ]
        edges = np.arange(len(weights) + 1.0)
        curves = {name: (edges, finite_weights(values)[order]) for name, values in _weight_sets(result).items()}
        ordered = yields.gathered(lambda values: values[order])
        return Spectrum(
            edges, ordered, curves, "bins in the order of their weights", names=tuple(names[i] for i in order)
        )
    low, high = min(weights.min(), 0.0), max(weights.max(), 0.0)
    edges = np.linspace(low, high if high > low else 1.0, _WEIGHT_BINS + 1)
    group = np.clip(np.searchsorted(edges, weights, side="right") - 1, 0, _WEIGHT_BINS - 1)
    members = 1.0 * (group == np.arange(_WEIGHT_BINS)[:, None])
    return Spectrum(edges, yields.gathered(lambda values: members @ values), {}, "weight")


def map_layers(result: Run, index: int) -> dict[str, Floats]:
    """Background, signal, data and weight of a channel over its first two axes, summed over a third."""
    binning, yields = result.model.channels[index].binning, result.yields[index]

    def gather(values: Floats) -> Floats:
        cells = counts_on_axes(binning, values)
        return np.asarray(cells.sum(axis=tuple(range(2, cells.ndim))))

    signal = yields.signal
    weights = finite_weights(result.statistic.weights[result.model.slices[index]])
    return {
        "background": gather(yields.background),
        "signal": gather(signal) * result.statistic.mu,
        **({} if yields.data is None else {"data": gather(yields.data)}),
        "weight": mean_weight(weights, signal, gather),
    }


def _shared_title(titles: Sequence[str]) -> str | None:
    """One title for several that begin alike: "mass of ee [GeV]" and "mass of jj [GeV]" give "mass of ee, jj [GeV]"."""
    words = [title.split() for title in dict.fromkeys(titles)]
    if len(words) == 1:
        return titles[0]
    head = _common_start(words)
    tail = _common_start([own[len(head) :][::-1] for own in words])[::-1]
    middles = (" ".join(own[len(head) : len(own) - len(tail)]) for own in words)
    return " ".join([*head, listing(filter(None, middles), 4), *tail]) if head else None


def _common_start(lines: Sequence[Sequence[str]]) -> list[str]:
    return [words[0] for words in takewhile(lambda words: len(set(words)) == 1, zip(*lines, strict=False))]


def _weight_sets(result: Run) -> dict[str, Floats]:
    statistic = result.statistic
    if statistic.statistical_weights is None:
        return {"weight": statistic.weights}
    return {"optimal": statistic.weights, "statistical": statistic.statistical_weights}


def per_bin(edges: Floats, title: str) -> str:
    """The title of the y axis, with the bins' width if they have one and the x axis names its unit."""
    widths = np.diff(edges)
    unit = re.search(r"\[([^\[\]]{1,16})\]\s*$|\((?:in )?([kMGT]eV[^()]{0,10})\)\s*$", title)
    if unit and np.allclose(widths, widths[0], rtol=1e-4, atol=0):
        return f"Events / {widths[0]:.3g} {unit[1] or unit[2]}"
    return "Events / bin"
