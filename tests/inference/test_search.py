"""Limits, levels and significances without systematic errors, against Poisson sums and enumeration."""

import json
import pickle

import enumeration
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import fraccount
from fraccount import Channel, FraccountWarning, InputError, Model, Systematic, cls, upper_limit

BAND = stats.norm.cdf(range(-2, 3))
S, B, N = np.array([0.7, 2.3, 1.1]), np.array([5.2, 1.4, 0.35]), np.array([7.0, 2.0, 0.0])


def model(s=S, b=B, n=N, systematics=()):
    return Model([Channel("sr", signal=np.atleast_1d(s), background=np.atleast_1d(b), data=n)], systematics)


def poisson_limit(b, n, alpha=0.05, rule="cls"):
    scale = stats.poisson.logcdf(n, b) if rule == "cls" else 0
    return optimize.brentq(lambda s: stats.poisson.logcdf(n, b + s) - scale - np.log(alpha), 0, 20 + 9 * np.sqrt(b) + n)


def enumerated_cls(weights, mu, x, s=S, b=B):
    return np.divide(*(enumeration.below(enumeration.atoms(weights, rates), x) for rates in (mu * s + b, b)))


def codes(result):
    return [notice.code for notice in result.warnings]


@pytest.mark.parametrize(("b", "n"), [(0, 0), (0, 3), (0.01, 1), (3, 3), (40, 12), (700, 760), (1e7, 1e7 - 4e3)])
def test_one_bin_is_the_poisson_limit(b, n):
    result = upper_limit(model(0.5, b, [n]))
    assert result.observed_events == pytest.approx(poisson_limit(b, n), rel=5e-5)
    band = [poisson_limit(b, stats.poisson.ppf(q, b) if b else 0) for q in BAND]
    assert result.expected == pytest.approx(2 * np.array(band), rel=5e-5)
    assert abs(result.observed_events / poisson_limit(b, n) - 1) <= result.numerical_error + 1e-7 < 1e-3


def test_a_deficit_whose_levels_underflow():
    assert upper_limit(model(1, 3000, [0])).observed == pytest.approx(-np.log(0.05), rel=1e-4)


@pytest.mark.parametrize(
    ("options", "weights"),
    [
        ({"R": 0}, S / B),
        ({"R": 4, "weights": "statistical"}, S / (4 * S / S.sum() + B)),
        ({"R": "half"}, S / (0.6 * S + B)),
        ({"R": "rate"}, S / (1.2 * S + B)),
        ({"weights": "likelihood-ratio"}, np.log1p(1.2 * S / B)),
        ({"weights": "signal"}, S),
        ({"weights": "counting"}, np.ones(3)),
    ],
)
def test_levels_equal_enumeration(options, weights):
    result, background = cls(model(), mu=1.2, **options), enumeration.atoms(weights, B)
    assert result.cls == pytest.approx(enumerated_cls(weights, 1.2, weights @ N), rel=1e-3)
    assert result.clb == pytest.approx(enumeration.below(background, weights @ N), rel=1e-3)
    band = [enumerated_cls(weights, 1.2, enumeration.quantile(background, q)) for q in BAND]
    assert result.expected == pytest.approx(band, rel=1e-3)


def test_significance_counts_the_observed_outcome():
    weights, n = S / B, np.array([8.0, 5.0, 3.0])
    result, background = fraccount.significance(model(n=n), R=0), enumeration.atoms(weights, B)
    assert result.p_value == pytest.approx(enumeration.above(background, weights @ n), rel=1e-3)
    assert result.z == pytest.approx(stats.norm.isf(result.p_value))
    median = enumeration.quantile(enumeration.atoms(weights, S + B), 0.5)
    assert result.expected_p_value == pytest.approx(enumeration.above(background, median), rel=1e-3)


@pytest.mark.parametrize("scale", [0.1, 1, 10, 1000])
def test_auto_is_half_the_median_limit_whatever_the_data(scale):
    result = upper_limit(model(b=scale * B, n=np.round(scale * N)))
    assert result.method["R"] == pytest.approx(result.expected_events[2] / 2, rel=0.06)
    assert upper_limit(model(b=scale * B, n=None)).expected == result.expected
    assert cls(model(b=scale * B, n=np.round(scale * N)), mu=result.observed).cls == pytest.approx(0.05, rel=2e-3)


@settings(max_examples=15)
@given(st.floats(1e-9, 1e9), st.permutations(range(3)))
def test_a_limit_scales_with_the_signal_in_any_order_of_bins(factor, order):
    scaled = upper_limit(model(factor * S[order], B[order], N[order]))
    assert factor * scaled.observed == pytest.approx(upper_limit(model()).observed, rel=1e-6)


@pytest.mark.parametrize("options", [{"R": 0}, {"weights": "likelihood-ratio"}])
@pytest.mark.parametrize("clean", [0, 1])
def test_signal_over_no_background_is_the_limiting_case(options, clean):
    s, b = np.array([3.0, 1.0]), np.array([5.0, 0.0])
    result = cls(model(s, b, [4, clean]), **options)
    assert result.cls == pytest.approx(enumerated_cls([1, 1000], 1, 4 + 1000 * clean, s, b), rel=1e-3)
    assert (result.warnings[0].code, result.warnings[0].bins) == ("signal-without-background", (1,))


def test_the_rule_clsb_can_exclude_everything():
    result = upper_limit(model(1, 8, [9]), rule="clsb", cl=0.9)
    assert result.observed == pytest.approx(poisson_limit(8, 9, 0.1, "clsb"), rel=1e-4)
    assert result.expected[0] == 0
    assert codes(result) == ["all-excluded"]


@pytest.mark.parametrize("b", [0.4, 6.0, 900.0])
def test_the_mean_limit_sums_over_the_counts(b):
    counts = np.arange(stats.poisson.ppf(1e-7, b), stats.poisson.isf(1e-7, b))
    mean = stats.poisson.pmf(counts, b) @ [poisson_limit(b, n) for n in counts]
    result = upper_limit(model(1, b, None), mean=True)
    assert abs(result.expected_mean / mean - 1) < min(1e-3, result.numerical_error + 2e-5)


def test_without_subtraction_the_band_still_follows_the_background():
    result = upper_limit(model(1, 2.0, [3]), no_background=True)
    assert (result.observed, result.expected[2]) == pytest.approx((poisson_limit(0, 3), poisson_limit(0, 2)), rel=1e-4)


def test_the_gaussian_calculator_and_its_warning():
    result = cls(model(50, 400, [410]), calculator="gaussian")
    assert (result.clsb, result.clb) == pytest.approx((stats.norm.cdf(410, 450, 450**0.5), stats.norm.cdf(0.5)))
    assert not result.warnings
    assert codes(cls(model(10, 50, [50]), calculator="gaussian")) == ["gaussian-is-poor"]


def test_toys_agree_within_their_error_and_repeat():
    exact, toys = upper_limit(model()), upper_limit(model(), calculator="toys", toys=40_000, seed=3)
    assert 1e-3 < toys.numerical_error < 0.05
    assert toys.observed == pytest.approx(exact.observed, rel=3 * toys.numerical_error)
    assert upper_limit(model(), calculator="toys", toys=40_000, rng=3).observed == toys.observed
    assert "too-few-toys" in codes(fraccount.significance(model(n=[20, 20, 20]), calculator="toys"))


def test_blind_and_injected_data():
    blind = upper_limit(model(), blind=True)
    assert blind.observed is None
    assert blind.expected == upper_limit(model()).expected
    assert cls(model(), inject=2).cls == cls(model(n=2 * S + B)).cls


def test_run_repeats_the_three_results_and_pickles():
    uncertain = model(systematics=[Systematic("a", lognormal=1.2), Systematic("b", relative=0.1, samples="signal")])
    result = pickle.loads(pickle.dumps(fraccount.run(uncertain)))
    for name, function in (("limit", upper_limit), ("cls", cls), ("significance", fraccount.significance)):
        alone, part = function(uncertain).to_dict(), getattr(result, name).to_dict()
        assert json.dumps({**part, "method": 0}, allow_nan=False) == json.dumps({**alone, "method": 0})
    assert np.interp(result.limit.observed, result.curve.mu, result.curve.observed) == pytest.approx(0.05, rel=0.01)
    assert result.statistic.background.sum() == pytest.approx(1, abs=0.01)
    assert result.yields[0].background_error == pytest.approx(np.log(1.2) * B)


def test_a_negative_bin_counts_as_empty():
    with pytest.warns(FraccountWarning):
        result = upper_limit(model(b=[5.2, -1.4, 0.35]))
    assert result.observed == upper_limit(model(b=[5.2, 0, 0.35])).observed
    assert (result.warnings[0].code, result.warnings[0].channel, result.warnings[0].bins) == (
        "negative-bins",
        "sr",
        (1,),
    )


def test_data_where_nothing_is_expected():
    assert codes(upper_limit(model([1, 0], [1, 0], [1, 2]))) == ["unexpected-data"]


def test_a_signal_that_may_vanish_has_no_limit():
    result = upper_limit(model(1, 3, [3], [Systematic("huge", relative=2.0, samples="signal")]), mean=True)
    assert result.observed == result.expected[2] == result.expected_mean == np.inf
    assert result.to_dict()["observed"] is None
    assert "no-limit" in codes(result)


@pytest.mark.parametrize(
    ("function", "options", "words"),
    [
        (upper_limit, {"weights": "signal", "R": 2}, "`R` has no meaning for signal weights"),
        (upper_limit, {"systematics": "profile", "weights": "signal"}, "`weights` has no meaning where parameters"),
        (upper_limit, {"expected": "prefit"}, "`expected` has no meaning unless"),
        (upper_limit, {"toys": 100}, 'add calculator="toys"'),
        (upper_limit, {"calculator": "asymptotic", "systematics": "marginal"}, 'use systematics="profile"'),
        (upper_limit, {"wieghts": "signal"}, "did you mean 'weights'"),
        (upper_limit, {"cl": 95}, "such as 0.95"),
        (upper_limit, {"fix": {"lumi": 0}}, "'lumi' matches nothing"),
        (fraccount.significance, {"no_background": True}, "no meaning for significance"),
    ],
)
def test_options_without_meaning_are_refused(function, options, words):
    with pytest.raises(InputError, match=words):
        function(model(), **options)


def test_the_call_wins_over_the_inputs_options():
    stored = model().replace(options={"R": 0, "cl": 0.9})
    assert upper_limit(stored).observed == upper_limit(model(), R=0, cl=0.9).observed
    assert upper_limit(stored, weights="signal", cl=0.95).observed == upper_limit(model(), weights="signal").observed


def test_no_signal_is_refused():
    with pytest.raises(InputError, match="no bin has any signal"):
        upper_limit(model(s=0 * S))


@pytest.mark.parametrize("background", [0, 1e7])
def test_very_many_events_of_a_negligible_weight_add_nothing(background):
    result = upper_limit(model([1, 1e-20], [0, background], [0, 1e7]), no_background=True)
    assert result.observed == pytest.approx(-np.log(0.05), rel=1e-4)


@pytest.mark.parametrize("n", [1e4, 1e6])
def test_a_limit_that_is_many_sigmas_from_zero(n):
    result = upper_limit(model(1, n, [n]), no_background=True)
    assert stats.poisson.cdf(n, result.observed) == pytest.approx(0.05, rel=2e-3)


def test_a_strength_past_the_limit_of_events_is_refused():
    with pytest.raises(InputError, match="more than 1e\\+15 events"):
        cls(model(), mu=1e30)
