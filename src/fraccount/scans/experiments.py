"""Experiments without signal that several models share, and each model's discovery statistic in them.

Every parameter and channel has random numbers of its own, chosen by its name. Models with the same background
therefore see the same experiments, whatever their signals and in whichever process they are evaluated.
"""

import hashlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from fraccount.arrays import Floats
from fraccount.calculators.profile.statistic import TIE, signed_roots
from fraccount.calculators.setup import Setup
from fraccount.calculators.weighted.calculator import WeightedCalculator
from fraccount.calculators.weighted.engines import Hypothesis
from fraccount.calculators.weighted.variations import gamma_factors, gamma_shapes, parameters_at
from fraccount.fitting.minimise import Search
from fraccount.fitting.profile import Profile
from fraccount.likelihood.toys import at_quantiles

_BATCH_SIZE = 2**20
_MOST_SLACK = 0.02


@dataclass(frozen=True)
class Excess:
    """The largest excess of the data: its local p-value with the relative `error`.

    Where parameters are fitted, `q0` is its likelihood-ratio statistic and `truth` the fit without signal.
    """

    p: float
    error: float
    q0: float = 0.0
    truth: Mapping[str, float] | None = None


@dataclass(frozen=True, eq=False)
class Statistics:
    """One model's statistic in each experiment, and the `threshold` at which it equals the data's largest excess.

    `fingerprints` are of each channel's data and experiments. `unconverged` counts the fits that stopped early.
    """

    values: Floats
    threshold: float
    fingerprints: Mapping[str, str]
    unconverged: int = 0


def excess_of(setup: Setup, p: float, error: float) -> Excess:
    """The excess of this model's data, whose local p-value is known."""
    if not setup.fitted or setup.data is None:
        return Excess(p, error)
    likelihood = setup.likelihood
    profile = Profile(likelihood, likelihood.observed(setup.data), 0.0)
    null, best = profile.against(0.0)
    truth = {one.name: value for one, value in zip(likelihood.parameters, null.point.tolist(), strict=True)}
    return Excess(p, error, 2 * (null.value - best.value), truth)


def statistics(setup: Setup, excess: Excess, toys: int, seed: int) -> Statistics:
    """The weight sum of each experiment or, where parameters are fitted, its q0 = 2 ln(L(best mu) / L(0))."""
    dice = _Dice(setup, seed)
    if setup.fitted:
        found = list(_likelihood_ratios(setup, excess, toys, dice))
        values, threshold = np.concatenate([q0 for q0, _ in found]), excess.q0 - TIE
        return Statistics(values, threshold, dice.fingerprints(), sum(count for _, count in found))
    calculator = WeightedCalculator(setup)
    weights = calculator.weights(1.0)
    values = np.concatenate([counts @ weights for counts in _marginal_counts(setup, toys, dice)])
    background, distinct = Hypothesis(weights, 0.0), np.unique(values)
    low, high = 0, len(distinct)
    while low < high:
        tail = calculator.engine.at_least(background, distinct[[middle := (low + high) // 2]])
        # An outcome whose p-value equals the data's within their errors counts, as the observed one does in a tail.
        slack = 0.0 if calculator.sampled else min(excess.error + tail.relative[0], _MOST_SLACK)
        if tail.p[0] <= excess.p * (1 + slack + 1e-9):
            high = middle
        else:
            low = middle + 1
    return Statistics(values, float(distinct[low]) if low < len(distinct) else math.inf, dice.fingerprints())


class _Dice:
    """Random numbers by name, and the counts made of them."""

    def __init__(self, setup: Setup, seed: int) -> None:
        self._model, self._seed = setup.model, seed
        self._generators: dict[tuple[str, str], np.random.Generator] = {}
        self._hashes = {}
        for channel in setup.model.channels:
            seen = channel.data if channel.binning.candidates is None else np.sort(channel.binning.candidates)
            injected = seen is None or setup.options.inject is not None
            self._hashes[channel.name] = hashlib.sha256(b"" if injected else np.asarray(seen).tobytes())

    def __call__(self, purpose: str, name: str) -> np.random.Generator:
        if (key := (purpose, name)) not in self._generators:
            entropy = int.from_bytes(hashlib.sha256(ascii(key).encode()).digest())
            self._generators[key] = np.random.default_rng([entropy, self._seed])
        return self._generators[key]

    def counts(self, rates: Floats) -> Floats:
        """Poisson counts for each row of rates.

        The cells of an unbinned channel differ between models, so its events are drawn as quantiles of the background.
        """
        counts = np.zeros(rates.shape)
        for channel, bins in zip(self._model.channels, self._model.slices, strict=True):
            unbinned = channel.binning.candidates is not None
            own = rates[:, bins][:, : math.prod(channel.binning.shape)]
            events = self("counts", channel.name).poisson(own.sum(axis=1) if unbinned else own)
            self._hashes[channel.name].update(events.tobytes())
            if not unbinned:
                counts[:, bins] = events
                continue
            for row, ends in enumerate(np.cumsum(own, axis=1)):
                cells = np.searchsorted(ends[:-1], ends[-1] * self("places", channel.name).random(events[row]), "right")
                counts[row, bins] = np.bincount(cells, minlength=channel.binning.size)
        return counts

    def fingerprints(self) -> dict[str, str]:
        return {name: found.hexdigest() for name, found in self._hashes.items()}


def _batches(setup: Setup, toys: int) -> Iterator[int]:
    size = max(1, _BATCH_SIZE // (setup.rates.bins + len(setup.rates.nominal)))
    return (min(size, toys - start) for start in range(0, toys, size))


def _marginal_counts(setup: Setup, toys: int, dice: _Dice) -> Iterator[Floats]:
    """Counts of a background whose sources of error are drawn from their priors."""
    model, nominal = setup.model, setup.nominal
    for size in _batches(setup, toys):
        z = np.array([dice("parameter", model.parameters[one].name).standard_normal(size) for one in nominal.sources])
        rates = np.maximum(setup.rates.split(parameters_at(nominal, z.reshape(-1, size).T))[1], 0)
        for channel, bins in zip(model.channels, model.slices, strict=True):
            if channel.binning.candidates is None:
                shapes = gamma_shapes(nominal.background[bins], nominal.background_variance[bins])
                rates[:, bins] *= gamma_factors(shapes, size, dice("bin errors", channel.name))
        yield dice.counts(rates)


def _likelihood_ratios(setup: Setup, excess: Excess, toys: int, dice: _Dice) -> Iterator[tuple[Floats, int]]:
    """q0 of experiments at the data's fit without signal, each with auxiliary measurements of its own."""
    likelihood, names = setup.likelihood, [one.name for one in setup.likelihood.parameters]
    truth = np.array(
        [(excess.truth or {}).get(name, nominal) for name, nominal in zip(names, likelihood.nominal, strict=True)]
    )
    mean = likelihood.expected(truth := likelihood.moved(truth, 0.0))
    search = Search((likelihood.moved(likelihood.low, 0.0), likelihood.high))
    for size in _batches(setup, toys):
        uniforms = np.array([np.maximum(dice("parameter", name).random(size), 1e-300) for name in names]).T
        by_count = np.hstack([np.zeros((size, likelihood.bins)), uniforms[:, likelihood.constraints.counted]])
        data = at_quantiles(likelihood, mean, np.zeros(size, dtype=np.int64), by_count, ndtri(uniforms))
        data.counts[:, : likelihood.bins] = dice.counts(np.tile(mean.counts[:, : likelihood.bins], (size, 1)))
        roots = signed_roots(likelihood, data, truth, likelihood.moved(truth, likelihood.scale), search)[0]
        yield np.nan_to_num(roots**2, nan=0.0, posinf=np.inf), int(np.isnan(roots).sum())
