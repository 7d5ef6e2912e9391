"""`fraccount shape-test`."""

from typing import Any

import click

from fraccount.cli import flags
from fraccount.cli.loading import load_input
from fraccount.cli.saving import save_and_show


@click.command("shape-test", cls=flags.Command)
@flags.option("--p-cut", type=float, metavar="P", help="Leave out bins with s / (s + b) at or below P.  [default: 0]")
@flags.plot_options
@flags.json_option
@flags.computing_options("shape-test")
@flags.input_options
def command(**given: Any) -> None:
    """Test the shape of the data alone, with the total count held fixed."""
    from fraccount.paper.shape_test import shape_test

    model = load_input(given)
    result = shape_test(model, **flags.keywords(given))
    save_and_show(result, model, given, stem="shape-test", plots="paper.shape_test")
