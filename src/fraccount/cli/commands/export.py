"""`fraccount export`."""

from typing import Any

import click

from fraccount.cli import flags
from fraccount.cli.loading import load_input
from fraccount.cli.printing import show_written


@click.command("export", cls=flags.Command)
@flags.option("-o", "--output", metavar="FILE.json", required=True, help="The workspace to write.")
@flags.option("--approximate", is_flag=True, help="Use pyhf's interpolation where the model has another.")
@flags.json_option
@flags.input_options
def command(**given: Any) -> None:
    """Write the model as a pyhf workspace with the same likelihood."""
    from fraccount.writers.workspace.export import export

    model = load_input(given)
    notices = export(model, given["output"], approximate=bool(given["approximate"]))
    show_written(given["output"], given["as_json"], [*model.all_notices(), *notices])
