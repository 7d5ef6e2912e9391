"""`fraccount cls`."""

from typing import Any

import click

from fraccount.cli import flags
from fraccount.cli.loading import load_input
from fraccount.cli.printing import show


@click.command("cls", cls=flags.Command)
@flags.mu_option
@flags.json_option
@flags.computing_options("cls")
@flags.input_options
def command(**given: Any) -> None:
    """The confidence levels CLs, CLs+b and CLb at one signal strength, with the expected band."""
    from fraccount.inference.levels import cls

    show(cls(load_input(given), **flags.keywords(given)), given["as_json"])
