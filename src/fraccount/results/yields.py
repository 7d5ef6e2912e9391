"""The tables of event yields."""

import math
from collections.abc import Mapping, Sequence

from fraccount.results.display.table import Cell, Table
from fraccount.results.run import Run

_MOST_COLUMNS = 6
_ROLES = ("background", "total background", "signal", "total signal", "data")
Events = Mapping[str, float]


def yield_records(result: Run) -> Table:
    """One row for each channel and sample, then the channel's totals. Data with blind bins have no total."""
    rows: list[tuple[Cell, ...]] = []
    for channel, yields in zip(result.model.channels, result.yields, strict=True):
        for role, samples in (("background", yields.backgrounds), ("signal", yields.signals)):
            sums = {name: float(rates.sum()) for name, rates in samples.items()}
            rows += [(channel.name, role, name, events) for name, events in sums.items()]
            rows.append((channel.name, f"total {role}", "", math.fsum(sums.values())))
        rows.append((channel.name, "data", "", None if yields.data is None else count(float(yields.data.sum()))))
    return Table("Yields", ("channel", "role", "sample", "events"), rows)


def yield_table(result: Run) -> Table:
    """A run's samples, totals and data against its channels, as in a paper."""
    records = yield_records(result).rows
    for role in ("background", "signal"):
        if len({sample for _, kind, sample, _ in records if kind == role}) < 2:
            records = [record for record in records if record[1] != f"total {role}"]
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


def _pivoted(records: Sequence[Sequence[Cell]]) -> Table:
    """Samples against channels; turned on its side when there are many channels."""
    events = {(channel, role, sample): value for channel, role, sample, value in records}
    channels = list(dict.fromkeys(str(channel) for channel, _, _ in events))
    kinds = sorted(dict.fromkeys(key[1:] for key in events), key=lambda kind: _ROLES.index(str(kind[0])))
    labels = [f"{name} (signal)" if role == "signal" != name else str(name or role) for role, name in kinds]
    title = "Nominal yields, with the signal at strength 1"
    if len(channels) <= max(_MOST_COLUMNS, len(kinds)):
        rows = [[label, *(events.get((c, *kind)) for c in channels)] for label, kind in zip(labels, kinds, strict=True)]
        return Table(title, ["sample", *channels], rows)
    return Table(title, ["channel", *labels], [[c, *(events.get((c, *kind)) for kind in kinds)] for c in channels])
