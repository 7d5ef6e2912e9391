"""`fraccount combine`."""

from collections.abc import Callable, Iterable
from typing import Any

import click

from fraccount.cli.printing import show_warnings
from fraccount.errors import Notice


def stand_in(name: str) -> Callable[[Callable[..., Any]], click.Command]:
    """Makes a command that hands all its words on, since it reads them by another tool's rules."""

    def decorated(function: Callable[..., Any]) -> click.Command:
        command = click.command(name, add_help_option=False, context_settings={"ignore_unknown_options": True})
        return command(click.argument("words", nargs=-1, type=click.UNPROCESSED)(function))

    return decorated


def echo(text: str) -> None:
    """Print the other tool's text, which has its own line ends and may hold users' names."""
    from fraccount.results.display.table import printable

    click.echo("\n".join(map(printable, text.split("\n"))), nl=False)


def close(ran: str, notices: Iterable[Notice]) -> None:
    """Say on standard error what ran, and warn."""
    if ran:
        click.echo(ran, err=True)
    show_warnings(notices)


@stand_in("combine")
def command(words: tuple[str, ...]) -> None:
    """Stand in for the combine command."""
    from fraccount.compat.combine.arguments import parse, parser

    given = parse(words)
    if given.help:
        return echo(parser().format_help())

    from fraccount.compat.combine.parameters import workspace_of
    from fraccount.compat.combine.run import run

    return close(*run(workspace_of(given), given, echo))
