"""The tables of a run's event yields."""

import math

from fraccount.results.run import Run
from fraccount.results.table import Cell, Table

_MOST_COLUMNS = 6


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
    """Samples against channels, as in a paper; turned on its side when there are many channels."""
    events = {(channel, role, sample): value for channel, role, sample, value in yield_records(result).rows}
    order = ["background", "total background", "signal", "total signal", "data"]
    kinds = sorted(dict.fromkeys(key[1:] for key in events), key=lambda kind: order.index(str(kind[0])))
    for role in ("background", "signal"):
        if sum(kind[0] == role for kind in kinds) == 1:
            kinds.remove((f"total {role}", ""))
    labels = [str(sample or role) for role, sample in kinds]
    channels = [channel.name for channel in result.model.channels]
    title = "Nominal yields, with the signal at strength 1"
    if len(channels) <= max(_MOST_COLUMNS, len(kinds)):
        rows = [[label, *(events.get((c, *kind)) for c in channels)] for label, kind in zip(labels, kinds, strict=True)]
        return Table(title, ["sample", *channels], rows)
    return Table(title, ["channel", *labels], [[c, *(events.get((c, *kind)) for kind in kinds)] for c in channels])


def count(value: float) -> float | int | None:
    """A whole count as an integer, so that it prints without decimals; None for a blind one."""
    if math.isnan(value):
        return None
    return int(value) if value.is_integer() else value
