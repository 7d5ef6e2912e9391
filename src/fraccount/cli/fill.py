"""`fraccount fill`."""

from pathlib import Path
from typing import Any

import click

from fraccount.cli import flags
from fraccount.cli.loading import load_input, notices_of
from fraccount.cli.printing import show_written


@click.command("fill", cls=flags.Command)
@flags.folder_option("The folder for the ROOT file and its analysis file.", required=True)
@flags.json_option
@flags.input_options
def command(**given: Any) -> None:
    """Save the filled templates as a ROOT file with an analysis file that reads them: later runs need no trees."""
    from fraccount.writers.templates import save_templates

    model = load_input(given)
    save_templates(model, Path(given["output"]))
    show_written(Path(given["output"]) / "analysis.toml", given["as_json"], notices_of(model))
