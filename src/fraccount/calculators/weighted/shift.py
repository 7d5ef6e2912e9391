"""The paper's short cut: the nominal law, folded with a Gaussian for the systematic errors."""

from fraccount.arrays import Floats
from fraccount.folding.law import Law
from fraccount.weights.nominal import Spectra


def shifted_law(spectra: Spectra, weights: Floats, mu: float, background: bool = True) -> Law:
    """The law of X for mu s + b, with the variance sum_j (sum_i w_i sigma_ji)^2 added. Without errors it is exact."""
    rates = mu * spectra.signal + background * spectra.background
    return Law(weights[spectra.cells], rates[spectra.cells], variance=spectra.variance(weights, mu, background))
