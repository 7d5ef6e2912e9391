"""Systematic errors with fixed weights, against direct integration and toys."""

import hist
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import fraccount
from fraccount import Channel, InputError, Model, Systematic, cls, upper_limit

T = np.linspace(-10, 10, 40_001)
SHARES = stats.norm.pdf(T) / stats.norm.pdf(T).sum()
S, B, N = np.array([0.7, 2.3, 1.1]), np.array([5.2, 1.4, 0.35]), np.array([7.0, 2.0, 0.0])


def model(s, b, n, *systematics, **settings):
    return Model([Channel("sr", signal={"s": s}, background={"b": b}, data=n)], systematics, **settings)


def with_errors(values, errors):
    template = hist.Hist.new.Reg(len(values), 0, 1).Weight()
    template.view().value, template.view().variance = values, np.square(errors)
    return template


def integrated_limit(n, signal, background, shares=SHARES):
    def excess(mu):
        return shares @ special.pdtr(n, mu * signal + background) - 0.05 * (shares @ special.pdtr(n, background))

    return optimize.brentq(excess, 0, 50 + 9 * n, rtol=1e-7)


def assert_covered(found, truth, result, accuracy):
    assert abs(found / truth - 1) <= result.numerical_error + 1e-6 <= accuracy


def codes(result):
    return [notice.code for notice in result.warnings]


@pytest.mark.parametrize(
    ("b", "n", "size"), [(2, 2, 0.2), (100, 100, 0.1), (10, 14, 0.8), (3e4, 2.6e4, 0.07), (1e8, 1e8, 0.02)]
)
def test_one_linear_source(b, n, size):
    result = upper_limit(model([1], [b], [n], Systematic("norm", relative=size, samples="b")))
    assert_covered(result.observed, integrated_limit(n, 1, np.maximum(b * (1 + size * T), 0)), result, 3e-3)
    assert ("clipping-matters" in codes(result)) == (size > 0.5)


def test_one_source_moves_signal_and_background_together():
    result = upper_limit(model([1], [30], [25], Systematic("lumi", lognormal=1.3)))
    assert_covered(result.observed, integrated_limit(25, 1.3**T, 30 * 1.3**T), result, 3e-3)


def test_a_far_tail_of_a_discovery():
    result = fraccount.significance(model([30], [20], [110], Systematic("norm", lognormal=1.2, samples="b")))
    assert_covered(result.p_value, SHARES @ special.pdtrc(109, 20 * 1.2**T), result, 3e-3)


@pytest.mark.parametrize(
    ("b", "n", "count"), [(4, 2, 2), (60, 70, 6), (5e3, 4.4e3, 12), (1e6, 1.1e6, 4), (20, 20, 200)]
)
def test_many_lognormal_sources_are_one_on_the_signal_and_one_on_the_background(b, n, count):
    sources = [
        Systematic(f"{sample}{k}", lognormal=size ** (1 / np.sqrt(count / 2)), samples=sample)
        for sample, size in (("s", 1.2), ("b", 1.12))
        for k in range(count // 2)
    ]
    u, across = special.roots_hermitenorm(16)
    shares = np.outer(across / across.sum(), SHARES[::10] * 10).ravel()
    truth = integrated_limit(n, np.repeat(1.2**u, len(T[::10])), np.tile(b * 1.12 ** T[::10], 16), shares)
    result = upper_limit(model([1], [b], [n], *sources))
    assert_covered(result.observed, truth, result, 1e-2)


def test_many_bins_and_sources_against_toys():
    rng = np.random.default_rng(5)
    s, b = np.linspace(0.2, 2, 12), np.linspace(9, 1, 12)
    slopes, n = 0.06 * b * rng.normal(size=(15, 12)), rng.poisson(b)
    sources = [Systematic(f"shape{k}", absolute=row, samples="b") for k, row in enumerate(slopes)]
    result = cls(model(s, b, n, *sources, Systematic("lumi", lognormal=1.1)), weights="signal")
    t, lumi = rng.normal(size=(400_000, 15)), 1.1 ** rng.normal(size=(400_000, 1))
    background = np.maximum(b + t @ slopes, 0)
    for level, mu in ((result.clb, 0), (result.clsb, 1)):
        toys = np.mean(rng.poisson((mu * s + background) * lumi) @ s <= n @ s + 1e-9)
        assert level == pytest.approx(toys, abs=3 * np.sqrt(toys * (1 - toys) / 400_000))


def test_monte_carlo_statistics_give_a_negative_binomial():
    result = cls(model([3.0], with_errors([6.0], [3.0]), [4], mc_statistics=True))
    assert result.clb == pytest.approx(stats.nbinom.cdf(4, 4, 0.4), rel=1e-6)
    assert result.clsb == pytest.approx(stats.poisson.pmf(range(5), 3) @ stats.nbinom.cdf(4 - np.arange(5), 4, 0.4))


def test_ignored_monte_carlo_statistics_are_named_where_they_matter():
    assert codes(upper_limit(model([3.0], with_errors([6.0], [3.0]), [4]))) == ["mc-statistics-ignored"]
    assert not upper_limit(model([3.0], with_errors([6.0], [0.3]), [4])).warnings


def test_the_shift_smears_the_poisson_law():
    result = cls(model([4], [2], [2], Systematic("norm", relative=0.2, samples="b")), systematics="shift")
    counts = np.arange(40)
    smeared = [stats.poisson.pmf(counts, rate) @ stats.norm.cdf(2, counts, 0.4) for rate in (6, 2)]
    assert [result.clsb, result.clb] == pytest.approx(smeared, rel=1e-3)
    assert codes(result) == ["shift-on-atoms"]


def test_nothing_seen_gives_three_events_under_any_background_error():
    sources = Systematic("a", lognormal=1.5, samples="b"), Systematic("b", relative=0.2, samples="b")
    assert upper_limit(model(S, B, 0 * N, *sources), R=1, weights="statistical").observed_events == pytest.approx(
        2.9957, 1e-4
    )


def test_vanishing_errors_and_none_give_the_plain_result():
    plain = upper_limit(model(S, B, N), R=2)
    tiny = upper_limit(model(S, B, N, Systematic("a", lognormal=1 + 1e-7), Systematic("b", relative=1e-7)), R=2)
    assert [tiny.observed, *tiny.expected] == pytest.approx([plain.observed, *plain.expected], rel=1e-3)
    assert upper_limit(model(S, B, N, Systematic("a", lognormal=2)), R=2, systematics="none").observed == plain.observed


def test_a_held_source_moves_the_nominal_rates():
    held = upper_limit(model(S, B, N, Systematic("norm_b", lognormal=1.5, samples="b")), fix={"norm*": 1}, R=2)
    assert held.observed == pytest.approx(upper_limit(model(S, 1.5 * B, N), R=2).observed)


@settings(max_examples=4)
@given(st.permutations(range(3)), st.permutations(range(3)), st.booleans())
def test_the_order_of_sources_channels_and_samples_changes_nothing(sources, channels, flipped):
    def limit(sources, channels, flipped):
        errors = [
            Systematic("a", lognormal=1.2),
            Systematic("b", relative=0.2, samples="x"),
            Systematic("c", lognormal=[0.8, 1.1], channels="c1"),
        ]
        parts = [[("x", 3 * B[[k]]), ("y", B[[2 - k]])][:: -1 if flipped else 1] for k in range(3)]
        built = [Channel(f"c{k}", signal=S[[k]], background=dict(parts[k]), data=3 * N[[k]]) for k in channels]
        return upper_limit(Model(built, [errors[k] for k in sources]))

    first, other = limit(range(3), range(3), False), limit(sources, channels, flipped)
    assert [other.observed, *other.expected] == pytest.approx(
        [first.observed, *first.expected], rel=first.numerical_error
    )


def test_optimal_weights_gain_and_sidebands_are_named():
    x = np.linspace(-5, 5, 21)
    peak = model(stats.norm.pdf(x), np.full(21, 500.0), None, Systematic("norm", relative=0.05, samples="b"))
    best, plain = upper_limit(peak), upper_limit(peak, weights="statistical")
    assert best.expected[2] < 0.9 * plain.expected[2]
    assert codes(best) == ["sidebands-would-help"]
    assert "--systematics profile" in best.warnings[0].message


def test_impacts_rank_the_sources_by_the_limit_without_each():
    large, small = Systematic("large", relative=0.2, samples="b"), Systematic("small", relative=0.05, samples="b")
    result = fraccount.impacts(model([5], [400], None, small, large))
    assert [source.name for source in result.sources] == ["large", "small"]
    without = upper_limit(model([5], [400], None, small)).expected[2]
    assert result.sources[0].without == pytest.approx(without, rel=1e-3)
    assert result.sources[0].impact == pytest.approx(1 - without / result.nominal, rel=1e-3)


def test_a_free_factor_has_no_prior_to_average_over():
    with pytest.raises(InputError, match=r"free 'norm'.*systematics=.profile"):
        upper_limit(model(S, B, N, Systematic("norm", free=True, samples="b")), systematics="marginal")


def test_impacts_hold_a_fitted_source_at_its_fitted_value():
    channels = [Channel("sr", signal=[10], background=[2e3], data=[3e3]), Channel("cr", background=[1e7], data=[1.5e7])]
    result = fraccount.impacts(Model(channels, [Systematic("norm", free=True, samples="background")]))
    assert result.sources[0].impact == pytest.approx(0, abs=0.01)


def test_holding_the_free_factor_keeps_the_fit():
    sources = Systematic("norm", free=True, samples="b"), Systematic("lumi", lognormal=1.1)
    uncertain = model(S, with_errors(B, B / 5), N, *sources, mc_statistics=True)
    result = cls(uncertain, fix={"norm": 1, "mc_statistics*": 1})
    assert (result.method["systematics"], result.method["fitted_parameters"]) == ("profile", 1)


@pytest.mark.parametrize(("b", "factor", "sample"), [(100, 5, "b"), (1e4, 2.5, "b"), (100, 10, "s")])
def test_a_skewed_prior_keeps_its_bulk(b, factor, sample):
    result = upper_limit(model([1], [b], [b], Systematic("norm", lognormal=factor, samples=sample)))
    signal, background = (factor**T, np.full(len(T), b)) if sample == "s" else (1, b * factor**T)
    assert_covered(result.observed, integrated_limit(b, signal, background), result, 3e-3)


@pytest.mark.parametrize("shape", [0.1, 1.0])
def test_very_few_simulated_events_give_a_heavy_tail(shape):
    lumi = Systematic("lumi", lognormal=1.05, samples="b")
    result = fraccount.significance(model([3.0], with_errors([2.0], [2 / shape**0.5]), [4], lumi, mc_statistics=True))
    assert_covered(result.p_value, SHARES @ stats.nbinom.sf(3, shape, shape / (shape + 2 * 1.05**T)), result, 3e-3)


def test_a_band_out_of_order_keeps_its_median():
    sources = Systematic("a", lognormal=1.215), Systematic("b", lognormal=[1 / 1.095, 1.19], samples="b")
    uncertain = model([0.063, 1, 2.2], [2.5, 0.011, 0.2], None, *sources)
    result = upper_limit(uncertain, weights="signal")
    assert result.expected[2] == pytest.approx(0.99995, rel=1e-3)  # by enumeration on a grid of the two sources
    assert result.expected[0] > result.expected[2]
    assert codes(result) == ["band-not-ascending"]


def test_a_far_tail_whose_prior_has_no_transform():
    result = fraccount.significance(model([3], [0.05], [14], Systematic("norm", lognormal=1.6, samples="b")))
    t = np.linspace(-5, 20, 5001)
    assert_covered(result.p_value, stats.norm.pdf(t) @ special.pdtrc(13, 0.05 * 1.6**t) * 0.005, result, 3e-3)


@pytest.mark.parametrize("big", [1e4, 1e6])
def test_a_large_uncertain_bin_only_orders_the_ties(big):
    result = upper_limit(model([10, 10], [10, big], [10, big], Systematic("a", absolute=[0, big / 5], samples="b")))
    other = big * (1 + T / 5).clip(0)

    def level(mu):
        return special.pdtr(9, 10 + 10 * mu) + stats.poisson.pmf(10, 10 + 10 * mu) * (
            SHARES @ special.pdtr(big, other + 10 * mu)
        )

    assert_covered(result.observed, optimize.brentq(lambda mu: level(mu) / level(0) - 0.05, 0, 2), result, 3e-3)
