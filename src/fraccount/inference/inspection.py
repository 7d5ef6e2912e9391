"""What a model holds, and which of its bins carry the weight."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Unpack

import numpy as np

from fraccount.arrays import Floats
from fraccount.calculators.choice import calculator_for
from fraccount.calculators.setup import Setup
from fraccount.errors import ComputationError, Notice
from fraccount.inference.prepare import prepare
from fraccount.model.binning import Binning
from fraccount.model.channel import Channel
from fraccount.model.model import Model
from fraccount.model.priors import width
from fraccount.option_help import with_option_help
from fraccount.options import Keywords
from fraccount.results.cells import bin_name
from fraccount.results.inspection import BinSummary, ChannelSummary, Inspection, SourceSummary

_LEADING_BINS = 10
_STRETCHES = 40
_ROUNDING = 1e-6
"""A pure change of shape moves a total by less, since its templates are stored in single precision."""


@with_option_help("inspect")
def inspect(model: Model, **options: Unpack[Keywords]) -> Inspection:
    """Summarise a model before any result is computed: what it holds, and which bins decide the test.

    Parameters
    ----------
    model
        The model, from `fraccount.load` or `fraccount.Model`.
    **options
        The options below. They choose the weights, which are those of the test at strength 1.

    Returns
    -------
    Inspection
        `channels` with their yields and data, which are None where bins are blind; `sources` of error, largest
        first, with their effects at one sigma and the included files that share them; and the `bins` with the
        largest shares of the weighted signal, sum |w s|.

    Examples
    --------
    >>> import fraccount
    >>> channel = fraccount.Channel("sr", signal=[1.0, 3.0], background=[8.0, 2.0], data=[7, 4])
    >>> found = fraccount.inspect(fraccount.Model([channel], [fraccount.Systematic("lumi", lognormal=1.02)]))
    >>> found.bins[0].bin, round(found.sources[0].signal, 3)
    ('1', 0.02)
    """
    setup = prepare(model, options, "inspect")
    weights, method, notices = np.zeros(setup.rates.bins), {}, []
    if setup.signal.any():
        try:
            calculator = calculator_for(setup)
            statistic = calculator.statistic(1.0)
            weights = np.nan_to_num(statistic.weights, posinf=1.0)
            method, notices = calculator.method(), list(statistic.notices)
        except ComputationError as error:
            notices = [Notice("no-weights", f"The weights are not shown: {error}.")]
    carried = np.abs(weights) * setup.signal
    shares = carried / carried.sum() if carried.any() else None
    bins = [] if shares is None else sorted(_bins(setup, weights, shares), key=lambda one: -one.share)
    return Inspection(
        title=model.title,
        channels=tuple(_channels(setup, shares)),
        sources=tuple(sorted(_sources(setup), key=lambda one: -math.inf if one.largest is None else -one.largest)),
        bins=tuple(bins[:_LEADING_BINS]),
        **setup.report(0.0, method=method, notices=notices),
    )


def _channels(setup: Setup, shares: Floats | None) -> Iterator[ChannelSummary]:
    model = setup.model
    for channel, bins, rates in zip(
        model.channels, model.slices, setup.rates.by_sample(setup.rates.nominal), strict=True
    ):
        events = [{s.name: float(rates[s.name].sum()) for s in channel.samples if s.signal == kind} for kind in (1, 0)]
        yield ChannelSummary(
            name=channel.name,
            bins=channel.binning.size if channel.binning.widths is None else None,
            axes=tuple(
                "labels" if axis.categories else f"{axis.edges[0]:g} to {axis.edges[-1]:g}"
                for axis in channel.binning.axes
            ),
            signal=float(setup.signal[bins].sum()),
            background=float(setup.background[bins].sum()),
            data=None if setup.open_data is None else _known(setup.open_data[bins].sum()),
            blind=setup.options.blind or (channel.hidden is not None and bool(channel.hidden.any())),
            share=None if shares is None else float(shares[bins].sum()),
            signals=events[0],
            backgrounds=events[1],
        )


def _sources(setup: Setup) -> Iterator[SourceSummary]:
    """A source of several parameters, such as one a bin, has their effects added in quadrature."""
    model, nominal = setup.model, setup.nominal
    source_of = {one.name: one.source for one in model.parameters}
    acts: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for channel in model.channels:
        for sample in channel.samples:
            for source in {source_of[name] for effect in sample.effects for name in effect.names}:
                acts[source].append((channel.name, sample.name))
    members: dict[str, list[int]] = defaultdict(list)
    for place, one in enumerate(model.parameters):
        members[one.source].append(place)
    column = {place: number for number, place in enumerate(nominal.sources.tolist())}
    for source, places in members.items():
        effects: list[float | None] = [None] * 3
        same_way = False
        columns = [column[p] for p in places if p in column and model.parameters[p].constraint != "discrete"]
        if columns and len(places) == 1:
            effects, same_way = _varied(setup, places[0])
        elif columns:
            slopes = nominal.signal_slopes[:, columns], nominal.background_slopes[:, columns]
            effects = _effects(
                setup, [(part.sum(axis=0) ** 2).sum() for part in slopes], [(s**2).sum(axis=1) for s in slopes]
            )
        open_ = [model.parameters[place] for place in places if not model.parameters[place].fixed]
        found = _source(source, open_[0].constraint if open_ else "fixed", len(places), acts[source], effects)
        yield replace(found, same_way=same_way, shared_by=model.shared.get(source, ()))
    variances = [nominal.signal_variance, nominal.background_variance]
    if count := sum(int(np.count_nonzero(part)) for part in variances):
        where = [
            (c.name, s.name) for c in model.channels if c.mc_statistics for s in c.samples if s.variances is not None
        ]
        yield _source("mc_statistics", "gamma", count, where, _effects(setup, [v.sum() for v in variances], variances))


def _varied(setup: Setup, place: int) -> tuple[list[float | None], bool]:
    """The larger effects of one sigma down and up, and whether the two move the most changed total the same way.

    The slope would not do: it is 0 for a source that raises a yield in both directions.
    """
    parameter, rates = setup.model.parameters[place], setup.rates
    points = np.tile(rates.nominal, (3, 1))
    points[1:, place] = np.clip(parameter.nominal + np.array([-1, 1]) * width(parameter), *parameter.bounds)
    changes = [part[1:] - part[0] for part in rates.split(points)]
    totals = [change.sum(axis=1) for change in changes]
    effects = _effects(setup, [(total**2).max() for total in totals], [(c**2).max(axis=0) for c in changes])
    shares = [size or 0.0 for size in effects[:2]]
    down, up = totals[int(np.argmax(shares))]
    return effects, bool(down * up > 0 and max(shares) > _ROUNDING)


def _effects(setup: Setup, of_totals: list[float], of_bins: list[Floats]) -> list[float | None]:
    """The relative errors of the total signal and background, and the largest in a bin, from their variances."""
    rates = setup.signal, setup.background
    totals = [math.sqrt(v) / rate.sum() if rate.any() else 0.0 for v, rate in zip(of_totals, rates, strict=True)]
    used = [rate > 1e-9 * rate.max() for rate in rates]
    largest = max((np.sqrt(v[u]) / r[u]).max(initial=0.0) for v, r, u in zip(of_bins, rates, used, strict=True))
    return [float(value) for value in (*totals, largest)]


def _source(
    name: str, constraint: str, parameters: int, acts: list[tuple[str, str]], effects: list[float | None]
) -> SourceSummary:
    return SourceSummary(
        name=name,
        constraint=constraint,
        parameters=parameters,
        channels=tuple(dict.fromkeys(channel for channel, _ in acts)),
        samples=tuple(dict.fromkeys(sample for _, sample in acts)),
        signal=effects[0],
        background=effects[1],
        largest=effects[2],
    )


def _bins(setup: Setup, weights: Floats, shares: Floats) -> Iterator[BinSummary]:
    """Each channel's leading bins."""
    data = np.full(len(weights), np.nan) if setup.open_data is None else setup.open_data
    columns = np.array([shares, weights * setup.signal, setup.signal, setup.background, data])
    for channel, bins in zip(setup.model.channels, setup.model.slices, strict=True):
        binning, own = _in_stretches(channel, columns[:, bins])
        for index in np.argsort(-own[0], kind="stable")[:_LEADING_BINS].tolist():
            share, weighted, signal, background, seen = own[:, index].tolist()
            if share > 0:
                yield BinSummary(
                    channel=channel.name,
                    bin=bin_name(binning, index),
                    weight=weighted / signal,
                    signal=signal,
                    background=background,
                    data=_known(seen),
                    share=share,
                )


def _in_stretches(channel: Channel, columns: Floats) -> tuple[Binning, Floats]:
    """The bins and their columns; the cells and candidates of an unbinned channel are summed in even stretches."""
    binning = channel.binning
    if binning.widths is None:
        return binning, columns
    fine = binning.axes[0].edges
    edges = np.unique(fine[np.searchsorted(fine, np.linspace(fine[0], fine[-1], _STRETCHES + 1))])
    places = np.append((fine[1:] + fine[:-1]) / 2, [] if binning.candidates is None else binning.candidates)
    group = np.searchsorted(edges[1:-1], places, side="right")
    summed = np.array([np.bincount(group, column, len(edges) - 1) for column in columns], dtype=np.float64)
    return Binning(len(edges) - 1, (replace(binning.axes[0], edges=edges),)), summed


def _known(count: float) -> float | None:
    return None if math.isnan(count) else float(count)
