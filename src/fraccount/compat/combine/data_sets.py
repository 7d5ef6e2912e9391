"""The data that `-t` asks for, as copies of the workspace."""

from argparse import Namespace
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fraccount.arrays import frozen
from fraccount.compat.combine import fits
from fraccount.compat.combine.output import Values
from fraccount.compat.combine.toy_file import read_toys
from fraccount.compat.combine.workspace import Workspace
from fraccount.errors import InputError, Notice, listing
from fraccount.model.parameter import Parameter
from fraccount.model.priors import drawn

BATCH = 100
"""Each prior is drawn from for so many toys at once."""


class DataSet(NamedTuple):
    """`number` is iToy: 0 for the data, -1 for the Asimov data, and 1 to N for toys, which were made at `truth`."""

    number: int
    workspace: Workspace
    truth: Values | None = None


def data_sets(workspace: Workspace, given: Namespace) -> Iterator[DataSet]:
    """Each data set in turn."""
    if not given.toys:
        yield DataSet(0, workspace)
    elif given.toysFile:
        yield from (DataSet(*toy) for toy in read_toys(workspace, given))
    else:
        yield from _generated(*_interest(workspace, given), given)


def asimov(workspace: Workspace, truth: Values, *, fitted: bool) -> Workspace:
    """The workspace with the data expected at these values, and at the others' fitted or present ones."""
    kind = Namespace(toys=-1, seed=0, toysFrequentist=fitted, bypassFrequentistFit=False, toysNoSystematics=False)
    return next(_generated(workspace, truth, kind)).workspace


def _generated(workspace: Workspace, truth: Values, given: Namespace) -> Iterator[DataSet]:
    """Frequentist toys redraw the auxiliary measurements, and the others draw the parameters from their priors."""
    if truth.get(workspace.model.strength.name, 0) < min(workspace.model.strength.bounds[0], 0):
        raise InputError("data cannot be generated at a signal strength below 0; give one at or above 0, or `--rMin`")
    if given.toysFrequentist and not given.bypassFrequentistFit:
        best = fits.Fitter(workspace.at(truth, fixed=True, bounds=(-np.inf, np.inf))).best
        workspace = workspace.at({name: value for name, value in best.items() if name not in truth})
    model, centre = workspace.model, {**workspace.values(), **truth}
    expected, (rng, for_priors) = fits.expectation(model), np.random.default_rng(given.seed % 2**32).spawn(2)
    priors = _from_priors([one for one in model.parameters if _has_prior(one)], for_priors)
    for number in range(1, given.toys + 1) if given.toys > 0 else [-1]:
        parameters, truth = model.parameters, centre
        fluctuating = number > 0 and not given.toysNoSystematics
        if given.toysFrequentist:
            parameters = tuple(_measured(one, rng if fluctuating else None) for one in parameters)
        elif fluctuating:
            truth = centre | next(priors)
        counts = np.maximum(expected(truth), 0)
        counts = frozen(rng.poisson(counts) if number > 0 else counts)
        channels = [one.replace(data=counts[bins]) for one, bins in zip(model.channels, model.slices, strict=True)]
        yield DataSet(number, replace(workspace, model=model.replace(channels=channels, parameters=parameters)), truth)


def _interest(workspace: Workspace, given: Namespace) -> tuple[Workspace, dict[str, float]]:
    """The values of the parameters of interest in the generated data.

    Without --expectSignal or --setParameters, Combine generates the background alone, unless it fits Asimov data.
    """
    values = workspace.values(workspace.poi)
    if given.expectSignal is not None or given.setParameters or (given.toys < 0 and given.toysFrequentist):
        return workspace, values
    signals = workspace.strengths
    if any(workspace.values(signals).values()):
        message = f"as in Combine, the generated data have no signal; give {listing(signals)} with --setParameters"
        model = workspace.model.replace(notices=[*workspace.model.notices, Notice("toys-without-signal", message)])
        workspace = replace(workspace, model=model)
    return workspace, values | dict.fromkeys(signals, 0.0)


def _has_prior(parameter: Parameter) -> bool:
    return not parameter.fixed and parameter.constraint not in ("free", "discrete")


def _from_priors(parameters: Sequence[Parameter], rng: np.random.Generator) -> Iterator[dict[str, float]]:
    """Draws of all the parameters, without end."""
    names = [one.name for one in parameters]
    while True:
        draws = np.array([drawn(one, rng.standard_normal(BATCH)) for one in parameters]).reshape(-1, BATCH)
        yield from (dict(zip(names, values, strict=True)) for values in draws.T.tolist())


def _measured(parameter: Parameter, rng: np.random.Generator | None) -> Parameter:
    """The parameter with an auxiliary measurement that is drawn at its present value, or else the expected one."""
    if parameter.fixed:
        return parameter
    observed = parameter.tau * parameter.nominal
    if rng and parameter.constraint == "poisson":
        observed = float(rng.poisson(observed))
    elif rng and parameter.constraint == "gaussian":
        below, above = parameter.sigma_below or parameter.sigma, parameter.sigma
        observed += abs(rng.standard_normal()) * (below if rng.random() * (below + above) < below else -above)
    return replace(parameter, observed=observed)
