"""`fraccount likelihood-scan`."""

from typing import Any

import click

from fraccount.cli import flags
from fraccount.cli.loading import load_input
from fraccount.cli.saving import save_and_show


@click.command("likelihood-scan", cls=flags.Command)
@flags.option("--points", metavar="N", type=int, help="Points along each parameter.  [default: 61 for one, 30 for two]")
@flags.option(
    "--range",
    "ranges",
    metavar="NAME=LOW,HIGH",
    multiple=True,
    callback=flags.ranges,
    help="Where a parameter is scanned; repeats.  [default: three sigmas about the best fit]",
)
@flags.plot_options
@flags.json_option
@flags.computing_options("likelihood-scan", systematics=("profile", "none"))
@flags.input_options
def command(points: int | None, ranges: dict[str, list[float]] | None, **given: Any) -> None:
    """The profile likelihood along the signal strength or one --poi, with its errors; or over two, with contours."""
    from fraccount.inference.measuring.likelihood_scan import likelihood_scan

    model = load_input(given)
    result = likelihood_scan(model, points=points, ranges=ranges, **flags.keywords(given))
    save_and_show(result, model, given, stem="likelihood-scan", plots="likelihood_scan")
