"""The work that a worker does for one point."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from fraccount.calculators.choice import calculator_for
from fraccount.calculators.setup import Setup
from fraccount.errors import ComputationError, FraccountWarning, InputError
from fraccount.inference.interval import interval
from fraccount.inference.prepare import prepare
from fraccount.inference.run import results_of
from fraccount.inference.significance import significance_of
from fraccount.model.model import Model
from fraccount.results.base import Result, plain
from fraccount.results.scan import Parameters, Point
from fraccount.results.search import Significance
from fraccount.scans.digests import digest, model_digest
from fraccount.scans.sources import Source
from fraccount.spelling import keeping_flags
from fraccount.version import __version__

LOOKS = ("style", "label")
"""The input's options that change the plots and no number."""


@dataclass(frozen=True)
class Outcome:
    """A point's fingerprint and the files that it read. `point` is None if one with this `key` is stored."""

    key: str | None
    point: Point | None
    inputs: tuple[str, ...] = ()
    refused: bool = False


@dataclass(frozen=True)
class Evaluation:
    """Called with a point's position and the keys under which it is stored. A failure is an outcome too."""

    source: Source
    options: Mapping[str, Any]

    def __call__(self, task: tuple[int, Collection[str]]) -> Outcome:
        index, stored = task
        parameters, inputs = self.source.points[index], tuple[str, ...]()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", FraccountWarning)
                model = self.source.model(index)
                inputs = model.inputs
                key = digest(__version__, model_digest(model), sorted(in_force(model, self.options).items()))
                compute = _interval_point if self.options.get("interval") else _limit_point
                return Outcome(key, None if key in stored else compute(parameters, model, self.options), inputs)
        except Exception as error:
            known = isinstance(error, InputError | ComputationError)
            with keeping_flags():  # The stored text is the same whoever runs the scan.
                cause = str(error) if known else f"{type(error).__name__}: {error}"
            return Outcome(None, Point(parameters=parameters, error=cause), inputs, isinstance(error, InputError))


def in_force(model: Model, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options of the call over those of the input."""
    return {name: value for name, value in {**model.options, **options}.items() if name not in (*LOOKS, "jobs")}


def _method(setup: Setup, settings: Mapping[str, Any]) -> dict[str, Any]:
    """A point's settings, with `poi` exactly if the parameter of interest is not the strength."""
    method: dict[str, Any] = plain({name: value for name, value in settings.items() if name != "poi"})
    return method | ({"poi": list(setup.model.poi)} if setup.model.poi else {})


def setup_of(model: Model, options: Mapping[str, Any]) -> Setup:
    """A point's model under the scan's options. `interval` among them asks for unified intervals."""
    return prepare(model, _for_one_point(options), "interval" if options.get("interval") else "run")


def _for_one_point(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name != "interval"}


def _interval_point(parameters: Parameters, model: Model, options: Mapping[str, Any]) -> Point:
    setup = setup_of(model, options)
    found, significance = parts = (
        interval(model, **_for_one_point(options)),
        significance_of(setup, calculator_for(setup)),
    )
    return Point(
        parameters=parameters,
        observed=found.interval and found.interval[1],
        expected=found.expected,
        observed_error=found.interval_errors and found.interval_errors[1],
        expected_errors=found.expected_errors,
        mu=found.mu,
        interval=found.interval,
        method=_method(setup, {**found.method, "interval": True, "cl": found.cl, "mu": setup.options.mu}),
        **_discovery(significance, parts),
    )


def _discovery(significance: Significance, parts: Sequence[Result]) -> dict[str, Any]:
    """The fields of a point that hold the significance, and the errors and warnings of all its `parts`."""
    return {
        **{name: getattr(significance, name) for name in ("p_value", "z", "expected_p_value", "expected_z")},
        "numerical_error": max(part.numerical_error for part in parts),
        "warnings": tuple(dict.fromkeys(notice for part in parts for notice in part.warnings)),
    }


def _limit_point(parameters: Parameters, model: Model, options: Mapping[str, Any]) -> Point:
    setup = setup_of(model, options)
    limit, levels, significance = parts = results_of(setup, calculator_for(setup))
    return Point(
        parameters=parameters,
        observed=limit.observed,
        expected=limit.expected,
        observed_error=limit.observed_error,
        expected_errors=limit.expected_errors,
        observed_events=limit.observed_events,
        expected_events=limit.expected_events,
        cls=levels.cls,
        expected_cls=levels.expected,
        method=_method(setup, {**limit.method, "cl": limit.cl, "mu": levels.mu}),
        **_discovery(significance, parts),
    )
