"""The lines below `rate`: nuisances, parameters, groups and settings."""

import re
from collections.abc import Iterable
from fnmatch import fnmatchcase

from fraccount.bounds import MAX_SOURCES
from fraccount.errors import Notice, nearest
from fraccount.readers.datacard.card import SHAPE, AutoMCStats, Card, Line, Nuisance, Variable, is_entry
from fraccount.readers.datacard.edits import apply_edit

_ARGUMENTS = {"lnN": 0, "lnU": 0, "gmM": 0, "trG": 0, "gmN": 1, "unif": 2}
_UNSUPPORTED = {
    "constr": "a constraint on a formula cannot be expressed; constrain a parameter with param",
    "dFD": "flat-topped constraints cannot be expressed; use unif, lnU or trG",
    "dFD2": "flat-topped constraints cannot be expressed; use unif, lnU or trG",
    "shapeL": "Combine has removed it too; use shape",
}
KINDS = (*_ARGUMENTS, "shape", "shapeN", "shape?", "shapeU", "param", "rateParam", "extArg", "flatParam")
KINDS += ("discrete", "group", "autoMCStats", "edit", *_UNSUPPORTED)


def read_directive(card: Card, line: Line) -> None:
    """Add one line to the card."""
    name, kind = line.words[0].removesuffix("[nofloat]"), line.words[1]
    if kind != "autoMCStats" and re.match("[0-9]", name):
        name = "theta" + name
    if kind in _UNSUPPORTED:
        raise line.refuse(f"{name!r} is of type {kind}, which is not supported: {_UNSUPPORTED[kind]}")
    if kind in _ARGUMENTS or SHAPE.fullmatch(kind):
        card.nuisances.append(_nuisance(card, line, name, kind))
    elif kind == "param":
        card.nuisances.append(_param(line, name))
    elif kind == "rateParam":
        _rate_param(card, line, name)
    elif kind == "extArg":
        line.expect(3, 4, "NAME extArg VALUE [LOW,HIGH]")
        card.variables[name] = _variable(line, name, *line.words[2:])
    elif kind == "flatParam":
        card.declared.add(name)
    elif kind == "discrete":
        card.discretes[name] = line
        card.declared.add(name)
    elif kind == "group":
        _group(card, line, name)
    elif kind == "autoMCStats":
        _bin_errors(card, line)
    elif kind == "edit":
        apply_edit(card, line)
    elif name in ("shapes", "bin", "observation", "process", "rate"):
        raise line.refuse(f"this {name} line stands below the rate line (line {card.rate_line.position}); move it up")
    else:
        raise line.refuse(f"{name[:60]!r} has the unknown type {kind[:40]!r}; {nearest(kind, KINDS)}")
    if len(card.nuisances) > MAX_SOURCES:
        raise line.refuse(f"the card has more nuisances than the limit of {MAX_SOURCES}")


def _nuisance(card: Card, line: Line, name: str, kind: str) -> Nuisance:
    start = 2 + _ARGUMENTS.get(kind, 0)
    words = line.words[start:]
    given = next((index for index, word in enumerate(words) if not is_entry(word)), len(words))
    if len(words) < len(card.rates):
        raise line.refuse(f"{name!r} has {given} entries for {len(card.rates)} columns; write - where it has no effect")
    if given > len(card.rates):
        message = (
            f"{line}: {name!r} has {given} entries for {len(card.rates)} columns; as in Combine, the rest are ignored"
        )
        card.notices.append(Notice("extra-columns", message))
    entries = {column: entry for column, word in zip(card.rates, words, strict=False) if (entry := line.entry(word))}
    if kind == "lnN" and entries and all(isinstance(entry, float) and entry < 0.5 for entry in entries.values()):
        message = f"{line}: all factors of {name!r} are below 0.5; for an error of 10%, lnN takes 1.1, not 0.1"
        card.notices.append(Notice("small-lognormal", message))
    return Nuisance(name, kind, line, tuple(map(line.number, line.words[2:start])), entries)


def _param(line: Line, name: str) -> Nuisance:
    """The arguments are the mean, the widths below and above it, and the bounds, by default at four widths."""
    line.expect(4, len(line.words), "NAME param MEAN SIGMA [LOW,HIGH]")
    mean, (left, slash, right) = line.number(line.words[2]), line.words[3].partition("/")
    below, above = (-line.number(left), line.number(right)) if slash else (line.number(left),) * 2
    if min(below, above) <= 0:
        raise line.refuse(f"{name!r} has the width {line.words[3]}; give a number above 0, or -BELOW/+ABOVE")
    ranged = len(line.words) > 4 and line.words[4].startswith("[")
    low, high = line.range(line.words[4]) if ranged else (mean - 4 * below, mean + 4 * above)
    return Nuisance(name, "param", line, (mean, below, above, low, high))


def _variable(line: Line, name: str, value: str, bounds: str | None = None) -> Variable:
    if ":" in value:
        return Variable(line, source=value)
    if bounds in (None, "[const]"):
        return Variable(line, line.number(value), constant=bounds is not None)
    low, high = line.range(str(bounds))
    if not low <= line.number(value) <= high:
        raise line.refuse(f"{name!r} starts at {value}, outside its range {bounds}; mend one of them")
    return Variable(line, line.number(value), (low, high))


def _rate_param(card: Card, line: Line, name: str) -> None:
    line.expect(5, 6, "NAME rateParam CHANNEL PROCESS VALUE [LOW,HIGH], or FORMULA ARGUMENTS in place of the value")
    channel, process, value, *rest = line.words[2:]
    if rest and not rest[0].startswith("["):
        variable = Variable(line, formula=value, arguments=tuple(rest[0].split(",")))
    else:
        variable = _variable(line, name, value, *rest)
    first = card.variables.setdefault(name, variable)
    if {**vars(first), "line": line} != vars(variable):
        message = f"{line}: {name!r} is defined otherwise on line {first.line.position}, and that definition is used"
        card.notices.append(Notice("repeated-parameter", message))
    globbed = "*" in channel + process
    channels = _matching(line, "channel", channel, card.channels, globbed)
    processes = _matching(line, "process", process, (column.process for column in card.rates), globbed)
    columns = [column for column in card.rates if column.channel in channels and column.process in processes]
    for column in columns:
        factors = card.factors.setdefault(column, [])
        if name in factors:
            message = f"{line}: {name!r} already scales {column}; as in Combine, it now does so twice"
            card.notices.append(Notice("repeated-parameter", message))
        factors.append(name)
    if not columns:
        message = f"{line}: {name!r} scales nothing, since channel {channel!r} has no process {process!r}"
        card.notices.append(Notice("line-ignored", message))


def _matching(line: Line, kind: str, pattern: str, names: Iterable[str], globbed: bool) -> set[str]:
    known = dict.fromkeys(names)
    found = {name for name in known if (fnmatchcase(name, pattern) if globbed else name == pattern)}
    if not found:
        raise line.refuse(f"no {kind} matches {pattern!r}; {nearest(pattern, known)}")
    return found


def _group(card: Card, line: Line, name: str) -> None:
    if line.words[2:3] not in (("=",), ("+=",)):
        raise line.refuse(f"the group {name!r} is malformed; write it as: NAME group = NUISANCE ...")
    if (line.words[2] == "=") == (name in card.groups):
        fault = (
            "is already defined; add to it with +=" if name in card.groups else "is not yet defined; begin it with ="
        )
        raise line.refuse(f"the group {name!r} {fault}")
    members = ("theta" + word if re.match("[0-9]", word) else word for word in line.words[3:])
    card.groups.setdefault(name, {}).update(dict.fromkeys(members, line))


def _bin_errors(card: Card, line: Line) -> None:
    line.expect(3, 5, "CHANNEL autoMCStats THRESHOLD [INCLUDE-SIGNAL] [HIST-MODE]")
    include_signal = len(line.words) > 3 and line.whole(line.words[3]) != 0
    mode = line.whole(line.words[4]) if len(line.words) > 4 else 1
    if mode not in (1, 2):
        raise line.refuse(f"autoMCStats has the hist-mode {mode}, which is not supported; use 1 or 2")
    settings = AutoMCStats(line, line.number(line.words[2]), include_signal, mode == 1)
    channels = _matching(line, "channel", line.words[0], card.channels, "*" in line.words[0])
    card.bin_errors.update(dict.fromkeys(channels, settings))
