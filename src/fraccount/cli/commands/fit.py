"""`fraccount fit`."""

from pathlib import Path
from typing import Any

import click

from fraccount.cli import flags
from fraccount.cli.loading import load_input
from fraccount.cli.printing import say, show


@click.command("fit", cls=flags.Command)
@flags.option(
    "--gof",
    type=click.Choice(("saturated", "ks", "ad")),
    default="saturated",
    metavar="NAME",
    help="The statistic of the goodness of fit: saturated, ks (Kolmogorov-Smirnov) or ad (Anderson-Darling).",
)
@flags.folder_option("Write fit.json, fit.root, tables, plots, HEPData and fit.html into this folder.")
@flags.style_options
@flags.display_option
@flags.json_option
@flags.computing_options("fit", systematics=("profile", "none"))
@flags.input_options
def command(**given: Any) -> None:
    """The fit behind --systematics profile: pulls, correlations, yields and goodness of fit.

    \b
    The background-only fit:  --fix mu=0 --predict 'VR*' --predict 'SR*'
    """
    from fraccount.inference.fits.fit import fit

    result = fit(load_input(given), gof=given["gof"], **flags.keywords(given))
    if given["output"] is not None:
        from fraccount.writers.fit import save_fit

        save_fit(result, given["output"], style=given["style"], label=given["label"])
    show(result, given["as_json"])
    if given["output"] is not None and not given["as_json"]:
        say(f"Report: {Path(given['output']) / 'fit.html'}")
