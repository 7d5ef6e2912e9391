"""The parameters behind a workspace's modifiers: pyhf's defaults, overridden by the measurement's settings."""

import math
from dataclasses import replace
from typing import Any

from fraccount.arrays import Floats
from fraccount.errors import InputError
from fraccount.model.parameter import Parameter
from fraccount.readers.workspace.schema import NormSys, Setting

FACTOR_BOUNDS = (0.0, 10.0)
GAMMA_BOUNDS = (1e-10, 10.0)
ALPHA_BOUNDS = (-5.0, 5.0)

_FIELDS = {"inits": "nominal", "bounds": "bounds", "auxdata": "observed", "sigmas": "sigma", "factors": "tau"}
_SETTABLE = {
    NormSys.family: ("inits", "bounds", "auxdata"),
    "lumi": ("inits", "bounds", "auxdata", "sigmas"),
    "staterror": ("inits", "bounds", "auxdata", "sigmas"),
    "shapesys": ("inits", "bounds", "auxdata", "factors"),
    "normfactor": ("inits", "bounds"),
    "shapefactor": ("inits", "bounds"),
}


def scalar(name: str, family: str, setting: Setting | None, origin: str) -> Parameter:
    """The default parameter of a normsys, histosys, normfactor or lumi."""
    if family == NormSys.family:
        return Parameter(name, bounds=ALPHA_BOUNDS)
    if family == "normfactor":
        return Parameter(name, "free", nominal=1.0, bounds=FACTOR_BOUNDS)
    if setting is None or setting.auxdata is None or setting.sigmas is None:
        raise InputError(
            f"{origin}: the lumi modifier {name!r} has no value and error; "
            "give its auxdata and sigmas among the measurement's parameters"
        )
    return Parameter(name, nominal=setting.auxdata[0], bounds=(0.0, math.inf))


def staterror(name: str, yields: Floats, variances: Floats) -> list[Parameter]:
    """Gaussian factors of width sqrt(sum of squared errors) / sum of yields; fixed where that is not above 0."""
    widths = [
        math.sqrt(variance) / total if total > 0 else 0.0
        for total, variance in zip(yields.tolist(), variances.tolist(), strict=True)
    ]
    return [
        Parameter(f"{name}[{index}]", "gaussian", 1.0, 1.0, width or 1.0, bounds=GAMMA_BOUNDS, fixed=not width)
        for index, width in enumerate(widths)
    ]


def shapesys(name: str, yields: Floats, errors: Floats) -> list[Parameter]:
    """Poisson factors with tau = (yield / error)^2; fixed where the yield or the error is not above 0."""
    ratios = [
        value / error if value > 0 and error > 0 else 0.0
        for value, error in zip(yields.tolist(), errors.tolist(), strict=True)
    ]
    taus = [tau if (tau := ratio * ratio) < math.inf else 0.0 for ratio in ratios]
    return [
        Parameter(f"{name}[{index}]", "poisson", 1.0, tau or 1.0, tau=tau or 1.0, bounds=GAMMA_BOUNDS, fixed=not tau)
        for index, tau in enumerate(taus)
    ]


def shapefactor(name: str, size: int) -> list[Parameter]:
    """Free factors, one a bin."""
    return [Parameter(f"{name}[{index}]", "free", nominal=1.0, bounds=FACTOR_BOUNDS) for index in range(size)]


def configured(defaults: list[Parameter], family: str, setting: Setting | None, origin: str) -> list[Parameter]:
    """The parameters of one name, with the measurement's setting applied."""
    if setting is None:
        return defaults
    where = f"{origin}: parameter {setting.name!r}"
    columns: dict[str, list[Any]] = {}
    for key, field in _FIELDS.items():
        if (values := getattr(setting, key)) is not None:
            if key not in _SETTABLE[family]:
                raise InputError(f"{where} is a {family}, which has no {key}; remove that setting")
            columns[field] = _sized(values, key, len(defaults), where)
    if setting.fixed is not None:
        fixed = [setting.fixed] * len(defaults) if isinstance(setting.fixed, bool) else setting.fixed
        columns["fixed"] = _sized(fixed, "fixed", len(defaults), where)
    return [
        _settled(replace(default, **{field: values[index] for field, values in columns.items()}), origin)
        for index, default in enumerate(defaults)
    ]


def _sized(values: list[Any], key: str, size: int, where: str) -> list[Any]:
    if len(values) != size:
        raise InputError(f"{where} has {len(values)} values of {key}; give {size}")
    return values


def _settled(parameter: Parameter, origin: str) -> Parameter:
    """The parameter checked. One that floats under a constraint is nominal where the constraint peaks."""
    where = f"{origin}: parameter {parameter.name!r}"
    low, high = parameter.bounds
    if not low <= parameter.nominal <= high:
        raise InputError(
            f"{where} starts at {parameter.nominal:g}, outside its bounds [{low:g}, {high:g}]; mend its inits or bounds"
        )
    if parameter.sigma < 0 or parameter.tau <= 0 or (parameter.constraint == "poisson" and parameter.observed < 0):
        raise InputError(f"{where} has a constraint that is not positive; mend its sigmas, factors or auxdata")
    if parameter.sigma == 0:
        value = parameter.nominal if parameter.fixed else parameter.observed
        return replace(parameter, nominal=value, sigma=1.0, fixed=True, bounds=(min(low, value), max(high, value)))
    if parameter.fixed or low == high:
        return replace(parameter, fixed=True)
    if parameter.constraint == "free":
        return parameter
    return replace(parameter, nominal=min(max(parameter.observed / parameter.tau, low), high))
