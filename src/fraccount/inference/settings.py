"""The options in force for one call: the call's own, then the input's, then the defaults."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from fraccount.errors import InputError, listing
from fraccount.model.bin_parameters import with_bin_parameters
from fraccount.model.fixing import with_fixed
from fraccount.model.model import Model
from fraccount.options import COMMANDS, NAMES, Options, checked
from fraccount.weights.filters import TUNED

FITTING = ("fit", "impacts on mu")
"""The commands that fit, whatever the input's own treatment of systematic errors."""
SAMPLING = ("coverage",)
"""The commands that take `toys` and `seed` under any calculator."""


def flag(name: str) -> str:
    """An option as it is typed."""
    return "--" + name.replace("_", "-")


def settled(model: Model, given: Mapping[str, Any], command: str) -> tuple[Model, Options, dict[str, Any]]:
    """The model with its held parameters fixed, the options, and those of them that are in force."""
    where = model.where
    own = own_options(given, command)
    known = {name: value for name, value in model.options.items() if name.replace("-", "_") in NAMES}
    stored = {name: value for name, value in checked(known, where).items() if name in COMMANDS[command]}
    if command in FITTING and stored.get("systematics") != "none":
        stored["systematics"] = "profile"
    chosen = {**stored, **own, "fix": {**stored.get("fix", {}), **own.get("fix", {})}}
    if chosen.get("calculator") == "asymptotic" and "systematics" not in own and chosen.get("systematics") != "none":
        chosen["systematics"] = "profile"
    chosen.setdefault("systematics", "profile" if free_names(model) else model.treatment)
    if chosen["fix"] and chosen["systematics"] == "profile":  # The bin errors are parameters then, and can be held.
        model = with_fitted_bin_errors(model)
    model = with_fixed(model, chosen["fix"], where)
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
        frozen = [one if one.constraint == "free" else replace(one, fixed=True) for one in model.parameters]
        model = without_bin_errors(model.replace(parameters=frozen))
    in_force = {name: getattr(options, name) for name in COMMANDS[command] if name not in (*idle, "cl", "mu", "mean")}
    return model, options, in_force


def free_names(model: Model) -> list[str]:
    """The parameters that only the data constrain."""
    return [one.name for one in model.parameters if one.constraint == "free" and not one.fixed]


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
            "use --systematics profile, or also hold each with --fix NAME=VALUE"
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
    if options.calculator != "toys" and command not in SAMPLING:
        for name in ("toys", "seed"):
            yield name, (("calculator",), "without toys; drop it, or add --calculator toys")
