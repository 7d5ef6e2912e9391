"""`fraccount inspect`."""

from typing import Any

import click

from fraccount.cli import flags
from fraccount.cli.loading import given as those_given
from fraccount.cli.loading import load_input
from fraccount.cli.printing import show, show_json
from fraccount.errors import InputError
from fraccount.version import __version__

_CURE = "name a model with --signal, or with --measurement in a RooWorkspace, or drop it"


@click.command("inspect", cls=flags.Command)
@flags.json_option
@flags.computing_options("inspect")
@flags.input_options
def command(**given: Any) -> None:
    """Channels, yields, sources of error and the bins that carry the weight; of a bare ROOT file, its objects."""
    from fraccount.readers.formats import kind_of

    if kind_of(given["path"]) == "root" and not those_given(
        given, ("signal", "background", "data", "measurement", "mass")
    ):
        for name in those_given(given, tuple(name for name in given if name not in ("path", "as_json"))):
            flag = f"--{name.replace('_', '-')}"
            raise InputError(f"{given['path']}: {flag} has no meaning for a list of objects; {_CURE}")
        _show_objects(given["path"], given["as_json"])
        return

    from fraccount.inference.inspection import inspect

    show(inspect(load_input(given), **flags.keywords(given)), given["as_json"])


def _show_objects(path: str, as_json: bool | None) -> None:
    from fraccount.readers.root.describe import describe
    from fraccount.results.display.table import Table
    from fraccount.results.display.text import as_text

    items = describe(path)
    if as_json:
        show_json({"file": path, "objects": items, "warnings": [], "version": __version__})
        return
    rows = [(item.name, item.kind, item.total, item.summary) for item in items]
    tables = [Table(f"Objects in {path}", ("name", "class", "sum", "content") if rows else (), rows)]
    tables += [Table(f"Branches of {item.name}", (), list(item.branches.items())) for item in items if item.branches]
    for item in (item for item in items if item.contents):
        contents = [(one.name, one.kind, one.summary) for one in item.contents]
        tables.append(Table(f"Contents of {item.name}", ("name", "class", "content"), contents))
    click.echo(as_text(tables))
    if configs := [f"{item.name}:{one.name}" for item in items for one in item.contents if one.kind == "ModelConfig"]:
        click.echo(f"\nThis file is an input as it is. Add --measurement {configs[0]} to see its channels and yields.")
    elif any(item.contents for item in items):
        click.echo("\nA datacard's shapes lines can name these pdfs and data sets, as WORKSPACE:NAME.")
    elif any(item.total is not None for item in items):
        click.echo("\nGive histograms' names with --signal, --background and --data, or in an analysis file.")
    elif any(item.usable for item in items):
        click.echo("\nAn analysis file fills templates from trees; `fraccount init DIR` writes an example.")
    else:
        click.echo("\nThe file has no histogram, graph or tree that fraccount can use.")
