"""Event yields with their errors, and the tables of the nominal ones."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fraccount.arrays import Floats
from fraccount.model.display import Display
from fraccount.results.display.rounding import Estimate
from fraccount.results.display.table import Cell, Table

_MOST_COLUMNS = 6
_BLIND_SHARE = 1e-9
"""A smaller share of a blind cell in a bin is the rounding of an edge that they have in common."""
_ROLES = ("background", "total background", "signal", "total signal", "data")
Events = Mapping[str, float]
Gather = Callable[[Floats], Floats]
"""Sums an array's first axis, which runs over bins, into fewer bins."""


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The errors of some bins with their correlations, to first order.

    Each column of `shifts`, [bins, sources], is what one sigma of an independent source does to the bins. All channels
    of a result have the same columns. `variances` are further errors that no two bins share.
    """

    shifts: Floats
    variances: Floats

    def __add__(self, other: "Uncertainty") -> "Uncertainty":
        return Uncertainty(self.shifts + other.shifts, self.variances + other.variances)

    @classmethod
    def joined(cls, parts: Sequence["Uncertainty"]) -> "Uncertainty":
        """The bins of several channels, one after another."""
        return cls(np.vstack([part.shifts for part in parts]), np.concatenate([part.variances for part in parts]))

    @property
    def errors(self) -> Floats:
        """The error of each bin."""
        return np.asarray(np.sqrt((self.shifts**2).sum(axis=1) + self.variances))

    @property
    def total(self) -> float:
        """The error of the bins' sum."""
        return math.sqrt((self.shifts.sum(axis=0) ** 2).sum() + self.variances.sum())

    @property
    def covariance(self) -> Floats:
        """The covariance matrix of the bins."""
        return self.shifts @ self.shifts.T + np.diag(self.variances)

    def gathered(self, gather: Gather) -> "Uncertainty":
        """The uncertainty of sums of the bins."""
        return Uncertainty(gather(self.shifts), gather(self.variances))


@dataclass(frozen=True, eq=False)
class ChannelYields:
    """One channel's expected events by sample, in its flat bins, with the uncertainties of their sums.

    `data` are the counts, NaN in blind bins, or None if there are none to show.
    """

    signals: dict[str, Floats]
    backgrounds: dict[str, Floats]
    signal_uncertainty: Uncertainty
    background_uncertainty: Uncertainty
    data: Floats | None

    @classmethod
    def joined(cls, channels: Sequence["ChannelYields"]) -> "ChannelYields":
        """The channels one after another, with samples of one name as one sample."""
        empty = [np.zeros_like(one.signal_uncertainty.variances) for one in channels]

        def by_name(samples: list[dict[str, Floats]]) -> dict[str, Floats]:
            names = dict.fromkeys(name for own in samples for name in own)
            pairs = list(zip(samples, empty, strict=True))
            return {name: np.concatenate([own.get(name, zeros) for own, zeros in pairs]) for name in names}

        counts = [zeros + np.nan if one.data is None else one.data for one, zeros in zip(channels, empty, strict=True)]
        return cls(
            by_name([one.signals for one in channels]),
            by_name([one.backgrounds for one in channels]),
            Uncertainty.joined([one.signal_uncertainty for one in channels]),
            Uncertainty.joined([one.background_uncertainty for one in channels]),
            None if all(one.data is None for one in channels) else np.concatenate(counts),
        )

    @classmethod
    def totals(cls, channels: Sequence["ChannelYields"]) -> "ChannelYields":
        """One bin for each channel."""
        return cls.joined([one.gathered(lambda rows: rows.sum(axis=0, keepdims=True)) for one in channels])

    @property
    def signal(self) -> Floats:
        """The sum of the signal samples."""
        return sum(self.signals.values(), np.zeros_like(self.signal_uncertainty.variances))

    @property
    def background(self) -> Floats:
        """The sum of the background samples."""
        return sum(self.backgrounds.values(), np.zeros_like(self.background_uncertainty.variances))

    @property
    def signal_error(self) -> Floats:
        """The error of the signal in each bin."""
        return self.signal_uncertainty.errors

    @property
    def background_error(self) -> Floats:
        """The error of the background in each bin."""
        return self.background_uncertainty.errors

    @property
    def uncertainty(self) -> Uncertainty:
        """The uncertainty of signal + background."""
        return self.signal_uncertainty + self.background_uncertainty

    def gathered(self, gather: Gather) -> "ChannelYields":
        """The same in fewer bins. A sum that holds a blind bin is blind."""
        data = None
        if self.data is not None:
            data = np.where(gather(1.0 * np.isnan(self.data)) > _BLIND_SHARE, np.nan, gather(np.nan_to_num(self.data)))
        return ChannelYields(
            {name: gather(rates) for name, rates in self.signals.items()},
            {name: gather(rates) for name, rates in self.backgrounds.items()},
            self.signal_uncertainty.gathered(gather),
            self.background_uncertainty.gathered(gather),
            data,
        )


def yield_records(channels: Mapping[str, ChannelYields]) -> Table:
    """One row for each channel and sample, then the channel's totals. Data with blind bins have no total."""
    rows: list[tuple[Cell, ...]] = []
    for channel, yields in channels.items():
        for role, samples in (("background", yields.backgrounds), ("signal", yields.signals)):
            sums = {name: float(rates.sum()) for name, rates in samples.items()}
            rows += [(channel, role, name, events) for name, events in sums.items()]
            rows.append((channel, f"total {role}", "", math.fsum(sums.values())))
        rows.append((channel, "data", "", None if yields.data is None else count(float(yields.data.sum()))))
    return Table("Yields", ("channel", "role", "sample", "events"), rows)


def yield_table(channels: Mapping[str, ChannelYields], display: Display) -> Table:
    """The groups of samples, their totals with errors and the data against the channels, as in a paper."""
    records: list[tuple[str, str, str, Cell]] = []
    several = {
        "background": len(display.groups(name for one in channels.values() for name in one.backgrounds)) > 1,
        "signal": len(display.groups(name for one in channels.values() for name in one.signals)) > 1,
    }
    for name, yields in channels.items():
        title = display.channel(name)
        for role, samples, uncertainty in (
            ("background", yields.backgrounds, yields.background_uncertainty),
            ("signal", yields.signals, yields.signal_uncertainty),
        ):
            sums = {one.title: math.fsum(samples[s].sum() for s in one.samples) for one in display.groups(samples)}
            total = Estimate(math.fsum(sums.values()), uncertainty.total)
            if several[role]:
                records += [(title, role, group, events) for group, events in sums.items()]
                records.append((title, f"total {role}", "", total))
            else:
                records += [(title, role, group, total) for group in sums]
        records.append((title, "data", "", None if yields.data is None else count(float(yields.data.sum()))))
    return _pivoted(records)


def sample_table(channels: Mapping[str, tuple[Events, Events]]) -> Table:
    """The samples alone, from each channel's backgrounds and signals."""
    records = [
        (channel, role, sample, events)
        for channel, both in channels.items()
        for role, samples in zip(("background", "signal"), both, strict=True)
        for sample, events in samples.items()
    ]
    return _pivoted(records)


def count(value: float | None) -> float | int | None:
    """A whole count as an integer, so that it prints without decimals; None for a blind one."""
    if value is None or math.isnan(value):
        return None
    return int(value) if value.is_integer() else value


def _pivoted(records: Sequence[tuple[str, str, str, Cell]]) -> Table:
    """Samples against channels; turned on its side when there are many channels."""
    events = {(channel, role, sample): value for channel, role, sample, value in records}
    channels = list(dict.fromkeys(channel for channel, _, _ in events))
    kinds = sorted(dict.fromkeys(key[1:] for key in events), key=lambda kind: _ROLES.index(kind[0]))
    labels = [type(name)(f"{name} (signal)") if role == "signal" != name else name or role for role, name in kinds]
    title = "Nominal yields, with the signal at strength 1"
    if len(channels) <= max(_MOST_COLUMNS, len(kinds)):
        rows = [[label, *(events.get((c, *kind)) for c in channels)] for label, kind in zip(labels, kinds, strict=True)]
        return Table(title, ["sample", *channels], rows)
    return Table(title, ["channel", *labels], [[c, *(events.get((c, *kind)) for kind in kinds)] for c in channels])
