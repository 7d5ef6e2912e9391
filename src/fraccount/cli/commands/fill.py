"""`fraccount fill`."""

from pathlib import Path
from typing import Any

import click

from fraccount.cli import flags
from fraccount.cli.loading import reading
from fraccount.cli.printing import show_written
from fraccount.errors import InputError
from fraccount.options import FLOWS


@click.command("fill", cls=flags.Command)
@flags.folder_option("The folder for the ROOT file and its analysis file.", required=True)
@flags.json_option
@flags.input_argument
@flags.option("--flow", type=click.Choice(FLOWS), metavar="NAME", help=f"Under- and overflow: {', '.join(FLOWS)}.")
@flags.option("--blind", is_flag=True, help="Read and save no data.")
@flags.option("--unblind", is_flag=True, help="Also save the data of the blind windows.")
@flags.at_option("The point of the scan to save; repeats.")
@flags.parallel_options
def command(**given: Any) -> None:
    """Save the filled templates as a ROOT file with an analysis file that reads them: later runs need no trees."""
    from fraccount.readers.analysis.file import AnalysisFile
    from fraccount.readers.formats import DESCRIPTIONS, kind_of
    from fraccount.writers.templates import ANALYSIS_NAME, save_templates

    path, folder = given["path"], Path(given["output"])
    if (kind := kind_of(path)) != "analysis":
        raise InputError(f"{path}: fill takes an analysis file, and this is {DESCRIPTIONS[kind]}; use it as it is")
    with reading(given) as settings:
        model, content = AnalysisFile(path).long_form(given["at"], **settings)
    save_templates(content, folder, inputs=model.inputs, notices=model.all_notices())
    show_written(folder / ANALYSIS_NAME, given["as_json"], model.all_notices())
