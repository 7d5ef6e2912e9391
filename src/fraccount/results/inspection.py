"""What a model holds: its channels, yields and sources of error, and the bins that carry the weight."""

from collections.abc import Mapping
from dataclasses import dataclass

from fraccount.errors import listing
from fraccount.results.base import Result
from fraccount.results.display.table import Cell, Table
from fraccount.results.summary import summary
from fraccount.results.yields import count, sample_table


@dataclass(frozen=True, kw_only=True)
class ChannelSummary:
    """One channel. `bins` is None if it is unbinned, and `data` is None without data or if any are `blind`.

    `signals` and `backgrounds` are the samples' nominal events. `share` is the channel's part of sum |w s|.
    """

    name: str
    bins: int | None
    axes: tuple[str, ...]
    signal: float
    background: float
    data: float | None
    blind: bool
    share: float | None
    signals: Mapping[str, float]
    backgrounds: Mapping[str, float]


@dataclass(frozen=True, kw_only=True)
class SourceSummary:
    """One source of error, and where it acts.

    `signal` and `background` are the relative changes of the model's totals at one sigma, and `largest` is the
    greatest such change of either in any bin. Each is the larger of the two directions, and None for a source that is
    free or fixed. `same_way` says that both directions move the total the same way. `shared_by` are the included
    files that have this source in common.
    """

    name: str
    constraint: str
    parameters: int
    channels: tuple[str, ...]
    samples: tuple[str, ...]
    signal: float | None
    background: float | None
    largest: float | None
    same_way: bool = False
    shared_by: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class BinSummary:
    """A bin, or a stretch of an unbinned channel, with its part `share` of sum |w s|."""

    channel: str
    bin: str
    weight: float
    signal: float
    background: float
    data: float | None
    share: float


@dataclass(frozen=True, kw_only=True, repr=False)
class Inspection(Result):
    """A model's channels in its own order, and its sources and leading `bins`, largest first."""

    title: str
    channels: tuple[ChannelSummary, ...]
    sources: tuple[SourceSummary, ...]
    bins: tuple[BinSummary, ...]


@summary.register
def _inspection(result: Inspection) -> list[Table]:
    tables = [
        _channel_table(result),
        sample_table({c.name: (c.backgrounds, c.signals) for c in result.channels}),
        _source_table(result),
        *_shared_tables(result),
        *([_bin_table(result)] if result.bins else []),
    ]
    return [Table(result.title, (), ()), *tables] if result.title else tables


def _channel_table(result: Inspection) -> Table:
    rows: list[tuple[Cell, ...]] = [
        (
            c.name,
            "unbinned" if c.bins is None else c.bins,
            c.signal,
            c.background,
            "blind" if c.blind else count(c.data),
            _percent(c.share),
            " x ".join(c.axes),
        )
        for c in result.channels
    ]
    return Table("Channels", ("channel", "bins", "signal", "background", "data", "share (%)", "range"), rows)


def _source_table(result: Inspection) -> Table:
    if not result.sources:
        return Table("No sources of error.", (), ())
    rows: list[tuple[Cell, ...]] = [
        (
            s.name if s.parameters == 1 else f"{s.name} ({s.parameters})",
            s.constraint,
            *map(_percent, (s.signal, s.background, s.largest)),
            listing(s.samples, 2),
            "all" if len(s.channels) == len(result.channels) else listing(s.channels, 2),
        )
        for s in result.sources
    ]
    header = ("source", "constraint", "signal", "background", "in one bin", "samples", "channels")
    same_way = [s.name for s in result.sources if s.same_way]
    note = f"Up and down move the total the same way for {listing(same_way)}." if same_way else ""
    return Table("Sources of error, with the larger of their effects at one sigma in %", header, rows, note)


def _shared_tables(result: Inspection) -> list[Table]:
    """Which sources the included models share, if they share any."""
    rows = sorted((s.name, ", ".join(s.shared_by)) for s in result.sources if s.shared_by)
    note = f"Each of the other {len(result.sources) - len(rows)} sources belongs to one file."
    return [Table("Shared, and so fully correlated", ("source", "files"), rows, note)] if rows else []


def _bin_table(result: Inspection) -> Table:
    rows: list[tuple[Cell, ...]] = [
        (b.channel, b.bin, b.weight, b.signal, b.background, count(b.data), _percent(b.share)) for b in result.bins
    ]
    header = ("channel", "bin", "weight", "signal", "background", "data", "share (%)")
    note = f"A share is a part of the weighted signal. These bins have {sum(b.share for b in result.bins):.0%} of it."
    return Table("The bins that carry the weight", header, rows, note)


def _percent(fraction: float | None) -> float | None:
    return None if fraction is None else round(100 * fraction, 8)
