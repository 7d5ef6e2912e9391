import numpy as np
import pytest
from scipy import stats

from fraccount import InputError
from fraccount.paper import grivaz_le_diberder


@pytest.mark.parametrize(("count", "raw", "limit"), [(0, 2.996, 2.996), (1, 4.744, 5.21), (2, 6.296, 6.85)])
def test_candidates_on_the_peak(count, raw, limit):
    result = grivaz_le_diberder([90.0] * count, mean=90, sigma=2)
    assert result.raw == pytest.approx(raw, abs=5e-4)
    assert result.limit == pytest.approx(limit, abs=0.01)
    assert result.numerical_error < 3e-3


def test_calibrated_limit_excludes_a_true_signal_in_one_of_twenty_toys():
    z = np.array([1.0, -0.5, 3.0])
    rate = grivaz_le_diberder(90 + z * [1, 2, 3], mean=90, sigma=[1, 2, 3]).limit

    def estimator(squares):
        n = np.arange(1, squares.shape[-1] + 1)
        return np.exp(-rate) + stats.chi2.sf(np.sort(squares).cumsum(axis=-1), n) @ stats.poisson.pmf(n, rate)

    rng = np.random.default_rng(2)
    sizes = np.bincount(rng.poisson(rate, 100_000))
    below = sum((estimator(rng.chisquare(1, (size, n))) <= estimator(z**2)).sum() for n, size in enumerate(sizes))
    assert below / 100_000 == pytest.approx(0.05, abs=0.002)


@pytest.mark.parametrize(
    ("candidates", "sigma", "words"),
    [([1], 0, "width"), ([1], [1, 2], "one for each"), ([np.nan], 1, "candidates"), ([0] * 40, 1, "too many")],
)
def test_refusals(candidates, sigma, words):
    with pytest.raises(InputError, match=words):
        grivaz_le_diberder(candidates, mean=0, sigma=sigma)
