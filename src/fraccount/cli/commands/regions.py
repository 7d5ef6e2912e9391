"""`fraccount regions`."""

from pathlib import Path
from typing import Any

import click

from fraccount.cli import flags
from fraccount.cli.loading import load_input
from fraccount.cli.printing import say, show


@click.command("regions", cls=flags.Command)
@flags.option(
    "--signal-regions", metavar="GLOB", multiple=True, required=True, help="The channels that get a limit; repeats."
)
@flags.option("--luminosity", metavar="L", type=float, help="For the visible cross section, in place of INPUT's own.")
@flags.cl_option
@flags.folder_option("Write regions.json, the table, its plot, HEPData and regions.html into this folder.")
@flags.style_options
@flags.display_option
@flags.json_option
@flags.computing_options("regions")
@flags.input_options
def command(**given: Any) -> None:
    """Model-independent limits: each signal region alone, as one bin, fitted with the control regions.

    These are all channels that are neither signal regions nor left out with --predict. INPUT needs no signal.
    """
    from fraccount.inference.regions.limits import regions

    own = {name: given[name] for name in ("signal_regions", "luminosity")}
    result = regions(load_input(given), **own, **flags.keywords(given))
    if given["output"] is not None:
        from fraccount.writers.fit import save_regions

        save_regions(result, given["output"], style=given["style"], label=given["label"])
    show(result, given["as_json"])
    if given["output"] is not None and not given["as_json"]:
        say(f"Report: {Path(given['output']) / 'regions.html'}")
