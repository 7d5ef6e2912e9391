"""The converging estimate: its errors, its smoothness, and the models on which a tangent plane alone fails."""

import json
import math
from dataclasses import replace

import numpy as np
import on_off
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr, xlogy
from scipy.stats import poisson

import fraccount
from fraccount import Channel, Model, Shape, Systematic
from fraccount.calculators.calculator import BAND
from fraccount.calculators.choice import calculator_for
from fraccount.calculators.profile.sampling import ensemble, work
from fraccount.inference.prepare import prepare

PROFILE = {"systematics": "profile"}


def codes(result):
    return {warning.code for warning in result.warnings}


def gaussian_background(n, b, sigma):
    channel = Channel("sr", signal={"s": [1.0]}, background={"b": [b]}, data=[n])
    return Model([channel], [Systematic("error", samples=["b"], relative=sigma / b)])


def exact_limit(n, b, sigma):
    """One count over a background with a Gaussian measurement g: closed-form fits, summed over n and integrated in
    g."""

    def fit(n, g, mu):
        linear = g + mu - sigma**2
        mean = (linear + np.sqrt(linear**2 + 4 * n * sigma**2)) / 2
        return mean, mean - xlogy(n, mean) + (mean - mu - g) ** 2 / (2 * sigma**2)

    def q(n, g, mu):
        return 2 * (fit(n, g, mu)[1] - fit(n, g, np.clip(n - g, 0, mu))[1])

    def tail(mu, truth):
        mean, counts, edges = fit(n, b, truth)[0], np.arange(60.0)[:, None], np.linspace(-7, 7, 14_001)
        g = mean - truth + sigma * (edges[1:] + edges[:-1]) / 2
        return poisson.pmf(counts[:, 0], mean) @ (q(counts, g, mu) >= q(n, b, mu) - 1e-9) @ np.diff(ndtr(edges))

    return brentq(lambda mu: tail(mu, mu) / tail(mu, 0.0) - 0.05, 2.0, 20.0, xtol=1e-4)


def sources(count, seed=0):
    rng, b = np.random.default_rng(seed), np.array([9.0, 4.0, 2.0])
    channel = Channel("sr", signal={"s": [0.2, 0.5, 1.0]}, background={"b": b}, data=[8, 5, 3])
    varied = [
        Systematic(f"t{k}", samples=["b"], up=b * rng.normal(1, 0.1, 3), down=b * rng.normal(1, 0.1, 3))
        for k in range(count)
    ]
    return Model([channel], varied)


@pytest.mark.parametrize("counts", [(1, 1.5, 1.5), (3, 3.0, 1.5), (1, 1.0, 0.01), (8, 4.0, 1.0)])
@pytest.mark.parametrize("accuracy", [0.01, 0.002])
def test_a_limit_lies_within_its_error_of_the_exact_toys(counts, accuracy):
    result = fraccount.upper_limit(gaussian_background(*counts), accuracy=accuracy, **PROFILE)
    assert result.observed_error <= accuracy * result.observed
    assert result.observed == pytest.approx(exact_limit(*counts), abs=3 * result.observed_error + 2e-3)


def test_sampled_outcomes_scatter_about_listed_ones_by_their_errors(monkeypatch):
    def levels():
        calculators = [calculator_for(prepare(on_off.model(n, m, 2), {}, "cls")) for n, m in counts]
        return [one.levels(0.8 * n + 5.0, outcomes) for one, (n, _) in zip(calculators, counts, strict=True)]

    counts = [(n, m) for n in (4, 9, 15, 22) for m in (5, 12, 21, 30)]
    outcomes = [None, BAND[1], BAND[3]]
    exact = levels()
    monkeypatch.setattr(ensemble.toys, "listed", lambda *_: None)
    sampled = levels()
    pulls = np.array([(a.log_level("cls") - b.log_level("cls")) / a.error for a, b in zip(sampled, exact, strict=True)])
    assert max(one.error.max() for one in exact) < 1e-5
    assert 0.2 < np.sqrt((pulls[:, 0] ** 2).mean()) < 1.6
    # A sample cannot resolve the atom at a quantile, which is why so few outcomes are listed. It still meets the aims.
    misses = np.abs(pulls) * [one.error for one in sampled]
    assert (misses < [2 * work.level_aim(0.01, outcome, 0.0) for outcome in outcomes]).all()


def test_names_threads_and_idle_sources_change_no_digit():
    model = sources(4)
    plain = fraccount.upper_limit(model, **PROFILE)
    names = {one.name: f"z{9 - k}" for k, one in enumerate(model.parameters)}
    channels = [
        one.replace(samples=[replace(s, effects=tuple(e.renamed(names) for e in s.effects)) for s in one.samples])
        for one in model.channels
    ]
    parameters = sorted((replace(one, name=names[one.name]) for one in model.parameters), key=lambda one: one.name)
    renamed = model.replace(channels=channels, parameters=parameters)
    idle = model.with_systematics([Systematic("idle", samples=["b"], lognormal=1.0)])
    assert fraccount.upper_limit(model, jobs=3, **PROFILE).to_dict() == plain.to_dict()
    for other in (renamed, idle):
        found = fraccount.upper_limit(other, **PROFILE)
        assert (found.observed, *found.expected) == pytest.approx((plain.observed, *plain.expected), rel=1e-5)


def test_neighbouring_strengths_share_their_toys():
    calculator = calculator_for(prepare(sources(4), PROFILE, "cls"))
    found = [calculator.levels(mu, [None]) for mu in np.linspace(5.0, 5.05, 6)]
    jitter = np.diff([one.log_level("cls")[0] for one in found], 2).std() / math.sqrt(6)
    assert jitter < 0.5 * found[0].error[0]


def test_a_spent_budget_is_reported_with_the_real_error(monkeypatch):
    monkeypatch.setattr(work, "BUDGET", 1.0)
    result = fraccount.upper_limit(sources(4), accuracy=0.001, **PROFILE)
    assert "accuracy-missed" in codes(result)
    assert result.observed_error > 0.001 * result.observed


def test_a_tiny_level_neither_warns_nor_underflows():
    result = fraccount.cls(sources(4), mu=60.0, **PROFILE)
    assert 0 < result.cls < 1e-25
    assert "accuracy-missed" not in codes(result)


def test_variations_that_go_the_same_way_are_fitted_at_their_global_maximum():
    channel = Channel("sr", signal=[1.0], background={"b": [6.0]}, data=[10])
    model = Model([channel], [Systematic(f"s{k}", samples=["b"], lognormal=[1.12, 1.12]) for k in range(6)])
    plain = fraccount.significance(model, calculator="toys", toys=20_000, **PROFILE)
    assert fraccount.significance(model, **PROFILE).z == pytest.approx(plain.z, abs=0.07)
    # With all six at 0 the likelihood has a saddle, where z would be 1.489.
    assert fraccount.significance(model, calculator="asymptotic").z == pytest.approx(1.38, abs=0.002)


def test_a_negligible_sample_with_huge_factors_changes_little(tmp_path):
    def limit(tiny):
        huge = [
            {"name": f"e{k}", "type": "normsys", "data": {"hi": 25.0, "lo": 23.0 if k else 0.01}} for k in range(16)
        ]
        channels = [
            {
                "name": f"c{k}",
                "samples": [
                    {"name": "s", "data": [1.0], "modifiers": [{"name": "mu", "type": "normfactor", "data": None}]},
                    {"name": "b", "data": [8.0], "modifiers": []},
                    *([{"name": "tiny", "data": [5e-4], "modifiers": huge}] if tiny and not k else []),
                ],
            }
            for k in range(12)
        ]
        observations = [{"name": f"c{k}", "data": [8.0]} for k in range(12)]
        measurements = [{"name": "m", "config": {"poi": "mu", "parameters": []}}]
        spec = {"version": "1.0.0", "channels": channels, "observations": observations, "measurements": measurements}
        (tmp_path / "w.json").write_text(json.dumps(spec))
        return calculator_for(prepare(fraccount.load(tmp_path / "w.json"), {"accuracy": 0.03}, "limit")).limits(
            0.05, [None], "cls"
        )

    found = limit(tiny=True)
    assert found.errors[0] < 0.03
    assert found.values[0] == pytest.approx(limit(tiny=False).values[0], rel=0.1)


def test_a_limit_below_three_events_is_named():
    channel = Channel("sr", signal={"s": [1.0]}, background={"b": [1.0]}, data=[0])
    result = fraccount.upper_limit(Model([channel], [Systematic("e", samples=["s"], lognormal=1.2)]), **PROFILE)
    assert result.observed < 2.9
    assert "below-three-events" in codes(result)
    assert "below-three-events" not in codes(fraccount.upper_limit(Model([channel]), **PROFILE))


def test_toys_say_why_no_excess_is_expected():
    model = Model([Channel("sr", signal=[0.01], background=[0.3], data=[1])])
    result = fraccount.significance(model, calculator="toys", toys=500, **PROFILE)
    assert result.expected_z == -math.inf
    assert "no-expected-excess" in codes(result)


def test_a_free_mass_finds_the_bump_and_names_the_look_elsewhere_effect():
    def model(**mass):
        data = np.full(40, 50.0)
        data[30:32] += 25
        signal = Shape("gaussian", mean="mass", sigma=0.8, events=10)
        return Model(
            [
                Channel(
                    "sr",
                    signal=signal,
                    background=np.full(40, 50.0),
                    data=data,
                    edges=np.arange(41.0),
                    parameters={"mass": mass},
                )
            ]
        )

    free = model(value=5.0, range=[3.0, 37.0])
    result = fraccount.significance(free, calculator="asymptotic")
    assert result.z == pytest.approx(
        fraccount.significance(free, calculator="asymptotic", fix={"mass": 31.0}).z, rel=1e-4
    )
    assert "look-elsewhere" in codes(result)


def test_impacts_have_no_noise():
    model = sources(3).with_systematics([Systematic("idle", samples=["b"], lognormal=1.0)])
    result, formulas = (fraccount.impacts(model, **PROFILE, **given) for given in ({}, {"calculator": "asymptotic"}))
    assert {one.name: one.impact for one in result.sources}["idle"] == pytest.approx(0, abs=1e-6)
    for one in formulas.sources:
        value = fraccount.fit(model, fix={"mu": 0}).parameters[one.name].value
        fixed = fraccount.upper_limit(model, calculator="asymptotic", fix={one.name: value})
        assert one.without == pytest.approx(fixed.expected[2], rel=3e-4)
