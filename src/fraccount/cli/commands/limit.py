"""`fraccount limit`."""

from typing import Any

import click

from fraccount.cli import flags
from fraccount.cli.loading import load_input
from fraccount.cli.printing import show


@click.command("limit", cls=flags.Command)
@flags.cl_option
@flags.option("--mean", is_flag=True, help="Also give the mean of the expected limit.")
@flags.json_option
@flags.computing_options("limit")
@flags.input_options
def command(**given: Any) -> None:
    """Upper limit on the signal strength mu and in signal events, with the expected band."""
    from fraccount.inference.limit import upper_limit

    show(upper_limit(load_input(given), **flags.keywords(given)), given["as_json"])
