"""The options in force for one call: the call's own, then the input's, then the defaults."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from fraccount.errors import InputError, listing
from fraccount.likelihood.rates import is_proportional
from fraccount.model.bin_parameters import with_bin_parameters, with_separate_bin_errors
from fraccount.model.fixing import with_bounds, with_fixed, with_poi
from fraccount.model.model import Model
from fraccount.options import COMMANDS, NAMES, Options, checked
from fraccount.weights.filters import TUNED

FITTING = ("fit", "impacts on mu", "interval", "likelihood-scan")
"""The commands that fit, whatever the input's own treatment of systematic errors."""
MEASURING = ("fit", "measure", "likelihood-scan", "inspect", "regions")
"""The commands that take several parameters of interest."""
TESTING = ("run", "limit", "cls", "significance", "impacts", "coverage")
"""The commands that test the parameter of interest against 0."""
SAMPLING = ("coverage", "fit")
"""The commands that take `toys` and `seed` under any calculator."""
UNCONSTRAINED = ("free", "discrete")


def flag(name: str) -> str:
    """An option as it is typed."""
    return "--" + name.replace("_", "-")


def settled(model: Model, given: Mapping[str, Any], command: str) -> tuple[Model, Options, dict[str, Any]]:
    """The model with its parameters as the options want them, the options, and those of them that are in force."""
    where = model.where
    own = own_options(given, command)
    known = {name: value for name, value in model.options.items() if name.replace("-", "_") in NAMES}
    stored = {name: value for name, value in checked(known, where).items() if name in COMMANDS[command]}
    if command in FITTING and stored.get("systematics") != "none":
        stored["systematics"] = "profile"
    chosen = {**stored, **own, **{name: {**stored.get(name, {}), **own.get(name, {})} for name in ("fix", "bounds")}}
    model = with_poi(model, chosen.get("poi", ()), where)
    if chosen.get("calculator") == "asymptotic" and "systematics" not in own and chosen.get("systematics") != "none":
        chosen["systematics"] = "profile"
    chosen.setdefault("systematics", "profile" if free_names(model) or not is_proportional(model) else model.treatment)
    # Under profile the bin errors are parameters, and can be named.
    if (chosen["fix"] or chosen["bounds"]) and chosen["systematics"] == "profile":
        model = with_fitted_bin_errors(model)
    own_range = model.strength.bounds
    model = with_fixed(with_bounds(model, chosen["bounds"], where), chosen["fix"], where)
    _check_poi(model, command, "poi" in chosen)
    free = free_names(model)
    if chosen.get("no_background") and "weights" not in chosen:
        chosen["weights"] = "signal"
    options = Options(**chosen)
    _check_treatment(options, free, command, where)
    idle = dict(_idle(options, is_fitted(options, free, command), command))
    for name, (cause, reason) in idle.items():
        in_file = stored.get(name, getattr(Options(), name)) != getattr(Options(), name) and not own.keys() & set(cause)
        if own.get(name, False) is not False or in_file:
            raise InputError(f"{where}{flag(name)} has no meaning {reason}")
    if options.blind and own.get("expected") == "postfit" and options.inject is None:
        raise InputError(f"{where}--expected postfit needs the data, which --blind withholds; give one of them")
    options = replace(options, **{name: getattr(Options(), name) for name in idle})
    if options.systematics == "none":
        frozen = [
            one if one.constraint in UNCONSTRAINED or one.name in model.poi else replace(one, fixed=True)
            for one in model.parameters
        ]
        model = without_bin_errors(model.replace(parameters=frozen))
    if not is_fitted(options, free, command):
        if "bounds" in own and model.strength.bounds != own_range:
            raise InputError(
                f"{where}--bounds on the signal strength has no meaning unless it is fitted; drop it, or use "
                "--systematics profile"
            )
        model = with_separate_bin_errors(model)
    unsaid = (*idle, "cl", "mu", "mean", "jobs", "poi", *(() if options.bounds else ("bounds",)))
    in_force = {name: getattr(options, name) for name in COMMANDS[command] if name not in unsaid}
    return model, options, in_force | ({"poi": tuple(model.poi)} if model.poi else {})


def free_names(model: Model) -> list[str]:
    """The parameters that must be fitted: those that only the data constrain, and those of interest but the
    strength."""
    wanted = (one for one in model.parameters if one.constraint in UNCONSTRAINED or one.name in model.poi)
    return [one.name for one in wanted if not one.fixed]


def _check_poi(model: Model, command: str, given: bool) -> None:
    names = model.poi or (model.strength.name,)
    if len(names) > 1 and command not in MEASURING:
        source = "--poi names" if given else "the input has"
        raise InputError(
            f"{model.where}{command} takes one parameter of interest, but {source} {listing(map(repr, names))}; "
            "choose one with --poi"
        )
    first = next((one for one in model.parameters if one.name == names[0] and model.poi), model.strength)
    if first.fixed and command not in ("fit", "inspect", "regions"):
        raise InputError(
            f"{model.where}{first.name!r} is fixed, so that {command} cannot vary it; leave it out of --fix"
        )
    if command in TESTING and not first.bounds[0] <= 0 < first.bounds[1]:
        raise InputError(
            f"{model.where}{command} tests {first.name!r} against 0, but its range is {first.bounds[0]:g} to "
            f"{first.bounds[1]:g}; widen it with --bounds, or use `interval` or `measure`"
        )


def with_fitted_bin_errors(model: Model) -> Model:
    """The model with parameters in the place of `mc_statistics`."""
    return without_bin_errors(with_bin_parameters(model))


def without_bin_errors(model: Model) -> Model:
    """The model with `mc_statistics` off."""
    return model.replace(channels=[channel.replace(mc_statistics=False) for channel in model.channels])


def is_fitted(options: Options, free: list[str], command: str) -> bool:
    """Whether parameters are fitted, as against weights being made from the nominal rates."""
    return options.systematics == "profile" or bool(free) or options.calculator == "asymptotic" or command in FITTING


def own_options(given: Mapping[str, Any], command: str) -> dict[str, Any]:
    """The options that a call gives, checked. An `rng` becomes a seed."""
    own = checked({name: value for name, value in given.items() if name != "rng"})
    if (rng := given.get("rng")) is not None:
        if "seed" in own:
            raise InputError("rng and seed exclude each other; give one of them")
        seed = rng if isinstance(rng, Integral) else int(np.random.default_rng(rng).integers(2**63))
        own |= checked({"seed": seed})
    for name, value in own.items():
        if name not in COMMANDS[command] and value is not False:
            raise InputError(f"{flag(name)} has no meaning for {command}; leave it out")
    return own


def _check_treatment(options: Options, free: list[str], command: str, where: str) -> None:
    if options.systematics not in ("marginal", "shift"):
        return
    if free:
        raise InputError(
            f"{where}--systematics {options.systematics} cannot treat the free {listing(map(repr, free))}; "
            "use --systematics profile, or also fix each with --fix NAME=VALUE"
        )
    if options.calculator == "asymptotic" or command in FITTING:
        asked = command if command in FITTING else "--calculator asymptotic"
        raise InputError(f"{where}{asked} fits the parameters; use --systematics profile or none with it")


def _idle(options: Options, fitted: bool, command: str) -> Iterator[tuple[str, tuple[tuple[str, ...], str]]]:
    """Each option that the others leave without meaning, with those others and the reason."""
    if fitted:
        reason = "where parameters are fitted, since the fits give the weights; drop it, or use --systematics marginal"
        for name in ("no_background", "weights", "R"):
            yield name, (("systematics", "calculator"), reason)
    else:
        yield (
            "expected",
            (("systematics", "fix"), "unless parameters are fitted; drop it, or use --systematics profile"),
        )
        if options.weights not in TUNED:
            yield "R", (("weights", "no_background"), f"for {options.weights} weights; drop it, or use optimal ones")
    if not fitted or options.calculator != "fold":
        yield (
            "accuracy",
            (("systematics", "calculator"), "except for --systematics profile with --calculator fold; drop it"),
        )
    if options.systematics == "shift":
        yield (
            "bounds",
            (("systematics",), "for --systematics shift, whose errors are Gaussian; drop it, or use marginal"),
        )
    if options.calculator != "toys" and command not in SAMPLING:
        for name in ("toys", "seed"):
            yield name, (("calculator",), "without toys; drop it, or add --calculator toys")
