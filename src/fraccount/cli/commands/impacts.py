"""`fraccount impacts`."""

from typing import Any

import click

from fraccount.cli import flags
from fraccount.cli.loading import load_input
from fraccount.cli.saving import save_and_show


@click.command("impacts", cls=flags.Command)
@flags.option("--on", type=click.Choice(["limit", "mu"]), default="limit", help="What is moved.  [default: limit]")
@flags.cl_option
@flags.plot_options
@flags.json_option
@flags.computing_options("impacts")
@flags.input_options
def command(**given: Any) -> None:
    """How far each source of error moves the expected limit or the fitted strength, ranked."""
    from fraccount.inference.impacts import impacts

    model = load_input(given)
    result = impacts(model, on=given["on"], **flags.keywords(given))
    save_and_show(result, model, given, stem=f"impacts-{result.on}", plots="impacts")
