"""A run's bins gathered into the few that a plot can show: along a channel's axis, or by weight."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from fraccount.arrays import Floats
from fraccount.errors import listing
from fraccount.model.binning import Binning
from fraccount.model.histogram import Axis
from fraccount.results.cells import axes_of, bin_name, counts_on_axes, has_flow, on_axes
from fraccount.results.run import ChannelYields, Run

_MOST_BINS = 150
_UNBINNED_BINS = 40
_MOST_STEPS = 5000
_MOST_SINGLE_BINS = 24
_WEIGHT_BINS = 10


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Yields between `edges`, and curves of weights, each with its own edges. `names` label the bins."""

    edges: Floats
    yields: ChannelYields
    weights: dict[str, tuple[Floats, Floats]]
    x_title: str
    y_title: str = "Events / bin"
    names: tuple[str, ...] | None = None
    flow: bool = False


def shown_edges(binning: Binning, axis: Axis) -> Floats:
    """Finite edges for all of an axis's bins: a flow bin, or an open one, is as wide as its neighbour."""
    edges = np.array([-np.inf, *axis.edges, np.inf] if has_flow(binning, axis) else axis.edges)
    finite = edges[np.isfinite(edges)]
    if len(finite) < 2:
        return np.arange(len(edges), dtype=np.float64)
    below = finite[0] - (finite[1] - finite[0]) * np.arange(np.sum(edges == -np.inf), 0, -1)
    above = finite[-1] + (finite[-1] - finite[-2]) * np.arange(1, np.sum(edges == np.inf) + 1)
    return np.concatenate([below, finite, above])


def mean_weight(weights: Floats, signal: Floats, gather: Callable[[Floats], Floats]) -> Floats:
    """The weight of each gathered bin: sum(w s) / sum(s), or the plain mean where it has no signal."""
    share = np.abs(signal)
    plain = gather(weights) / gather(np.ones_like(weights))
    return np.divide(gather(weights * share), total := gather(share), out=plain, where=total > 0)


def finite_weights(weights: Floats) -> Floats:
    """The weights, with an infinite one drawn as the largest of the others."""
    finite = weights[np.isfinite(weights)]
    return np.nan_to_num(weights, posinf=float(finite.max(initial=1.0)), neginf=float(finite.min(initial=0.0)))


def along_axis(result: Run, index: int, along: int) -> Spectrum:
    """One channel against one of its axes, summed over the others."""
    binning, yields = result.model.channels[index].binning, result.yields[index]
    axes = axes_of(binning)
    axis = axes[along]
    fine = shown_edges(binning, axis)
    edges = _display_edges(binning, axis)
    unmerged = len(edges) == len(fine)

    def project(values: Floats) -> Floats:
        return np.asarray(on_axes(binning, values).sum(axis=tuple(i for i in range(len(axes)) if i != along)))

    def gather(values: Floats) -> Floats:
        if binning.candidates is None:
            return np.add.reduceat(project(values), np.searchsorted(fine, edges[:-1]))
        return _resampled(project(values), fine, edges)

    gathered = _gathered(yields, gather)
    if binning.candidates is not None and yields.data is not None:
        seen = np.histogram(binning.candidates, edges, weights=yields.data[len(fine) - 1 :])[0]
        gathered = replace(gathered, data=gather(yields.data) + seen)

    signal = sum(yields.signals.values(), np.zeros(binning.size))
    curves = {}
    for name, weights in _weight_sets(result).items():
        own = finite_weights(weights[result.model.slices[index]])
        exact = len(axes) == 1 and len(fine) <= _MOST_STEPS
        curves[name] = (fine, project(own)) if exact else (edges, mean_weight(own, signal, gather))
    title = axis.label or ("xyz"[along] if len(axes) > 1 else "")
    names = axis.categories if unmerged else None
    y_title = _per_bin(edges, title) if binning.axes and axis.categories is None else "Events / bin"
    return Spectrum(edges, gathered, curves, title, y_title, names, has_flow(binning, axis) and unmerged)


def can_be_summed(result: Run) -> bool:
    """Whether there are several channels, and all have one variable with the same bins and a similar title."""
    binnings = [channel.binning for channel in result.model.channels]
    if len(binnings) < 2 or any(len(binning.axes) != 1 for binning in binnings):
        return False
    grids = {(_display_edges(binning, binning.axes[0]).tobytes(), binning.axes[0].categories) for binning in binnings}
    return len(grids) == 1 and _shared_title([binning.axes[0].label for binning in binnings]) is not None


def summed(result: Run) -> Spectrum:
    """The sum of channels that `can_be_summed`. A bin that is blind in one of them is blind."""
    spectra = [along_axis(result, index, 0) for index in range(len(result.yields))]
    yields = _gathered(
        _joined([part.yields for part in spectra]), lambda row: row.reshape(len(spectra), -1).sum(axis=0)
    )
    title = _shared_title([part.x_title for part in spectra]) or ""
    return replace(spectra[0], yields=yields, weights={}, x_title=title)


def by_weight(result: Run) -> Spectrum:
    """All channels' bins: each on its own in the order of their weights, or, if there are many, binned in weight."""
    model = result.model
    weights = finite_weights(result.statistic.weights)
    yields = _joined(result.yields)
    if len(weights) <= _MOST_SINGLE_BINS and all(channel.binning.candidates is None for channel in model.channels):
        order = np.argsort(weights, kind="stable")
        names = [
            f"{channel.name} {bin_name(channel.binning, i)}" if channel.binning.size > 1 else channel.name
            for channel in model.channels
            for i in range(channel.binning.size)
        ]
        edges = np.arange(len(weights) + 1.0)
        curves = {name: (edges, finite_weights(values)[order]) for name, values in _weight_sets(result).items()}
        ordered = _gathered(yields, lambda values: values[order])
        return Spectrum(
            edges, ordered, curves, "bins in the order of their weights", names=tuple(names[i] for i in order)
        )
    low, high = min(weights.min(), 0.0), max(weights.max(), 0.0)
    edges = np.linspace(low, high if high > low else 1.0, _WEIGHT_BINS + 1)
    group = np.clip(np.searchsorted(edges, weights, side="right") - 1, 0, _WEIGHT_BINS - 1)
    # The bins' errors come without their correlations, so their sums get no band.
    unknown = np.zeros(len(weights))
    yields = replace(yields, signal_error=unknown, background_error=unknown)
    summed = _gathered(yields, lambda values: np.bincount(group, values, _WEIGHT_BINS).astype(np.float64))
    return Spectrum(edges, summed, {}, "weight")


def map_layers(result: Run, index: int) -> dict[str, Floats]:
    """Background, signal, data and weight of a channel over its first two axes, summed over a third."""
    binning, yields = result.model.channels[index].binning, result.yields[index]

    def gather(values: Floats) -> Floats:
        cells = counts_on_axes(binning, values)
        return np.asarray(cells.sum(axis=tuple(range(2, cells.ndim))))

    signal = sum(yields.signals.values(), np.zeros(binning.size))
    weights = finite_weights(result.statistic.weights[result.model.slices[index]])
    return {
        "background": gather(sum(yields.backgrounds.values(), np.zeros(binning.size))),
        "signal": gather(signal) * result.statistic.mu,
        **({} if yields.data is None else {"data": gather(yields.data)}),
        "weight": mean_weight(weights, signal, gather),
    }


def _display_edges(binning: Binning, axis: Axis) -> Floats:
    """The edges of a plot's bins: the axis's own, every n-th of very many, or even ones for an unbinned channel."""
    fine = shown_edges(binning, axis)
    if binning.candidates is not None:
        return np.linspace(fine[0], fine[-1], _UNBINNED_BINS + 1)
    return np.append(fine[: -1 : -(-(len(fine) - 1) // _MOST_BINS)], fine[-1])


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


def _gathered(yields: ChannelYields, gather: Callable[[Floats], Floats]) -> ChannelYields:
    """Errors add linearly: right for a source that moves the merged bins together, and too large otherwise."""
    return ChannelYields(
        {name: gather(rates) for name, rates in yields.signals.items()},
        {name: gather(rates) for name, rates in yields.backgrounds.items()},
        gather(yields.signal_error),
        gather(yields.background_error),
        None if yields.data is None else gather(yields.data),
    )


def _joined(channels: Sequence[ChannelYields]) -> ChannelYields:
    """The channels one after another, with samples of one name as one sample."""
    ends = np.cumsum([0, *(len(yields.signal_error) for yields in channels)])
    size = ends[-1]
    signals: dict[str, Floats] = {}
    backgrounds: dict[str, Floats] = {}
    data = np.full(size, np.nan)
    for yields, bins in zip(channels, map(slice, ends[:-1], ends[1:]), strict=True):
        for joined, samples in ((signals, yields.signals), (backgrounds, yields.backgrounds)):
            for name, rates in samples.items():
                if name not in joined:
                    joined[name] = np.zeros(size)
                joined[name][bins] = rates
        if yields.data is not None:
            data[bins] = yields.data
    signal_error = np.concatenate([yields.signal_error for yields in channels])
    background_error = np.concatenate([yields.background_error for yields in channels])
    return ChannelYields(signals, backgrounds, signal_error, background_error, None if np.isnan(data).all() else data)


def _resampled(values: Floats, fine: Floats, edges: Floats) -> Floats:
    """Share each cell out among the bins that it overlaps. A bin that overlaps a blind cell is blind."""
    cuts = np.union1d(fine, edges)
    centres, widths = (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts)
    real = widths > 1e-12 * (edges[-1] - edges[0])
    cell, target = (np.searchsorted(grid, centres[real]) - 1 for grid in (fine, edges))
    shares = values[cell] * widths[real] / np.diff(fine)[cell]
    return np.bincount(target, shares, len(edges) - 1).astype(np.float64)


def _per_bin(edges: Floats, title: str) -> str:
    """The title of the y axis, with the bins' width if they have one and the x axis names its unit."""
    widths = np.diff(edges)
    unit = re.search(r"\[([^\[\]]{1,16})\]\s*$|\((?:in )?([kMGT]eV[^()]{0,10})\)\s*$", title)
    if unit and np.allclose(widths, widths[0], rtol=1e-4, atol=0):
        return f"Events / {widths[0]:.3g} {unit[1] or unit[2]}"
    return "Events / bin"
