"""The calculators that fit, against exact sums, closed forms, toys and pyhf."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import on_off
import pyhf
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from odd_models import MODELS
from peer_models import random_workspace
from scipy.special import ndtr, ndtri
from scipy.stats import poisson

import fraccount
from fraccount import Channel, Model, Shape, Systematic
from fraccount.calculators.calculator import BAND
from fraccount.calculators.choice import calculator_for
from fraccount.inference.prepare import prepare


def codes(result):
    return {warning.code for warning in result.warnings}


def assert_as_toys(model, mu, toys=20_000, **options):
    """The observed CLs lies within three errors of that of plain toys."""
    ours, plain = (
        calculator_for(prepare(model, {**options, **given}, "cls")).levels(mu, [None])
        for given in ({}, {"calculator": "toys", "toys": toys})
    )
    assert ours.log_level("cls") == pytest.approx(plain.log_level("cls"), abs=3 * math.hypot(*ours.error, *plain.error))
    assert ours.error[0] < 0.1


def counting(n, b=3.0, signal=1.0, **error):
    channel = Channel("sr", signal={"s": [signal]}, background={"b": [b]}, data=[n])
    return Model([channel], [Systematic("error", samples=["b"], **error)] if error else [])


def curved(scale=1.0):
    """Few events under one-sided errors, so that the contour of q is far from its tangent plane."""
    b = np.array([9.0, 4.0, 2.0])
    channel = Channel("sr", signal={"s": scale * np.array([0.2, 0.5, 1.0])}, background={"b": b}, data=[8, 5, 3])
    sources = [Systematic(f"s{k}", samples=["s"], lognormal=[0.85, 0.95 + 0.05 * k]) for k in range(4)]
    sources.append(Systematic("tilt", samples=["b"], up=b * [0.9, 1.1, 1.5], down=b * [1.1, 1.0, 0.8]))
    return Model([channel], [*sources, Systematic("rate", samples=["b"], lognormal=1.3)])


@pytest.mark.parametrize("counts", [(0, 10, 10), (2, 10, 5), (8, 4, 1), (3, 0, 2), (0, 0, 1), (30, 1500, 50)])
def test_on_off_limits_are_those_of_all_toys(counts):
    result = fraccount.upper_limit(on_off.model(*counts))
    assert result.observed == pytest.approx(on_off.limit(*counts), rel=0.01)
    for place in (0, 2, 4):
        exact = on_off.expected_limit(*counts, BAND[place])
        assert result.expected[place] == pytest.approx(exact, rel=0.015 if place else 0.05)


@pytest.mark.parametrize("counts", [(8, 4, 1), (12, 5, 5), (140, 100, 1)])
def test_on_off_significances_are_those_of_all_toys(counts):
    assert fraccount.significance(on_off.model(*counts)).z == pytest.approx(-ndtri(on_off.p_value(*counts)), abs=0.03)


@pytest.mark.parametrize("error", [{}, {"lognormal": 2.0}, {"relative": 0.3}, {"free": True}])
def test_nothing_seen_excludes_three_events_whatever_the_background(error):
    limit = fraccount.upper_limit(counting(0, **error), systematics="profile")
    assert limit.observed == pytest.approx(math.log(20), rel=1e-3)


def test_without_parameters_one_bin_is_a_poisson_count():
    result = fraccount.cls(counting(2), mu=4.0, systematics="profile")
    assert (result.clsb, result.clb) == pytest.approx((poisson.cdf(2, 7), poisson.cdf(2, 3)), rel=1e-6)
    assert fraccount.significance(counting(30), systematics="profile").p_value == pytest.approx(
        poisson.sf(29, 3), rel=1e-3
    )


@pytest.mark.parametrize("calculator", ["fold", "asymptotic", "toys"])
def test_an_event_without_background_is_a_discovery(calculator):
    assert fraccount.significance(counting(1, b=0.0), systematics="profile", calculator=calculator).p_value == 0


def test_a_curved_model_follows_toys():
    model = curved()
    limit = fraccount.upper_limit(model, systematics="profile", accuracy=0.002)
    mu = limit.observed
    toys = {"systematics": "profile", "calculator": "toys", "toys": 4000}
    assert fraccount.cls(model, mu=mu / 1.06, **toys).cls > 0.05 > fraccount.cls(model, mu=mu * 1.06, **toys).cls
    assert fraccount.cls(model, mu=mu, systematics="profile", accuracy=0.002).cls == pytest.approx(
        0.05, abs=3 * 0.05 * math.hypot(0.008, 4 * limit.observed_error / mu)
    )


def test_band_and_expected_significance_follow_toys():
    model, options = curved(4.0), {"systematics": "profile", "blind": True}
    toys = {**options, "calculator": "toys", "toys": 4000}
    # At +2 sigma the best fit lies above mu, where toys jump to 1.
    bands = [fraccount.cls(model, **given).expected[:4] for given in (options, toys)]
    assert bands[0] == pytest.approx(bands[1], rel=0.2)
    folded, sampled = (fraccount.significance(model, **given).expected_z for given in (options, toys))
    assert folded == pytest.approx(sampled, abs=0.05)


@pytest.mark.parametrize("calculator", ["fold", "asymptotic"])
@settings(max_examples=2)
@given(st.floats(-12, 12))
def test_limits_scale_with_the_signal(calculator, exponent):
    plain, scaled = (
        fraccount.upper_limit(curved(factor), systematics="profile", calculator=calculator)
        for factor in (1.0, 10**exponent)
    )
    assert (scaled.observed_events, *scaled.expected_events) == pytest.approx(
        (plain.observed_events, *plain.expected_events), rel=1e-6
    )


def test_the_order_of_parameters_does_not_matter():
    model = curved()
    both = [
        fraccount.upper_limit(one, systematics="profile")
        for one in (model, model.replace(parameters=model.parameters[::-1]))
    ]
    assert both[0].observed == pytest.approx(both[1].observed, rel=1e-6)


def test_cls_falls_steadily_across_the_best_fit():
    levels = [fraccount.cls(counting(9, lognormal=1.3), mu=mu, systematics="profile").cls for mu in np.arange(0, 14.0)]
    assert levels[0] == pytest.approx(1)
    assert np.all(np.diff(levels) < 0)
    assert np.abs(np.diff(levels)).max() < 0.15


@pytest.mark.parametrize("calculator", ["fold", "gaussian", "asymptotic"])
def test_many_events_give_the_gaussian_limit(calculator):
    result = fraccount.upper_limit(counting(1e10, b=1e10, relative=1e-5), systematics="profile", calculator=calculator)
    band = [math.sqrt(2e10) * (ndtri(q) - ndtri(0.05 * q)) for q in BAND]
    assert (result.observed, *result.expected) == pytest.approx([band[2], *band], rel=2e-3)
    assert not result.warnings


@pytest.mark.parametrize("seed", [1, 2, 4])
def test_asymptotics_are_pyhfs(tmp_path, seed):
    """Seed 3 has two maxima, of which pyhf finds the lower."""
    spec = random_workspace(seed)
    (tmp_path / "w.json").write_text(json.dumps(spec))
    model, workspace = fraccount.load(tmp_path / "w.json"), pyhf.Workspace(spec)
    pdf = workspace.model()
    observed, band = pyhf.infer.hypotest(2.0, workspace.data(pdf), pdf, return_expected_set=True)
    result = fraccount.cls(model, mu=2.0, calculator="asymptotic")
    assert (result.cls, *result.expected) == pytest.approx([float(one) for one in (observed, *band)], rel=5e-3)


def test_asymptotic_discovery_and_its_warning():
    result = fraccount.significance(on_off.model(8, 4, 2), calculator="asymptotic")
    assert result.z == pytest.approx(math.sqrt(on_off.q_zero(8, 4, 2)), rel=1e-6)
    b = on_off.background(8, 4, 2, 1.0)
    assert result.expected_z == pytest.approx(math.sqrt(on_off.q_zero(1 + b, 2 * b, 2)), rel=1e-5)
    assert result.p_value == pytest.approx(ndtr(-result.z))
    assert "low-counts" in codes(result)


def test_several_maxima_are_found_and_named():
    b = np.array([150.0, 220.0, 105.0, 100.0])
    channel = Channel("sr", signal=[30.0, 35.0, 0, 0], background={"b": b}, data=[170, 220, 110, 105])
    model = Model([channel], [Systematic("t", samples=["b"], up=[165, 165, 110, 115], down=[135, 135, 95, 90])])
    assert fraccount.fit(model).mu == pytest.approx(0.42707, rel=1e-4)
    assert "several-maxima" in codes(fraccount.cls(model, calculator="asymptotic"))
    assert_as_toys(model, 1.0, systematics="profile")


def test_toys_are_seeded_and_lie_within_their_error():
    def run(seed):
        return fraccount.cls(on_off.model(8, 4, 1), mu=10.0, calculator="toys", toys=4000, seed=seed)

    first, second = run(1), run(2)
    assert first.cls == run(1).cls != second.cls
    assert first.cls == pytest.approx(on_off.cls(8, 4, 1, 10.0), rel=0.12)
    assert 0.01 < first.numerical_error < 0.3


def test_toys_reach_a_tail_far_below_one_in_their_number():
    result = fraccount.significance(on_off.model(25, 5, 5), calculator="toys", toys=4000)
    assert result.p_value == pytest.approx(on_off.p_value(25, 5, 5), rel=0.25)
    assert result.p_value < 1e-12


def test_prefit_ignores_the_data_and_postfit_uses_the_open_bins():
    def model(hidden, off):
        channels = on_off.model(hidden, off, 5).channels
        return on_off.model(hidden, off, 5).replace(channels=[channels[0].blinded(), channels[1]])

    blind = fraccount.upper_limit(model(3, 20))
    assert blind.observed is None
    assert blind.expected == fraccount.upper_limit(model(9, 20)).expected
    assert blind.expected == pytest.approx(fraccount.upper_limit(on_off.model(4, 20, 5)).expected, rel=1e-3)
    prefit = fraccount.upper_limit(on_off.model(9, 20, 5), expected="prefit")
    assert prefit.expected == pytest.approx(fraccount.upper_limit(on_off.model(1, 5, 5)).expected, rel=1e-3)


def test_bin_errors_are_a_control_region():
    channel = counting(6).channels[0]
    samples = [one if one.signal else replace(one, variances=np.array([1.5])) for one in channel.samples]
    model = Model([channel.replace(samples=samples)], mc_statistics=True)
    assert fraccount.upper_limit(model, systematics="profile").observed == pytest.approx(
        on_off.limit(6, 6, 2), rel=0.01
    )


def test_templates_with_hardly_any_simulated_events_follow_toys():
    """Most pseudo-experiments have bins with neither events nor simulated ones, whose fitted rate is 0."""
    bins = np.arange(10)
    templates = {"signal": {"s": np.exp(-((bins - 6) ** 2) / 9)}, "background": {"b": 1.4 * 0.73**bins}}
    channel = Channel("sr", **templates, data=[0, 3, 2, 0, 0, 0, 2, 0, 0, 0])
    samples = [one if one.signal else replace(one, variances=one.nominal / 2) for one in channel.samples]
    model = Model([channel.replace(samples=samples)], mc_statistics=True)
    limit = fraccount.upper_limit(model, systematics="profile")
    assert_as_toys(model, limit.observed, systematics="profile")
    assert "accuracy-missed" not in codes(limit)


def test_an_empty_control_region_beside_an_excess_follows_toys():
    """Toys give CLb = 0.95 for this ABCD model, and the plane at the data 0.6."""
    regions = {"A": (2.0, 5), "B": (0.1, 2), "C": (0.1, 0), "D": (0.0, 8)}
    channels = [Channel(name, signal=[s], background={"q": [1.0]}, data=[n]) for name, (s, n) in regions.items()]
    factors = [Systematic(names, samples="q", channels=list(names), free=True) for names in ("ABCD", "AB", "AC")]
    assert_as_toys(Model(channels, factors), 6.0)
    assert not fraccount.cls(on_off.model(8, 4, 2), mu=10.0).warnings


def test_a_small_p_value_gets_the_toys_that_it_needs():
    """1,500 toys of each hypothesis give z = 5.54 +- 0.03."""
    path = Path(__file__).parents[3] / "example_data/dimuon/analysis.toml"
    result = fraccount.significance(fraccount.load(path, unblind=True))
    assert result.z == pytest.approx(5.54, abs=0.05)
    assert not result.warnings


def test_the_error_of_toys_is_their_scatter_in_a_far_tail():
    model = on_off.model(600, 3000, 10)
    results = [fraccount.cls(model, mu=340.0, calculator="toys", toys=500, seed=seed) for seed in range(6)]
    scatter = np.log([one.expected for one in results]).std(axis=0, ddof=1).max()
    assert scatter / 4 < np.median([one.numerical_error for one in results]) < 4 * scatter


def test_an_unbinned_channel_is_the_limit_of_fine_bins():
    templates = {
        "signal": Shape("gaussian", mean=5, sigma=0.5, events=1),
        "background": {"b": Shape("flat", events=12)},
    }
    data = fraccount.Candidates(np.array([0.305, 1.205, 2.705, 4.605, 5.105, 6.505, 7.705, 8.105, 9.405]))
    unbinned, binned = (
        fraccount.upper_limit(
            Model([Channel("sr", data=data, **templates, **bins)], [Systematic("b", samples=["b"], free=True)]),
            calculator="asymptotic",
        )
        for bins in ({"range": (0, 10)}, {"edges": np.linspace(0, 10, 1001)})
    )
    assert (unbinned.observed, *unbinned.expected) == pytest.approx((binned.observed, *binned.expected), rel=0.01)


def test_negative_bins_do_not_pin_the_fit():
    channel = Channel("sr", signal=[1.0, -0.01, 0.0], background={"b": [3.0, 0.0, -0.2]}, data=[2, 0, 0])
    result = fraccount.upper_limit(
        Model([channel], [Systematic("error", samples=["b"], lognormal=1.3)]), systematics="profile"
    )
    plain = fraccount.upper_limit(counting(2, lognormal=1.3), systematics="profile")
    assert result.observed == pytest.approx(plain.observed, rel=0.01)
    assert {"negative-bins", "negative-signal-dropped"} <= codes(result)


def test_a_signal_that_a_free_factor_can_replace_has_no_limit():
    model = Model(counting(5).channels, [Systematic("efficiency", samples=["s"], free=True)])
    result = fraccount.upper_limit(model)
    assert result.observed == float("inf")
    assert "no-limit" in [notice.code for notice in result.warnings]


@pytest.mark.parametrize("name", ["errors", "no-data", "no-background", "blind", "billion", "unbinned-blind", "free"])
def test_every_kind_of_model_runs(name):
    result = fraccount.run(MODELS[name](), systematics="profile")
    assert 0 < result.limit.expected[0] <= result.limit.expected[4] < math.inf
    assert result.statistic.background.sum() == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("patch", "toys"),
    [
        ("A/patch.sbottom_1400_950_60", 0.8653),
        ("A/patch.sbottom_1300_205_60", 2.3626),
        ("C/patch.sbottom_1600_850_60", 6.718),
    ],
)
def test_sbottom_limits_are_those_of_toys(real, patch, toys):
    path = real / f"atlas-sbottom/Region{patch}.json"
    assert fraccount.upper_limit(fraccount.load(path.with_name("BkgOnly.json"), patch=path)).observed == pytest.approx(
        toys, rel=0.04
    )
