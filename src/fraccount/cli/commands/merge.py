"""`fraccount merge`."""

from typing import Any

import click

from fraccount.cli import flags
from fraccount.cli.commands.scan import SHARED, drawing_options, finish
from fraccount.cli.loading import given as those_given
from fraccount.errors import InputError


@click.command("merge", cls=flags.Command)
@click.argument("folders", metavar="DIR...", nargs=-1, required=True, type=click.Path(readable=False))
@flags.folder_option("Write the tables, plots and index.html here.  [default: DIR, if there is one]")
@flags.at_option("Keep only the points with this value of a parameter or an expression; repeats.")
@drawing_options
@flags.json_option
@flags.parallel_options
def command(**given: Any) -> None:
    """Join the shards that `fraccount scan --shard K/N -o DIR` has left, or draw a finished scan anew."""
    from fraccount.scans.merge import merge

    if given["output"] is None:
        if len(given["folders"]) > 1:
            raise InputError("several folders are merged, so name the one for the result with -o DIR")
        given["output"] = given["folders"][0]
    result = merge(given["folders"], **those_given(given, (*SHARED, "at")))
    finish(result, given["output"], given["as_json"])
