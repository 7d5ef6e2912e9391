"""`fraccount init`."""

import shlex
from pathlib import Path

import click

from fraccount.cli import flags
from fraccount.cli.printing import say, show_written


@click.command("init", cls=flags.Command)
@click.argument("folder", metavar="DIR", type=click.Path(readable=False))
@flags.json_option
def command(folder: str, as_json: bool | None) -> None:
    """Write a commented example, DIR/analysis.toml, with its simulated ROOT files."""
    from fraccount.writers.example import write_example

    write_example(Path(folder))
    analysis = Path(folder) / "analysis.toml"
    show_written(analysis, as_json)
    if not as_json:
        say(f"Next: fraccount run {shlex.quote(str(analysis))} -o out")
