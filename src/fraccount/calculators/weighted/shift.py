"""The paper's short cut: the nominal distribution, folded with a Gaussian for the systematic errors."""

from fraccount.arrays import Floats
from fraccount.folding.distribution import Distribution
from fraccount.weights.nominal import NominalRates


def shifted_distribution(nominal: NominalRates, weights: Floats, mu: float, background: bool = True) -> Distribution:
    """X for mu s + b, with the variance sum_j (sum_i w_i sigma_ji)^2 added. Without errors it is exact."""
    rates = mu * nominal.signal + background * nominal.background
    return Distribution(
        weights[nominal.cells], rates[nominal.cells], variance=nominal.variance(weights, mu, background)
    )
