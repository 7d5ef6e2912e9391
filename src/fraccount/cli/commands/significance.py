"""`fraccount significance`."""

from typing import Any

import click

from fraccount.cli import flags
from fraccount.cli.loading import load_input
from fraccount.cli.printing import show


@click.command("significance", cls=flags.Command)
@flags.json_option
@flags.computing_options("significance")
@flags.input_options
def command(**given: Any) -> None:
    """The p-value of the background and its one-sided significance, observed and expected."""
    from fraccount.inference.significance import significance

    show(significance(load_input(given), **flags.keywords(given)), given["as_json"])
