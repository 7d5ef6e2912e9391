"""Results on standard output, and their warnings on standard error."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import click

from fraccount.errors import Notice
from fraccount.version import __version__

if TYPE_CHECKING:
    from fraccount.results.base import Result


def show(result: Result, as_json: bool | None = False) -> None:
    """Print the result's JSON, which holds its warnings; or else its tables, and the warnings on standard error."""
    if as_json:
        show_json(result.to_dict())
        return

    from fraccount.results.display.text import as_text
    from fraccount.results.summary import overview

    click.echo(as_text(overview(result)))
    show_warnings(result.warnings)


def show_json(data: Mapping[str, Any]) -> None:
    """Print one strict JSON object."""
    from fraccount.results.base import plain

    click.echo(json.dumps(plain(data), indent=2, allow_nan=False))


def show_written(path: object, as_json: bool | None, notices: Sequence[Notice] = ()) -> None:
    """The answer of a command that only writes: the main file, and the warnings."""
    if as_json:
        show_json({"output": str(path), "warnings": notices, "version": __version__})
    else:
        say(f"Wrote {path}")
        show_warnings(notices)


def show_warnings(notices: Iterable[Notice]) -> None:
    """Print each warning once, on standard error."""
    from fraccount.results.display.text import warning_line

    for line in dict.fromkeys(map(warning_line, notices)):
        click.echo(line, err=True)


def say(text: str) -> None:
    """Print a line that may hold users' text."""
    from fraccount.results.display.table import printable

    click.echo(printable(text))
