"""`-o DIR` of the commands that give one result with its plots."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

from fraccount.cli.flags import Flags
from fraccount.cli.printing import show

if TYPE_CHECKING:
    from fraccount.model.model import Model
    from fraccount.results.base import Result


def save_and_show(result: Result, model: Model, flags: Flags, *, stem: str, plots: str) -> None:
    """With `-o`, write STEM.json and the figures of `fraccount.plots.<plots>`. Then print the result."""
    if flags["output"] is not None:
        from fraccount.writers.atomic import staged
        from fraccount.writers.figures import heading, save_figures
        from fraccount.writers.result_json import result_json

        figures = importlib.import_module(f"fraccount.plots.{plots}").figures(result)
        with staged(flags["output"], inputs=model.inputs, owner=stem) as scratch:
            (scratch / f"{stem}.json").write_text(result_json(result), encoding="utf-8")
            save_figures(figures, scratch, **heading(model, flags["style"], flags["label"]))
    show(result, flags["as_json"])
