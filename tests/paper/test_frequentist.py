import numpy as np
import pytest
from scipy import stats

from fraccount import InputError
from fraccount.paper import frequentist_level

S, B = np.array([30.0, 41.7, 23.3]), np.array([9e4, 4e4, 1e4])


@pytest.mark.parametrize("sigmas", [-3, -1, 2])
def test_large_rates_add_the_errors_in_quadrature(counts, sigmas):
    w = S / B
    statistical, systematic = np.sqrt(w**2 @ B), 0.004 * w @ B
    data = B * (1 + sigmas * statistical / (w @ B))
    result = frequentist_level(counts(S, B, data, relative=0.004), mu=0, weights="statistical", R=0)
    assert stats.norm.ppf(result.uncorrected) == pytest.approx(sigmas, abs=0.01)
    both = sigmas * statistical / np.hypot(statistical, systematic)
    assert stats.norm.ppf([result.frequentist, result.bayesian]) == pytest.approx([both, both], abs=0.01)


def test_correction_is_the_share_of_observers_with_a_level_as_low(counts):
    rng = np.random.default_rng(1)
    levels = stats.poisson.cdf(rng.poisson(4000, 400_000), 400 + 3600 * 1.03 ** rng.normal(size=400_000))
    result = frequentist_level(counts([400], [3600], [3850], lognormal=1.03))
    assert result.uncorrected == pytest.approx(stats.poisson.cdf(3850, 4000))
    assert result.frequentist == pytest.approx(np.mean(levels <= result.uncorrected), abs=2e-3)
    assert abs(result.frequentist / np.mean(levels <= result.uncorrected) - 1) < result.numerical_error + 0.01


def test_a_law_that_widens_parts_the_two_treatments(peak):
    candidates = np.random.default_rng(2).uniform(-8, 8, 330)
    result = frequentist_level(peak(30, candidates, error=0.15), mu=0, R=0)
    assert 1 - result.frequentist > 1.5 * (1 - result.bayesian) > 1 - result.uncorrected


@pytest.mark.parametrize(
    ("background", "data", "error", "words"),
    [([2], [2], 0.2, "continuous"), ([400], [400], 0.5, "errors below 30%"), ([400], None, 0.1, "needs data")],
)
def test_refusals(counts, background, data, error, words):
    with pytest.raises(InputError, match=words):
        frequentist_level(counts([1], background, data, relative=error))
