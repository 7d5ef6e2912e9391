"""The engine against enumeration, closed forms, and bounds from rounding the weights down and up."""

import enumeration
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from fraccount.errors import ComputationError
from fraccount.folding.distribution import Distribution
from fraccount.folding.tails import at_least, at_most, histogram, quantiles


def covered(tail, truth, rtol=1e-3):
    """The tail is right to its stated accuracy, and its own error estimate covers the distance."""
    distance = np.abs(tail.p / truth - 1)
    assert (distance <= rtol).all()
    assert (distance <= tail.relative + 1e-7).all()


@pytest.mark.parametrize("seed", range(40))
def test_few_bins_equal_enumeration(seed):
    rng = np.random.default_rng(seed)
    bins = rng.integers(1, 6)
    weights = rng.uniform(-1 if seed % 2 else 0.02, 1, bins).round(1 if seed % 3 == 0 else 9)
    rates = 10 ** rng.uniform(-1.5, 0.7, bins)
    shapes = np.where(rng.random(bins) < 0.5, rng.uniform(2, 30, bins), np.inf) if seed % 4 == 0 else None
    distribution, exact = Distribution(weights, rates, shapes=shapes), enumeration.atoms(weights, rates, shapes)
    x = weights @ rng.poisson(1.5 * rates)
    covered(at_most(distribution, x), enumeration.below(exact, x))
    covered(at_least(distribution, x), enumeration.above(exact, x))
    for q, found in zip([0.16, 0.5, 0.977], quantiles(distribution, [0.16, 0.5, 0.977]).x, strict=True):
        slack = 1e-3 * min(q, 1 - q)
        assert enumeration.quantile(exact, q - slack) - 1e-9 <= found <= enumeration.quantile(exact, q + slack) + 1e-9


@pytest.mark.parametrize("seed", range(70, 100))
def test_weights_over_six_decades_equal_enumeration(seed):
    rng = np.random.default_rng(seed)
    bins = rng.integers(2, 6)
    weights = 10 ** rng.uniform(-6, 0, bins) * (rng.choice([-1, 1], bins) if seed % 3 == 0 else 1)
    rates = 10 ** rng.uniform(-1, [1.8, 1.5, 1.2, 0.8, 0.5][bins - 1], bins)
    distribution, exact = Distribution(weights, rates), enumeration.atoms(weights, rates)
    x = weights @ rng.poisson(rates)
    covered(at_most(distribution, x), enumeration.below(exact, x))
    found = quantiles(distribution, [0.023, 0.5, 0.84, 0.977])
    covered(found, [enumeration.below(exact, x) for x in found.x])
    assert (found.p >= 0.999 * np.array([0.023, 0.5, 0.84, 0.977])).all()
    assert at_most(distribution, found.x).p == pytest.approx(found.p, rel=2e-3)


@pytest.mark.parametrize("rate", [1e-6, 0.3, 20.0, 1e4, 1e9])
@pytest.mark.parametrize("z", [-14.9, -2, 0, 3, 14.9])
def test_one_weight_is_a_poisson_law(rate, z):
    n = max(round(rate + z * np.sqrt(rate)), 0)
    distribution = Distribution(np.full(3, 0.37), np.full(3, rate / 3))
    # SciPy's own upper tail is wrong by a factor at 1e9 events, so the terms are summed here.
    counts = np.arange(max(round(rate - 20 * np.sqrt(rate)), 0), rate + 20 * np.sqrt(rate) + 60)
    masses = special.softmax(np.append(0, np.cumsum(np.log(rate / counts[1:]))))
    covered(at_most(distribution, 0.37 * n), masses[counts <= n].sum())
    covered(at_least(distribution, 0.37 * n), masses[counts >= n].sum())


def test_a_difference_of_counts_is_a_skellam_law():
    distribution = Distribution(np.array([1.0, -1.0]), np.array([40.0, 25.0]))
    for k in (-40, 0, 15, 30):
        covered(at_most(distribution, k), stats.skellam.cdf(k, 40, 25))


def test_a_tail_of_1e_minus_50():
    weights, rates = np.array([0.21, 0.67, 1.0]), np.array([4.7, 1.1, 0.3])
    truth = enumeration.above(enumeration.atoms(weights, rates, most=110), 36.7)
    assert 1e-55 < truth < 1e-45
    covered(at_least(Distribution(weights, rates), 36.7), truth)


def on_lattice(steps, rates, top):
    """P(X <= top) for whole weights, by one transform that is long enough."""
    size = 1 << int(np.ceil(np.log2(steps @ rates + 14 * np.sqrt(steps**2 @ rates) + 12 * steps.max())))
    spectrum = np.fft.rfft(np.bincount(steps.astype(int), rates, size))
    return np.fft.irfft(np.exp(spectrum - rates.sum()), size)[: int(top) + 1].sum()


@pytest.mark.parametrize(("bins", "events"), [(12, 6), (50, 2), (50, 30), (1000, 10), (100_000, 5)])
def test_many_bins_lie_between_rounded_laws(bins, events):
    rng = np.random.default_rng(bins)
    weights, rates = rng.random(bins) ** 2, rng.dirichlet(np.ones(bins)) * events
    x, scale = 0.8 * weights @ rates, 40_000
    high, low = (on_lattice(rounded(weights * scale), rates, x * scale) for rounded in (np.floor, np.ceil))
    assert high / low < 1.002
    tail = at_most(Distribution(weights, rates), x)
    assert low - tail.error[0] <= tail.p[0] <= high + tail.error[0]
    assert tail.relative[0] < 1e-3


def test_a_billion_events_follow_the_edgeworth_series():
    weights, rates = np.linspace(0.1, 1, 30) ** 1.3, np.full(30, 1e9 / 30)
    sigma, z = np.sqrt(weights**2 @ rates), np.array([-3.0, 0.5])
    truth = stats.norm.cdf(z) - stats.norm.pdf(z) * (z**2 - 1) * (weights**3 @ rates) / sigma**3 / 6
    assert at_most(Distribution(weights, rates), weights @ rates + z * sigma).p == pytest.approx(truth, rel=1e-5)


@pytest.mark.parametrize("sigma", [1e-3, 0.1, 3.0])
def test_a_gaussian_term_smears_the_atoms(sigma):
    weights, rates = np.array([0.43, -0.9]), np.array([3.0, 0.8])
    positions, masses = enumeration.atoms(weights, rates)
    distribution = Distribution(weights, rates, mean=0.2, variance=sigma**2)
    for x in (-2.0, 0.63, 4.0):
        covered(at_most(distribution, x), masses @ stats.norm.cdf(x - 0.2, positions, sigma))


def test_a_mixture_is_the_mean_of_its_components():
    weights, shares = np.array([0.31, 1.0]), np.array([0.2, 0.5, 0.3])
    rates = np.array([[4.0, 0.0], [6.0, 1.0], [9.0, 2.5]])
    for x in (0.0, 1.62, 9.0):
        truth = shares @ [enumeration.below(enumeration.atoms(weights, row), x) for row in rates]
        covered(at_most(Distribution(weights, rates, shares), x), truth)


def test_a_fixed_total_is_a_binomial_law():
    distribution = Distribution(np.array([-0.4, 0.7]), np.array([3.0, 1.0]), total=20)
    for k in (0, 5, 12):
        covered(at_most(distribution, 0.7 * k - 0.4 * (20 - k)), stats.binom.cdf(k, 20, 0.25))


@pytest.mark.parametrize("heavy", [0, 1, 2])
def test_rare_heavy_events_beside_very_many_light_ones(heavy):
    weights, rates = np.array([1e-6, np.pi * 1e-6, 1.0]), np.array([2e5, 1e5, 0.7])
    mean, sigma = weights[:2] @ rates[:2], np.sqrt(weights[:2] ** 2 @ rates[:2])
    truth = stats.poisson.cdf(heavy - 1, 0.7) + stats.poisson.pmf(heavy, 0.7) * stats.norm.cdf(1)
    assert at_most(Distribution(weights, rates), heavy + mean + sigma).p[0] == pytest.approx(truth, rel=1e-4)
    assert quantiles(Distribution(weights, rates), truth).x[0] == pytest.approx(heavy + mean + sigma, abs=0.01 * sigma)


def test_a_histogram_holds_the_atoms():
    edges = np.arange(-0.5, 12)
    assert histogram(Distribution(np.ones(1), np.array([3.0])), edges) == pytest.approx(
        stats.poisson.pmf(range(12), 3), abs=1e-6
    )


def test_a_rate_that_is_no_number_fails():
    with pytest.raises(ComputationError, match="not finite"):
        at_most(Distribution(np.ones(1), np.array([np.nan])), 1.0)


columns = st.lists(st.tuples(st.floats(0.01, 1), st.floats(0.01, 20)), min_size=1, max_size=4)


@given(columns, st.floats(0.1, 2), st.floats(1e-6, 1e6))
def test_tails_overlap_and_ignore_the_scale(columns, place, scale):
    weights, rates = np.array(columns).T
    x = place * (weights @ rates)
    below, above = at_most(Distribution(weights, rates), x), at_least(Distribution(weights, rates), x)
    assert below.p + above.p >= 1 - below.error - above.error - 1e-12
    assert at_most(Distribution(scale * weights, rates), scale * x).p == pytest.approx(below.p, rel=2e-3)


@pytest.mark.parametrize("heavy", [2.2, -2.2])
def test_a_rare_weight_far_beyond_a_law_of_both_signs(heavy):
    weights, rates = np.array([heavy, -7e-5, 4e-4, 2e-3]), np.array([1e-3, 5.0, 1.5, 7.0])
    positions, masses = enumeration.atoms(weights, rates)
    distribution = Distribution(weights, rates, variance=1e-8)
    covered(at_most(distribution, 0.003), masses @ stats.norm.cdf(0.003, positions, 1e-4))
    covered(at_least(distribution, 0.03), masses @ stats.norm.sf(0.03, positions, 1e-4))


@pytest.mark.parametrize("seed", range(8))
def test_a_mixture_of_narrow_clusters(seed):
    rng = np.random.default_rng(seed)
    weights, shares = np.array([1, rng.uniform(0.3, 1), 10 ** rng.uniform(-8, -5)]), rng.dirichlet(np.ones(3))
    rates = rng.uniform(0.3, 1, (3, 3)) * [3, 1, 200]
    distribution, parts = Distribution(weights, rates, shares), [enumeration.atoms(weights, row) for row in rates]
    x = weights @ rng.poisson(rates[0])
    covered(at_most(distribution, x), shares @ [enumeration.below(part, x) for part in parts])
    covered(at_least(distribution, x), shares @ [enumeration.above(part, x) for part in parts])
    found = quantiles(distribution, [0.16, 0.977])
    covered(found, [shares @ [enumeration.below(part, x) for part in parts] for x in found.x])
    before = np.array([1 - shares @ [enumeration.above(part, x) for part in parts] for x in found.x])
    assert (before < [0.1602, 0.97703]).all()
    assert (found.p > [0.1598, 0.97697]).all()


def test_zero_in_a_law_whose_light_weights_have_one_sign():
    weights, rates = np.array([-6e-6, 0.4]), np.array([1.3, 1.0])
    covered(at_least(Distribution(weights, rates), 0.0), enumeration.above(enumeration.atoms(weights, rates), 0.0))


def test_the_top_of_a_law_of_negative_weights_is_a_quantile():
    weights = -np.array([2.6e-6, 4.5e-3, 0.415, 5.2e-3, 6.8e-3, 1.4e-6])
    found = quantiles(Distribution(weights, np.array([0.26, 0.19, 0.37, 0.63, 0.82, 0.1])), 0.977)
    assert (found.x[0], found.p[0]) == (0, pytest.approx(1))
