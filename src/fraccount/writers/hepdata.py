"""A scan as a HEPData submission: submission.yaml, and one file a table."""

import html
import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import yaml

from fraccount.results.display.table import printable
from fraccount.results.scan import BAND, CURVE_TITLES, Point, Scan

Variable = dict[str, Any]
_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
_UNIT = re.compile(r"(.*\S)\s*\[([^\[\]]+)\]\s*")


def write_hepdata(result: Scan, folder: Path) -> None:
    """Write the limits, levels, p-values and contours. A title that ends in [UNIT] gives its variable that unit."""
    points = [point for point in result.points if point.error is None]
    level = f"{100 * result.cl:.10g}%"
    parameters = [
        _variable(result.title_of(name), (point.parameters[name] for point in points)) for name in points[0].parameters
    ]
    tables = {
        "limits": (
            "Upper limits",
            f"Observed and expected upper limits on the signal strength at {level} confidence level.",
            parameters,
            _limits(points, "Upper limit on the signal strength", level, [1.0] * len(points)),
        ),
        "levels": (
            "Confidence levels",
            f"CLs at the signal strength {result.mu:g}, and the local p-value of the background.",
            parameters,
            [
                _variable("CLs", (point.cls for point in points), Kind="observed"),
                _variable("CLs", (point.expected_cls and point.expected_cls[2] for point in points), Kind="expected"),
                _variable("Local p-value", (point.p_value for point in points), Kind="observed"),
                _variable("Local p-value", (point.expected_p_value for point in points), Kind="expected"),
            ],
        ),
    }
    if theory := [point.cross_section for point in points if point.cross_section is not None]:
        title = result.title_of("cross_section")
        tables["cross_section"] = (
            "Cross-section limits",
            f"Observed and expected upper limits on the cross section at {level} confidence level, and the theory.",
            parameters,
            [*_limits(points, title, level, theory), _variable(title, theory, Limit="Theory")],
        )
    for name, lines in (result.contours or {}).items():
        for number, line in enumerate(lines, 1):
            x, y = (_variable(result.title_of(axis), (at[i] for at in line)) for i, axis in enumerate(result.axes))
            part = f", part {number}" if len(lines) > 1 else ""
            tables[f"contour_{name.replace('+', '_plus').replace('-', '_minus')}_{number}"] = (
                f"Contour {CURVE_TITLES[name]}{part}",
                f"Exclusion contour at {level} confidence level, {CURVE_TITLES[name]}{part}.",
                [x],
                [{**y, "qualifiers": [{"name": "CL", "value": level}]}],
            )

    folder.mkdir(exist_ok=True)
    made = f"Computed with fraccount {result.version}."
    documents: list[dict[str, Any]] = [{"comment": _text(f"{result.title}. {made}" if result.title else made)}]
    for stem, (name, description, independent, dependent) in tables.items():
        filled = [variable for variable in dependent if any(row["value"] != "-" for row in variable["values"])]
        _dump(folder / f"{stem}.yaml", [{"independent_variables": independent, "dependent_variables": filled}])
        keywords = [{"name": "phrases", "values": ["Limits"]}]
        documents.append({"name": name, "description": description, "keywords": keywords, "data_file": f"{stem}.yaml"})
    _dump(folder / "submission.yaml", documents)


def _limits(points: list[Point], title: str, level: str, scales: list[float]) -> list[Variable]:
    """The observed limit, and the median expected one with the band as its errors."""
    pairs = list(zip(points, scales, strict=True))
    observed = [None if point.observed is None else point.observed * scale for point, scale in pairs]
    bands = [dict(zip(BAND, (value * scale for value in point.expected or ()), strict=True)) for point, scale in pairs]
    expected = _variable(title, (band["exp0"] for band in bands), Limit="Expected", CL=level)
    for row, band in zip(expected["values"], bands, strict=True):
        spans = {n: (band[f"exp-{n}"] - band["exp0"], band[f"exp+{n}"] - band["exp0"]) for n in (1, 2)}
        # HEPData refuses errors that are all 0, as they are where the whole band lies on one outcome.
        if errors := [
            {"label": f"{n} sigma", "asymerror": {"minus": minus, "plus": plus}}
            for n, (minus, plus) in spans.items()
            if 0 < plus - minus < math.inf
        ]:
            row["errors"] = errors
    return [_variable(title, observed, Limit="Observed", CL=level), expected]


def _variable(title: str, values: Iterable[Any], **qualifiers: str) -> Variable:
    found = _UNIT.fullmatch(title)
    header = {"name": _text(found[1]), "units": _text(found[2])} if found else {"name": _text(title)}
    variable: Variable = {"header": header, "values": [{"value": _value(value)} for value in values]}
    if qualifiers:
        variable["qualifiers"] = [{"name": name, "value": value} for name, value in qualifiers.items()]
    return variable


def _value(value: float | str | None) -> float | str:
    if isinstance(value, str):
        # HEPData refuses a text such as 1-2, which it takes for a range.
        return re.sub(r"(?<=[\d. ])-(?=\s*[-+.\d])", "\N{EN DASH}", _text(value))
    return value if value is not None and math.isfinite(value) else "-"


def _text(text: str) -> str:
    return html.escape(printable(text), quote=False)


def _dump(path: Path, documents: list[dict[str, Any]]) -> None:
    text = yaml.dump_all(documents, Dumper=_DUMPER, sort_keys=False, allow_unicode=True, default_flow_style=None)
    path.write_text(text, encoding="utf-8")
