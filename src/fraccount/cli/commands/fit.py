"""`fraccount fit`."""

from typing import Any

import click

from fraccount.cli import flags
from fraccount.cli.loading import load_input
from fraccount.cli.saving import save_and_show


@click.command("fit", cls=flags.Command)
@flags.plot_options
@flags.json_option
@flags.computing_options("fit", systematics=("profile", "none"))
@flags.input_options
def command(**given: Any) -> None:
    """The fit behind --systematics profile: pulls, correlations, yields and goodness of fit."""
    from fraccount.inference.fits.fit import fit

    model = load_input(given)
    result = fit(model, **flags.keywords(given))
    save_and_show(result, model, given, stem="fit", plots="fit")
