"""`fraccount measure`."""

from typing import Any

import click

from fraccount.cli import flags
from fraccount.cli.loading import load_input
from fraccount.cli.saving import save_and_show


@click.command("measure", cls=flags.Command)
@flags.option("--cl", type=float, metavar="CL", help="The confidence level.  [default: 0.683]")
@flags.plot_options
@flags.json_option
@flags.computing_options("measure")
@flags.input_options
def command(**given: Any) -> None:
    """The best-fit signal strength, or each --poi, with its 68% interval."""
    from fraccount.inference.measure import measure

    model = load_input(given)
    result = measure(model, **flags.keywords(given))
    save_and_show(result, model, given, stem="measure", plots="measure")
