"""`fraccount tune`."""

from typing import Any

import click

from fraccount.cli import flags
from fraccount.cli.loading import load_input
from fraccount.cli.saving import save_and_show


@click.command("tune", cls=flags.Command)
@flags.mu_option
@flags.cl_option
@flags.option("--sigmas", type=float, default=5.0, metavar="K", help="The significance of a discovery.  [default: 5]")
@flags.plot_options
@flags.json_option
@flags.computing_options(
    "tune",
    weights=("optimal", "statistical"),
    systematics=("marginal", "shift", "none"),
    calculator=("fold", "gaussian"),
)
@flags.input_options
def command(**given: Any) -> None:
    """The sensitivity against R, and the best R for exclusion, discovery and measurement."""
    from fraccount.paper.tuning import tune

    model = load_input(given)
    result = tune(model, sigmas=given["sigmas"], **flags.keywords(given))
    save_and_show(result, model, given, stem="tune", plots="paper.tuning")
