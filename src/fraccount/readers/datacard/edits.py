"""The `nuisance edit` lines, each of which changes the nuisances above it."""

import math
from collections.abc import Callable, Mapping, Sequence

from fraccount.errors import Notice, listing, nearest
from fraccount.readers.datacard.card import SHAPE, Card, Column, Entry, Line, Nuisance
from fraccount.readers.datacard.patterns import full_matches

_LOGARITHMIC = ("lnN", "lnU")
_LINEAR = ("trG", "unif")


def apply_edit(card: Card, line: Line) -> None:
    """Change the card as the line says."""
    line.expect(3, len(line.words), "nuisance edit COMMAND ...")
    command, words = line.words[2], line.words[3:]
    if command not in _COMMANDS:
        raise line.refuse(f"nuisance edit {command[:40]!r} is unknown; {nearest(command, _COMMANDS)}")
    if command == "rename" and len(words) == 2:
        return _rename_everywhere(card, line, *words)
    edit, form, options = _COMMANDS[command]
    count = len(form.split())
    line.expect(3 + count, len(line.words), f"nuisance edit {command} {form}")
    for option in words[count:]:
        if option not in options:
            raise line.refuse(f"nuisance edit {command} has no option {option[:40]!r}; {nearest(option, options)}")
    if edit(card, line, words[count:], *words[:count]) or "ifexists" in words[count:]:
        return None
    fault = f"nuisance edit {command} {' '.join(words[:count])} finds nothing"
    if command in ("freeze", "rename") or (command not in ("add", "changepdf") and words[1] != "*"):
        raise line.refuse(f"{fault}; mend its patterns, which are regular expressions, or add ifexists")
    return card.notices.append(Notice("line-ignored", f"{line}: {fault}"))


def _columns(card: Card, line: Line, process: str, channel: str) -> list[Column]:
    """A + in a channel's pattern stands for itself."""
    channels = set(full_matches(channel.replace("+", r"\+"), card.channels, str(line)))
    processes = set(full_matches(process, (column.process for column in card.rates), str(line)))
    return [column for column in card.rates if column.channel in channels and column.process in processes]


def _named(card: Card, line: Line, pattern: str) -> list[Nuisance]:
    names = set(full_matches(pattern, (nuisance.name for nuisance in card.nuisances), str(line)))
    return [nuisance for nuisance in card.nuisances if nuisance.name in names]


def _target(card: Card, line: Line, name: str, kind: str) -> Nuisance:
    """The nuisance of this name and type, which is made if there is none."""
    if kind not in (*_LOGARITHMIC, "trG", "gmM") and not SHAPE.fullmatch(kind):
        raise line.refuse(f"an edit cannot add to a nuisance of type {kind[:40]!r}; write a line of its own")
    same = [nuisance for nuisance in card.nuisances if nuisance.name == name]
    if others := [nuisance.kind for nuisance in same if nuisance.kind != kind]:
        raise line.refuse(f"{name!r} is of type {listing(others)}, so that no {kind} can be added to it; rename one")
    if not same:
        card.nuisances.append(Nuisance(name, kind, line))
    return same[-1] if same else card.nuisances[-1]


def _put(line: Line, target: Nuisance, column: Column, entry: Entry, options: Sequence[str]) -> None:
    old = target.entries.get(column, 0.0)
    logarithmic = target.kind in _LOGARITHMIC
    if entry == 0 or (entry == 1 and logarithmic):
        return
    if entry == 1:
        raise line.refuse(f"Combine's edits ignore the entry 1, also for a {target.kind}; write a line of its own")
    if old in (0, 1) or ("overwrite" in options and "addq" not in options):
        target.entries[column] = entry
    elif "addq" not in options:
        raise line.refuse(f"{target.name!r} already acts on {column}; add the option addq or overwrite")
    elif not logarithmic:
        raise line.refuse(f"entries of type {target.kind} cannot be added in quadrature; use overwrite")
    elif isinstance(old, tuple) or isinstance(entry, tuple):
        down, up = (_in_quadrature(line, column, *pair) for pair in zip(_pair(old), _pair(entry), strict=True))
        target.entries[column] = down, up
    else:
        target.entries[column] = _in_quadrature(line, column, old, entry)


def _pair(entry: Entry) -> tuple[float, float]:
    return entry if isinstance(entry, tuple) else (1 / entry, entry)


def _in_quadrature(line: Line, column: Column, first: float, second: float) -> float:
    """The factor k with (ln k)^2 = (ln first)^2 + (ln second)^2, on their common side of 1."""
    if min(first, second) <= 0 or math.log(first) * math.log(second) < 0:
        raise line.refuse(
            f"the factors {first:g} and {second:g} of {column} cannot be added in quadrature; "
            "both must be above 1, or both between 0 and 1"
        )
    logarithms = math.log(first), math.log(second)
    return math.exp(math.copysign(min(math.hypot(*logarithms), 700), sum(logarithms)))


def _add(card: Card, line: Line, options: Sequence[str], *words: str) -> bool:
    process, channel, name, kind, value = words
    target, columns = _target(card, line, name, kind), _columns(card, line, process, channel)
    for column in columns:
        _put(line, target, column, line.entry(value), options)
    return bool(columns)


def _taken(card: Card, line: Line, process: str, channel: str, name: str) -> list[tuple[str, Column, Entry]] | None:
    """Remove the matching entries and return them with their types, or None if the patterns match nothing."""
    columns, nuisances = _columns(card, line, process, channel), _named(card, line, name)
    taken = [
        (one.kind, column, one.entries.pop(column)) for one in nuisances for column in columns if column in one.entries
    ]
    return taken if columns and nuisances else None


def _drop(card: Card, line: Line, _: Sequence[str], *words: str) -> bool:
    return _taken(card, line, *words) is not None


def _merge(card: Card, line: Line, _: Sequence[str], process: str, channel: str, kept: str, merged: str) -> bool:
    taken = _taken(card, line, process, channel, merged)
    for kind, column, entry in taken or ():
        _put(line, _target(card, line, kept, kind), column, entry, ["addq"])
    return taken is not None


def _split(card: Card, line: Line, _: Sequence[str], *words: str) -> bool:
    taken = _taken(card, line, *words[:3])
    for kind, column, entry in taken or ():
        for name, value in zip(words[3:5], words[5:], strict=True):
            if entry != 1 or kind not in _LOGARITHMIC:
                _put(line, _target(card, line, name, kind), column, line.entry(value), ["overwrite"])
    return taken is not None


def _to_rename(card: Card, line: Line, old: str) -> list[Nuisance]:
    found = [nuisance for nuisance in card.nuisances if nuisance.name == old]
    if not found and "ifexists" not in line.words[7:]:
        cure = nearest(old, dict.fromkeys(nuisance.name for nuisance in card.nuisances))
        raise line.refuse(f"there is no nuisance {old!r} above this line to rename; {cure}")
    return found


def _rename_everywhere(card: Card, line: Line, old: str, new: str) -> None:
    for nuisance in _to_rename(card, line, old):
        nuisance.stems = dict.fromkeys(nuisance.entries, old) | nuisance.stems
        nuisance.name = new
    card.renamed = {name: new if now == old else now for name, now in card.renamed.items()} | {old: new}


def _rename(card: Card, line: Line, _: Sequence[str], process: str, channel: str, old: str, new: str) -> bool:
    columns = _columns(card, line, process, channel)
    for source in _to_rename(card, line, old):
        if source.kind == "param" or old == new:
            continue
        same = [one for one in card.nuisances if (one.name, one.kind) == (new, source.kind)]
        target = same[-1] if same else Nuisance(new, source.kind, line, source.arguments)
        if not same:
            card.nuisances.append(target)
        if lost := [column for column in columns if column in target.entries]:
            message = f"{line}: as in Combine, {new!r} loses the entries that it had for {listing(lost, 2)}"
            card.notices.append(Notice("entry-replaced", message))
        for column in columns:
            target.entries.pop(column, None)
            if column in source.entries:
                target.entries[column] = source.entries.pop(column)
                target.stems[column] = source.stems.get(column, old)
    return bool(columns)


def _changepdf(card: Card, line: Line, _: Sequence[str], name: str, kind: str) -> bool:
    nuisances = _named(card, line, name)
    for nuisance in nuisances:
        entries = nuisance.entries
        numbers = {column: entry for column, entry in entries.items() if not isinstance(entry, tuple)}
        symmetric = len(numbers) == len(entries)
        if nuisance.kind in _LOGARITHMIC and kind == "trG" and symmetric and min(numbers.values(), default=1) > 0:
            nuisance.entries = {column: math.log(entry) for column, entry in numbers.items() if entry != 1}
        elif nuisance.kind in _LINEAR and kind in _LOGARITHMIC and symmetric:
            nuisance.entries = {column: math.exp(min(entry, 700)) for column, entry in numbers.items() if entry != 1}
        elif not (
            kind == nuisance.kind
            or {kind, nuisance.kind} <= set(_LOGARITHMIC)
            or (nuisance.kind, kind) == ("unif", "trG")
            or (SHAPE.fullmatch(kind) and SHAPE.fullmatch(nuisance.kind))
        ):
            raise line.refuse(f"{nuisance.name!r} cannot be changed from {nuisance.kind} to {kind[:40]}; edit its line")
        nuisance.kind = kind
    return bool(nuisances)


def _freeze(card: Card, line: Line, _: Sequence[str], name: str) -> bool:
    """As in Combine, a pattern that matches a free parameter is not tried on the constrained ones."""
    free = full_matches(name, [*card.variables, *card.declared], str(line))
    constrained = [nuisance.name for nuisance in _named(card, line, name)]
    if free and (spared := sorted(set(constrained) - set(free))):
        message = f"{line}: {name!r} matches free parameters, so that, as in Combine, {listing(spared)} still float"
        card.notices.append(Notice("line-ignored", message))
    card.frozen.update(free or constrained)
    return bool(free or constrained)


def _flip(card: Card, line: Line, options: Sequence[str], process: str, channel: str, name: str) -> bool:
    if not {"p2n", "n2p"} & set(options):
        raise line.refuse("nuisance edit flip needs a direction; add p2n, n2p or both")
    columns, nuisances = _columns(card, line, process, channel), _named(card, line, name)
    for nuisance in nuisances:
        if nuisance.kind != "lnN":
            raise line.refuse(f"{nuisance.name!r} is of type {nuisance.kind}, and only lnN can be flipped")
        for column in columns:
            down, up = _pair(entry := nuisance.entries.get(column, 1.0))
            if min(down, up) > 0 and down != 1 and ("p2n" if down < 1 else "n2p") in options:
                nuisance.entries[column] = (1 / down, 1 / up) if isinstance(entry, tuple) else down
    return bool(columns and nuisances)


_COMMANDS: Mapping[str, tuple[Callable[..., bool], str, tuple[str, ...]]] = {
    "add": (_add, "PROCESS CHANNEL NAME TYPE VALUE", ("addq", "overwrite")),
    "drop": (_drop, "PROCESS CHANNEL NAME", ("ifexists",)),
    "rename": (_rename, "PROCESS CHANNEL OLD NEW", ("ifexists",)),
    "changepdf": (_changepdf, "NAME TYPE", ("ifexists",)),
    "merge": (_merge, "PROCESS CHANNEL KEPT MERGED", ("ifexists",)),
    "split": (_split, "PROCESS CHANNEL OLD FIRST SECOND VALUE VALUE", ("ifexists",)),
    "freeze": (_freeze, "NAME", ("ifexists",)),
    "flip": (_flip, "PROCESS CHANNEL NAME", ("p2n", "n2p", "ifexists")),
}
