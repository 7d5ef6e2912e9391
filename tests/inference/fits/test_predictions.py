"""What a fit predicts: yields with their errors, regions left out, significances and the breakdown."""

import math
from dataclasses import replace

import numpy as np
import on_off
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar
from scipy.special import xlogy

import fraccount
from fraccount import Channel, InputError, Model, Systematic
from fraccount.inference.fits.excess import excess_significance


def regions(**validation):
    channels = [
        Channel("cr", background={"top": [100.0]}, data=[150]),
        Channel(
            "vr", signal=[2.0, 1.0], background={"top": [12.0, 8.0], "ww": [3.0, 1.0], "wz": [1.0, 1.0]}, **validation
        ),
    ]
    sources = [
        Systematic("norm", samples=["top"], free=True),
        Systematic("transfer", channels=["vr"], samples=["top"], relative=0.1),
        Systematic("diboson", samples=["w?"], relative=0.5),
    ]
    return fraccount.with_display(Model(channels, sources), {"samples": {"VV": {"samples": "w?"}}})


@pytest.mark.parametrize("fix", [{}, {"mu": 0}])
def test_a_predicted_region_has_the_errors_of_the_control_region_and_of_the_transfer(fix):
    result = fraccount.fit(regions(data=[900, 7]), predict="vr", fix=fix)
    vr, top = result.yields["vr"], math.sqrt(1 / 150 + 0.01)
    assert (result.fixed_mu, result.parameters["norm"].value) == (0, pytest.approx(1.5))
    assert (vr.predicted, result.yields["cr"].predicted, vr.data, result.gof_dof) == (True, False, 907, 0)
    assert vr.after.samples == pytest.approx({"signal": 0, "top": 30, "ww": 4, "wz": 2}, abs=1e-5)
    assert vr.after.sample_errors == pytest.approx({"signal": 0, "top": 30 * top, "ww": 2, "wz": 1}, rel=1e-5)
    assert (vr.after.error, vr.after.group_errors["VV"]) == pytest.approx((math.hypot(30 * top, 3), 3), rel=1e-5)
    assert vr.after.bin_errors["top"] == pytest.approx([18 * top, 12 * top], rel=1e-5)
    covariance = np.outer([18, 12], [18, 12]) * top**2 + np.outer([2, 1], [2, 1])
    assert vr.after.shapes.uncertainty.covariance == pytest.approx(covariance, rel=1e-5)
    assert (vr.before.background, vr.before.background_error, vr.before.total) == pytest.approx((26, 13**0.5, 29))
    assert vr.breakdown.statistical == pytest.approx(30 / 150**0.5, rel=1e-5)
    assert vr.breakdown.groups == pytest.approx({"transfer": 3, "diboson": 3}, rel=1e-5)


def test_the_blind_bins_of_a_predicted_region_stay_blind():
    result = fraccount.fit(regions(data=[900, 7], edges=[0, 1, 2], blind=[[0, 1]]), predict="vr")
    vr = result.yields["vr"]
    assert (vr.data, vr.z) == (None, None)
    assert vr.after.shapes.data.tolist() == pytest.approx([math.nan, 7], nan_ok=True)


def test_the_strength_is_fitted_beside_a_predicted_region_without_data():
    model = on_off.model(10, 12, 3)
    extra = Channel("vr", signal=[2.0], background=[1.0])
    result = fraccount.fit(model.replace(channels=[*model.channels, extra]), predict="vr")
    assert (result.mu, result.yields["vr"].after.total) == pytest.approx((6, 13), rel=1e-5)
    assert result.yields["vr"].after.error == pytest.approx(2 * result.mu_error, rel=1e-5)


def test_a_region_that_the_others_cannot_tell_is_refused():
    model = regions(data=[9, 7]).with_systematics([Systematic("own", samples=["ww"], free=True)])
    with pytest.raises(InputError, match=r"'vr'.*'own'"):
        fraccount.fit(model, predict="vr")
    with pytest.raises(InputError, match="'VR' matches nothing; did you mean 'vr'"):
        fraccount.fit(model, predict="VR")
    twins = regions(data=[9, 7]).with_systematics([Systematic("twin", samples=["top"], free=True)])
    assert fraccount.fit(twins, predict="vr").yields["vr"].after.total == pytest.approx(36, rel=1e-5)


def test_a_part_of_the_breakdown_is_what_moving_its_measurement_does():
    channel = Channel(
        "sr", signal=[0, 300.0, 100], background={"a": [4e3, 2e3, 1e3], "b": [1e3] * 3}, data=[5100, 3420, 2090]
    )
    sources = [
        Systematic("lumi", lognormal=1.02),
        Systematic("rate_a", samples=["a"], relative=0.03),
        Systematic("rate_b", samples=["b"], absolute=[10, 30, 60]),
    ]
    model = fraccount.with_display(Model([channel], sources), {"sources": {"Rates": "rate_*"}})

    def change(name=None, counts=0):
        def mu(step):
            parameters = [replace(one, observed=step * (one.name == name)) for one in model.parameters]
            channels = [channel.replace(samples=model.channels[0].samples, data=channel.data + step * counts)]
            return fraccount.fit(model.replace(parameters=parameters, channels=channels)).mu

        return (mu(0.2) - mu(-0.2)) / 0.4

    found = fraccount.fit(model).poi["mu"].breakdown
    groups = {"lumi": abs(change("lumi")), "Rates": math.hypot(change("rate_a"), change("rate_b"))}
    assert found.groups == pytest.approx(groups, rel=2e-3)
    statistical = math.hypot(*(change(counts=row) for row in np.diag(channel.data**0.5)))
    assert found.statistical == pytest.approx(statistical, rel=1e-2)
    assert math.hypot(found.statistical, *found.groups.values()) == pytest.approx(found.total)


@given(st.integers(0, 200), st.floats(0.1, 200), st.floats(0.02, 2))
def test_the_significance_of_a_region_is_that_of_an_on_off_experiment(count, expected, relative):
    off = relative**-2

    def cost(background):
        means = np.array([background, off * background / expected])
        return float((means - [count, off] + xlogy([count, off], [count, off] / means)).sum())

    least = minimize_scalar(cost, bounds=(1e-9, 400), options={"xatol": 1e-9}).fun
    z = excess_significance(count, expected, relative * expected)
    assert z == pytest.approx(math.copysign(math.sqrt(2 * max(least, 0)), count - expected), abs=1e-4)


def test_the_significance_at_its_edges():
    assert excess_significance(9, 4, 0) == pytest.approx(math.sqrt(2 * (9 * math.log(9 / 4) - 5)))
    assert excess_significance(1e12 + 3e6, 1e12, 1e-3) == pytest.approx(3, rel=1e-5)
    assert (excess_significance(1, 0, 0), excess_significance(0, 0, 1)) == (math.inf, 0)


def two_signals():
    """Each bin has a signal of its own, with 10 events on 20, and the second is scaled by the free `other`."""
    channel = Channel("sr", signal={"a": [10.0, 0]}, background={"b": [20.0, 20], "c": [0, 10.0]}, data=[45, 25])
    return Model([channel], [Systematic("other", samples=["c"], free=True)])


def test_several_parameters_of_interest_each_get_an_interval():
    result = fraccount.fit(two_signals(), poi=["other", "mu"])
    assert (result.order, result.mu) == (("other", "mu"), pytest.approx(0.5, rel=1e-5))
    for name, count in (("mu", 45), ("other", 25)):
        one = result.poi[name]
        means = 20 + 10 * np.array(one.interval)
        assert (one.value, one.error, one.breakdown.statistical) == pytest.approx(
            (count / 10 - 2, count**0.5 / 10, count**0.5 / 10), rel=1e-4
        )
        assert 2 * (means - count + count * np.log(count / means)) == pytest.approx([1, 1], rel=1e-3)
    rest = fraccount.fit(two_signals(), poi=["other", "mu"], fix={"other": 0})
    assert (list(rest.poi), rest.poi["mu"].value, rest.fixed_mu) == (["mu"], pytest.approx(2.5, rel=1e-5), None)


def test_a_sample_is_signal_if_the_input_has_its_factor_of_interest():
    chosen = fraccount.fit(two_signals(), poi=["mu", "other"]).yields["sr"].after
    own = fraccount.fit(two_signals().replace(poi=["mu", "other"])).yields["sr"].after
    assert (chosen.background, own.background, own.signal) == pytest.approx((45, 40, 30), rel=1e-5)


def test_blind_bins_switch_off_the_signal_and_not_a_background_of_interest():
    result = fraccount.fit(regions(data=[9, 7], blind=True), poi="norm")
    assert (result.fixed_mu, result.poi["norm"].value) == (0, pytest.approx(1.5, rel=1e-5))
    assert result.yields["vr"].before.signal == pytest.approx(3)


def bump(tmp_path, background):
    counts = np.round(400 * -np.diff(np.exp(-np.arange(7) / 2))).tolist()
    (tmp_path / "a.toml").write_text(
        "[parameters]\nslope = { value = -0.1, range = [-2, 2] }\n"
        f"[channels.sr]\nbins = {{ n = 6, low = 0, high = 6 }}\ndata = {counts}\nsignal.s = [0, 0, 5, 0, 0, 0]\n"
        f"background.b = {{ {background}, events = 'free' }}\n"
    )
    return fraccount.load(tmp_path / "a.toml"), counts


def test_the_parameters_of_a_function_that_was_not_chosen_are_left_out(tmp_path):
    functions = "envelope = [{ shape = 'bernstein', order = 1 }, { shape = 'exponential', slope = 'slope' }]"
    result = fraccount.fit(bump(tmp_path, functions)[0])
    assert set(result.order) == {"mu", "slope", "sr_b_events", "sr_b_function"}
    assert (result.parameters["slope"].value, result.gof_dof) == (pytest.approx(-0.5, abs=0.01), 3)
    assert "undetermined-parameters" not in [warning.code for warning in result.warnings]


def test_a_run_shows_a_fitted_shape_after_the_fit_of_the_background(tmp_path):
    model, counts = bump(tmp_path, "shape = 'exponential', slope = 'slope'")
    (yields,) = fraccount.run(model, calculator="asymptotic").yields
    assert yields.background == pytest.approx(counts, abs=1)
    assert (yields.signal.sum(), yields.background_uncertainty.total) == pytest.approx(
        (5, sum(counts) ** 0.5), rel=1e-3
    )
