"""`fraccount scan`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fraccount.cli import flags
from fraccount.cli.loading import given as those_given
from fraccount.cli.loading import reading_keywords
from fraccount.cli.printing import say, show
from fraccount.errors import ComputationError, InputError, listing

if TYPE_CHECKING:
    from fraccount.results.scan import Scan

SHARED = ("output", "jobs", "scheduler", "cross_section", "axes", "boundary", "titles", "style", "label")
"""The flags that `merge` has too."""
_OWN = ("at", "patchset", "patches", "names", "masses", "shard", "interval", "global_significance", "display")

drawing_options = flags.together(
    flags.option(
        "--cross-section",
        metavar="FILE",
        help="Also give limits on the cross section: a CSV table of the theory, or the parameter that holds it.",
    ),
    flags.option("--axes", metavar="X[,Y]", help="The one or two parameters that the plots run over."),
    flags.option(
        "--boundary",
        metavar="EQUATION",
        multiple=True,
        help="A kinematic boundary in the plane, such as 'm2 = m1 - 173; LABEL'; repeats.",
    ),
    flags.option(
        "--title",
        "titles",
        metavar="NAME=TEXT",
        multiple=True,
        callback=flags.texts,
        help="The axis title of a parameter or of cross_section, such as 'mass=m_{X} [GeV]'; repeats.",
    ),
    flags.style_options,
)


@click.command("scan", cls=flags.Command, context_settings={"allow_extra_args": True})
@flags.folder_option("Store each point here at once, resume from here, and write tables, plots and index.html.")
@flags.option("--patchset", metavar="FILE", help="Workspace: scan the points of this patch set.")
@flags.option(
    "--patches", metavar="GLOB", multiple=True, help="Workspace: scan these patch files, by the numbers in their names."
)
@flags.option("--names", metavar="A,B", help="With --patches: the parameters' names, in place of p1, p2.")
@flags.option("--masses", metavar="LIST", help="Datacard: scan these masses, such as 120:130:5,140.")
@flags.at_option("Scan only the points with this value of a parameter or an expression; repeats.")
@flags.option("--shard", metavar="K/N", help="Do every N-th point from the K-th on; `fraccount merge` joins them.")
@flags.option("--interval", is_flag=True, help="Give unified (Feldman-Cousins) intervals in place of CLs limits.")
@flags.option("--global-significance", is_flag=True, help="Find the global p-value from --toys experiments.")
@flags.cl_option
@flags.mu_option
@drawing_options
@flags.option("--display", metavar="FILE", help="A TOML file whose [display] has the energy and the luminosity.")
@flags.json_option
@flags.computing_options("run")
@flags.input_argument
@flags.scan_reading_options
@flags.parallel_options
def command(**given: Any) -> None:
    """The limit, CLs and significance at each point of a scan; with -o, also the exclusion plot and its tables."""
    from fraccount.scans.scan import scan

    if extra := click.get_current_context().args:
        raise InputError(f"scan takes one INPUT, not also {listing(extra, 2)}; put the glob of --patches in quotes")
    if given["titles"] and given["output"] is None:
        raise InputError("--title has no meaning without --output; add that, or leave it out")
    keywords = {**reading_keywords(given), **flags.keywords(given), **those_given(given, (*SHARED, *_OWN))}
    result = scan(given["path"], **keywords)
    if result.reused:
        click.echo(f"{result.reused} of {len(result.points)} points were stored already.", err=True)
    finish(result, None if result.shard else given["output"], given["as_json"])


def finish(result: Scan, report: str | None, as_json: bool | None) -> None:
    """Print the result and where its report is. Failed points make the command fail."""
    show(result, as_json)
    if report is not None and not as_json:
        say(f"Report: {Path(report) / 'index.html'}")
    if failed := result.failed:
        from fraccount.results.scan import describe

        first = f"{describe(failed[0].parameters)}: {failed[0].error}"
        raise ComputationError(f"{len(failed)} of {len(result.points)} points failed, the first at {first}")
