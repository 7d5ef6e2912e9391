"""The files of a scan: its numbers in several formats, its plots and its report."""

import json
import math
import os
import re
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import numpy as np

from fraccount.plots.scan import figures
from fraccount.results.display.table import Cell, Table
from fraccount.results.scan import BAND, CURVES, THEORY_CURVES, Point, Scan, coordinates, describe, limits, lower_ends
from fraccount.results.summary import summary
from fraccount.writers.atomic import staged
from fraccount.writers.figures import save_figures
from fraccount.writers.hepdata.scan import write_hepdata
from fraccount.writers.report import write_report
from fraccount.writers.result_json import result_json
from fraccount.writers.root.file import BAND_NAMES, band_graphs, graph, root_file
from fraccount.writers.root.limit_tree import BRANCHES, limit_rows
from fraccount.writers.tables import as_csv, as_latex

_LIMITS = ("observed", *BAND_NAMES)
_NAMES = dict(zip((*CURVES, *THEORY_CURVES), (*_LIMITS, "observed_theory_down", "observed_theory_up"), strict=True))
_LEVELS = ("p_value", "z", "expected_p_value", "expected_z")


def save_scan(
    result: Scan, folder: str | os.PathLike[str], *, style: str | None = None, label: str | None = None
) -> None:
    """Write the tables, ROOT file, HEPData submission, plots and report: all of them, or nothing if that fails."""
    points, *findings = summary(result)
    texts = {
        "results.json": result_json(result),
        "limits.json": _combine_json(result),
        "limits.csv": as_csv(_records(result)),
        "limits.tex": as_latex(points),
    }
    if result.contours is not None:
        rows = [
            (_NAMES[name], number, *place)
            for name, lines in result.contours.items()
            for number, line in enumerate(lines, 1)
            for place in line
        ]
        texts["contours.csv"] = as_csv(Table("", ("curve", "part", *_apart(result.axes, ("curve", "part"))), rows))
    if result.excluded is not None:
        ranges = [(_NAMES[name], *ends) for name, found in result.excluded.items() for ends in found]
        texts["excluded.csv"] = as_csv(Table("", ("curve", "from", "to"), ranges))
    with staged(folder, inputs=result.inputs, owner="results") as scratch:
        for name, text in texts.items():
            (scratch / name).write_text(text, encoding="utf-8", newline="")
        (scratch / "results.root").write_bytes(root_file(result, dict(_graphs(result)), {}, _tree_rows(result)))
        write_hepdata(result, scratch / "hepdata")
        counted = f"{len(result.points) - len(result.failed)} of {len(result.points)} points have a result."
        write_report(
            scratch,
            title=result.title or "Scan",
            tables=[Table(counted, (), ()), *findings],
            warnings=result.warnings,
            figures=save_figures(figures(result), scratch, style=style, label=label, conditions=result.conditions),
            details=[points],
            settings={**result.method, "relative numerical error": result.numerical_error},
        )


def _records(result: Scan) -> Table:
    """One row a point, with every number."""
    names = list(result.points[0].parameters)
    theory = ["cross_section", "cross_section_error"] * (result.points[0].cross_section is not None)
    ends = ["best_fit", "lower_end"] * result.has_intervals
    single = [*_LEVELS, *theory, "observed_error", "numerical_error", "error"]
    band = [None] * len(BAND)
    rows: list[list[Cell]] = [
        [
            *(point.parameters[name] for name in names),
            *(point.observed, *(point.expected or band), point.cls, *(point.expected_cls or band)),
            *((point.mu, point.interval and point.interval[0]) if ends else ()),
            *(getattr(point, name) for name in single),
            " ".join(dict.fromkeys(notice.code for notice in point.warnings)),
        ]
        for point in result.points
    ]
    columns = [*_LIMITS, *(f"cls_{name}" for name in _LIMITS), *ends, *single, "warnings"]
    return Table("", [*_apart(names, columns), *columns], rows)


def _apart(names: Iterable[str], taken: Collection[str]) -> list[str]:
    """The parameters' names, with underscores added where one is `taken` or repeats."""
    found: list[str] = []
    for name in names:
        while name in taken or name in found:
            name += "_"
        found.append(name)
    return found


def _mass(result: Scan, point: Point) -> float | None:
    """What Combine calls the mass: the parameter that the scan runs along, or else the first that is a number."""
    values = (point.parameters[name] for name in (*result.axes, *point.parameters))
    return next((value for value in values if not isinstance(value, str)), None)


def _combine_json(result: Scan) -> str:
    """Combine's limits.json. Where no one number tells the points apart, a key has all parameters."""
    masses = [_mass(result, point) for point in result.points]
    distinct = len(set(masses) - {None}) == len(masses)
    content = {
        str(mass) if distinct else describe(point.parameters): {
            name: value
            for name, value in zip(CURVES, (point.observed, *point.expected), strict=True)
            if value is not None and math.isfinite(value)
        }
        for mass, point in zip(masses, result.points, strict=True)
        if point.expected is not None
    }
    return json.dumps(content, indent=2, sort_keys=True) + "\n"


def _tree_rows(result: Scan) -> Iterator[dict[str, float | str]]:
    """Combine's rows for each point, with a further branch for each parameter."""
    names = result.points[0].parameters
    plain = (re.sub(r"\W|^(?=\d)|^$", "_", name, flags=re.ASCII) for name in names)
    branches = dict(zip(names, _apart(plain, BRANCHES), strict=True))
    for point in result.points:
        if point.expected is not None:
            own = {branches[name]: value for name, value in point.parameters.items()}
            rows = limit_rows(point.observed, point.expected, point.numerical_error, _mass(result, point))
            yield from ({**row, **own} for row in rows)


def _graphs(result: Scan) -> Iterator[tuple[str, Any]]:
    for name, lines in (result.contours or {}).items():
        for number, line in enumerate(lines, 1):
            yield f"contours/{_NAMES[name]}_{number}", graph(f"{_NAMES[name]}, part {number}", *np.transpose(line))
    if len(result.axes) != 1:
        return
    (axis,) = result.axes
    places = coordinates(result.points, axis)
    order = [index for index in np.argsort(places) if result.points[index].error is None]
    points, x = [result.points[index] for index in order], places[order]
    curves = limits(points)
    band = np.array([curves[name] for name in BAND])
    if points[0].interval is not None:
        yield "limits/lower_end", graph("lower end of the interval", x, lower_ends(points))
    yield from band_graphs("limits", x, curves.get("obs"), band)
    if points[0].cross_section is not None:
        theory = np.array([point.cross_section for point in points], dtype=np.float64)
        yield "cross_section/theory", graph("theory", x, theory)
        yield from band_graphs("cross_section", x, curves["obs"] * theory if "obs" in curves else None, band * theory)
    for name, column in (("observed", "p_value"), ("expected", "expected_p_value")):
        if not np.isnan(values := np.array([getattr(point, column) for point in points], dtype=np.float64)).all():
            yield f"p_value/{name}", graph(f"{name} local p-value", x, values)
