"""The text of a datacard. The `rate` line divides it: columns and shapes above, nuisances below."""

from collections import Counter
from collections.abc import Sequence

from fraccount.errors import InputError, Notice, listing, nearest
from fraccount.readers.datacard.card import SHAPE, Card, Column, Line
from fraccount.readers.datacard.directives import KINDS, read_directive

_KEYWORDS = ("imax", "jmax", "kmax", "shapes", "bin", "observation", "process")


def parse_card(text: str, origin: str) -> Card:
    """The content of a datacard, with its edits applied."""
    lines = [
        Line(origin, position, words)
        for position, line in enumerate(text.split("\n"), 1)
        if (words := tuple(line.partition("#")[0].split()))
    ]
    split = next((index for index, line in enumerate(lines) if line.words[0] == "rate"), None)
    if split is None:
        raise InputError(
            f"{origin}: read as a Combine datacard, it has no rate line; "
            "other inputs need the ending .toml, .json, .xml or .root"
        )
    above: dict[str, list[Line]] = {keyword: [] for keyword in _KEYWORDS}
    notices = []
    for line in lines[:split]:
        keyword = "observation" if line.words[0] == "Observation" else line.words[0]
        if keyword in above:
            above[keyword].append(line)
        elif _looks_like_directive(line):
            message = f"{line}: {line.words[0]!r} stands above the rate line, where Combine ignores it; so it is here"
            notices.append(Notice("line-ignored", message))
    card = _columns(above, lines[split])
    card.notices += notices
    below = [line for line in lines[split + 1 :] if len(line.words) > 1 and not line.words[0].startswith("--")]
    for line in below:
        read_directive(card, line)
    _check_count(above["imax"], len(card.channels), "channels")
    _check_count(above["jmax"], len({column.process for column in card.rates}) - 1, "processes beside the first")
    if not any(line.words[1] == "edit" for line in below):
        _check_count(above["kmax"], len(card.nuisances), "nuisances")
    return card


def _looks_like_directive(line: Line) -> bool:
    kind = line.words[1] if len(line.words) > 2 else ""
    if kind in ("edit", "group") or SHAPE.fullmatch(kind):
        return line.words[0] == "nuisance" or line.words[2].strip("+=-.0123456789") == ""
    return kind in KINDS


def _check_count(lines: Sequence[Line], found: int, what: str) -> None:
    for line in lines:
        line.expect(2, len(line.words), f"{line.words[0]} NUMBER")
        if line.words[1] != "*" and line.whole(line.words[1]) not in (found, -1):
            raise line.refuse(
                f"{line.words[0]} is {line.words[1]}, but the card has {found} {what}; mend it or write *"
            )


def _columns(above: dict[str, list[Line]], rate: Line) -> Card:
    if len(above["process"]) != 2:
        raise rate.refuse(f"{len(above['process'])} process lines stand above it; give one of names and one of numbers")
    names, numbers = above["process"]
    if all(map(_is_whole, names.words[1:])) and not all(map(_is_whole, numbers.words[1:])):
        names, numbers = numbers, names
    bin_lines = [line for line in above["bin"] if line.position < max(names.position, numbers.position)]
    if not bin_lines:
        raise names.refuse("no bin line stands above it; add one with the channel of each column")
    bins = bin_lines[-1]
    bins.expect(2, len(bins.words), "bin CHANNEL ...")
    for line in (names, numbers, rate):
        if len(line.words) != len(bins.words):
            raise line.refuse(
                f"this {line.words[0]} line has {len(line.words) - 1} columns, and the bin line "
                f"(line {bins.position}) has {len(bins.words) - 1}; give each column one entry"
            )
    columns = list(map(Column, bins.words[1:], names.words[1:]))
    for column, count in Counter(columns).items():
        if count > 1:
            raise names.refuse(f"{column} has {count} columns; keep one, or rename the others")
    roles: dict[str, bool] = {}
    for column, word in zip(columns, numbers.words[1:], strict=True):
        if roles.setdefault(column.process, signal := numbers.whole(word) <= 0) != signal:
            raise numbers.refuse(
                f"process {column.process!r} is signal in one channel and background in another; rename one of them"
            )
    observation = above["observation"][-1] if above["observation"] else None
    channels = _channels(bin_lines, observation)
    return Card(
        rate.origin,
        channels,
        dict(zip(columns, map(rate.number, rate.words[1:]), strict=True)),
        rate,
        {process for process, signal in roles.items() if signal},
        _observations(observation, channels),
        observation,
        _shapes(above["shapes"]),
    )


def _is_whole(word: str) -> bool:
    return word.lstrip("+-").isdecimal()


def _channels(bin_lines: Sequence[Line], observation: Line | None) -> list[str]:
    """The channels in the order of the observations: that of the first bin line, or else that of the columns."""
    columns = bin_lines[-1]
    used = dict.fromkeys(columns.words[1:])
    lists = [line for line in bin_lines[:-1] if observation and line.position < observation.position]
    if not lists:
        if observation and len(bin_lines) > 1 and list(bin_lines[-2].words[1:]) != list(used):
            raise observation.refuse("the observations stand above the bin line that names them; swap the two lines")
        return list(used)
    declared = Counter(lists[-1].words[1:])
    for name in used:
        if name not in declared:
            raise columns.refuse(f"channel {name!r} is not on line {lists[-1].position}; {nearest(name, declared)}")
    for name, count in declared.items():
        if count > 1 or name not in used:
            fault = "is named twice" if count > 1 else "has no column"
            raise lists[-1].refuse(f"channel {name!r} {fault}; list each channel of the columns once")
    return list(declared)


def _observations(line: Line | None, channels: Sequence[str]) -> dict[str, float]:
    if line is None:
        return {}
    if len(line.words) - 1 != len(channels):
        raise line.refuse(f"there are {len(line.words) - 1} observations; give one for each of {listing(channels)}")
    return dict(zip(channels, map(line.number, line.words[1:]), strict=True))


def _shapes(lines: Sequence[Line]) -> dict[Column, Line]:
    shapes: dict[Column, Line] = {}
    for line in lines:
        least = 4 if line.words[3:4] == ("FAKE",) else 5
        line.expect(least, len(line.words), "shapes PROCESS CHANNEL FILE NOMINAL [SYSTEMATIC]")
        column = Column(line.words[2], line.words[1])
        if (first := shapes.setdefault(column, line)) is not line:
            raise line.refuse(f"the shapes of {column} are already given on line {first.position}; keep one line")
    return shapes
