"""`fraccount coverage`."""

from typing import Any

import click

from fraccount.cli import flags
from fraccount.cli.loading import load_input
from fraccount.cli.saving import save_and_show


@click.command("coverage", cls=flags.Command)
@flags.option("--mu", type=float, metavar="MU", help="The true signal strength.  [default: 0]")
@flags.option("--alpha", type=float, multiple=True, help="A level to test; repeats.  [default: six, 0.5 to 0.001]")
@flags.option("--interval", is_flag=True, help="Test the unified interval: how often it rejects the true strength.")
@flags.plot_options
@flags.json_option
@flags.computing_options("coverage", calculator=("fold", "gaussian", "asymptotic"))
@flags.input_options
def command(**given: Any) -> None:
    """The many-observers test of this model: how often p <= alpha really happens."""
    from fraccount.paper.coverage import ALPHAS, coverage

    model = load_input(given)
    result = coverage(model, alpha=given["alpha"] or ALPHAS, interval=bool(given["interval"]), **flags.keywords(given))
    save_and_show(result, model, given, stem="coverage", plots="paper.coverage")
