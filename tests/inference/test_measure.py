import math

import numpy as np
import pytest
from enumeration import above, atoms, below
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

from fraccount import Channel, ComputationError, Model, Systematic, measure

TAIL = stats.norm.cdf(-1)
S, B, N = np.array([0.83, 2.17, 1.31]), np.array([4.7, 1.13, 0.29]), np.array([6, 5, 2])


def counts(signal, background, data=None, **error):
    """A model of plain bins; the keywords are a source of error on the background."""
    channel = Channel("bins", signal=signal, background=background, data=data)
    return Model([channel], [Systematic("level", samples="background", **error)] if error else [])


@settings(max_examples=20)
@given(st.integers(0, 40), st.floats(0, 20, allow_subnormal=False), st.floats(0.01, 100))
def test_a_count_gives_the_central_poisson_interval(n, b, s):
    result = measure(counts([s], [b], [n]))
    ends = np.array([stats.gamma.ppf(TAIL, n) if n else 0, stats.gamma.isf(TAIL, n + 1)])
    assert result.mu == pytest.approx((n - b) / s, abs=1e-9)
    assert result.interval == pytest.approx(np.maximum(ends - b, 0) / s, abs=3e-4 * math.sqrt(n + 1) / s)
    assert ("deficit-below-background" in [notice.code for notice in result.warnings]) == (ends[1] <= b)


def test_large_counts_keep_the_digits_of_the_interval():
    result = measure(counts([1e3], [1e6], [1e8]))
    assert np.array(result.interval) - result.mu == pytest.approx([-10, 10], rel=1e-3)


def test_several_bins_against_enumeration():
    w = S / (S + B)
    result = measure(counts(S, B, N))
    assert result.mu == pytest.approx(w @ (N - B) / (w @ S))
    assert above(atoms(w, result.interval[0] * S + B), w @ N) == pytest.approx(TAIL, rel=1e-3)
    assert below(atoms(w, result.interval[1] * S + B), w @ N) == pytest.approx(TAIL, rel=1e-3)
    assert result.method["R"] == pytest.approx(S.sum())


def test_weights_at_the_best_strength_solve_the_likelihood_equation():
    best = optimize.brentq(lambda mu: N @ (S / (mu * S + B)) - S.sum(), 0, 10)
    assert measure(counts(S, B, N), R=best * S.sum()).mu == pytest.approx(best)
    fitted = measure(counts(S, B, N), systematics="profile")
    assert fitted.mu == pytest.approx(best, rel=1e-4)
    for end in fitted.interval:
        rise = stats.poisson.logpmf(N, best * S + B) - stats.poisson.logpmf(N, end * S + B)
        assert 2 * rise.sum() == pytest.approx(1, rel=2e-3)


def test_lognormal_background_against_integration():
    def averaged(tail, mu):
        return integrate.quad(lambda t: stats.norm.pdf(t) * tail(2 * mu + 10 * 1.3**t), -8, 8)[0]

    result = measure(counts([2], [10], [25], lognormal=1.3))
    assert result.mu == pytest.approx((25 - 10 * math.exp(math.log(1.3) ** 2 / 2)) / 2, rel=1e-4)
    assert averaged(lambda rate: stats.poisson.sf(24, rate), result.interval[0]) == pytest.approx(TAIL, rel=2e-3)
    assert averaged(lambda rate: stats.poisson.cdf(25, rate), result.interval[1]) == pytest.approx(TAIL, rel=2e-3)


@pytest.mark.parametrize("options", [{}, {"systematics": "profile"}, {"no_background": True}])
def test_without_data_the_interval_is_that_expected_at_one(options):
    result = measure(counts([9], [0 if "no_background" in options else 16], [30]), blind=True, **options)
    assert (result.mu, result.interval) == (None, None)
    seen = measure(counts([9], [16], [9 if "no_background" in options else 25]), **options)
    assert result.expected_interval == pytest.approx(seen.interval, rel=1e-3)


@pytest.mark.parametrize("options", [{"calculator": "toys", "toys": 40_000}, {"calculator": "gaussian"}])
def test_other_calculators_agree_at_high_rates(options):
    model = counts(30 * S, 300 * B, [1450, 420, 140])
    assert measure(model, **options).interval == pytest.approx(measure(model).interval, rel=0.015)


def test_a_signal_that_may_vanish_has_no_upper_end():
    model = counts([2], [3], [3]).with_systematics([Systematic("efficiency", relative=3, samples="signal")])
    with pytest.raises(ComputationError, match="no end"):
        measure(model)
