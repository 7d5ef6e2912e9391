"""A fit's tables for a paper, under the model's titles, and the records of the same numbers with every digit."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeVar

from fraccount.model.display import SampleGroup, Title
from fraccount.results.display.rounding import Estimate, Rounded
from fraccount.results.display.table import Cell, Table, shown
from fraccount.results.fit import Breakdown, Fit, Prediction
from fraccount.results.yields import count

T = TypeVar("T")
MOST_COLUMNS = 5
"""So many channels fit beside each other on a page. More make several tables."""
HEADER_LETTERS = 65
"""So many letters of channels' titles fit on a page."""
MOST_GROUPS = 20
"""A breakdown shows so many rows, and the smaller groups as one."""
PARAMETER_ROWS = 45
"""So many rows fit on a page."""


def description(result: Fit) -> Title:
    """Which fit this is, and at which strength, in a few words."""
    opening = "Post-fit" if result.has_data else "Fit to expected counts"
    if (injected := result.method.get("inject")) is not None:
        opening = f"Fit to injected #mu = {injected:g}"
    if result.fixed_mu == 0:
        return Title(f"{opening}, background only")
    parts = [] if result.fixed_mu is None else [f"#mu fixed at {result.fixed_mu:g}"]
    for name, one in result.poi.items():
        if one.value is not None and one.interval and one.value in one.interval:
            parts.append(f"{parameter_title(result, name)} = {one.value:.3g} (at its bound)")
        elif one.value is not None:
            parts.append(f"{parameter_title(result, name)} = {shown(Estimate(one.value, one.error))}")
        elif name == "mu":
            parts.append("#mu = 1")
    return Title(", ".join([opening, *parts[:2], *["..."] * (len(parts) > 2)]))


def parameter_title(result: Fit, name: str) -> str:
    """A parameter's title, or else its name. The strength is a Greek mu."""
    titles = result.model.display.parameters
    return titles.get(name) or (titles.get(result.model.strength.name, Title("#mu")) if name == "mu" else name)


def yield_tables(result: Fit) -> list[Table]:
    """The data, and each group of samples after the fit and before it, against a few channels in each table."""
    display = result.model.display
    after = [one.after.shapes for one in result.yields.values()]
    events: dict[str, float] = {}
    for name, rates in (pair for shapes in after for pair in shapes.backgrounds.items()):
        events[name] = events.get(name, 0.0) + float(rates.sum())
    backgrounds = display.groups(sorted(events, key=lambda name: -events[name]))
    signals = display.groups(name for shapes in after for name in shapes.signals)
    tables = []
    for names in _blocks(list(result.yields), _columns(result)):
        channels = [result.yields[name] for name in names]
        sections: list[list[list[Cell]]] = [[["Data", *(count(one.data) for one in channels)]]]
        fitted, nominal = [one.after for one in channels], [one.before for one in channels]
        sections.append([["Post-fit background", *(Estimate(one.background, one.background_error) for one in fitted)]])
        sections.append(list(_group_rows(backgrounds, fitted)) if len(backgrounds) > 1 else [])
        if any(one.signal for one in fitted):
            total: list[Cell] = ["Signal + background", *(Estimate(one.total, one.error) for one in fitted)]
            sections.append([*_group_rows(signals, fitted, "Post-fit "), total])
        sections.append([["Pre-fit background", *(Estimate(one.background, one.background_error) for one in nominal)]])
        sections.append(list(_group_rows(backgrounds, nominal)) if len(backgrounds) > 1 else [])
        sections.append(list(_group_rows(signals, nominal, "Pre-fit ")))
        rules = [sum(map(len, sections[:end])) for end in range(1, len(sections)) if sections[end]]
        predicted = [shown(display.channel(name)) for name in names if result.yields[name].predicted]
        note = f"Not in the fit: {', '.join(predicted)}." if predicted else ""
        rows = [row for section in sections for row in section]
        title = f"Yields. {shown(description(result))}"
        tables.append(Table(title, ["", *map(display.channel, names)], rows, note, rules))
    return tables


def _group_rows(groups: Sequence[SampleGroup], channels: Sequence[Prediction], stage: str = "") -> Iterator[list[Cell]]:
    """A row for each group that one of the channels has."""
    for group in groups:
        cells = [_group_events(group, one) for one in channels]
        if any(cell is not None for cell in cells):
            yield [type(group.title)(stage + group.title), *cells]


def _group_events(group: SampleGroup, prediction: Prediction) -> Estimate | None:
    if not (own := [name for name in group.samples if name in prediction.samples]):
        return None
    error = prediction.sample_errors[own[0]] if len(own) == 1 else prediction.group_errors[group.title]
    return Estimate(math.fsum(prediction.samples[name] for name in own), error)


def yield_records(result: Fit) -> Table:
    """One row for each channel and sample, then the channel's totals and its data."""
    rows: list[tuple[Cell, ...]] = []
    for channel, one in result.yields.items():
        stages = (one.before, one.after)
        entries = [
            (role, name, [(stage.samples[name], stage.sample_errors[name]) for stage in stages])
            for role, samples in (("background", one.after.shapes.backgrounds), ("signal", one.after.shapes.signals))
            for name in samples
        ]
        entries += [
            ("total background", "", [(stage.background, stage.background_error) for stage in stages]),
            ("total signal", "", [(stage.signal, stage.signal_error) for stage in stages]),
            ("total", "", [(stage.total, stage.error) for stage in stages]),
        ]
        fitted = "no" if one.predicted else "yes"
        rows += [(channel, fitted, role, name, *before, *after) for role, name, (before, after) in entries]
        rows.append((channel, fitted, "data", "", count(one.data), None, count(one.data), None))
    header = ("channel", "fitted", "role", "sample", "before", "before_error", "after", "after_error")
    return Table("Yields", header, rows)


def parameter_tables(result: Fit) -> list[Table]:
    """Each parameter's value, and its pull with its error after the fit, a page in each table."""
    rows: list[tuple[Cell, ...]] = []
    for name, one in result.estimates.items():
        pull, constraint = _pull(result, name)
        value = None if one.value is None else Estimate(one.value, one.error)
        rows.append((parameter_title(result, name), value, None if pull is None else Estimate(pull, constraint)))
    title = f"Parameters. {shown(description(result))}"
    return [Table(title, ("Parameter", "Value", "Pull"), block) for block in _blocks(rows, PARAMETER_ROWS)]


def parameter_records(result: Fit) -> Table:
    """One row a parameter."""
    rows = [(name, one.value, one.error, *_pull(result, name)) for name, one in result.estimates.items()]
    return Table("Parameters", ("parameter", "value", "error", "pull", "constraint"), rows)


def _pull(result: Fit, name: str) -> tuple[float | None, float | None]:
    return (one.pull, one.constraint) if (one := result.parameters.get(name)) else (None, None)


def breakdown_tables(result: Fit) -> list[Table]:
    """The parts of the errors of the parameters of interest, and those of each channel's background in percent."""
    tables = []
    measured = {name: one.breakdown for name, one in result.poi.items() if one.breakdown}
    for names in _blocks(list(measured), MOST_COLUMNS):
        header = [parameter_title(result, name) for name in names]
        columns = [(measured[name], 1.0) for name in names]
        tables.append(_breakdown_table("Error of the parameters of interest, by source", header, columns))
    channels = [name for name, one in result.yields.items() if one.after.background > 0 and one.breakdown.total > 0]
    for names in _blocks(channels, _columns(result)):
        header = [result.model.display.channel(name) for name in names]
        columns = [(result.yields[name].breakdown, 100 / result.yields[name].after.background) for name in names]
        tables.append(_breakdown_table("Error of the post-fit background in percent, by source", header, columns))
    return tables


def _breakdown_table(title: str, header: Sequence[str], columns: Sequence[tuple[Breakdown, float]]) -> Table:
    """The groups, largest first. Each column comes with the factor that gives its unit."""
    shares = {
        group: max(one.groups[group] / (one.total or 1.0) for one, _ in columns) for group in columns[0][0].groups
    }
    ranked = sorted((group for group in shares if shares[group] > 0), key=lambda group: -shares[group])
    named = ranked if len(ranked) <= MOST_GROUPS else ranked[: MOST_GROUPS - 1]
    lines = [("All systematic", ranked), *((group, [group]) for group in named)]
    if rest := ranked[len(named) :]:
        lines.append((f"{len(rest)} other sources", rest))
    parts: list[tuple[str, Sequence[float | None]]] = [
        ("Total", [one.total for one, _ in columns]),
        ("Statistical", [one.statistical for one, _ in columns]),
        *((name, [math.hypot(*(one.groups[group] for group in own)) for one, _ in columns]) for name, own in lines),
    ]
    rows = [
        [name, *(_part(value, *column) for value, column in zip(values, columns, strict=True))]
        for name, values in parts
    ]
    return Table(title, ["Source", *header], rows, "The parts add in quadrature.", rules=(1, 3))


def _part(value: float | None, whole: Breakdown, unit: float) -> Cell:
    """A part of an error, to the place of the total's third digit."""
    return None if value is None else Rounded(unit * value, 3, like=unit * whole.total)


def breakdown_records(result: Fit) -> Table:
    """One row for each part of each error, in the quantity's own unit."""
    errors: Mapping[tuple[str, str], Breakdown] = {
        **{("parameter", name): one.breakdown for name, one in result.poi.items() if one.breakdown},
        **{("background", name): one.breakdown for name, one in result.yields.items()},
    }
    rows: list[tuple[Cell, ...]] = []
    for quantity, one in errors.items():
        rows += [(*quantity, "total", "", one.total), (*quantity, "statistical", "", one.statistical)]
        rows += [(*quantity, "systematic", group, error) for group, error in one.groups.items()]
    return Table("Breakdown", ("quantity", "name", "part", "group", "error"), rows)


def _columns(result: Fit) -> int:
    """How many channels a table takes: fewer if their titles are long."""
    lengths = [len(shown(result.model.display.channel(name))) + 2 for name in result.yields]
    return min(max(HEADER_LETTERS * len(lengths) // sum(lengths), 2), MOST_COLUMNS)


def _blocks(items: Sequence[T], most: int) -> list[Sequence[T]]:
    """The items in the fewest blocks of at most `most`, of nearly one size."""
    size = math.ceil(len(items) / math.ceil(len(items) / most)) if items else 1
    return [items[start : start + size] for start in range(0, len(items), size)]
