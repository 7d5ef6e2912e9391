"""`fraccount interval`."""

from typing import Any

import click

from fraccount.cli import flags
from fraccount.cli.loading import load_input
from fraccount.cli.saving import save_and_show


@click.command("interval", cls=flags.Command)
@flags.option("--cl", type=float, metavar="CL", help="The confidence level.  [default: 0.9]")
@flags.plot_options
@flags.json_option
@flags.computing_options("interval", systematics=("profile", "none"), calculator=("fold", "asymptotic", "toys"))
@flags.input_options
def command(**given: Any) -> None:
    """The unified (Feldman-Cousins) interval, and the band of its upper end without signal."""
    from fraccount.inference.interval import interval

    model = load_input(given)
    result = interval(model, curve=given["output"] is not None, **flags.keywords(given))
    save_and_show(result, model, given, stem="interval", plots="interval")
