"""`pyhf fit`: the best fit by pyhf's names, and -2 ln L with pyhf's constants."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlogy

from fraccount.arrays import Floats
from fraccount.calculators.profile.base import best_fit_profile
from fraccount.errors import InputError, Notice
from fraccount.inference.prepare import prepare
from fraccount.model.parameter import Constraint, Parameter
from fraccount.readers.workspace import settings
from fraccount.readers.workspace.build import Specification, build_model

_PER_BIN: dict[str, Constraint] = {"shapesys": "poisson", "staterror": "gaussian", "shapefactor": "free"}


class Maximum(NamedTuple):
    """The values of each modifier's parameters, -2 ln L there, and the warnings."""

    parameters: dict[str, list[float]]
    twice_nll: float
    notices: list[Notice]


def maximum(spec: Specification) -> Maximum:
    """The fit within the measurement's bounds, those of the parameter of interest too."""
    if spec.poi and (fault := spec.missing_poi()):
        raise InputError(f"{spec.origin}: {fault}")
    model = build_model(spec)
    model = model.replace(notices=[one for one in model.notices if one.code not in ("fixed-poi", "no-signal")])
    model = model.replace(strength=_factor(spec, spec.poi) if spec.poi else replace(model.strength, fixed=True))
    setup = prepare(model, {}, "fit")
    profile, likelihood = best_fit_profile(setup), setup.likelihood
    best = profile.at(model.strength.nominal) if model.strength.fixed else profile.best
    values = {one.name: value for one, value in zip(likelihood.parameters, best.point.tolist(), strict=True)}
    known = {one.name: one for one in (model.strength, *model.parameters)}
    found: dict[str, list[float]] = {}
    bins = slice(likelihood.bins)
    log_likelihood = _log_poisson(best.data.counts[0, bins], np.maximum(likelihood.means(best.point)[bins], 0))
    for name, parameters in _parameters(spec, known):
        found[name] = [values.get(one.name, one.nominal) for one in parameters]
        log_likelihood += sum(map(_log_constraint, parameters, found[name]))
    return Maximum(found, -2 * log_likelihood, [*setup.notices])


def _factor(spec: Specification, name: str) -> Parameter:
    setting = spec.settings.get(name)
    default = settings.scalar(name, "normfactor", setting, spec.origin)
    return settings.configured([default], "normfactor", setting, spec.origin)[0]


def _parameters(spec: Specification, known: dict[str, Parameter]) -> Iterator[tuple[str, list[Parameter]]]:
    """Each modifier's parameters. The model lacks those that change nothing, which pyhf keeps at their start."""
    families: dict[str, str] = {}
    sizes: dict[str, dict[str, int]] = {}
    for channel, samples in spec.channels.items():
        for sample in samples:
            families |= sample.families
            for name in sample.families:
                sizes.setdefault(name, {})[channel] = len(sample.nominal)
    for name, family in families.items():
        if family not in _PER_BIN:
            yield name, [known.get(name) or _factor(spec, name)]
            continue
        size = (sum if family == "staterror" else max)(sizes[name].values())
        idle = Parameter(name, _PER_BIN[family], nominal=1.0, observed=1.0)
        yield name, [known.get(f"{name}[{place}]", idle) for place in range(size)]


def _log_poisson(counts: Floats | float, means: Floats | float) -> float:
    return float(np.sum(xlogy(counts, means) - means - gammaln(counts + 1)))


def _log_constraint(parameter: Parameter, value: float) -> float:
    if parameter.constraint == "poisson":
        return _log_poisson(parameter.observed, parameter.tau * value)
    if parameter.constraint == "gaussian":
        pull = (value - parameter.observed) / parameter.sigma
        return -(pull**2) / 2 - math.log(parameter.sigma * math.sqrt(2 * math.pi))
    return 0.0
