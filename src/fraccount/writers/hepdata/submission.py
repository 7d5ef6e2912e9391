"""A HEPData submission: submission.yaml, and one file for each table."""

import html
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from fraccount.model.display import Title
from fraccount.results.display.table import shown
from fraccount.version import __version__
from fraccount.writers.names import file_names

Variable = dict[str, Any]
_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
_UNIT = re.compile(r"(.*\S)\s*\[([^\[\]]+)\]\s*")
_ENERGY = re.compile(r"\s*(\d+\.?\d*)\s*([GT])eV\s*")
_LONGEST_NAME = 64


class DataTable(NamedTuple):
    """One table. `phrase` is the keyword under which HEPData finds it."""

    name: str
    description: str
    independent: Sequence[Variable]
    dependent: Sequence[Variable]
    phrase: str = "Limits"


def write_submission(folder: Path, title: str, tables: Mapping[str, DataTable], energy: str = "") -> None:
    """Write the tables under their files' stems. An `energy` such as "13 TeV" becomes the keyword `cmenergies`."""
    folder.mkdir(exist_ok=True)
    made = f"Computed with fraccount {__version__}."
    documents: list[dict[str, Any]] = [{"comment": text(f"{title}. {made}" if title else made)}]
    energies = []
    if found := _ENERGY.fullmatch(energy):
        energies.append({"name": "cmenergies", "values": [float(found[1]) * (1000 if found[2] == "T" else 1)]})
    names: set[str] = set()
    for number, (stem, table) in enumerate(zip(file_names(tables).values(), tables.values(), strict=True), 1):
        filled = [one for one in table.dependent if any(row["value"] != "-" for row in one["values"])]
        content = {"independent_variables": list(table.independent), "dependent_variables": filled}
        _dump(folder / f"{stem}.yaml", [content])
        name = text(table.name)
        if len(name) > _LONGEST_NAME or name in names:
            name = f"{name[: _LONGEST_NAME - 8]} ({number})"
        names.add(name)
        keywords = [{"name": "phrases", "values": [table.phrase]}, *energies]
        described = {"name": name, "description": text(table.description), "keywords": keywords}
        documents.append({**described, "data_file": f"{stem}.yaml"})
    _dump(folder / "submission.yaml", documents)


def variable(title: str, values: Iterable[Any], errors: Iterable[float] | None = None, **qualifiers: str) -> Variable:
    """A column. A title that ends in [UNIT] gives it that unit. An absent value is a dash; errors of 0 are left out."""
    rows: list[dict[str, Any]] = [{"value": _value(value)} for value in values]
    for row, error in zip(rows, () if errors is None else errors, strict=False):
        if 0 < error < math.inf and row["value"] != "-":
            row["errors"] = [{"symerror": float(error), "label": "total"}]
    column: Variable = {"header": _header(title), "values": rows}
    if qualifiers:
        column["qualifiers"] = [{"name": name, "value": text(value)} for name, value in qualifiers.items()]
    return column


def binned_variable(title: str, lows: Iterable[float], highs: Iterable[float]) -> Variable:
    """A column of bins, whose title is in ROOT's notation."""
    rows = [{"low": float(low), "high": float(high)} for low, high in zip(lows, highs, strict=True)]
    return {"header": _header(Title(title)), "values": rows}


def with_band(column: Variable, bands: Iterable[Sequence[float]]) -> Variable:
    """A column of medians, with the distances to the ends of each one's five-valued band as its errors."""
    for row, band in zip(column["values"], bands, strict=True):
        spans = {n: (float(band[2 - n] - band[2]), float(band[2 + n] - band[2])) for n in (1, 2)}
        # HEPData refuses errors that are all 0, as they are where the whole band lies on one outcome.
        if errors := [
            {"label": f"{n} sigma", "asymerror": {"minus": minus, "plus": plus}}
            for n, (minus, plus) in spans.items()
            if 0 < plus - minus < math.inf
        ]:
            row["errors"] = errors
    return column


def text(words: str) -> str:
    """Text that HEPData's pages show as it is."""
    return html.escape(shown(words), quote=False)


def _header(title: str) -> dict[str, str]:
    found = _UNIT.fullmatch(shown(title))
    return {"name": text(found[1]), "units": text(found[2])} if found else {"name": text(title)}


def _value(value: float | str | None) -> float | str:
    if isinstance(value, str):
        # HEPData refuses a text such as 1-2, which it takes for a range.
        return re.sub(r"(?<=[\d. ])-(?=\s*[-+.\d])", "\N{EN DASH}", text(value))
    if value is None or not math.isfinite(value):
        return "-"
    return value if type(value) is int else float(value)


def _dump(path: Path, documents: list[dict[str, Any]]) -> None:
    content = yaml.dump_all(documents, Dumper=_DUMPER, sort_keys=False, allow_unicode=True, default_flow_style=None)
    path.write_text(content, encoding="utf-8")
