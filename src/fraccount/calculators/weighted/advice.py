"""Warnings that the treatment which was chosen for fixed weights does not suit the model."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from fraccount.arrays import Floats
from fraccount.calculators.checks import places
from fraccount.calculators.setup import Setup
from fraccount.calculators.weighted.estimate import effective_events, rough_limit
from fraccount.calculators.weighted.marginal import FIRST_GRID, Marginal, Mixture
from fraccount.errors import Notice
from fraccount.folding.counts import log_pmf
from fraccount.model.model import Model
from fraccount.weights import optimal
from fraccount.weights.filters import Tuning, covariance
from fraccount.weights.nominal import NominalRates, template_variances

ALPHA = 0.05
"""Advice is about the expected limit at 95%, whatever is asked."""
CLIPPED = 0.005
"""Clipping matters once it happens with this probability, on average over the weight sum."""
IGNORED_RISE, SIDEBAND_GAIN = 0.05, 1.1
"""The rise of the limit from ignored bin errors, and the factor that a fit would gain, that are worth a warning."""
GAUSSIAN_EVENTS = 99
"""Below about 100 effective events, the skewness exceeds 0.1 and moves a Gaussian limit by some per cent."""
HEAVY_ATOM = 0.02
"""Halving an atom of this probability changes a level of 5% noticeably."""


def advice(setup: Setup, weights: Callable[[], Floats], marginal: Marginal | None) -> Iterator[Notice]:
    """What a user should know about this treatment. The `weights` are only made if there is something to check."""
    options, nominal = setup.options, setup.nominal
    if marginal is not None and nominal.sources.size:
        yield from _clipping(nominal, weights(), marginal.mixture(FIRST_GRID))
    if options.systematics != "none" and not options.no_background:
        if _has_ignored_variances(setup.model):
            yield from _ignored_statistics(setup, weights())
        if nominal.background_slopes.any():
            yield from _sidebands(nominal, weights())
    if options.calculator == "gaussian":
        yield from _skewness(nominal, weights(), options.no_background)
    elif options.systematics == "shift" and nominal.uncertain:
        yield from _atoms(nominal, weights())


def _clipping(nominal: NominalRates, weights: Floats, mixture: Mixture) -> Iterator[Notice]:
    for role, rates, clipped in zip(
        ("signal", "background"), (nominal.signal, nominal.background), mixture.clipped, strict=True
    ):
        share, chance = weights * rates, np.zeros(len(weights))
        chance[nominal.cells] = clipped
        if share @ chance > CLIPPED * share.sum():
            for text, channel, bins in places(nominal.model, (chance > CLIPPED) & (share > 0)):
                message = (
                    f"The errors of the {role} are so large in {text} that it is clipped at zero, in up to "
                    f"{chance[share > 0].max():.0%} of cases. A lognormal error stays positive."
                )
                yield Notice("clipping-matters", message, channel, bins)


def _has_ignored_variances(model: Model) -> bool:
    ignoring = (channel for channel in model.channels if not channel.mc_statistics)
    return model.treatment == "marginal" and any(one.variances is not None for c in ignoring for one in c.samples)


def _ignored_statistics(setup: Setup, weights: Floats) -> Iterator[Notice]:
    nominal = setup.nominal
    signal, background = template_variances(setup.model, setup.rates)
    counted = replace(nominal, signal_variance=signal, background_variance=background)
    rise = rough_limit(counted, weights, ALPHA) / rough_limit(nominal, weights, ALPHA) - 1
    if rise > IGNORED_RISE:
        message = (
            f"The templates' bin errors are ignored, but would raise the expected limit by about {rise:.0%}. "
            "Set mc_statistics to count them."
        )
        yield Notice("mc-statistics-ignored", message)


def _sidebands(nominal: NominalRates, weights: Floats) -> Iterator[Notice]:
    """The limit goes as 1 / sqrt(s'w) for optimal weights, so their bound costs the root of that ratio."""
    diagonal, factors = covariance(nominal, Tuning(rough_limit(nominal, weights, ALPHA) * nominal.events / 2))
    used = (diagonal > 0) & nominal.cells
    signal = nominal.signal[used]
    bound, free = (signal @ optimal.solve(signal, diagonal[used], factors[used], sign) for sign in (1.0, 0.0))
    if free > SIDEBAND_GAIN**2 * bound:
        message = (
            f"The limit is about {math.sqrt(free / bound):.2f} times that of a fit, since weights that are never "
            "negative cannot subtract the background with the help of its sidebands. Try --systematics profile."
        )
        yield Notice("sidebands-would-help", message)


def _skewness(nominal: NominalRates, weights: Floats, no_background: bool) -> Iterator[Notice]:
    rates = nominal.background
    if no_background or not weights @ rates:
        rates = rough_limit(nominal, weights, ALPHA, background=False) * nominal.signal
    events = effective_events(weights, rates)
    if events < GAUSSIAN_EVENTS:
        message = (
            f"The weight sum is as skewed as a count of {events:.2g} events, too few for the Gaussian "
            "approximation. Use --calculator fold."
        )
        yield Notice("gaussian-is-poor", message)


def _atoms(nominal: NominalRates, weights: Floats) -> Iterator[Notice]:
    distinct, group = np.unique(weights, return_inverse=True)
    rates = np.bincount(group, nominal.background).astype(np.float64)[distinct > 0]
    heaviest = math.exp(log_pmf(np.floor(rates), rates, np.full(len(rates), np.inf)).sum())
    if heaviest > HEAVY_ATOM:
        message = (
            f"One value of the weight sum has a probability of {heaviest:.0%}. The shift smears such atoms and "
            "counts half of the observed one, which makes limits too tight. Use --systematics marginal."
        )
        yield Notice("shift-on-atoms", message)
