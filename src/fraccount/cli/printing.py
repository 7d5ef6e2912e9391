"""Results on standard output, and their warnings on standard error."""

from __future__ import annotations

import errno
import io
import json
import os
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import TYPE_CHECKING, Any

import click

from fraccount.errors import Notice
from fraccount.notices import condensed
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
    """Print alike warnings once, on standard error."""
    from fraccount.results.display.text import warning_line

    for line in map(warning_line, condensed(notices)):
        click.echo(line, err=True)


def say(text: str) -> None:
    """Print a line that may hold users' text."""
    from fraccount.results.display.table import printable

    click.echo(printable(text))


@contextmanager
def standard_streams() -> Iterator[None]:
    """Streams that a command can count on. Printing to a closed standard output is an OSError like any other."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with redirect_stdout(sys.stdout or _ClosedOutput()), redirect_stderr(sys.stderr or io.StringIO()):
        stream = sys.stdout
        try:
            yield
        finally:
            try:
                stream.flush()
            except OSError:  # The pipe is broken or the disk full. Python would complain again as it exits.
                with suppress(OSError):
                    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


class _ClosedOutput(io.StringIO):
    def write(self, text: str) -> int:
        if text:
            raise OSError(errno.EBADF, "it is closed, so nothing can be printed", "standard output")
        return super().write(text)
