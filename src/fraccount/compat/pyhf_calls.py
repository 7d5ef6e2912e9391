"""pyhf's models and calculator settings as our own."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fraccount.calculators.calculator import Calculator
from fraccount.calculators.choice import calculator_for
from fraccount.calculators.profile.asymptotic import AsymptoticCalculator
from fraccount.calculators.setup import Setup
from fraccount.errors import InputError, Notice, nearest
from fraccount.inference.prepare import prepare
from fraccount.model.model import Model
from fraccount.readers.workspace.build import Specification, build_model
from fraccount.readers.workspace.read import Workspace

CALCTYPES = {"asymptotics": "asymptotic", "toybased": "fold"}
ORIGIN = "the pyhf model"


def tested_model(spec: Specification) -> Model:
    """The model, unless pyhf would refuse to test its parameter of interest."""
    if fault := spec.missing_poi():
        raise InputError(f"{spec.origin}: {fault}")
    if spec.poi_fixed:
        raise InputError(f'{spec.origin}: the parameter of interest {spec.poi!r} is fixed; remove its "fixed"')
    return build_model(spec)


def calculation(
    model: Model, command: str, calctype: str, test_stat: str, calculator: str | None, **options: Any
) -> tuple[Setup, Calculator]:
    """The setup and the calculator for a request to pyhf. `calculator` overrides `calctype`."""
    for name, value, known in (("calctype", calctype, CALCTYPES), ("test_stat", test_stat, ("qtilde", "q", "q0"))):
        if value not in known:
            raise InputError(f"{name} cannot be {value!r}; {nearest(str(value), known)}")
    calculator = calculator or CALCTYPES[calctype]
    asymptotic = calculator == "asymptotic"
    if test_stat == "qtilde" and model.strength.bounds[0] < 0:
        message = "The parameter of interest may be negative, although q-tilde holds its best fit at or above 0. " + (
            "As in pyhf, it is not held here, which makes CLs too small for a deficit; set the lower bound to 0."
            if asymptotic
            else "It is held here, unlike in pyhf, which gives other numbers for a deficit."
        )
        model = model.replace(notices=[*model.notices, Notice("negative-poi-bound", message)])
    if test_stat == "q" and model.strength.bounds[0] < 0 and not asymptotic:
        raise InputError(f"{model.origin}: the statistic q with a negative bound needs the asymptotic calculator")
    setup = replace(prepare(model, {"calculator": calculator, **options}, command), band_at_data=True)
    if not asymptotic or test_stat == "q0":
        return setup, calculator_for(setup)
    return setup, AsymptoticCalculator(setup, tilde=test_stat == "qtilde", least=model.strength.bounds[0])


def model_of(
    pdf: Any,
    data: Any,
    inits: Sequence[float] | None = None,
    bounds: Sequence[Sequence[float]] | None = None,
    fixed: Sequence[bool] | None = None,
) -> Model:
    """The model of a `pyhf.Model` and its data: the counts in its order of channels, then the auxiliary data."""
    config = _config(pdf)
    counts = np.asarray(data, dtype=np.float64)
    if counts.shape != (config.nmaindata + config.nauxdata,):
        raise InputError(
            f"the data have {counts.size} numbers, and {ORIGIN} has {config.nmaindata} bins and {config.nauxdata} "
            "auxiliary data; append model.config.auxdata to the counts"
        )
    columns = {
        "inits": _column("init_pars", inits, config.suggested_init(), float),
        "bounds": _column("par_bounds", bounds, config.suggested_bounds(), float),
        "fixed": _column("fixed_params", fixed, config.suggested_fixed(), bool),
    }
    stated = {entry["name"]: entry for entry in pdf.spec.get("parameters", ())}
    settings = {
        name: {
            **stated.get(name, {"name": name}),
            **{key: all_[config.par_slice(name)] for key, all_ in columns.items()},
        }
        for name in config.par_order
    }
    start = config.nmaindata
    for name in config.auxdata_order:
        end = start + config.param_set(name).n_parameters
        settings[name]["auxdata"], start = counts[start:end].tolist(), end
    content = {
        "channels": _plain(pdf.spec["channels"]),
        "observations": [{"name": name, "data": counts[bins].tolist()} for name, bins in config.channel_slices.items()],
        "measurements": [{"name": "", "config": {"poi": config.poi_name, "parameters": _plain([*settings.values()])}}],
    }
    return tested_model(Workspace.of(content, ORIGIN).specification())


def _config(pdf: Any) -> Any:
    """The model's configuration, unless it asks for a likelihood that is not HistFactory's usual one."""
    if not all(hasattr(pdf, name) for name in ("config", "spec", "main_model")):
        raise InputError(f"a pyhf.Model is needed, not a {type(pdf).__name__}; call .model() on a pyhf.Workspace")
    if pdf.config.poi_name is None:
        raise InputError(f"{ORIGIN} has no parameter of interest; give it a poi_name")
    if pdf.batch_size or pdf.main_model.clip_sample_data is not None or pdf.main_model.clip_bin_data is not None:
        raise InputError(f"{ORIGIN} is batched or clipped; leave out batch_size, clip_sample_data and clip_bin_data")
    for kind, usual in (("normsys", "code4"), ("histosys", "code4p")):
        code = getattr(pdf.main_model.modifiers_appliers.get(kind), "interpcode", usual)
        if code != usual and any(other == kind for _, other in pdf.config.modifiers):
            raise InputError(f"{ORIGIN} interpolates {kind} by {code}, which is not supported; use {usual}")
    return pdf.config


def _column(name: str, given: Any, suggested: Sequence[Any], kind: type) -> list[Any]:
    values: Any = np.asarray(suggested if given is None else given, dtype=kind)
    if values.shape != np.shape(suggested):
        raise InputError(f"{name} has the shape {values.shape}; give one entry for each of {len(suggested)} parameters")
    return list(values.tolist())


def _plain(value: Any) -> Any:
    """JSON data, where pyhf also takes arrays."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [item if type(item) is float else _plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value
