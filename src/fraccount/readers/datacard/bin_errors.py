"""autoMCStats: parameters for the Monte Carlo errors of a channel's bins, with Combine's choices and names.

A bin whose effective number of simulated events is above the threshold has one unit Gaussian, which adds that many
sigmas to its total. Any other bin has one parameter a process: a Poisson-constrained factor where the process itself
is at or below the threshold, and else a Gaussian of its own.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fraccount.arrays import Floats, frozen
from fraccount.errors import InputError
from fraccount.model.effects import BinErrors, BinFactors, Effect
from fraccount.model.parameter import Parameter
from fraccount.model.sample import Sample
from fraccount.readers.datacard.card import AutoMCStats
from fraccount.readers.datacard.parameters import SIGMAS

GROUP = "autoMCStats"
SMALLEST_FACTOR = 1e-10
ONE_EVENT = 0.999
"""A yield of this many errors is that of one simulated event. The margin for rounding is Combine's."""


def with_bin_errors(
    channel: str, samples: Sequence[Sample], coefficients: Floats, settings: AutoMCStats
) -> tuple[list[Sample], list[Parameter]]:
    """The samples with their bin parameters. `coefficients` are the samples' nominal factors, from rateParams."""
    size = len(samples[0].nominal)
    values = np.maximum([sample.nominal for sample in samples], 0)
    variances = np.array([np.zeros(size) if one.variances is None else one.variances for one in samples])
    if not ((variances >= 0) & (variances < 1e200)).all():
        raise InputError(f"{settings.line}: a template of channel {channel!r} has an invalid bin error; mend it")
    tested = coefficients * [settings.include_signal or not sample.signal for sample in samples]
    sparse = _effective(tested @ values, tested**2 @ variances) <= settings.threshold
    counts = _effective(values, variances)
    poisson = sparse & (values >= ONE_EVENT * np.sqrt(variances)) & (counts <= settings.threshold)
    uncertain = (tested**2 @ variances > 0) & (variances > 0)

    parameters: dict[str, Parameter] = {}
    factors: list[list[str | None]] = [[None] * size for _ in samples]
    terms: list[list[str | None]] = [[None] * size for _ in samples]
    for place, index in np.argwhere(uncertain.T).tolist():
        name = f"prop_bin{channel}_bin{place}" + (f"_{samples[index].name}" if sparse[place] else "")
        if poisson[index, place]:
            factors[index][place], parameters[name] = name, _poisson(name, float(counts[index, place]))
        else:
            terms[index][place], parameters[name] = name, Parameter(name, bounds=(-SIGMAS, SIGMAS), groups=(GROUP,))

    changed = []
    for sample, its_factors, its_terms, errors in zip(samples, factors, terms, np.sqrt(variances), strict=True):
        added: list[Effect] = [BinFactors(tuple(its_factors))] if any(its_factors) else []
        added += [BinErrors(tuple(its_terms), frozen(errors))] if any(its_terms) else []
        changed.append(replace(sample, effects=(*sample.effects, *added)))
    return changed, list(parameters.values())


def _poisson(name: str, count: float) -> Parameter:
    """A factor that `count` simulated events measure. Like Combine's, it ends about seven sigmas above 1."""
    bounds = SMALLEST_FACTOR, 1 + (SIGMAS * math.sqrt(count) + SIGMAS**2 / 2) / count
    return Parameter(name, "poisson", 1.0, count, tau=count, bounds=bounds, groups=(GROUP,))


def _effective(values: Floats, variances: Floats) -> Floats:
    """The rounded number of unweighted events that has the same relative error: yield^2 / variance."""
    with np.errstate(over="ignore"):
        return np.floor(0.5 + np.divide(values**2, variances, out=np.zeros_like(values), where=variances > 0))
