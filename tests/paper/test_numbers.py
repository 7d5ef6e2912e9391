"""The paper's examples through the public functions, and the evidence for each place where we differ from it."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from fraccount import Channel, InputError, Model, Shape, cls, run, tune, upper_limit
from fraccount.folding import tails
from fraccount.folding.distribution import Distribution
from fraccount.paper import Peak, limit_with_weights

SUMS = (0, 0.25, 0.5, 1, 1.5, 2, 3, 5)
GAUSSIAN = Shape("gaussian", mean=0, sigma=1, events=1)
PLACES = {
    "gaussian": (GAUSSIAN, 8, "signal", lambda w: math.sqrt(-2 * math.log(w))),
    "breit-wigner": (Shape("breit-wigner", mean=0, fwhm=2, events=1), 1e5, "signal", lambda w: math.sqrt(1 / w - 1)),
    "gaussian-2d": (GAUSSIAN, 8, "gross-yepes", lambda w: stats.norm.isf(w / 2)),
}


def with_sum(x, place):
    return [place(x / math.ceil(x))] * math.ceil(x) if x else []


def solved(level):
    return optimize.brentq(lambda rate: level(rate) - 0.05, 0.1, 100)


def rates(model):
    return [sample.nominal for sample in model.channels[0].samples]


@pytest.mark.parametrize("form", PLACES)
@pytest.mark.parametrize("x", SUMS)
def test_limits_without_subtraction_meet_the_closed_forms(form, x):
    signal, reach, weights, place = PLACES[form]
    model = Model([Channel("peak", signal=signal, data=with_sum(x, place), range=(-reach, reach))])
    result = upper_limit(model, no_background=True, weights=weights)
    assert result.observed == pytest.approx(Peak(form).limit(x), rel=1e-3)


def test_two_dimensional_gaussian():
    signal = Shape(lambda x, y: np.exp(-(x**2 + y**2) / 2), events=1)
    edges = np.linspace(-5.01, 5, 201)
    x, y = (edges[[120, 70]] + edges[[121, 71]]) / 2, (edges[[100, 110]] + edges[[101, 111]]) / 2
    model = Model([Channel("plane", signal=signal, data={"candidates": (x, y)}, edges=[edges, edges])])
    closed = Peak("gaussian-2d").limit(np.exp(-(x**2 + y**2) / 2).sum())
    assert upper_limit(model, no_background=True).observed == pytest.approx(closed, rel=1e-3)


def test_without_subtraction_the_background_changes_nothing(peak):
    limits = [upper_limit(peak(beta, [0.5, -1]), no_background=True).observed for beta in (0.1, 50)]
    assert limits[0] == pytest.approx(limits[1], rel=1e-3)


@pytest.mark.parametrize(
    ("beta", "at_zero", "best"),
    [
        (0.88, 3.892, 3.837),
        (2, 4.909, 4.868),
        (5, 6.775, 6.752),
        (10, 8.911, 8.893),
        (30, 14.28, 14.27),
        (100, 24.81, 24.80),
    ],
)
def test_median_expected_limits(peak, beta, at_zero, best):
    assert upper_limit(peak(beta), R=0).expected[2] == pytest.approx(at_zero, rel=5e-4)
    auto = upper_limit(peak(beta))
    assert auto.expected[2] == pytest.approx(best, rel=3e-3 + auto.numerical_error)
    lowest = min(upper_limit(peak(beta), R=share * best).expected[2] for share in (0.3, 0.45))
    assert lowest == pytest.approx(best, rel=5e-4)


def test_tuning_finds_the_best_expected_limit(peak):
    assert tune(peak(5), mu=7, sigmas=2).criteria["limit"].best == pytest.approx(6.752, rel=5e-4)


def test_optimal_weights_under_a_background_error(peak):
    model = peak(100, error=0.1)
    runs = [run(model, R=0, weights=weights) for weights in ("statistical", "optimal")]
    assert [one.limit.expected[2] for one in runs] == pytest.approx([37.02, 34.61], rel=1e-3)
    ignored = [limit_with_weights(model, one.statistic.weights, systematics="none").expected[2] for one in runs]
    assert ignored == pytest.approx([24.81, 26.48], rel=1e-3)


def test_clipping_the_linear_solution_accepts_too_wide_a_window(peak):
    edges = np.linspace(-8, 8, 1601)
    x, model = (edges[1:] + edges[:-1]) / 2, peak(100, error=0.1, edges=edges)
    s, b = rates(model)
    s, b = s.reshape(-1, 4).sum(axis=1), b.reshape(-1, 4).sum(axis=1)
    clipped = np.linalg.solve(np.diag(b) + np.outer(0.1 * b, 0.1 * b), s).clip(0)
    assert x.reshape(-1, 4).mean(axis=1)[clipped > 0].max() == pytest.approx(1.98)
    weights = run(model, R=0).statistic.weights
    last = np.flatnonzero(weights)[-1]
    assert x[last] + 0.01 * weights[last] / (weights[last - 1] - weights[last]) == pytest.approx(1.361, abs=1e-3)


def test_ordinary_levels_of_the_shape_toy():
    signal, background = Shape("gaussian", mean=50, sigma=15, events=20), Shape(lambda x: 1 - 0.005 * x, events=100)
    s, b = rates(Model([Channel("toy", signal=signal, background=background, edges=np.arange(101))]))
    w = s / (s + 2 * b)
    x = tails.quantiles(Distribution(w, b), 0.993).x[0]
    levels = cls(Model([Channel("toy", signal=s, background=b, data=b * x / (w @ b))]), R="half")
    assert (levels.clb, levels.clsb) == pytest.approx((0.993, 0.453), abs=5e-4)


def smeared(n, rate, sigma):
    """P(N + sigma t <= n) for a Poisson N."""
    k = np.arange(600)
    return stats.poisson.pmf(k, rate) @ stats.norm.cdf((n - k) / sigma)


def test_printed_chi_sys_is_too_small(counts):
    def printed(rate):
        t = np.linspace(-6, 6, 241)
        chi = np.sqrt(np.average((np.sqrt(rate + 10 * t) - math.sqrt(rate)) ** 2, weights=stats.norm.pdf(t)))
        return smeared(100, rate, chi * math.sqrt(rate))

    assert solved(lambda r: printed(100 + r) / printed(100)) == pytest.approx(23.43, abs=0.02)
    model = counts([1], [100], [100], relative=0.1)
    limits = [upper_limit(model, systematics=name).observed for name in ("shift", "marginal")]
    assert limits == pytest.approx([29.39, 28.97], abs=0.01)


def test_smearing_halves_the_observed_atom(counts):
    model = counts([1], [2], [2], relative=0.2)
    results = [upper_limit(model, systematics=name) for name in ("shift", "none", "marginal")]
    assert [result.observed for result in results] == pytest.approx([4.523, 4.824, 4.881], abs=1e-3)
    assert "shift-on-atoms" in [notice.code for notice in results[0].warnings]


def test_term_without_signal_events_is_clb(counts):
    def printed(rate):
        return stats.poisson.cdf(3, rate + 3) + math.exp(-rate) * (math.exp(-3) - stats.poisson.cdf(3, 3))

    assert solved(lambda rate: printed(rate) / stats.poisson.cdf(3, 3)) == pytest.approx(5.262, abs=1e-3)
    assert upper_limit(counts([1], [3], [3])).observed == pytest.approx(5.395, abs=1e-3)


def test_variance_of_the_mean_level(peak):
    s, b = rates(peak(100, events=20))
    w = s / (s + 2 * b)
    printed, mended = (stats.norm.cdf(-(w @ s) / math.sqrt(w**2 @ (s + b) + k * w**2 @ b)) for k in (2, 1))
    assert (printed, mended) == pytest.approx((0.1722, 0.1264), abs=6e-5)
    for calculator, level in (("gaussian", 0.1264), ("fold", 0.1263)):
        criterion = tune(peak(100, events=20), calculator=calculator, sigmas=1).criteria["i"]
        assert criterion.best == pytest.approx(level, abs=6e-5)


def test_corrected_integral_adds_the_errors_in_quadrature():
    x, sigma, systematic = -3.0, 2.0, 1.5

    def corrected(reach, scale):
        return integrate.quad(lambda t: stats.norm.pdf(t) * scale * stats.norm.cdf((x + t * reach) / sigma), -9, 9)[0]

    assert corrected(systematic, 1) == pytest.approx(stats.norm.cdf(x / 2.5))
    assert corrected(systematic / sigma, sigma) > 1.3 * stats.norm.cdf(x / 2.5)


def test_asymptote_against_the_exact_limit(peak):
    exact = {x: upper_limit(peak(10, with_sum(x, PLACES["gaussian"][3])), R=0).observed for x in (12.7, 15, 25)}
    assert exact[15] == pytest.approx(16.25, abs=0.01)
    assert [Peak("gaussian").asymptotic_limit(x, beta=10) for x in exact] == pytest.approx([*exact.values()], rel=0.03)


@pytest.mark.parametrize("beta", [5, 100])
def test_beta_is_the_mean_and_not_the_median(peak, beta):
    s, b = rates(peak(beta))
    w = s / b / (s / b).max()
    assert w @ b == pytest.approx(beta, rel=1e-4)
    assert tails.quantiles(Distribution(w, b), 0.5).x[0] == pytest.approx(beta - 0.136, abs=4e-3 + 1e-4 * beta)


def test_likelihood_ratio_weights_order_as_the_likelihood_ratio(counts):
    s, b, n = np.array([2.3, 1.1]), np.array([0.4, 3.0]), np.array([1, 4])
    grid = np.stack(np.meshgrid(range(30), range(30)), axis=-1).reshape(-1, 2)

    def log_likelihood(data, rate):
        return stats.poisson.logpmf(data, rate).sum(axis=-1)

    lower = (
        log_likelihood(grid, s + b) - log_likelihood(grid, b) <= log_likelihood(n, s + b) - log_likelihood(n, b) + 1e-9
    )
    levels = cls(counts(s, b, n), weights="likelihood-ratio")
    assert (levels.clsb, levels.clb) == pytest.approx(
        [np.exp(log_likelihood(grid, r)) @ lower for r in (s + b, b)], rel=1e-3
    )


def test_likelihood_ratio_and_half_weights_part_at_third_order(counts):
    ratio = np.array([1e-4, 0.03])
    model = counts(1e4 * ratio, [1e4, 1e4])
    logarithm = run(model, weights="likelihood-ratio", calculator="gaussian").statistic
    half = run(model, R=logarithm.mu * 1e4 * ratio.sum() / 2, calculator="gaussian").statistic.weights
    x = logarithm.mu * ratio[1]
    assert logarithm.weights[1] - half[1] * logarithm.weights[0] / half[0] == pytest.approx(x**3 / 12, rel=0.05)


def test_gaussian_calculator_has_the_stated_moments(peak):
    mean_s, variance_s, mean_b, variance_b = Peak("gaussian").moments(rate=30, beta=200)
    model = peak(200, with_sum(210, lambda w: 0.0), events=30)
    levels = cls(model, R=0, calculator="gaussian")
    z = (210 - mean_b) / math.sqrt(variance_b), (210 - mean_b - mean_s) / math.sqrt(variance_b + variance_s)
    assert (levels.clb, levels.clsb) == pytest.approx(stats.norm.cdf(z), rel=1e-3)
    assert levels.warnings == ()
    assert "gaussian-is-poor" in [notice.code for notice in cls(peak(2), calculator="gaussian").warnings]


@pytest.mark.parametrize("b", [0.5, 3])
def test_mean_expected_limit_of_a_count(counts, b):
    n = np.arange(30)
    limits = [solved(lambda r, k=k: stats.poisson.cdf(k, r + b) / stats.poisson.cdf(k, b)) for k in n]
    assert upper_limit(counts([1], [b]), mean=True).expected_mean == pytest.approx(
        stats.poisson.pmf(n, b) @ limits, rel=2e-3
    )


@pytest.mark.parametrize(
    ("weights", "words"), [([1, -1], "weights cannot be"), ([1], "2 weights"), ([0, 0], "above 0")]
)
def test_given_weights_are_checked(counts, weights, words):
    with pytest.raises(InputError, match=words):
        limit_with_weights(counts([1, 2], [3, 4]), weights)
