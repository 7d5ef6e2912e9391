"""A pdf that knows no observable, as the constraint of a parameter."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from fraccount.errors import listing
from fraccount.model.expression import Expression, exp, lifted, parameter
from fraccount.model.parameter import Parameter
from fraccount.readers.roofit.build.algebra import Line, line
from fraccount.readers.roofit.build.context import Context, free_parameter
from fraccount.readers.roofit.build.functions import Functions
from fraccount.readers.roofit.graph import Node, Variable

_BIN_PARAMETERS = "prop_bin"
"""How the names of autoMCStats' parameters begin."""
_FELT_SIGMAS = 8.0
"""A Gaussian is cut off by the range of its global observable only if an end lies within so many widths."""


@dataclass(frozen=True)
class Constraints:
    """Gives the context's parameters their constraints.

    `used` names the variables on which the channels depend. `truncated` names the global observables over whose
    range a Gaussian is normalised. The context's meanings hold the values of all global observables.
    """

    context: Context
    used: Collection[str]
    truncated: Collection[str]

    def add(self, pdf: Node) -> bool:
        """Whether this is now a constraint. A Poisson term that is none is left to become a channel."""
        variables = [one for one in pdf.leaves.values() if isinstance(one, Variable) and not self._is_known(one)]
        floating = [one for one in variables if not one.constant or one.name == self.context.strength.name]
        chosen = floating or [one for one in variables if one.name in self.used][:1]
        if not chosen:
            return True
        if pdf.kind == "multivariate_gaussian":
            self._correlated(pdf, chosen)
        elif pdf.kind == "uniform":
            for one in chosen:
                self._flat(one)
        elif len(chosen) == 1 and (found := self._single(pdf, chosen[0])):
            self.context.parameters[found.name] = found
        elif pdf.kind == "poisson":
            return False
        else:
            raise self.context.refuse(
                pdf,
                f"constrains {listing(repr(one.name) for one in chosen)} in a way that is not supported; give each "
                "nuisance parameter one Gaussian, Poisson, log-normal, gamma or uniform term that is linear in it, and "
                "make its global observable constant",
            )
        return True

    def _is_known(self, variable: Variable) -> bool:
        return variable.name in self.context.meanings and self.context.meanings[variable.name].is_constant

    def _functions(self, pdf: Node, chosen: Collection[Variable]) -> Functions:
        """In which all variables but the chosen ones are numbers."""
        meanings = {name: lifted(float(one.value)) for name, one in pdf.leaves.items()}
        meanings |= {name: value for name, value in self.context.meanings.items() if name in meanings}
        meanings |= {one.name: parameter(one.name) for one in chosen}
        return Functions(Context(self.context.origin, self.context.strength, meanings=meanings))

    def _flat(self, variable: Variable) -> None:
        if variable.name != self.context.strength.name and math.isfinite(variable.bounds[1] - variable.bounds[0]):
            self.context.parameters.setdefault(variable.name, replace(free_parameter(variable), constraint="uniform"))

    def _single(self, pdf: Node, variable: Variable) -> Parameter | None:
        name, context = variable.name, self.context
        if pdf.kind not in _FORMS or name == context.strength.name or name in context.meanings:
            return None
        functions = self._functions(pdf, [variable])
        lines = {key: line(functions.of(part)) for key, part in pdf.inputs.items()}
        known = {key: one for key, one in lines.items() if one and math.isfinite(one.offset + one.slope)}
        if len(known) < len(lines) or sum(bool(one.slope) for one in known.values()) != 1:
            return None
        found, earlier = _FORMS[pdf.kind](free_parameter(variable), known, pdf), context.parameters.get(name)
        if found and earlier and earlier.constraint != "uniform":
            return _joined(earlier, found)
        if found and pdf.kind == "lognormal":
            context.meanings[name] = exp(parameter(found.name))
        if found and pdf.kind == "poisson" and name.startswith(_BIN_PARAMETERS) and found.observed > 0:
            # Combine counts such a parameter in events. As in a datacard's model, it is a factor here.
            scale, (low, high) = found.observed / found.tau, found.bounds
            context.meanings[name] = scale * parameter(name)
            return replace(found, nominal=found.nominal / scale, tau=found.observed, bounds=(low / scale, high / scale))
        return self._cut_off(found, pdf, known) if found and pdf.kind == "gaussian" else found

    def _cut_off(self, found: Parameter, pdf: Node, lines: Mapping[str, Line]) -> Parameter:
        seen, other = ("x", "mean") if lines["mean"].slope else ("mean", "x")
        if not isinstance(observable := pdf[seen], Variable) or observable.name not in self.truncated:
            return found
        low, high = sorted((end - lines[other].offset) / lines[other].slope for end in observable.bounds)
        felt = min(found.observed - low, high - found.observed) < _FELT_SIGMAS * found.sigma
        return replace(found, observed_bounds=(low, high)) if felt and low <= found.observed <= high > low else found

    def _correlated(self, pdf: Node, chosen: Collection[Variable]) -> None:
        """The variables become centres + L t, with the covariance L L^T and independent unit Gaussians t."""
        functions, context = self._functions(pdf, chosen), self.context
        pulls = [line(functions.of(x) - functions.of(mean)) for x, mean in zip(pdf["x"], pdf["mean"], strict=True)]
        lines = [one for one in pulls if one and one.slope]
        names = [str(one.parameter) for one in lines]
        taken = {*context.parameters, *context.meanings, context.strength.name}
        if len(set(names) - taken) != len(pulls) or any(one.constant for one in chosen):
            raise context.refuse(pdf, "must constrain a floating nuisance parameter of its own in each dimension")
        try:
            root = np.linalg.cholesky(np.array(pdf["covariance"], dtype=np.float64).reshape(len(names), len(names)))
        except ValueError:
            raise context.refuse(pdf, "has a covariance that is not positive definite; mend it") from None
        units = [f"{pdf.name}_{k}" for k in range(len(names))]
        context.parameters.update({unit: Parameter(unit, groups=(pdf.name,)) for unit in units})
        for name, pull, row in zip(names, lines, root, strict=True):
            step: Expression = sum((float(w) * parameter(u) for w, u in zip(row, units, strict=True) if w), lifted(0.0))
            context.meanings[name] = (step - pull.offset) / pull.slope


def _gaussian(free: Parameter, lines: Mapping[str, Line], _pdf: Node) -> Parameter | None:
    """x - mean = offset + slope t is 0 at the observed value. The left width holds where it is negative."""
    x, mean = lines["x"], lines["mean"]
    left, right = (lines.get(side, lines.get("sigma", x)) for side in ("sigma_left", "sigma_right"))
    if not (slope := x.slope - mean.slope) or not left.offset or not right.offset:
        return None
    below, above = (abs(one.offset / slope) for one in ((left, right) if slope > 0 else (right, left)))
    observed, lower = (mean.offset - x.offset) / slope + 0.0, None if below == above else below
    return replace(free, constraint="gaussian", observed=observed, sigma=above, sigma_below=lower)


def _counted(free: Parameter, observed: float, tau: float) -> Parameter | None:
    if observed < 0 or tau <= 0 or free.bounds[1] <= 0:
        return None
    bounds = max(free.bounds[0], 0.0), free.bounds[1]
    return replace(
        free, constraint="poisson", nominal=max(free.nominal, 0.0), observed=observed, tau=tau, bounds=bounds
    )


def _poisson(free: Parameter, lines: Mapping[str, Line], pdf: Node) -> Parameter | None:
    count = float(math.floor(lines["x"].offset)) if pdf.settings.get("rounded") else lines["x"].offset
    return None if lines["mean"].offset else _counted(free, count, lines["mean"].slope)


def _gamma(free: Parameter, lines: Mapping[str, Line], _pdf: Node) -> Parameter | None:
    """t^(shape - 1) exp(-t / scale) is the probability of shape - 1 events where t / scale are expected."""
    if lines["x"].offset != lines["start"].offset or lines["scale"].offset <= 0:
        return None
    return _counted(free, lines["shape"].offset - 1, lines["x"].slope / lines["scale"].offset)


def _lognormal(free: Parameter, lines: Mapping[str, Line], _pdf: Node) -> Parameter | None:
    """A Gaussian in ln t, which becomes the parameter. Where t is the pdf's x, the factor 1 / x moves the centre."""
    own, other = (lines["x"], lines["median"]) if lines["x"].slope else (lines["median"], lines["x"])
    if own.offset or min(own.slope, other.offset, lines["k"].offset, free.nominal) <= 0 or lines["k"].offset == 1:
        return None
    sigma = abs(math.log(lines["k"].offset))
    observed = math.log(other.offset / own.slope) - (sigma**2 if lines["x"].slope else 0.0)
    low, high = (math.log(end) if end > 0 else -math.inf for end in free.bounds)
    return Parameter(
        f"log_{free.name}", "gaussian", math.log(free.nominal), observed, sigma, bounds=(low, high), fixed=free.fixed
    )


def _joined(one: Parameter, other: Parameter) -> Parameter | None:
    """Two Gaussian measurements of a parameter are one, at their weighted mean."""
    if one.name != other.name or any(p.constraint != "gaussian" or p.sigma_below for p in (one, other)):
        return None
    weights = one.sigma**-2, other.sigma**-2
    observed = (weights[0] * one.observed + weights[1] * other.observed) / sum(weights)
    return replace(other, observed=observed, sigma=sum(weights) ** -0.5)


_FORMS: Mapping[str, Callable[[Parameter, Mapping[str, Line], Node], Parameter | None]] = {
    "gaussian": _gaussian,
    "bifurcated_gaussian": _gaussian,
    "poisson": _poisson,
    "gamma": _gamma,
    "lognormal": _lognormal,
}
