"""The files of a fit and of the signal regions. Their names let them share a folder with each other and with a run."""

import os
from dataclasses import fields
from functools import partial
from pathlib import Path

from fraccount.errors import InputError
from fraccount.plots.canvas import Captioned
from fraccount.plots.fits.figures import figures
from fraccount.plots.fits.regions import region_limits
from fraccount.plots.search import MOST_CHANNELS
from fraccount.plots.styles import Style
from fraccount.results import fit_tables
from fraccount.results.display.table import Table
from fraccount.results.fit import Fit
from fraccount.results.regions import Region, Regions
from fraccount.results.summary import summary
from fraccount.writers.atomic import staged
from fraccount.writers.figures import heading, save_figures
from fraccount.writers.hepdata.yields import write_fit, write_regions
from fraccount.writers.report import write_report
from fraccount.writers.result_json import result_json
from fraccount.writers.root.file import BAND_NAMES
from fraccount.writers.root.fit import fit_root
from fraccount.writers.tables import as_csv, as_latex


def save_fit(
    result: Fit, folder: str | os.PathLike[str], *, style: Style | None = None, label: str | None = None
) -> None:
    """Write what `fraccount fit -o` writes: all of it, or nothing if that fails.

    Parameters
    ----------
    result
        What `fraccount.fit` returned.
    folder
        It gets `fit.json`, `fit.root`, the report `fit.html`, tables as CSV and LaTeX, plots, and `fit-hepdata/`. Files
        that an earlier fit left there and this one does not write are removed. No other file is touched.
    style, label
        The experiment whose style the plots have, and the text above them. Left out, they are the model's options.

    Examples
    --------
    >>> import pathlib, tempfile, fraccount
    >>> model = fraccount.Model([fraccount.Channel("sr", signal=[3.0], background=[2.0], data=[4])])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fraccount.save_fit(fraccount.fit(model), folder)
    ...     pathlib.Path(folder, "fit-yields.tex").exists()
    True
    """
    if not isinstance(result, Fit):
        raise InputError(f"save_fit takes the result of fraccount.fit, not a {type(result).__name__}")
    model, look = result.model, heading(result.model, style, label)
    tables = {
        "yields": (fit_tables.yield_tables(result), fit_tables.yield_records(result)),
        "breakdown": (fit_tables.breakdown_tables(result), fit_tables.breakdown_records(result)),
        "parameters": (fit_tables.parameter_tables(result), fit_tables.parameter_records(result)),
    }
    details = [table for shown, _ in tables.values() for table in shown]
    if sum(channel.binning.size > 1 for channel in model.channels) > MOST_CHANNELS:
        details.insert(0, Table(f"Only the first {MOST_CHANNELS} channels of several bins have a plot.", (), ()))
    with staged(folder, inputs=model.inputs, owner="fit") as scratch:
        (scratch / "fit.json").write_text(result_json(result), encoding="utf-8")
        for name, (shown, records) in tables.items():
            (scratch / f"fit-{name}.tex").write_text(as_latex(*shown), encoding="utf-8")
            (scratch / f"fit-{name}.csv").write_text(as_csv(records), encoding="utf-8", newline="")
        (scratch / "fit.root").write_bytes(fit_root(result))
        write_fit(result, scratch / "fit-hepdata")
        write_report(
            scratch,
            name="fit.html",
            title=f"Fit: {model.title or Path(model.origin).name}".removesuffix(": "),
            tables=[table for table in summary(result) if table.title != "Parameters"],
            warnings=result.warnings,
            figures=save_figures(figures(result), scratch, **look),
            details=details,
            settings={**result.method, "relative numerical error": result.numerical_error},
        )


def save_regions(
    result: Regions, folder: str | os.PathLike[str], *, style: Style | None = None, label: str | None = None
) -> None:
    """Write what `fraccount regions -o` writes: all of it, or nothing if that fails.

    Parameters
    ----------
    result
        What `fraccount.regions` returned.
    folder
        It gets `regions.json`, the table as CSV and LaTeX, the plot, the report `regions.html` and `regions-hepdata/`.
    style, label
        The experiment whose style the plot has, and the text above it. Left out, they are the model's options.

    Examples
    --------
    >>> import pathlib, tempfile, fraccount
    >>> model = fraccount.Model([fraccount.Channel("sr", background=[3.0], data=[2])])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fraccount.save_regions(fraccount.regions(model, signal_regions="sr"), folder)
    ...     pathlib.Path(folder, "regions.tex").exists()
    True
    """
    if not isinstance(result, Regions):
        raise InputError(f"save_regions takes the result of fraccount.regions, not a {type(result).__name__}")
    model, look = result.model, heading(result.model, style, label)
    columns = [field.name for field in fields(Region) if field.name != "expected_events"]
    rows = [[*(getattr(one, name) for name in columns), *one.expected_events] for one in result.regions]
    records = Table("", [*columns, *BAND_NAMES], rows)
    caption = "The upper limit on the events of any signal in each region, on the band that is expected without signal."
    plots = {"regions": Captioned(partial(region_limits, result), caption)}
    with staged(folder, inputs=model.inputs, owner="regions") as scratch:
        (scratch / "regions.json").write_text(result_json(result), encoding="utf-8")
        (scratch / "regions.tex").write_text(as_latex(*summary(result)), encoding="utf-8")
        (scratch / "regions.csv").write_text(as_csv(records), encoding="utf-8", newline="")
        write_regions(result, scratch / "regions-hepdata")
        write_report(
            scratch,
            name="regions.html",
            title=f"Signal regions: {model.title or Path(model.origin).name}".removesuffix(": "),
            tables=summary(result),
            warnings=result.warnings,
            figures=save_figures(plots, scratch, **look),
            settings={**result.method, "relative numerical error": result.numerical_error},
        )
