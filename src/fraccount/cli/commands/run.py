"""`fraccount run`."""

from pathlib import Path
from typing import Any

import click

from fraccount.cli import flags
from fraccount.cli.loading import load_input
from fraccount.cli.printing import say, show


@click.command("run", cls=flags.Command)
@flags.folder_option("Write results.json, results.root, tables, plots and index.html into this folder.")
@flags.cl_option
@flags.mu_option
@flags.style_options
@flags.display_option
@flags.json_option
@flags.computing_options("run")
@flags.input_options
def command(**given: Any) -> None:
    """The limit, the confidence levels and the significance; with -o, also their files and plots."""
    from fraccount.inference.run import run

    model = load_input(given)
    result = run(model, **flags.keywords(given))
    if given["output"] is not None:
        from fraccount.writers.run import save_run

        numbers = (value for value in (given["mass"], *(given["at"] or {}).values()) if isinstance(value, float))
        save_run(result, given["output"], mass=next(numbers, None), style=given["style"], label=given["label"])
    show(result, given["as_json"])
    if given["output"] is not None and not given["as_json"]:
        say(f"Report: {Path(given['output']) / 'index.html'}")
