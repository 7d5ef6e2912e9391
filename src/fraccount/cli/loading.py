"""From a command's flags to its model."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from fraccount.cli.flags import Flags
from fraccount.errors import InputError

if TYPE_CHECKING:
    from fraccount.model.model import Model

_READING = (
    "signal",
    "background",
    "data",
    "patch",
    "measurement",
    "basedir",
    "dialect",
    "mass",
    "flow",
    "blind",
    "unblind",
)
_POINTS = ("patchset", "patches", "names", "masses")
_EXCLUSIVE = (("blind", "unblind"), ("jobs", "scheduler"), ("mass", "masses"))
_NEEDS = {
    "names": "patches",
    "patchset": "at",
    "patches": "at",
    "masses": "at",
    "style": "output",
    "label": "output",
}


def given(flags: Flags, names: tuple[str, ...]) -> dict[str, Any]:
    """Those of the named flags that the user gave."""
    return {name: flags[name] for name in names if flags.get(name) not in (None, ())}


def reading_keywords(flags: Flags) -> dict[str, Any]:
    """The keywords of `load` among the flags."""
    for pair in _EXCLUSIVE:
        if len(given(flags, pair)) == 2:
            raise InputError(f"--{pair[0]} and --{pair[1]} exclude each other; give one of them")
    return given(flags, _READING)


@contextmanager
def reading(flags: Flags) -> Iterator[dict[str, Any]]:
    """The keywords of `load`, with the workers that fill trees."""
    settings = reading_keywords(flags)
    for name in given(flags, tuple(_NEEDS)):
        if not given(flags, (_NEEDS[name],)):
            raise InputError(f"--{name} has no meaning without --{_NEEDS[name]}; add that, or leave it out")

    from fraccount.readers.formats import kind_of

    with ExitStack() as stack:
        if workers := given(flags, ("jobs", "scheduler")):
            from fraccount.scans.parallel.executors import executor

            if kind_of(path := flags["path"]) == "analysis":
                settings["mapper"] = stack.enter_context(executor(**workers))
            elif "scheduler" in workers:
                raise InputError(f"{path}: --scheduler fills the trees of an analysis file; leave it out")
        yield settings


def load_input(flags: Flags) -> Model:
    """Read INPUT as the flags say."""
    model = _read(flags)
    if flags.get("display") is None:
        return model

    from fraccount.readers.display import with_display

    return with_display(model, flags["display"])


def _read(flags: Flags) -> Model:
    with reading(flags) as settings:
        if points := given(flags, _POINTS):
            from fraccount.scans.sources import load_point

            return load_point(flags["path"], flags["at"], **points, **settings)

        from fraccount.readers.load import load

        return load(flags["path"], at=flags.get("at"), **settings)
