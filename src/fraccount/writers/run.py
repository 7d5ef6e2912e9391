"""The folder of a run: its numbers, ROOT file, tables, plots and report."""

import os
from dataclasses import replace
from pathlib import Path

from fraccount.errors import InputError
from fraccount.plots.search import MOST_CHANNELS, figures
from fraccount.plots.styles import Style
from fraccount.results.display.table import Table
from fraccount.results.run import Run
from fraccount.results.search import Limit
from fraccount.results.summary import poi_of, summary
from fraccount.results.yields import yield_records, yield_table
from fraccount.writers.atomic import staged
from fraccount.writers.figures import heading, save_figures
from fraccount.writers.hepdata.yields import write_run
from fraccount.writers.report import write_report
from fraccount.writers.result_json import result_json
from fraccount.writers.root.file import BAND_NAMES
from fraccount.writers.root.run import run_root
from fraccount.writers.tables import as_csv, as_latex


def save_run(
    result: Run,
    folder: str | os.PathLike[str],
    *,
    style: Style | None = None,
    label: str | None = None,
    mass: float | None = None,
) -> None:
    """Write what `fraccount run -o` writes: all of it, or nothing if that fails.

    Parameters
    ----------
    result
        What `fraccount.run` returned.
    folder
        It gets `results.json`, `results.root`, the report `index.html`, tables as CSV and LaTeX, plots, and `hepdata/`.
        Files that an earlier run left there and this one does not write are removed. No other file is touched.
    style, label
        The experiment whose style the plots have, and the text above them. Left out, they are the model's options.
    mass
        The `mh` of Combine's tree, which is 120 without it.

    Examples
    --------
    >>> import pathlib, tempfile, fraccount
    >>> model = fraccount.Model([fraccount.Channel("sr", signal=[3.0], background=[2.0], data=[1])])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fraccount.save_run(fraccount.run(model), folder)
    ...     pathlib.Path(folder, "results.root").exists()
    True
    """
    if not isinstance(result, Run):
        raise InputError(f"save_run takes the result of fraccount.run, not a {type(result).__name__}")
    model = result.model
    look = heading(model, style, label)
    channels = {channel.name: yields for channel, yields in zip(model.channels, result.yields, strict=True)}
    limits, yields = summary(result.limit)[0], yield_table(channels, model.display)
    if result.fitted_backgrounds:
        yields = replace(yields, title="Yields after the background-only fit, with the nominal signal")
    if len(model.channels) > MOST_CHANNELS:
        yields = replace(yields, note=f"Only the {MOST_CHANNELS} channels with the most weighted signal have a plot.")
    texts = {
        "results.json": result_json(result),
        "limits.csv": as_csv(_limit_records(result.limit)),
        "limits.tex": as_latex(limits),
        "yields.csv": as_csv(yield_records(channels)),
        "yields.tex": as_latex(yields),
    }
    with staged(folder, inputs=model.inputs, owner="results") as scratch:
        for name, text in texts.items():
            (scratch / name).write_text(text, encoding="utf-8", newline="")
        (scratch / "results.root").write_bytes(run_root(result, mass))
        write_run(result, scratch / "hepdata")
        write_report(
            scratch,
            title=model.title or Path(model.origin).name or "Search result",
            tables=summary(result),
            warnings=result.warnings,
            figures=save_figures(figures(result), scratch, **look),
            details=[yields],
            settings={**result.method, "relative numerical error": result.numerical_error},
        )


def _limit_records(limit: Limit) -> Table:
    """The limit on the strength with its numerical errors, and the limit in events."""
    names = ("observed", *BAND_NAMES)
    strength = (limit.observed, *limit.expected, limit.observed_error, *limit.expected_errors)
    rows = [
        (poi_of(limit.method) or "signal strength", limit.cl, *strength),
        ("signal events", limit.cl, limit.observed_events, *limit.expected_events),
    ]
    return Table("", ("quantity", "cl", *names, *(f"{name}_error" for name in names)), rows)
