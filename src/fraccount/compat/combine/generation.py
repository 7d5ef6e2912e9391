"""The data that `-t` asks for, as copies of the model."""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fraccount.arrays import Floats, frozen
from fraccount.errors import InputError
from fraccount.fitting.profile import Profile
from fraccount.inference.prepare import prepare
from fraccount.likelihood.rates import Rates
from fraccount.model.model import Model
from fraccount.model.parameter import Parameter
from fraccount.model.priors import drawn


def data_sets(model: Model, given: Namespace, strength: float) -> Iterator[tuple[int, Model]]:
    """Each data set with its iToy: 0 for the card's data, -1 for the Asimov data, and 1 to N for toys."""
    if not given.toys:
        yield 0, model
        return
    if strength < 0:
        raise InputError(f"data cannot be generated at the signal strength {strength:g}; give one at or above 0")
    rates, rng = Rates(model), np.random.default_rng(given.seed % 2**32)
    point = np.array([parameter.nominal for parameter in model.parameters])
    if given.toysFrequentist and not given.bypassFrequentistFit:
        point = _fitted(model, strength)
    for number in range(1, given.toys + 1) if given.toys > 0 else [-1]:
        parameters, t = model.parameters, point
        fluctuating = number > 0 and not given.toysNoSystematics
        if given.toysFrequentist:
            pairs = zip(parameters, point.tolist(), strict=True)
            parameters = tuple(_measured(one, value, rng if fluctuating else None) for one, value in pairs)
        elif fluctuating:
            t = np.array([_from_prior(one, value, rng) for one, value in zip(parameters, point, strict=True)])
        signal, background = rates.split(t)
        counts = np.maximum(strength * signal + background, 0)
        counts = frozen(rng.poisson(counts) if number > 0 else counts)
        channels = [one.replace(data=counts[bins]) for one, bins in zip(model.channels, model.slices, strict=True)]
        yield number, model.replace(channels=channels, parameters=parameters)


def _fitted(model: Model, strength: float) -> Floats:
    setup = prepare(model, {}, "fit")
    likelihood = setup.likelihood
    assert setup.data is not None
    fit = Profile(likelihood, likelihood.observed(setup.data)).at(strength)
    values = {one.name: value for one, value in zip(likelihood.parameters, fit.point, strict=True)}
    return np.array([values.get(one.name, one.nominal) for one in model.parameters])


def _from_prior(parameter: Parameter, value: float, rng: np.random.Generator) -> float:
    fixed = parameter.fixed or parameter.constraint == "free"
    return value if fixed else float(drawn(parameter, rng.standard_normal(1))[0])


def _measured(parameter: Parameter, value: float, rng: np.random.Generator | None) -> Parameter:
    """The parameter at this true value, with an auxiliary measurement that is drawn, or else the expected one."""
    if parameter.fixed:
        return parameter
    observed = parameter.tau * value
    if rng and parameter.constraint == "poisson":
        observed = float(rng.poisson(observed))
    elif rng and parameter.constraint == "gaussian":
        below, above = parameter.sigma_below or parameter.sigma, parameter.sigma
        observed += abs(rng.standard_normal()) * (below if rng.random() * (below + above) < below else -above)
    return replace(parameter, nominal=value, observed=observed)
