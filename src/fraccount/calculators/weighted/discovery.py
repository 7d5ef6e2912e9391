"""The p-value of the background, for the data or for the median of signal + background."""

import math

import numpy as np
from scipy.special import ndtri_exp

from fraccount.arrays import Floats
from fraccount.calculators.calculator import Discovery
from fraccount.calculators.weighted.engines import Engine, Hypothesis, Normal
from fraccount.calculators.weighted.exclusion import hazard, weight_sum
from fraccount.folding.distribution import Tail
from fraccount.weights.nominal import NominalRates


def discovery(engine: Engine, nominal: NominalRates, weights: Floats, data: Floats | None) -> Discovery:
    """p = P(X >= x | b), for the x of the data or, without data, for the median at the strength 1."""
    background = Hypothesis(weights, 0.0)
    while True:
        if data is None:
            median = engine.quantiles(Hypothesis(weights, 1.0), np.array([0.5]))
            tail = engine.at_least(background, median.x)
            lever = _lever(nominal, weights, median, tail)
            folding = tail.folding_error + lever * median.folding_error
            averaging = np.hypot(tail.spread, lever * median.spread)
        else:
            tail = engine.at_least(background, weight_sum(weights, data))
            folding, averaging = tail.folding_error, tail.spread
        if (finer := engine.finer(tail.log_p, averaging)) is None:
            return Discovery(float(tail.p[0]), float(folding[0] + averaging[0]), -float(ndtri_exp(tail.log_p[0])))
        engine = finer


def _lever(nominal: NominalRates, weights: Floats, median: Tail, tail: Tail) -> float:
    """The relative error of the background's tail for each unit of relative error of the probability at the median.

    An error e of that probability, 1/2, moves a Gaussian's median by (e / 2) / phi(0) = e sqrt(pi / 2) of its standard
    deviation, unless it lies well inside an atom. Along x, ln p falls at the rate hazard / sigma_b.
    """
    if np.isinf(tail.log_p[0]) or median.p[0] - 0.5 > 2 * median.error[0]:
        return 0.0
    slope = float(hazard(tail.log_p)[0])
    (mean_b, sigma_b), (_, sigma_sb) = (Normal(nominal).moments(Hypothesis(weights, mu)) for mu in (0.0, 1.0))
    sigma_b = max(sigma_b, float(median.x[0] - mean_b) / slope)  # a skewed tail falls more slowly
    return math.sqrt(math.pi / 2) * sigma_sb * slope / sigma_b if sigma_b else 0.0
