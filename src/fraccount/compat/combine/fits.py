"""Our fits, intervals and scans for a workspace, with the parameters by name."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from fraccount.arrays import Floats
from fraccount.calculators.profile.base import best_fit_profile, dropped_signal, negative_factors
from fraccount.compat.combine.output import Values
from fraccount.compat.combine.workspace import Workspace
from fraccount.errors import ComputationError, Notice, listing
from fraccount.fitting.covariance import FIT_ERROR, Covariance, covariance_of
from fraccount.fitting.profile import Profile
from fraccount.inference.fits.errors import error_notices
from fraccount.inference.fits.predictions import independent_shifts, predictions
from fraccount.inference.measuring.intervals import interval_of, other_maxima
from fraccount.inference.measuring.maxima import maxima_of
from fraccount.inference.measuring.profiles import profiled
from fraccount.inference.measuring.statistics import Distance
from fraccount.inference.prepare import prepare
from fraccount.likelihood.likelihood import Likelihood
from fraccount.model.model import Model
from fraccount.results.fit import Prediction
from fraccount.version import __version__

ONE_SIGMA, TWO_SIGMA = 0.68, 0.95
"""Combine's intervals are at these rounded levels, so that the first is 0.6% narrower than one sigma."""


class Fitter:
    """The fit of a workspace's unmasked channels. `notices` gathers the warnings of all that is asked of it.

    `best` has the values of all parameters, and `nll` is -ln L there, against the saturated model.
    """

    def __init__(self, workspace: Workspace) -> None:
        model = workspace.unmasked
        floating = [one.name for one in (model.strength, *model.parameters) if not one.fixed]
        poi = [name for name in workspace.poi if name in floating]
        self._setup = setup = prepare(model.replace(poi=poi), {}, "fit")
        likelihood, self._start, self._error = setup.likelihood, workspace.values(), FIT_ERROR
        if likelihood.parameters[likelihood.poi].fixed:
            assert setup.data is not None
            fixed = float(likelihood.nominal[likelihood.poi])
            self._maxima = [Profile(likelihood, likelihood.observed(setup.data)).at(fixed)]
        else:
            self._maxima = maxima_of(best_fit_profile(setup).best)
        self._fit = fit = self._maxima[0]
        self.floating = [one.name for one in likelihood.parameters if not one.fixed]
        self.best, self.nll = self._values(fit.point), fit.value + _fixed_penalties(model)
        self.notices = [*setup.notices, *dropped_signal(setup), *negative_factors(fit)]
        if ends := [name for name in poi if self.best[name] in workspace.parameters[name].bounds]:
            message = f"The best fit of {listing(map(repr, ends))} rests on an end of its range. {_WIDEN}"
            self.notices.append(Notice("strength-at-bound", message))

    @cached_property
    def _covariance(self) -> Covariance:
        covariance = covariance_of(self._fit)
        self.notices += [one for one in error_notices(covariance) if one.code != "strength-at-bound"]
        return covariance

    @cached_property
    def errors(self) -> dict[str, float]:
        """The errors of the floating parameters from the Hessian; NaN for one that the data do not determine."""
        found = {name: self._covariance.error(self._fit.likelihood.place(name)) for name in self.floating}
        return {name: math.nan if error is None else error for name, error in found.items()}

    @property
    def correlation(self) -> Floats:
        """The correlations of the floating parameters."""
        return self._floating(self._covariance.correlation)

    @property
    def covariance(self) -> Floats:
        """Their covariance."""
        return self._floating(self._covariance.matrix)

    def intervals(self, names: Sequence[str], cl: float) -> dict[str, tuple[float, float]]:
        """Each parameter's profile likelihood interval."""
        found = {}
        for name in names:
            place = self._fit.likelihood.place(name)
            interval = interval_of(self._fit, place, float(chdtri(1, 1 - cl)))
            notices = [*interval.notices(), *other_maxima(self._maxima, place, interval)]
            self.notices += [replace(one, message=one.message.replace("--bounds", _RANGES)) for one in notices]
            self._error, found[name] = max(self._error, interval.error), interval.ends
        return found

    def scan(self, names: Sequence[str], points: Floats) -> list[tuple[float, Values]]:
        """At each point, how far -ln L has risen and all parameters' values. The rise is not finite without a fit."""
        found = profiled(self._fit, [*map(self._fit.likelihood.place, names)], points)
        if lost := int((~np.isfinite(found.values)).sum()):
            message = (
                f"{lost} of {len(points)} points have no fit, as where a rate is negative. Their deltaNLL is 9999."
            )
            self.notices.append(Notice("points-without-fit", message))
        rises = (found.values - self._fit.value).tolist()
        return [(rise, self._values(point)) for rise, point in zip(rises, found.points, strict=True)]

    def fixed_at(self, name: str, value: float) -> tuple[float, Values]:
        """The same at one value of one parameter, where a fit must exist."""
        place = self._fit.likelihood.place(name)
        found = profiled(self._fit, [place], np.array([[value]])) if math.isfinite(value) else None
        if found is None or not math.isfinite(found.values[0]):
            raise ComputationError(f"there is no fit at {name} = {value:g}; give the free parameters ranges")
        return float(found.values[0]) - self._fit.value, self._values(found.points[0])

    def goodness(self, test: str) -> tuple[float, dict[str, float]]:
        """The statistic of the goodness of fit, and each channel's part."""
        fit = self._fit
        distance = Distance(fit.likelihood, fit.data.seen, test.lower())
        parts = distance.by_channel(fit.data, fit.point[None])
        return float(distance(fit.data, fit.point[None])[0]), {name: float(part[0]) for name, part in parts.items()}

    def ran(self) -> str:
        """One line for standard error."""
        error = self._setup.report(self._error)["numerical_error"]
        return f"fraccount {__version__} fitted {len(self.floating)} parameters; numerical error {error:.1g} sigma"

    def _values(self, point: Floats) -> dict[str, float]:
        names = (one.name for one in self._fit.likelihood.parameters)
        return self._start | dict(zip(names, point.tolist(), strict=True))

    def _floating(self, matrix: Floats) -> Floats:
        places = [*map(self._fit.likelihood.place, self.floating)]
        return matrix[np.ix_(places, places)]


_RANGES = "`--setParameterRanges`"
_WIDEN = f"`--rMin`, `--rMax` and {_RANGES} widen it."


def expectation(model: Model) -> Callable[[Values], Floats]:
    """The counts of all bins, as a function of the values of the parameters that are not fixed and of the strength."""
    likelihood = _with_strength(model)
    return lambda values: likelihood.means(_point(likelihood, values))[: likelihood.bins]


def nll_at(workspace: Workspace) -> float:
    """-ln L at the present values, as `Fitter.nll` counts it."""
    model = workspace.unmasked
    likelihood = Likelihood(model)
    return likelihood.value(likelihood.nominal, likelihood.observed(_counts(model))) + _fixed_penalties(model)


def predicted(workspace: Workspace, values: Values, fitter: Fitter | None, *, errors: bool) -> dict[str, Prediction]:
    """The yields of all channels, masked or not. A parameter without a fitted error has its constraint's."""
    model = workspace.model
    likelihood = _with_strength(model)
    widths = np.nan_to_num(likelihood.constraints.widths, posinf=0.0) * errors
    fitted = np.zeros((len(widths), 0))
    if fitter and errors:
        places, own = [*map(likelihood.place, fitter.floating)], independent_shifts(fitter.covariance)
        widths[places], fitted = 0, np.zeros((len(widths), own.shape[1]))
        fitted[places] = own
    shifts = np.hstack([fitted, np.diag(widths)[:, widths > 0]])
    shown = model.replace(
        channels=[
            channel.replace(samples=[replace(one, signal=workspace.is_signal(one)) for one in channel.samples])
            for channel in model.channels
        ]
    )
    found = predictions(shown, likelihood.tables.cell_counts, _point(likelihood, values), shifts, _counts(model))
    return {channel.name: one for channel, one in zip(model.channels, found, strict=True)}


def _with_strength(model: Model) -> Likelihood:
    return Likelihood(model.replace(poi=()))


def _point(likelihood: Likelihood, values: Values) -> Floats:
    return np.array([values[one.name] for one in likelihood.parameters])


def _counts(model: Model) -> Floats:
    return np.concatenate([channel.data for channel in model.channels if channel.data is not None])


def _fixed_penalties(model: Model) -> float:
    """What an envelope adds to -ln L where its function is chosen, so that runs with different ones compare."""
    return sum(one.penalties[int(one.nominal)] for one in model.parameters if one.fixed and one.penalties)
