"""autoMCStats: parameters for the Monte Carlo errors of a channel's bins.

The choice between one Gaussian for a bin and one parameter a process is Combine's. Combine adds its Gaussian terms
to the yield, with a width that follows the processes' normalisations. Here they are factors, and they are pooled
among the processes that scale together: signal apart from background, and apart by their rateParams. Since a sum of
Gaussian terms is one, the bin's variance is Combine's at every signal strength and every value of the rateParams.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fraccount.arrays import Floats, frozen
from fraccount.errors import InputError, Notice
from fraccount.model.effects import BinFactors, Effect, Factor, Formula, Shift
from fraccount.model.parameter import Parameter
from fraccount.model.sample import Sample
from fraccount.readers.datacard.card import AutoMCStats
from fraccount.readers.datacard.parameters import SIGMAS

GROUP = "autoMCStats"
SMALLEST_FACTOR = 1e-10


def with_bin_errors(
    channel: str, samples: Sequence[Sample], coefficients: Floats, settings: AutoMCStats
) -> tuple[list[Sample], list[Parameter]]:
    """The samples with their bin parameters. `coefficients` are the samples' nominal factors, from rateParams."""
    stem, size = f"prop_bin{channel}", len(samples[0].nominal)
    values = np.maximum([sample.nominal for sample in samples], 0)
    variances = np.array([np.zeros(size) if one.variances is None else one.variances for one in samples])
    if not ((variances >= 0) & (variances < 1e200)).all():
        raise InputError(f"{settings.line}: a template of channel {channel!r} has an invalid bin error; mend it")
    yields, errors = coefficients[:, None] * values, coefficients[:, None] ** 2 * variances
    tested = np.array([settings.include_signal or not sample.signal for sample in samples])
    active = errors[tested].sum(axis=0) > 0
    sparse = _effective(yields[tested].sum(axis=0), errors[tested].sum(axis=0)) <= settings.threshold
    counts = _effective(values, variances)
    poisson = (
        active & sparse & (variances > 0) & (values >= 0.999 * np.sqrt(variances)) & (counts <= settings.threshold)
    )
    gaussian = active & ~poisson & ((variances > 0) | ~sparse)
    parameters: list[Parameter] = []
    added: list[list[Effect]] = [[] for _ in samples]
    for index, sample in enumerate(samples):
        names: list[str | None] = [None] * size
        for place in np.flatnonzero(poisson[index]).tolist():
            names[place] = name = f"{stem}_{sample.name}[{place}]"
            count = float(counts[index, place])
            groups: tuple[str, ...] = (GROUP, f"{stem}_bin{place}_{sample.name}")
            bounds = SMALLEST_FACTOR, 1 + (SIGMAS * math.sqrt(count) + SIGMAS**2 / 2) / count
            parameters.append(Parameter(name, "poisson", 1.0, count, tau=count, bounds=bounds, groups=groups))
        added[index] += [BinFactors(tuple(names))] if any(names) else []
    for number, pool in enumerate(_pools(samples)):
        source = stem if number == 0 else f"{stem}_with_{samples[pool[0]].name}"
        factors: dict[int, list[str | None]] = {index: [None] * size for index in pool}
        for place in np.flatnonzero((errors[pool] * gaussian[pool]).sum(axis=0) > 0).tolist():
            members = [index for index in pool if gaussian[index, place]]
            name, error = f"{source}[{place}]", math.sqrt(errors[members, place].sum())
            groups = (GROUP, *_alias(f"{stem}_bin{place}", [samples[index] for index in members], sparse[place]))
            whole = abs(float(yields[pool, place].sum()))
            if whole < error:
                # A factor on so little yield would not stay additive when the template is morphed.
                carrier = max(members, key=lambda index: errors[index, place])
                step = np.zeros(size)
                step[place] = error / coefficients[carrier]
                added[carrier].append(Shift(name, frozen(-step), frozen(step)))
                parameters.append(Parameter(name, bounds=(-SIGMAS, SIGMAS), groups=groups))
                continue
            carriers = members if abs(yields[members, place].sum()) >= error else pool
            carried = abs(float(yields[carriers, place].sum()))
            width = error / carried
            bounds = max(1 - SIGMAS * width, 1 - whole / carried + SMALLEST_FACTOR), 1 + SIGMAS * width
            parameters.append(Parameter(name, "gaussian", 1.0, 1.0, width, bounds=bounds, groups=groups))
            for index in carriers:
                factors[index][place] = name
        for index, names in factors.items():
            added[index] += [BinFactors(tuple(names))] if any(names) else []
    return [replace(one, effects=(*one.effects, *more)) for one, more in zip(samples, added, strict=True)], parameters


def morphing_notices(channel: str, samples: Sequence[Sample]) -> list[Notice]:
    """A factor's error follows a morphed template, and Combine's does not. Warn where bin errors matter enough."""
    zero = np.zeros(len(samples[0].nominal))
    signal, total = sum((one.nominal for one in samples if one.signal), zero), sum(one.nominal for one in samples)
    weights = np.divide(signal, total, out=zero.copy(), where=total > 0) ** 2
    morphed = [one for one in samples if any(isinstance(effect, Shift) for effect in one.effects)]
    if weights @ sum((one.variances for one in morphed if one.variances is not None), zero) <= 0.2 * weights @ total:
        return []
    message = (
        f"the templates' bin errors are large in channel {channel!r}; they follow the morphed templates here, but not "
        "in Combine, so that results can differ from Combine's by a few per cent"
    )
    return [Notice("bin-errors-morphed", message, channel)]


def _effective(values: Floats, variances: Floats) -> Floats:
    """The rounded number of unweighted events that has the same relative error: yield^2 / variance."""
    with np.errstate(over="ignore"):
        return np.floor(0.5 + np.divide(values**2, variances, out=np.zeros_like(values), where=variances > 0))


def _pools(samples: Sequence[Sample]) -> list[list[int]]:
    """The samples that scale together, backgrounds first."""
    pools: dict[tuple[bool, frozenset[Effect]], list[int]] = {}
    for index, sample in sorted(enumerate(samples), key=lambda pair: pair[1].signal):
        scaling = frozenset(effect for effect in sample.effects if isinstance(effect, Factor | Formula))
        pools.setdefault((sample.signal, scaling), []).append(index)
    return list(pools.values())


def _alias(name: str, members: Sequence[Sample], sparse: bool) -> list[str]:
    """Combine's name for the parameter, unless it stands for several of Combine's."""
    if not sparse:
        return [name]
    return [f"{name}_{members[0].name}"] if len(members) == 1 else []
