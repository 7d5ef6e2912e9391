"""The parameters of a datacard, with the constraints and ranges that Combine gives them."""

import math
from dataclasses import replace

from fraccount.errors import nearest
from fraccount.model.parameter import Parameter
from fraccount.readers.datacard.card import Card, Nuisance, Variable

POI = "r"
SIGMAS = 7.0
SHAPE_SIGMAS = 4.0


def card_parameters(card: Card) -> dict[str, Parameter]:
    """All parameters by name, whether or not they change a yield. Lines of one name share the first one's."""
    parameters: dict[str, Parameter] = {}
    first: dict[str, Nuisance] = {}
    for nuisance in card.nuisances:
        _check_entries(nuisance)
        new = _constrained(nuisance)
        old, earlier = parameters.setdefault(new.name, new), first.setdefault(new.name, nuisance)
        if replace(new, bounds=old.bounds) != old or (new.constraint == "uniform" and new != old):
            raise nuisance.line.refuse(
                f"{new.name!r} has another constraint on line {earlier.line.position} ({earlier.kind}); rename one"
            )
        if nuisance.kind in ("param", "trG"):
            parameters[new.name] = new
    for name, variable in card.variables.items():
        if variable.source:
            continue
        if variable.formula is None:
            parameters.setdefault(card.renamed.get(name, name), _free(card.renamed.get(name, name), variable))
        elif name in parameters:
            raise variable.line.refuse(f"{name!r} is a formula and also a nuisance; constrain its arguments instead")
    if not card.poi and (POI in parameters or POI in card.variables):
        line = first[POI].line if POI in first else card.variables[POI].line
        raise line.refuse(f"{POI!r} is the name of the signal strength; rename this parameter")
    groups: dict[str, list[str]] = {}
    known = {*parameters, *card.declared, *card.variables}
    for group, members in card.groups.items():
        for member, line in members.items():
            if (name := member if member in parameters else card.renamed.get(member, member)) not in known:
                raise line.refuse(f"the group {group!r} names the unknown {member!r}; {nearest(member, parameters)}")
            groups.setdefault(name, []).append(group)
    frozen = {name if name in parameters else card.renamed.get(name, name) for name in card.frozen}
    return {
        name: replace(parameter, fixed=parameter.fixed or name in frozen, groups=tuple(groups.get(name, ())))
        for name, parameter in parameters.items()
    }


def _free(name: str, variable: Variable) -> Parameter:
    low, high = variable.bounds or (-math.inf, math.inf)
    return Parameter(name, "free", variable.value, bounds=(low, high), fixed=variable.constant or low == high)


def _check_entries(nuisance: Nuisance) -> None:
    for column, entry in nuisance.entries.items():
        asymmetric = isinstance(entry, tuple)
        if asymmetric and nuisance.kind not in ("lnN", "lnU") and not nuisance.kind.endswith("?"):
            raise nuisance.line.refuse(f"{nuisance.name!r} has two values for {column}; only lnN and lnU can")
        smallest = min(entry) if isinstance(entry, tuple) else entry
        if smallest < 1e-100 and nuisance.kind != "trG":
            raise nuisance.line.refuse(
                f"{nuisance.name!r} has the entry {smallest:g} for {column}; give a number above 0 "
                "(for lnN, a factor below 1 is anticorrelated)"
            )


def _constrained(nuisance: Nuisance) -> Parameter:
    name, kind, line = nuisance.name, nuisance.kind, nuisance.line
    values = [entry for entry in nuisance.entries.values() if not isinstance(entry, tuple)]
    if kind == "param":
        mean, below, above, low, high = nuisance.arguments
        start, lower = min(max(mean, low), high), None if below == above else below
        return Parameter(name, "gaussian", start, mean, above, bounds=(low, high), fixed=low == high, sigma_below=lower)
    if kind in ("lnU", "shapeU", "unif"):
        low, high = nuisance.arguments if kind == "unif" else (-1.0, 1.0)
        if low >= high:
            raise line.refuse(f"{name!r} has the empty range {low:g} to {high:g}; give the lower end first")
        return Parameter(name, "uniform", (low + high) / 2, bounds=(low, high))
    if kind == "gmN":
        if (count := nuisance.arguments[0]) < 0 or not count.is_integer():
            raise line.refuse(f"gmN {name!r} has {count:g} sideband events; give a whole number at or above 0")
        return Parameter(name, "poisson", max(count, 1.0), count, bounds=(0.0, math.inf))
    if kind == "gmM":
        # The gamma density t^(k - 1) exp(-k t), with k = 1 / width^2, is that of k - 1 events seen of k t expected.
        if len(set(values)) > 1 or (width := max(values, default=1.0)) > 1:
            raise line.refuse(f"gmM {name!r} needs one relative error, at most 1, in all its columns; use lnN")
        bounds = max(0.01, 1 - 5 * width), 1 + 5 * width
        return Parameter(name, "poisson", 1.0, width**-2 - 1, tau=width**-2, bounds=bounds)
    if kind == "trG":
        low = max([-SIGMAS, *(-1 / value for value in values if value > 0)])
        return Parameter(name, bounds=(low, min([SIGMAS, *(-1 / value for value in values if value < 0)])))
    reach = SHAPE_SIGMAS if kind == "shape" else SIGMAS
    return Parameter(name, bounds=(-reach, reach))
