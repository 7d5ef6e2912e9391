"""The result of a scan: one entry a point, and what is read off the points together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fraccount.arrays import Floats, Ints
from fraccount.errors import InputError, Notice, nearest
from fraccount.results.base import DETAIL, OPTIONAL, Result
from fraccount.results.display.table import Cell, Table, shown
from fraccount.results.summary import BAND as BAND_TITLES
from fraccount.results.summary import poi_of, summary

Parameters = Mapping[str, float | str]
Line = tuple[tuple[float, float], ...]

BAND = ("exp-2", "exp-1", "exp0", "exp+1", "exp+2")
CURVES = ("obs", *BAND)
"""Combine's names for the observed limit and the band. They key the crossings and contours too."""
THEORY_CURVES = {"obs-theory": -1, "obs+theory": 1}
"""The observed limit if the cross section is one error lower or higher than the theory's."""
CURVE_TITLES = {
    **dict(zip(CURVES, ("observed", *(f"expected {title}" for title in BAND_TITLES)), strict=True)),
    **{name: f"observed, theory {sign:+} sigma" for name, sign in THEORY_CURVES.items()},
}


@dataclass(frozen=True, kw_only=True)
class Point:
    """The limit, the levels at the strength `mu` and the significance at one point.

    Observed values are None without data. A point that failed has no numbers, and the cause in `error`.
    `observed_error` and `expected_errors` are the limits' absolute numerical errors.

    In a scan of unified intervals, `mu` is the best fit, the limits are the upper ends, and there is no CLs.
    """

    parameters: Parameters
    observed: float | None = None
    expected: tuple[float, ...] | None = None
    mu: float | None = field(default=None, metadata=OPTIONAL)
    interval: tuple[float, float] | None = field(default=None, metadata=OPTIONAL)
    observed_error: float | None = None
    expected_errors: tuple[float, ...] | None = None
    observed_events: float | None = None
    expected_events: tuple[float, ...] | None = None
    cls: float | None = None
    expected_cls: tuple[float, ...] | None = None
    p_value: float | None = None
    z: float | None = None
    expected_p_value: float | None = None
    expected_z: float | None = None
    cross_section: float | None = field(default=None, metadata=OPTIONAL)
    cross_section_error: float | None = field(default=None, metadata=OPTIONAL)
    numerical_error: float | None = None
    method: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[Notice, ...] = ()
    error: str | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True, kw_only=True)
class LookElsewhere:
    """How the global p-value came about. `error` is its absolute sampling error.

    `exceeding` of the `toys` had a local p-value at or below `local_p_value`, the smallest of the data, found `at`
    that point. `method` is "toys", or for too few of those "upcrossings" or "bound".
    """

    at: Parameters
    local_p_value: float
    z: float
    error: float
    trials_factor: float
    method: str
    toys: int
    exceeding: int
    seed: int


@dataclass(frozen=True, eq=False)
class Surface:
    """ln(limit) of each curve at the `places` of small `triangles`, whose outer sides are the `outline`.

    Each place is a mixture, with `weights`, of the three points of the scan that are its `corners`.
    """

    places: Floats
    triangles: Ints
    outline: Ints
    heights: Mapping[str, Floats]
    corners: Ints
    weights: Floats


@dataclass(frozen=True)
class Boundary:
    """A kinematic boundary in the plane of a scan."""

    label: str
    lines: tuple[Line, ...]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Scan(Result):
    """The points in the order given. `axes` are the parameters that the plots run over.

    With one axis, `excluded` has the ranges where a limit is below 1 and `crossings` the values where it passes 1.
    With two, `contours` has the lines where it does, read off the `surface` over the points' `triangles`.
    Each is keyed as `CURVES` and, if the cross sections have errors, `THEORY_CURVES`.
    `reused` points came from the scan's folder, and `shard` is K and N if these are only a shard's points.
    `conditions` are the luminosity and the energy, for the plots' label.
    """

    points: tuple[Point, ...]
    cl: float
    mu: float
    axes: tuple[str, ...] = ()
    crossings: Mapping[str, tuple[float, ...]] | None = field(default=None, metadata=OPTIONAL)
    excluded: Mapping[str, tuple[tuple[float, float], ...]] | None = field(default=None, metadata=OPTIONAL)
    contours: Mapping[str, tuple[Line, ...]] | None = field(default=None, metadata=OPTIONAL)
    global_p_value: float | None = field(default=None, metadata=OPTIONAL)
    look_elsewhere: LookElsewhere | None = field(default=None, metadata=OPTIONAL)
    shard: tuple[int, int] | None = field(default=None, metadata=OPTIONAL)
    title: str = field(default="", metadata=DETAIL)
    conditions: str = field(default="", metadata=DETAIL)
    reused: int = field(default=0, metadata=DETAIL)
    inputs: tuple[str, ...] = field(default=(), metadata=DETAIL)
    titles: Mapping[str, str] = field(default_factory=dict, metadata=DETAIL)
    triangles: Ints | None = field(default=None, metadata=DETAIL)
    surface: Surface | None = field(default=None, metadata=DETAIL)
    boundaries: tuple[Boundary, ...] = field(default=(), metadata=DETAIL)

    def title_of(self, name: str) -> str:
        """The axis title of a parameter, or of "cross_section"."""
        return self.titles.get(name, "Cross section" if name == "cross_section" else name)

    @property
    def poi(self) -> str | None:
        """The parameter that the limits are on, if that is not the signal strength. Then nothing counts as excluded."""
        return poi_of(self.method)

    @property
    def has_intervals(self) -> bool:
        """Whether the limits are the upper ends of unified intervals."""
        return bool(self.method.get("interval"))

    @property
    def failed(self) -> tuple[Point, ...]:
        """The points that have no result."""
        return tuple(point for point in self.points if point.error is not None)


def checked_titles(titles: Mapping[str, str] | None, parameters: Parameters) -> dict[str, str]:
    """The axis titles, each of a parameter or of the cross section."""
    known = [*parameters, "cross_section"]
    for name in titles or ():
        if name not in known:
            raise InputError(f"--title names {name!r}, which is not scanned; {nearest(name, known)}")
    return {name: str(text) for name, text in (titles or {}).items()}


def limits(points: Sequence[Point]) -> dict[str, Floats]:
    """Each of `CURVES` over the points, NaN where one failed. Without data there is no observed curve."""
    table = np.array([[point.observed, *(point.expected or [None] * len(BAND))] for point in points], dtype=float)
    return {name: column for name, column in zip(CURVES, table.T, strict=False) if not np.isnan(column).all()}


def lower_ends(points: Sequence[Point]) -> Floats:
    """The lower ends of the points' intervals, NaN where there is none."""
    return np.array([point.interval and point.interval[0] for point in points], dtype=float)


def theory_limits(points: Sequence[Point]) -> dict[str, Floats]:
    """Each of `THEORY_CURVES`: the observed limit over 1 -+ the theory's relative error. Empty without either."""
    columns = [(point.observed, point.cross_section, point.cross_section_error) for point in points]
    observed, theory, error = np.array(columns, dtype=float).T
    if np.isnan(observed).all() or not (error > 0).any():
        return {}
    with np.errstate(divide="ignore", invalid="ignore"):
        return {name: observed / np.maximum(1 + sign * error / theory, 0) for name, sign in THEORY_CURVES.items()}


def log_limit(limit: Floats) -> Floats:
    """The height that is interpolated between points: ln(limit), kept finite for a limit of 0 or none at all."""
    return np.log(np.clip(limit, 1e-100, 1e100))


def coordinates(points: Sequence[Point], name: str) -> Floats:
    """One parameter over the points. Where it is text, its values are numbered in the order they appear."""
    values = [point.parameters[name] for point in points]
    if is_text(points, name):
        numbers = {value: index for index, value in enumerate(dict.fromkeys(values))}
        return np.array([numbers[value] for value in values], dtype=float)
    return np.array(values, dtype=float)


def is_text(points: Sequence[Point], name: str) -> bool:
    """Whether a parameter names its points instead of measuring them."""
    return any(isinstance(point.parameters[name], str) for point in points)


def is_logarithmic(values: Floats) -> bool:
    """Whether a parameter is spaced more evenly on a logarithmic scale, on which it is then interpolated and drawn."""
    distinct = np.unique(values)
    if len(distinct) < 3 or distinct[0] <= 0 or distinct[-1] < 50 * distinct[0]:
        return False
    widest = [np.diff(scale).max() / np.ptp(scale) for scale in (np.log(distinct), distinct)]
    return bool(widest[0] < widest[1])


def written(value: object) -> str:
    """A parameter's value with all its digits; 125.0 is written 125."""
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)


def describe(parameters: Mapping[str, Any]) -> str:
    """A point as it is named in messages."""
    return ", ".join(f"{name}={written(value)}" for name, value in parameters.items())


@summary.register
def _scan(result: Scan) -> list[Table]:
    tables = [points_table(result)]
    if result.excluded:
        rows = [
            (CURVE_TITLES[name], ", ".join(f"{shown(low)} to {shown(high)}" for low, high in ranges) or "nothing")
            for name, ranges in result.excluded.items()
        ]
        tables.append(Table(f"Excluded {result.axes[0]}, within the scan", (), rows))
    if found := result.look_elsewhere:
        how = {
            "toys": "",
            "upcrossings": "; too few, so it is extrapolated by upcrossings",
            "bound": "; too few, so it is an upper bound",
        }[found.method]
        local = next(point for point in result.points if point.parameters == found.at)
        values: list[tuple[Cell, ...]] = [
            (f"local, at {describe(found.at)}", local.p_value, None, local.z),
            ("global", result.global_p_value, found.error, found.z),
        ]
        note = f"{found.exceeding} of {found.toys} experiments without signal reach that local p-value{how}."
        tables.append(Table("Largest excess", ("", "p-value", "sampling error", "z (sigma)"), values, note))
    return tables


def points_table(result: Scan) -> Table:
    """One row a point, for the eye."""
    names = list(result.points[0].parameters) if result.points else []
    rows = [
        [
            *(_exact(point.parameters[name]) for name in names),
            point.observed,
            *(point.expected or [None] * len(BAND)),
            *((point.mu, point.interval and point.interval[0]) if result.has_intervals else (point.cls,)),
            point.p_value,
            point.z,
        ]
        for point in result.points
    ]
    poi = result.poi or "mu"
    title = f"Upper limits on {poi} at {100 * result.cl:.10g}% CL, CLs at {poi} = {result.mu:g}, and local p-values"
    further = ["CLs"]
    if result.has_intervals:
        title = f"Upper ends of the unified intervals on {poi} at {100 * result.cl:.10g}% CL, and local p-values"
        further = ["best fit", "lower end"]
    note = "These are the points of shard {} of {}.".format(*result.shard) if result.shard else ""
    return Table(title, [*names, "observed", *BAND_TITLES, *further, "p-value", "z"], rows, note)


def _exact(value: float | str) -> Cell:
    """A parameter as a cell that is not rounded."""
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else written(value)
