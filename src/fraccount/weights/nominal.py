"""A model's nominal signal and background with their errors to first order."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fraccount.arrays import Floats, Ints, Mask
from fraccount.likelihood.rates import Rates
from fraccount.model.model import Model
from fraccount.model.priors import width


@dataclass(frozen=True, eq=False)
class NominalRates:
    """The summed rates at strength 1, floored at 0, and their errors.

    The slopes are the changes by one sigma of each of the `sources`, which are places in the model's parameters:
    [bins, sources]. The variances are independent from bin to bin. `rates` knows the rates away from nominal.
    `cells` marks all bins but those of an unbinned channel's candidates, which only carry a count.
    """

    model: Model
    rates: Rates
    cells: Mask
    signal: Floats
    background: Floats
    sources: Ints
    signal_slopes: Floats
    background_slopes: Floats
    signal_variance: Floats
    background_variance: Floats

    @cached_property
    def events(self) -> float:
        """The signal rate r."""
        return float(self.signal.sum(where=self.cells))

    @cached_property
    def uncertain(self) -> bool:
        """Whether there is any systematic error."""
        return bool(self.sources.size) or self.has_bin_errors

    @cached_property
    def has_bin_errors(self) -> bool:
        """Whether any bin has an error of its own, from `mc_statistics`."""
        return bool(self.signal_variance.any() or self.background_variance.any())

    def variance(self, weights: Floats, mu: float, background: bool = True) -> float:
        """The variance that the errors add to the weight sum, to first order: sum_j (sum_i w_i sigma_ji)^2."""
        if not self.uncertain:
            return 0.0
        moved = mu * (weights @ self.signal_slopes) + background * (weights @ self.background_slopes)
        return float(
            moved @ moved + weights**2 @ (mu * (mu * self.signal_variance) + background * self.background_variance)
        )


def nominal_rates(model: Model, rates: Rates) -> NominalRates:
    """The sources are the constrained parameters that are not fixed."""
    signal, background = (np.maximum(part, 0) for part in rates.split(rates.nominal))
    places = [k for k, one in enumerate(model.parameters) if not one.fixed and one.constraint != "free"]
    sources = np.array(places, dtype=np.int64)
    slopes = np.zeros((2, rates.bins, len(sources)))
    if sources.size:
        widths = [width(model.parameters[k]) for k in places]
        slopes[0] = rates.jacobian(rates.nominal, 1.0, 0.0)[:, sources] * widths
        slopes[1] = rates.jacobian(rates.nominal, 0.0, 1.0)[:, sources] * widths
    variances = np.zeros((2, rates.bins))
    if any(counted := [channel.mc_statistics for channel in model.channels]):
        variances = template_variances(model, rates) * np.repeat(counted, [c.binning.size for c in model.channels])
        variances *= [signal > 0, background > 0]
    cells = np.concatenate([np.arange(c.binning.size) < math.prod(c.binning.shape) for c in model.channels])
    return NominalRates(model, rates, cells, signal, background, sources, slopes[0], slopes[1], *variances)


def template_variances(model: Model, rates: Rates) -> Floats:
    """The Monte Carlo variances of the summed signal and of the summed background: [2, bins]."""
    variances = np.zeros((2, rates.bins))
    for channel, bins, scaled in zip(model.channels, model.slices, rates.by_sample(rates.nominal), strict=True):
        for sample in channel.samples:
            if sample.variances is not None:
                factor = np.divide(
                    scaled[sample.name], sample.nominal, out=np.ones(len(sample.nominal)), where=sample.nominal != 0
                )
                variances[0 if sample.signal else 1, bins] += sample.variances * factor**2
    return variances
