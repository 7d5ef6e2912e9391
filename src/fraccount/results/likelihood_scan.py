"""The profile likelihood at many points."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from fraccount.arrays import Floats
from fraccount.results.base import DETAIL, OPTIONAL, Result
from fraccount.results.display.table import Cell, Table
from fraccount.results.measurement import MeasuredParameter, parameter_tables, percent
from fraccount.results.summary import summary

MOST_ROWS = 16
"""Of a longer scan along one parameter, every few points are printed."""


@dataclass(frozen=True, eq=False)
class Contour:
    """Where -2 ln L has risen by `rise`, for the confidence level `cl`. Each of the `lines` has a point a row."""

    cl: float
    rise: float
    lines: tuple[Floats, ...]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class LikelihoodScan(Result):
    """`delta_nll` is -ln L above the `best` fit at each of the `points`: half of what the plots show.

    The `points` are numbers for one parameter, and else rows in the order of `best`. On a grid, which spans the `axes`,
    the last parameter runs fastest. `delta_nll` is NaN at the points that are numbered in `failed`, and infinite at the
    `impossible` ones, where an expected count is negative, or 0 in a bin that has events. `statistical_delta_nll` is
    the curve with the constrained nuisance parameters fixed at the best fit. `parameters` has the 68% intervals.

    `best_fit` and each row of `fits` have the values of all the parameters in `names`, and `nll` is -ln L at the best
    fit. Unless the scan `has_data`, it is that of the expected counts.
    """

    best: Mapping[str, float]
    parameters: Mapping[str, MeasuredParameter]
    points: Floats
    delta_nll: Floats
    statistical_delta_nll: Floats | None = field(default=None, metadata=OPTIONAL)
    failed: tuple[int, ...]
    impossible: tuple[int, ...]
    contours: tuple[Contour, ...] | None = field(default=None, metadata=OPTIONAL)
    has_data: bool
    axes: tuple[Floats, ...] = field(metadata=DETAIL)
    names: tuple[str, ...] = field(metadata=DETAIL)
    best_fit: Floats = field(metadata=DETAIL)
    fits: Floats = field(metadata=DETAIL)
    nll: float = field(metadata=DETAIL)


@summary.register
def _tables(result: LikelihoodScan) -> list[Table]:
    last = _curve(result) if result.contours is None else _regions(result, result.contours)
    return [*parameter_tables(result.parameters, 0.68, has_data=result.has_data), last]


def _curve(result: LikelihoodScan) -> Table:
    curves = {"total": result.delta_nll, "statistical": result.statistical_delta_nll}
    shown = {name: curve for name, curve in curves.items() if curve is not None}
    count = len(result.points)
    points, step = result.points.reshape(count, len(result.best)), max(-(-count // MOST_ROWS), 1)
    marks = {**dict.fromkeys(result.impossible, "impossible"), **dict.fromkeys(result.failed, "failed")}
    rows: list[tuple[Cell, ...]] = [
        (
            *map(MeasuredParameter.cell, result.parameters.values(), points[row].tolist()),
            *(2 * curve[row] for curve in shown.values()),
            marks.get(row, ""),
        )
        for row in sorted({*range(0, count, step), *result.failed[:MOST_ROWS]})
    ]
    part = f", at {len(rows)} of {count} points" if len(rows) < count else ""
    return Table(f"-2 ln L above the best fit{part}", (*result.best, *shown, ""), rows)


def _regions(result: LikelihoodScan, contours: tuple[Contour, ...]) -> Table:
    """How far each region reaches: as far as its lines, or as its points where it is cut off."""
    rows: list[tuple[Cell, ...]] = []
    for contour in contours:
        parts = [part for part in (*contour.lines, result.points[2 * result.delta_nll < contour.rise]) if part.size]
        for column, (name, one) in enumerate(result.parameters.items()):
            values = [value for part in parts for value in part[:, column].tolist()]
            rows.append((percent(contour.cl), name, *(one.cell(end(values, default=None)) for end in (min, max))))
    size = " by ".join(str(len(axis)) for axis in result.axes)
    return Table(f"Extent of the joint regions, on a grid of {size}", ("region", "", "from", "to"), rows)
