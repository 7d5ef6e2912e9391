"""A limit in closed form, good to some per cent: where searches start, and what advice is based on."""

import math

from scipy.special import log_ndtr, ndtri_exp

from fraccount.arrays import Floats
from fraccount.model.spectra import Spectra


def rough_limit(
    spectra: Spectra, weights: Floats, alpha: float, x: float | None = None, background: bool = True
) -> float:
    """The strength at which CLs is alpha for a Gaussian X; for its median if x is None.

    It solves m mu - d = k sqrt(v_b + v_s(mu)), with the excess d over the background and Phi(-k) = alpha CLb. The
    signal's statistical variance counts by 0.8, which gives the 3 events of an empty search.
    """
    gain = max(float(weights @ spectra.signal), 1e-300)
    variance = background * (weights**2 @ spectra.background + spectra.variance(weights, 0.0))
    excess = 0.0 if x is None else x - background * float(weights @ spectra.background)
    log_clb = float(log_ndtr(excess / math.sqrt(variance))) if variance else math.log(0.5)
    k = -float(ndtri_exp(math.log(alpha) + log_clb))
    mu = 0.0
    for _ in range(4):
        spread = variance + 0.8 * mu * (weights**2 @ spectra.signal)
        spread += min(spectra.variance(weights, mu, False), (0.8 * mu * gain / max(k, 1)) ** 2)
        mu = max((excess + k * math.sqrt(spread)) / gain, -math.log(alpha) / spectra.events)
    return mu
