"""What limits and significances share: the calculator that Combine's options ask for."""

import math
from argparse import Namespace
from dataclasses import replace
from typing import Any

from fraccount.calculators.calculator import Calculator
from fraccount.calculators.choice import calculator_for
from fraccount.calculators.profile.asymptotic import AsymptoticCalculator
from fraccount.calculators.setup import Setup
from fraccount.compat.combine.methods.nominal import NominalAsymptotics
from fraccount.compat.combine.options import HYBRID
from fraccount.compat.combine.workspace import DEFAULT_RANGE, Workspace
from fraccount.errors import Notice
from fraccount.inference.prepare import prepare
from fraccount.model.model import Model

_OTHER_STATISTIC = Notice(
    "other-statistic",
    "This statistic with these toys has no counterpart here. The result is that of `--LHCmode`: the LHC statistic, "
    "with toys at the fitted parameters.",
)


def opened(workspace: Workspace, least: float = 0.0, most: float = math.inf) -> Workspace:
    """The workspace in which the tested parameter floats within these bounds, in the place of Combine's range."""
    return workspace.at({workspace.poi[0]: min(max(1.0, least), most)}, bounds=(least, most), fixed=False)


def tested(workspace: Workspace, given: Namespace) -> tuple[Model, dict[str, Any]]:
    """The model and our options for a test of the first parameter of interest."""
    name, model = workspace.poi[0], workspace.unmasked.replace(poi=())
    options, notices = _options(model, given)
    options |= {} if name == model.strength.name else {"poi": name}
    return model.replace(notices=[*model.notices, *notices]), options


def calculation(workspace: Workspace, given: Namespace, command: str, **own: float) -> tuple[Setup, Calculator]:
    """The setup and the calculator for one of our commands, with its `own` options."""
    model, options = tested(opened(workspace, _least(workspace, given)), given)
    setup = replace(prepare(model, options | own, command), band_at_data=True)
    if setup.options.calculator != "asymptotic":
        return setup, calculator_for(setup)
    formulas = NominalAsymptotics if setup.options.expected == "prefit" else AsymptoticCalculator
    return setup, formulas(setup, tilde=given.qtilde, least=_least(workspace, given))


def has_range(workspace: Workspace) -> bool:
    """Whether the user or the workspace has chosen the tested parameter's range."""
    return workspace.parameters[workspace.poi[0]].bounds != DEFAULT_RANGE


def beyond_range(workspace: Workspace, what: str, values: list[float]) -> list[Notice]:
    """The warning for results outside a chosen range, within which Combine would fit or search."""
    low, high = workspace.parameters[name := workspace.poi[0]].bounds
    if not has_range(workspace) or not (outside := [value for value in values if not low <= value <= high]):
        return []
    message = (
        f"The {what} {outside[-1]:.4g} lies outside the range of {name!r}, {low:g} to {high:g}. The result does "
        "not keep to that range, and Combine's can differ; widen it."
    )
    return [Notice("beyond-range", message)]


def _least(workspace: Workspace, given: Namespace) -> float:
    """How low the best fit may go: to 0, or under --qtilde 0 to minus the range's upper end."""
    return 0.0 if given.qtilde else -workspace.parameters[workspace.poi[0]].bounds[1]


def _options(model: Model, given: Namespace) -> tuple[dict[str, Any], list[Notice]]:
    """Our options for Combine's."""
    hybrid = given.method == HYBRID
    options: dict[str, Any] = {"calculator": given.calculator or ("fold" if hybrid else "asymptotic")}
    if options["calculator"] == "toys":
        options |= {"toys": given.toysH, "seed": given.seed % 2**32}
    if not hybrid:
        nominal = given.noFitAsimov or given.bypassFrequentistFit or given.run == "blind"
        return options | {"systematics": "profile", "expected": "prefit" if nominal else None}, []
    if given.LHCmode or (given.frequentist and given.testStat != "LEP"):
        statistic, ensemble = "LHC", (False, True, not given.bypassFrequentistFit)
    else:
        statistic = given.testStat or "LEP"
        own = given.generateNuisances is not False, bool(given.generateExternalMeasurements), bool(given.fitNuisances)
        ensemble = (False, True, True) if given.frequentist else own
    floating = [one for one in model.parameters if not one.fixed]
    free = any(one.constraint in ("free", "discrete") for one in floating)
    if statistic == "LEP" and not (free or any(ensemble[1:])) and options["calculator"] != "asymptotic":
        return options | {"systematics": "marginal" if ensemble[0] else "none", "weights": "likelihood-ratio"}, []
    differs = floating and (statistic, ensemble) != ("LHC", (False, True, True))
    return options | {"systematics": "profile"}, [_OTHER_STATISTIC] if differs else []
