"""The work that a worker does for one point."""

import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from fraccount.calculators.choice import calculator_for
from fraccount.calculators.setup import Setup
from fraccount.errors import ComputationError, FraccountWarning, InputError
from fraccount.inference.prepare import prepare
from fraccount.inference.run import results_of
from fraccount.model.model import Model
from fraccount.results.base import plain
from fraccount.results.scan import Parameters, Point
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
                return Outcome(key, None if key in stored else _point(parameters, model, self.options), inputs)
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


def _point(parameters: Parameters, model: Model, options: Mapping[str, Any]) -> Point:
    setup = prepare(model, options, "run")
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
        p_value=significance.p_value,
        z=significance.z,
        expected_p_value=significance.expected_p_value,
        expected_z=significance.expected_z,
        numerical_error=max(part.numerical_error for part in parts),
        method=_method(setup, {**limit.method, "cl": limit.cl, "mu": levels.mu}),
        warnings=tuple(dict.fromkeys(notice for part in parts for notice in part.warnings)),
    )
