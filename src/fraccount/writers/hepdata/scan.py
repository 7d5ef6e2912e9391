"""A scan as a HEPData submission."""

from pathlib import Path

from fraccount.results.scan import CURVE_TITLES, Point, Scan
from fraccount.writers.hepdata.submission import DataTable, Variable, variable, with_band, write_submission


def write_hepdata(result: Scan, folder: Path) -> None:
    """Write the limits, levels, p-values and contours. A title that ends in [UNIT] gives its variable that unit."""
    points = [point for point in result.points if point.error is None]
    level = f"{100 * result.cl:.10g}%"
    parameters = [
        variable(result.title_of(name), (point.parameters[name] for point in points)) for name in points[0].parameters
    ]
    poi = result.poi or "the signal strength"
    kind = "upper ends of the unified (Feldman-Cousins) interval" if result.has_intervals else "upper limits"
    lower = variable(
        f"Lower limit on {poi}", (p.interval and p.interval[0] for p in points), Limit="Observed", CL=level
    )
    tables = {
        "limits": (
            "Upper limits",
            f"Observed and expected {kind} on {poi} at {level} confidence level.",
            parameters,
            [*_limits(points, f"Upper limit on {poi}", level, [1.0] * len(points)), *[lower] * result.has_intervals],
        ),
        "levels": (
            "Confidence levels",
            f"CLs at {poi} {result.mu:g}, and the local p-value of the background.",
            parameters,
            [
                variable("CLs", (point.cls for point in points), Kind="observed"),
                variable("CLs", (point.expected_cls and point.expected_cls[2] for point in points), Kind="expected"),
                variable("Local p-value", (point.p_value for point in points), Kind="observed"),
                variable("Local p-value", (point.expected_p_value for point in points), Kind="expected"),
            ],
        ),
    }
    if theory := [point.cross_section for point in points if point.cross_section is not None]:
        title = result.title_of("cross_section")
        tables["cross_section"] = (
            "Cross-section limits",
            f"Observed and expected {kind} on the cross section at {level} confidence level, and the theory.",
            parameters,
            [*_limits(points, title, level, theory), variable(title, theory, Limit="Theory")],
        )
    for name, lines in (result.contours or {}).items():
        for number, line in enumerate(lines, 1):
            x, y = (variable(result.title_of(axis), (at[i] for at in line)) for i, axis in enumerate(result.axes))
            part = f", part {number}" if len(lines) > 1 else ""
            tables[f"contour_{name.replace('+', '_plus').replace('-', '_minus')}_{number}"] = (
                f"Contour {CURVE_TITLES[name]}{part}",
                f"Exclusion contour at {level} confidence level, {CURVE_TITLES[name]}{part}.",
                [x],
                [{**y, "qualifiers": [{"name": "CL", "value": level}]}],
            )

    write_submission(folder, result.title, {stem: DataTable(*table) for stem, table in tables.items()})


def _limits(points: list[Point], title: str, level: str, scales: list[float]) -> list[Variable]:
    """The observed limit, and the median expected one with the band as its errors."""
    pairs = list(zip(points, scales, strict=True))
    observed = [None if point.observed is None else point.observed * scale for point, scale in pairs]
    bands = [[value * scale for value in point.expected or ()] for point, scale in pairs]
    expected = variable(title, (band[2] for band in bands), Limit="Expected", CL=level)
    return [variable(title, observed, Limit="Observed", CL=level), with_band(expected, bands)]
