"""One sample of a workspace, read as far as it can be without the rest of the model."""

from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np

from fraccount.arrays import Floats, frozen
from fraccount.errors import InputError, Notice, nearest
from fraccount.model.effects import Effect, Normalisation, Shift
from fraccount.readers.text import json_of
from fraccount.readers.workspace.schema import (
    MODIFIERS,
    HistoSys,
    NormSys,
    SampleEntry,
    ShapeSys,
    StatError,
    typed,
)


@dataclass(frozen=True, eq=False)
class ReadSample:
    """A sample's yields, and its modifiers sorted by what is still to be done with them.

    `variations` are the normsys and histosys modifiers that change something. `families` has the kind of
    parameter behind every modifier's name, and `errors` the data of those of type shapesys and staterror.
    """

    name: str
    nominal: Floats
    variations: tuple[Effect, ...]
    families: dict[str, str]
    errors: dict[str, Floats]
    empty: bool
    notices: tuple[Notice, ...]


def read_sample(data: Any, channel: str, origin: str) -> ReadSample:
    """The sample that this JSON data or text describes."""
    entry = _entry(data, f"{origin}: channel {channel!r}")
    where = f"{origin}: channel {channel!r}, sample {entry.name!r}"
    nominal = frozen(entry.data)
    modifiers = {(type(modifier), modifier.name): modifier for modifier in entry.modifiers}
    families: dict[str, str] = {}
    errors: dict[str, Floats] = {}
    shifted: list[str] = []
    templates: list[float] = []
    factors: list[Effect] = []

    def sized(values: list[float], modifier: str) -> list[float]:
        if len(values) != len(entry.data):
            raise InputError(
                f"{where}: modifier {modifier!r} has {len(values)} values for {len(nominal)} bins; give one a bin"
            )
        return values

    for modifier in modifiers.values():
        if families.setdefault(modifier.name, modifier.family) != modifier.family:
            raise name_reused(modifier.name, families[modifier.name], modifier.family, where)
        if isinstance(modifier, NormSys):
            down, up = modifier.data.lo, modifier.data.hi
            if down <= 0 or up <= 0:
                raise InputError(
                    f"{where}: normsys {modifier.name!r} has the factor {min(down, up):g}, which cannot be "
                    "interpolated; give factors above 0, or use a histosys"
                )
            if not down == up == 1:
                factors.append(Normalisation(modifier.name, down, up))
        elif isinstance(modifier, HistoSys):
            if not modifier.data.lo_data == modifier.data.hi_data == entry.data:
                shifted.append(modifier.name)
                templates += sized(modifier.data.lo_data, modifier.name)
                templates += sized(modifier.data.hi_data, modifier.name)
        elif isinstance(modifier, ShapeSys | StatError):
            errors[modifier.name] = np.array(sized(modifier.data, modifier.name))
    # One array holds all the sample's templates: a large model has hundreds of thousands.
    rows = frozen(np.fromiter(templates, float).reshape(-1, len(nominal)) - nominal)
    shifts = list(map(Shift, shifted, rows[::2], rows[1::2]))
    notices = []
    if len(modifiers) < len(entry.modifiers):
        twice = next(one.name for one in entry.modifiers if modifiers[type(one), one.name] is not one)
        message = f"sample {entry.name!r} of channel {channel!r} has {twice!r} twice; as in pyhf, only the last counts"
        notices.append(Notice("repeated-modifier", message, channel))
    empty = not shifts and not any(entry.data)
    variations = () if empty else (*shifts, *factors)
    return ReadSample(entry.name, nominal, variations, families, errors, empty, tuple(notices))


def name_reused(name: str, first: str, second: str, where: str) -> InputError:
    """The refusal of one name for two kinds of parameter."""
    return InputError(f"{where}: the name {name!r} is used for a {first} and for a {second}; rename one of them")


def _entry(data: Any, where: str) -> SampleEntry:
    if isinstance(data, msgspec.Raw):
        try:
            return msgspec.json.decode(data, type=SampleEntry)
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            data = json_of(bytes(data).decode(), where)  # to name the fault
    name = data.get("name") if isinstance(data, dict) else None
    where += f", sample {name!r}" if isinstance(name, str) else ", a sample"
    try:
        return typed(data, SampleEntry, where)
    except InputError:
        _refuse_unknown_modifier(data, where)
        raise


def _refuse_unknown_modifier(data: Any, where: str) -> None:
    modifiers = data.get("modifiers") if isinstance(data, dict) else None
    for modifier in modifiers if isinstance(modifiers, list) else ():
        if isinstance(modifier, dict) and isinstance(kind := modifier.get("type"), str) and kind not in MODIFIERS:
            name = modifier["name"] if isinstance(modifier.get("name"), str) else "?"
            raise InputError(f"{where}: modifier {name!r} has the unknown type {kind!r}; {nearest(kind, MODIFIERS)}")
