"""The options of a computation, named alike on the command line, in the analysis file and in Python.

This module imports no NumPy, so that the command line can show its help from it.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, Literal, TypedDict, get_args

from fraccount.bounds import MAX_JOBS, MAX_TOYS
from fraccount.errors import InputError, nearest

Weights = Literal["optimal", "statistical", "likelihood-ratio", "signal", "counting", "gross-yepes"]
Systematics = Literal["marginal", "profile", "shift", "none"]
Calculator = Literal["fold", "gaussian", "asymptotic", "toys"]
Rule = Literal["cls", "clsb"]
Expected = Literal["postfit", "prefit"]
NamedR = Literal["auto", "half", "rate"]
Flow = Literal["drop", "merge", "keep"]

CHOICES: dict[str, tuple[str, ...]] = {
    "weights": get_args(Weights),
    "systematics": get_args(Systematics),
    "calculator": get_args(Calculator),
    "rule": get_args(Rule),
    "expected": get_args(Expected),
}
NAMED_R: tuple[str, ...] = get_args(NamedR)
FLOWS: tuple[str, ...] = get_args(Flow)
SWITCHES = ("no_background", "blind", "mean")
RANGES: dict[str, tuple[Callable[[Any], bool], str]] = {
    "cl": (lambda value: 0 < value < 1, "a fraction between 0 and 1, such as 0.95"),
    "mu": (lambda value: value >= 0, "a signal strength at or above 0"),
    "inject": (lambda value: value >= 0, "a signal strength at or above 0"),
    "accuracy": (lambda value: 1e-4 <= value <= 0.2, "a relative error from 0.0001 to 0.2, such as 0.01"),
    "U": (lambda value: 0 <= value <= 1, "a number from 0 to 1"),
    "p_cut": (lambda value: 0 <= value < 1, "a number at or above 0 and below 1"),
    "toys": (lambda value: 0 < value <= MAX_TOYS and isinstance(value, Integral), f"a count from 1 to {MAX_TOYS}"),
    "jobs": (lambda value: 0 < value <= MAX_JOBS and isinstance(value, Integral), f"a count from 1 to {MAX_JOBS}"),
    "seed": (lambda value: value >= 0 and isinstance(value, Integral), "a whole number at or above 0"),
}
_MODEL = ("systematics", "fix", "bounds", "poi", "jobs")
_DATA = ("blind", "inject")
_DISTRIBUTION = ("weights", "R", *_MODEL, "calculator", "toys", "seed")
_SEARCH = (*_DISTRIBUTION, "accuracy", "expected", "no_background", *_DATA)
_REGIONS = ("systematics", "fix", "bounds", "jobs", "blind", "predict")
COMMANDS = {
    "run": (*_SEARCH, "rule", "cl", "mu", "mean"),
    "limit": (*_SEARCH, "rule", "cl", "mean"),
    "cls": (*_SEARCH, "mu"),
    "significance": (*_DISTRIBUTION, "accuracy", "expected", *_DATA),
    "interval": (*_MODEL, "calculator", "toys", "seed", "accuracy", "expected", *_DATA, "cl"),
    "likelihood-scan": (*_MODEL, *_DATA),
    "impacts": (*_SEARCH, "rule", "cl"),
    "impacts on mu": (*_MODEL, *_DATA),
    "measure": (*_DISTRIBUTION, "no_background", *_DATA),
    "fit": (*_MODEL, *_DATA, "predict", "toys", "seed"),
    "regions": (*_REGIONS, "calculator", "accuracy", "toys", "seed", "expected", "rule", "cl"),
    "coverage": (*_DISTRIBUTION, "accuracy", "blind", "mu"),
    "tune": ("weights", *_MODEL, "calculator", "blind", "mu", "cl"),
    "shape-test": ("fix", "jobs", *_DATA, "p_cut"),
    "compare": (*_MODEL, *_DATA, "U"),
    "inspect": _SEARCH,
}
"""The options that mean something to each command."""


class Keywords(TypedDict, total=False):
    """The keyword arguments of the computing functions, which `option_help` explains. `None` means "not given"."""

    weights: Weights | None
    R: float | NamedR | None
    systematics: Systematics | None
    calculator: Calculator | None
    rule: Rule | None
    expected: Expected | None
    accuracy: float | None
    no_background: bool | None
    blind: bool | None
    inject: float | None
    fix: Mapping[str, float] | None
    bounds: Mapping[str, Sequence[float]] | None
    poi: str | Sequence[str] | None
    predict: str | Sequence[str] | None
    jobs: int | None
    toys: int | None
    seed: int | None
    rng: Any


@dataclass(frozen=True)
class Options:
    """The settings in force, with their defaults. `systematics` and `seed` are settled for each model and call."""

    weights: str = "optimal"
    R: float | str = "auto"
    systematics: str = "marginal"
    calculator: str = "fold"
    rule: str = "cls"
    expected: str = "postfit"
    no_background: bool = False
    blind: bool = False
    inject: float | None = None
    fix: Mapping[str, float] = field(default_factory=dict)
    bounds: Mapping[str, Sequence[float]] = field(default_factory=dict)
    poi: tuple[str, ...] = ()
    predict: str | Sequence[str] = ()
    accuracy: float = 0.01
    jobs: int = 1
    toys: int = 10_000
    seed: int = 0
    cl: float = 0.95
    mu: float = 1.0
    mean: bool = False
    U: float = 0.5
    p_cut: float = 0.0


NAMES = tuple(option.name for option in fields(Options))


def checked(given: Mapping[str, Any], where: str = "") -> dict[str, Any]:
    """The options that are set, each checked on its own. `where` opens the message of a refusal."""
    options = {name.replace("-", "_"): value for name, value in given.items() if value is not None}
    for name, value in options.items():
        if name not in NAMES:
            raise InputError(f"{where}unknown option {name!r}; {nearest(name, NAMES)}")
        if cure := _cure(name, value):
            raise InputError(f"{where}option {name} cannot be {value!r}; {cure}")
    if "poi" in options:
        options["poi"] = (options["poi"],) if isinstance(options["poi"], str) else tuple(options["poi"])
    return options


def is_number(value: object) -> bool:
    """Whether this is one finite real number."""
    return isinstance(value, Real) and not isinstance(value, bool) and abs(float(value)) < math.inf


def _cure(name: str, value: Any) -> str | None:
    """What to give instead of this value, or None if it is fine."""
    if name in CHOICES:
        return None if value in CHOICES[name] else nearest(str(value), CHOICES[name])
    if name in SWITCHES:
        return None if isinstance(value, bool) else "give true or false"
    if name == "R":
        fine = value >= 0 if is_number(value) else value in NAMED_R
        return None if fine else "give auto, half, rate or a number of events at or above 0"
    if name == "fix":
        fine = isinstance(value, Mapping) and all(map(is_number, value.values()))
        return None if fine else "give parameter names with a number each"
    if name == "bounds":
        fine = isinstance(value, Mapping) and all(map(_is_range, value.values()))
        return None if fine else "give parameter names with two numbers each, the lower one first"
    if name in ("poi", "predict"):
        fine = isinstance(value, str) or (
            isinstance(value, list | tuple) and all(isinstance(one, str) for one in value)
        )
        return None if fine else "give a name, or a list of names"
    holds, wanted = RANGES[name]
    return None if is_number(value) and holds(value) else f"give {wanted}"


def _is_range(ends: Any) -> bool:
    pair = isinstance(ends, list | tuple) and len(ends) == 2
    return pair and all(isinstance(end, Real) and not isinstance(end, bool) for end in ends) and bool(ends[0] < ends[1])
