"""`fraccount compare`."""

from typing import Any

import click

from fraccount.cli import flags
from fraccount.cli.loading import load_input
from fraccount.cli.saving import save_and_show


@click.command("compare", cls=flags.Command)
@flags.option(
    "--U", "U", type=float, help="The share of (A) in the variance that the weights minimise.  [default: 0.5]"
)
@flags.plot_options
@flags.json_option
@flags.computing_options()
@flags.input_options
def command(**given: Any) -> None:
    """Test (A) background + signal, where the signal may be negative, against (B) background."""
    from fraccount.inference.comparison import compare

    model = load_input(given)
    result = compare(model, **flags.keywords(given))
    save_and_show(result, model, given, stem="compare", plots="comparison")
