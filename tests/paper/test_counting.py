import math

import numpy as np
import pytest
from scipy import integrate, stats

from fraccount import FraccountWarning, InputError
from fraccount.paper import many_observers, smeared_poisson

ALPHA = np.array([0.1, 0.01, 0.001])


def test_recursion():
    levels = [smeared_poisson(n, rate=2, sigma=0.4) for n in range(6)]
    assert levels == pytest.approx([0.146607, 0.416364, 0.676269, 0.850064, 0.940406, 0.979213], abs=5e-7)


def test_recursion_at_a_rate_where_its_first_term_underflows():
    direct = integrate.quad(lambda t: stats.norm.pdf(t) * stats.poisson.cdf(1950, 2000 + 30 * t), -9, 9)[0]
    assert smeared_poisson(1950, rate=2000, sigma=30) == pytest.approx(direct, rel=1e-8)


def test_recursion_is_refused_where_it_gives_no_probabilities():
    def term(t):
        return stats.norm.pdf(t) * (2 + 1.6 * t) ** 3 * math.exp(-2 - 1.6 * t) / 6

    assert integrate.quad(term, -12, 12)[0] == pytest.approx(-0.36, abs=0.005)
    with pytest.raises(InputError, match="no probabilities"):
        smeared_poisson(3, rate=2, sigma=1.6)
    with pytest.warns(FraccountWarning, match="without negative rates"):
        smeared_poisson(0, rate=2, sigma=1.4)


def test_many_observers():
    printed = many_observers(ALPHA, rate=2, relative=0.2, inclusive=False)
    assert printed / ALPHA == pytest.approx([1.703, 2.282, 3.110], abs=5e-4)
    assert many_observers(ALPHA, rate=2, relative=0.2) / ALPHA == pytest.approx([0.686, 0.701, 0.811], abs=5e-4)
    five_sigma = stats.norm.sf(5)
    assert many_observers(five_sigma, rate=2, relative=0.2) / five_sigma == pytest.approx(3.8, abs=0.05)


def test_uncorrected_observers_against_toys():
    rng = np.random.default_rng(3)
    p = stats.poisson.sf(rng.poisson(100, 100_000) - 1, rng.normal(100, 10, 100_000))
    exact = many_observers(ALPHA, rate=100, relative=0.1, corrected=False)
    assert exact == pytest.approx((p[:, None] <= ALPHA).mean(axis=0), abs=3e-3)
