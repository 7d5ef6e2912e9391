"""`fraccount export`."""

from typing import Any

import click

from fraccount.cli import flags
from fraccount.cli.loading import load_input
from fraccount.cli.printing import show_written


@click.command("export", cls=flags.Command)
@flags.option("-o", "--output", metavar="FILE.json", required=True, help="The file to write.")
@flags.option(
    "--format", type=click.Choice(("pyhf", "hs3")), default="pyhf", metavar="NAME", help="pyhf (the default) or hs3."
)
@flags.option("--approximate", is_flag=True, help="pyhf: use its interpolation where the model has another.")
@flags.json_option
@flags.input_options
def command(**given: Any) -> None:
    """Write the model as a pyhf workspace or an HS3 document, with the same likelihood."""
    from fraccount.writers.export import export

    model = load_input(given)
    notices = export(model, given["output"], format=given["format"], approximate=bool(given["approximate"]))
    show_written(given["output"], given["as_json"], [*model.all_notices(), *notices])
