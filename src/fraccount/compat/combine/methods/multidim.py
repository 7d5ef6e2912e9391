"""MultiDimFit: the best fit, intervals, likelihood scans and impacts."""

import itertools
import math
from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import chdtrc

from fraccount.arrays import Floats
from fraccount.bounds import MAX_POINTS
from fraccount.compat.combine import fits
from fraccount.compat.combine.methods.fit_objects import fit_result
from fraccount.compat.combine.output import OBSERVED, Answer, Row, Values, check_branches
from fraccount.compat.combine.parameters import assigned, assignments, items
from fraccount.compat.combine.workspace import Workspace, unit
from fraccount.errors import InputError

FAILED = 9999.0
"""The deltaNLL with which Combine marks a point that has no fit."""

_TITLE = "\n --- MultiDimFit ---"


@dataclass
class _Fit:
    """The best fit of the parameters `names`, and the lines and rows that an algorithm adds to it."""

    workspace: Workspace
    given: Namespace
    names: list[str]
    saved: list[str]
    fitter: fits.Fitter
    lines: list[str] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.units = {name: unit(one) for name, one in self.workspace.parameters.items()}
        self.best = self.fitter.best
        self.width = max(map(len, self.names))

    def add(self, quantile: float, values: Values, rise: float = 0.0) -> None:
        values, parameters = self.best | dict(values), self.workspace.parameters
        branches: dict[str, object] = {}
        for name in (*self.names, *self.saved):
            kind = np.int32 if parameters[name].constraint == "discrete" else np.float32
            branches[name] = kind(values[name] * self.units[name])
        branches["deltaNLL"] = np.float32(rise)
        if self.given.saveNLL:
            branches |= {"nll": self.fitter.nll, "nll0": 0.0}
        self.rows.append(Row(quantile, branches, values, self.fitter.errors if self.given.trackErrors else {}))

    def shown(self, name: str, ends: Sequence[float]) -> str:
        """The distances of two values from a parameter's best one."""
        below, above = ((end - self.best[name]) * self.units[name] for end in ends)
        return f"{below:+6.3f}/{above:+6.3f}"


def answer(workspace: Workspace, given: Namespace) -> Answer:
    """The first row is the best fit, and the algorithm's rows follow."""
    impact = given.algorithm == "impact"
    names = list(dict.fromkeys(workspace.known("-P", name) for name in given.parameters or workspace.poi))
    others = [name for name in workspace.poi if name not in names]
    floating = impact if given.floatOtherPOIs is None else given.floatOtherPOIs
    inactive = others if (impact if given.saveInactivePOI is None else given.saveInactivePOI) else []
    saved = [name for name in dict.fromkeys([*_specified(workspace, given), *inactive]) if name not in names]
    check_branches([*names, *saved], "parameter")
    workspace = workspace.at(workspace.values(others), fixed=not floating)
    if given.algorithm != "none":
        _check_measurable(workspace, names)
    fit = _Fit(workspace, given, names, saved, fits.Fitter(workspace))
    if others and not floating:
        fit.lines.append(
            f"Following POIs have been set constant (use --floatOtherPOIs to let them float): {', '.join(others)}, "
        )
    fit.lines.append("Doing initial fit: ")
    fit.add(OBSERVED, {})
    _ALGORITHMS[given.algorithm](fit, len(names) + floating * len(others))
    objects = fit_result("fit_mdf", workspace, fit.fitter) if given.saveFitResult else {}
    text = "\n".join([*fit.lines, ""]) if given.verbose >= 0 else ""
    return Answer(text, fit.rows, fit.fitter.ran(), fit.fitter.notices, workspace.at(fit.best), objects)


def _specified(workspace: Workspace, given: Namespace) -> Iterator[str]:
    for word in items(given.saveSpecifiedNuis):
        members = [name for name, one in workspace.parameters.items() if word in one.groups]
        floating = [name for name in workspace.nuisances if not workspace.parameters[name].fixed]
        yield from floating if word == "all" else members or [workspace.known("--saveSpecifiedNuis", word)]
    yield from (workspace.known("--saveSpecifiedIndex", word) for word in items(given.saveSpecifiedIndex))


def _check_measurable(workspace: Workspace, names: Sequence[str]) -> None:
    acting = {one.name: one for one in (workspace.model.strength, *workspace.unmasked.parameters)}
    for name in names:
        if name not in acting:
            raise InputError(f"{name!r} acts only on masked channels, so that nothing measures it; unmask one")
        if acting[name].fixed:
            raise InputError(f"{name!r} is frozen, and cannot be measured or scanned; use --floatParameters")


def _none(fit: _Fit, _: int) -> None:
    fit.lines += [_TITLE, "best fit parameter values: "]
    fit.lines += [f"   {name:>{fit.width}} :  {fit.best[name] * fit.units[name]:+8.3f}" for name in fit.names]


def _singles(fit: _Fit, _: int) -> None:
    fit.lines += [_TITLE, "best fit parameter values and profile-likelihood uncertainties: "]
    levels = {
        cl: fit.fitter.intervals(fit.names, cl) for cl in (fits.ONE_SIGMA, *[fits.TWO_SIGMA] * bool(fit.given.do95))
    }
    for name in fit.names:
        shown = []
        for cl, intervals in levels.items():
            for side, end in zip((-1, 1), intervals[name], strict=True):
                fit.add(side * (1 - cl), {name: end})
            shown.append(f"{fit.shown(name, intervals[name])} ({cl:.0%})")
        best = fit.best[name] * fit.units[name]
        fit.lines.append(f"   {name:>{fit.width}} :  {best:+8.3f}   {'    '.join(shown)}" + " " * (len(levels) > 1))


def _impact(fit: _Fit, _: int) -> None:
    """Each parameter is fixed at the ends of its interval, and the others are fitted again."""
    width = max(fit.width, len("Parameter"))
    fit.lines += [_TITLE, "Parameter impacts: "]
    fit.lines.append(f"  {'Parameter':<{width}} :   {'Best-fit':<21}" + "".join(f"  {name:<13}" for name in fit.saved))
    for name, ends in fit.fitter.intervals(fit.names, fits.ONE_SIGMA).items():
        points = [fit.fitter.fixed_at(name, end)[1] for end in ends]
        for values in points:
            fit.add(1 - fits.ONE_SIGMA, values)
        moved = [fit.shown(other, [values[other] for values in points]) for other in fit.saved]
        best = fit.best[name] * fit.units[name]
        fit.lines.append("  ".join([f"  {name:<{width}} : {best:+8.3f}", fit.shown(name, ends), *moved]))


def _fixed(fit: _Fit, dof: int) -> None:
    """A parameter that the options do not place stays at its best value."""
    point = {name: fit.best[name] for name in fit.names}
    if fit.given.fixedPointPOIs:
        for name, value in assignments("--fixedPointPOIs", fit.given.fixedPointPOIs).items():
            if name not in point:
                raise InputError(f"--fixedPointPOIs: {name!r} is not among those fitted; name it with -P")
            low, high = fit.workspace.parameters[name].bounds
            if not low <= value / fit.units[name] <= high:
                raise InputError(f"--fixedPointPOIs: {name!r} cannot be {value:g}; widen it with --setParameterRanges")
            point[name] = value / fit.units[name]
    elif fit.given.setParameters:
        fit.lines.append(" --fixedPointPOIs option not used, so will use the argument of --setParameters instead")
        point |= fit.workspace.values(assigned(fit.given, fit.names))
    fit.lines += [f" Evaluating fixed point with {name}= {value * fit.units[name]:g}" for name, value in point.items()]
    _scan(fit, np.array([[*point.values()]]), dof)


def _grid(fit: _Fit, dof: int) -> None:
    given, ranges = fit.given, [_range(fit, name) for name in fit.names]
    counts = given.gridPoints or (math.ceil(round(given.points ** (1 / len(ranges)), 9)),) * len(ranges)
    if len(counts) != len(ranges) or (total := math.prod(counts)) > MAX_POINTS:
        raise InputError(
            f"--gridPoints needs one number for each of {len(ranges)} parameters, and at most {MAX_POINTS} points"
        )
    axes = [_axis(*ends, count, given.alignEdges) for ends, count in zip(ranges, counts, strict=True)]
    last = total - 1 if given.lastPoint is None else given.lastPoint
    places = range(max(given.firstPoint, 0), min(last, total - 1) + 1)
    points = np.array([*itertools.product(*axes)])[places]
    # Along one parameter, Combine walks towards the best fit's side last: backwards if that lies beyond the last point.
    if len(axes) == 1 and total > 1 and (fit.best[fit.names[0]] - ranges[0][0]) / (axes[0][1] - axes[0][0]) > last:
        points = points[::-1]
    for name, (low, high) in zip(fit.names, ranges, strict=True):
        scale = fit.units[name]
        fit.lines.append(f" POI: {name}= {fit.best[name] * scale:g} -> [{low * scale:g},{high * scale:g}]")
    for place, point in zip(places, points, strict=True):
        indices = "(i,j)= ({},{}) ".format(*divmod(place, counts[1])) if len(axes) == 2 else ""
        where = " ".join(f"{name} = {value * fit.units[name]:g}" for name, value in zip(fit.names, point, strict=True))
        fit.lines.append(f"Point {place}/{total} {indices}{where}")
    _scan(fit, points, dof)


def _range(fit: _Fit, name: str) -> tuple[float, float]:
    (low, high), reach = fit.workspace.parameters[name].bounds, math.inf
    if (fit.given.autoRange or 0) > 0:
        reach = fit.given.autoRange * (fit.fitter.errors.get(name) or math.inf)
    if (fit.given.centeredRange or 0) > 0:
        reach = min(reach, fit.given.centeredRange / fit.units[name])
    low, high = max(low, fit.best[name] - reach), min(high, fit.best[name] + reach)
    if math.isinf(high - low):
        raise InputError(f"{name!r} has no range to scan; give --setParameterRanges {name}=LOW,HIGH")
    return low, high


def _axis(low: float, high: float, count: int, aligned: bool | None) -> Floats:
    """The centres of `count` equal cells or, if `aligned`, points from end to end."""
    return np.linspace(low, high, count) if aligned else low + (np.arange(count) + 0.5) * (high - low) / count


def _scan(fit: _Fit, points: Floats, dof: int) -> None:
    """A row's quantile is the chi-square tail of its 2 deltaNLL."""
    for point, (rise, values) in zip(points, fit.fitter.scan(fit.names, points), strict=True):
        if math.isfinite(rise):
            fit.add(float(chdtrc(dof, max(2 * rise, 0))), values, rise)
        else:
            fit.add(0.0, dict(zip(fit.names, point, strict=True)), FAILED)


_ALGORITHMS: Mapping[str, Callable[[_Fit, int], None]] = {
    "none": _none,
    "singles": _singles,
    "grid": _grid,
    "fixed": _fixed,
    "impact": _impact,
}
