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
@flags.option("--fixed-total", is_flag=True, help="Compare the shapes alone, with the weights ln(a / b).")
@flags.option("--ratio-cut", type=float, metavar="C", help="With it: hold a / b between 1 / C and C.  [default: 1e6]")
@flags.plot_options
@flags.json_option
@flags.computing_options("compare", systematics=("marginal", "shift", "none"))
@flags.input_options
def command(**given: Any) -> None:
    """Test (A) background + signal, where the signal may be negative, against (B) background."""
    from fraccount.paper.comparison import compare

    model = load_input(given)
    result = compare(
        model, fixed_total=bool(given["fixed_total"]), ratio_cut=given["ratio_cut"], **flags.keywords(given)
    )
    save_and_show(result, model, given, stem="compare", plots="paper.comparison")
