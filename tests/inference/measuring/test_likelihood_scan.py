"""Scans and intervals against closed forms, and against likelihoods that are written out here."""

import math
import pickle
from dataclasses import replace

import numpy as np
import odd_models
import on_off
import pytest
from command_line import EXAMPLES, answer, call, refusal
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import optimize, stats
from scipy.special import xlogy

import fraccount
from fraccount import Channel, ComputationError, InputError, Model, Shape, Systematic, likelihood_scan, measure
from fraccount.inference.measuring import profiles


def codes(result):
    return {notice.code for notice in result.warnings}


def deviance(n, m):
    return 2 * np.sum(m - n + xlogy(n, n) - xlogy(n, m), axis=-1)


def count(n=30, s=5.0, b=20.0, **error):
    channel = Channel("sr", signal=[s], background=[b], data=None if n is None else [n])
    return Model([channel], [Systematic("level", **{"samples": "background", **error})] if error else [])


def scaled(tmp_path, scale, declared, data="[30]"):
    """One bin with a background of 14, and a signal of 4 times this formula in g."""
    path = tmp_path / "coupling.toml"
    path.write_text(
        f"[parameters]\ng = {declared}\n[channels.sr]\ndata = {data}\nbackground.b = [14]\n"
        f'signal.s = {{ values = [4], scale = "{scale}" }}\n'
    )
    return fraccount.load(path)


def poisson_ends(n, rise=1.0):
    return np.array([optimize.brentq(lambda m: deviance(n, m) - rise, *ends) for ends in ((1e-9, n), (n, 9 * n + 99))])


@settings(max_examples=15)
@given(st.integers(1, 60), st.integers(1, 60), st.floats(0.3, 8))
def test_the_curve_and_the_interval_of_an_on_off_experiment(n, m, tau):
    result = likelihood_scan(on_off.model(n, m, tau), points=9)
    assert result.best["mu"] == pytest.approx(n - m / tau, abs=1e-3)
    assert 2 * result.delta_nll == pytest.approx(on_off.deviance(n, m, tau, result.points), abs=1e-4)
    assert 2 * result.delta_nll[[0, -1]] == pytest.approx(10, rel=1e-3)
    assert on_off.deviance(n, m, tau, np.array(result.parameters["mu"].interval)) == pytest.approx(1, abs=2e-4)
    assert result.statistical_delta_nll is None
    assert result.fits[:, result.names.index("b")] == pytest.approx(on_off.background(n, m, tau, result.points), 1e-3)


def test_the_statistical_curve_holds_the_constrained_parameters():
    def total(mu):
        return optimize.minimize_scalar(lambda t: deviance(30, 5 * mu + 20 * 1.2**t) + t**2, (-1, 1)).fun

    result = likelihood_scan(count(lognormal=1.2), points=7, ranges={"mu": (0, 6)})
    assert result.points.tolist() == [0, 1, 2, 3, 4, 5, 6]
    assert 2 * result.delta_nll == pytest.approx([total(mu) for mu in range(7)], abs=1e-5)
    assert 2 * result.statistical_delta_nll == pytest.approx(deviance(30, 5 * result.points[:, None] + 20), abs=1e-4)
    assert result.parameters["mu"].statistical_interval == pytest.approx((poisson_ends(30) - 20) / 5, rel=1e-4)


def test_a_nuisance_parameter_keeps_its_constraint():
    result = likelihood_scan(count(lognormal=1.2), poi="level", fix={"mu": 0}, points=[-1, 0.5, 3])
    curve = deviance(30, 20 * 1.2 ** result.points[:, None]) + result.points**2
    assert 2 * (result.delta_nll + result.nll) == pytest.approx(curve, rel=1e-6)


def test_a_grid_over_two_and_its_contours():
    def exact(mu, b):
        return deviance(np.array([40, 60]), np.stack([mu + b, 3 * b], axis=-1))

    result = likelihood_scan(on_off.model(40, 60, 3), poi=["mu", "b"])
    assert result.points.shape == (900, 2)
    assert 2 * result.delta_nll == pytest.approx(exact(*result.points.T), abs=1e-5)
    assert not result.warnings
    for contour in result.contours:
        (line,) = contour.lines
        assert line[0] == pytest.approx(line[-1])
        assert exact(*line.T) == pytest.approx(stats.chi2.ppf(contour.cl, 2), rel=0.01)


def test_regions_that_are_cut_off_or_not_resolved_say_so():
    model, poi = on_off.model(40, 60, 3), ["mu", "b"]
    assert codes(likelihood_scan(model, poi=poi, ranges={"mu": (15, 30)})) == {"contour-open"}
    assert "contour-coarse" in codes(likelihood_scan(model, poi=poi, points=4))


def test_negative_rates_are_impossible_and_others_make_way():
    result = likelihood_scan(count(n=2), points=[-5, -4, -3.9, 0])
    assert (result.impossible, result.failed) == ((0, 1), ())
    assert result.to_dict()["delta_nll"][:2] == [None, None]
    lifted = likelihood_scan(on_off.model(5, 10, 1), points=[-200])
    assert 2 * lifted.delta_nll == pytest.approx(on_off.deviance(5, 10, 1, lifted.points), rel=1e-6)


def test_a_point_that_fails_is_marked(monkeypatch):
    def failing(likelihood, data, starts, *rest):
        found = minimise(likelihood, data, starts, *rest)
        return replace(found, converged=found.converged & (found.points[:, likelihood.poi] != 3))

    minimise = profiles.minimise
    monkeypatch.setattr(profiles, "minimise", failing)
    result = likelihood_scan(count(lognormal=1.2), points=[1, 2, 3, 4])
    assert (result.failed, np.isnan(result.delta_nll).tolist()) == ((2,), [False, False, True, False])
    assert "failed-fits" in codes(result)
    assert "failed" in repr(result).split("Method")[0]
    legend = fraccount.plot.likelihood_scan(result, ax=Figure().add_subplot()).get_legend()
    assert "Fit failed" in [text.get_text() for text in legend.get_texts()]


def test_an_interval_that_is_open_or_ends_early_says_so():
    bounded = measure(count(n=21), systematics="profile", bounds={"mu": (0, 0.5)})
    assert (bounded.interval, codes(bounded)) == ((0, 0.5), {"interval-at-bound"})
    empty = measure(count(n=0, b=2.0), systematics="profile")
    assert empty.interval == pytest.approx((-0.4, -0.3), abs=1e-4)
    assert codes(empty) == {"interval-at-bound", "strength-at-bound"}
    vanishing = count(relative=3, samples="signal")
    for result in (measure(vanishing, systematics="profile"), likelihood_scan(vanishing, points=5)):
        assert result.parameters["mu"].interval[1] == math.inf
        assert "interval-open" in codes(result)


def test_a_parameter_that_others_can_replace_is_not_measured():
    with pytest.raises(ComputationError, match="do not determine 'mu'"):
        measure(count(free=True, samples="signal"))


@pytest.mark.parametrize("cl", [0.5, 0.95, 0.9999])
def test_other_confidence_levels(cl):
    fitted = measure(count(n=90), systematics="profile", cl=cl)
    assert fitted.interval == pytest.approx((poisson_ends(90, stats.chi2.ppf(cl, 1)) - 20) / 5, rel=1e-5)
    central = np.array([stats.gamma.ppf((1 - cl) / 2, 90), stats.gamma.isf((1 - cl) / 2, 91)])
    assert measure(count(n=90), cl=cl).interval == pytest.approx((central - 20) / 5, rel=2e-4)


def test_several_parameters_at_once():
    result = measure(on_off.model(400, 600, 3), poi=["b", "mu"])
    assert (result.mu, result.parameters["mu"].value) == pytest.approx((200, 200), rel=1e-5)
    assert result.interval == pytest.approx(poisson_ends(600) / 3, rel=1e-5)
    assert result.correlation[0, 1] == pytest.approx(-math.sqrt((600 / 9) / (400 + 600 / 9)), rel=1e-4)


def test_a_coupling_has_a_mirror_image(tmp_path):
    model = scaled(tmp_path, "g**2", "{ value = 1 }")
    result = likelihood_scan(model, poi="g")
    assert result.parameters["g"].interval == pytest.approx(np.sqrt((poisson_ends(30) - 14) / 4), rel=1e-5)
    assert codes(result) == {"several-maxima"}
    assert result.points[0] == pytest.approx(-result.points[-1], rel=1e-4)
    chosen = measure(model, poi="g", bounds={"g": (-9, 0)})
    assert (chosen.mu, codes(chosen)) == (pytest.approx(-2, rel=1e-5), set())


def test_an_interval_spans_two_maxima_that_a_low_ridge_joins(tmp_path):
    result = measure(scaled(tmp_path, "g**2", "{ value = 1 }", data="[16]"), poi="g")
    end = math.sqrt((poisson_ends(16)[1] - 14) / 4)
    assert (result.interval, codes(result)) == (pytest.approx((-end, end), rel=1e-5), set())


@pytest.mark.parametrize("start", [12, 50, 88])
def test_a_mass_is_found_from_any_start(start):
    edges = np.linspace(0, 100, 51)

    def means(mu, mass):
        return 20 + 30 * mu * np.diff(stats.norm.cdf(edges, mass, 2))

    data = np.round(means(2, 71.3) + means(1, 50) - 20)
    declared = {"m": {"value": start, "range": [10, 90]}}
    peak = Shape("gaussian", mean="m", sigma=2, events=30)
    model = Model([Channel("sr", signal=peak, background=[20] * 50, data=data, edges=edges, parameters=declared)])
    exact = optimize.minimize(lambda x: deviance(data, means(*x)), [2, 71]).x
    assert measure(model, poi="m").mu == pytest.approx(exact[1], abs=1e-3)
    assert measure(model).mu == pytest.approx(exact[0], rel=1e-3)
    assert fraccount.fit(model).mu == pytest.approx(exact[0], rel=1e-3)


def test_a_precise_value_is_printed_with_its_digits():
    result = measure(count(n=10**10, s=1e8, b=0.5e8), systematics="profile")
    assert "99.499  99.501" in repr(result)


def test_without_data_the_expected_counts_are_scanned():
    blind, seen = likelihood_scan(count(n=None, lognormal=1.2)), likelihood_scan(count(n=25, lognormal=1.2))
    assert (blind.has_data, seen.has_data) == (False, True)
    assert blind.delta_nll == pytest.approx(seen.delta_nll, abs=1e-3)


def test_threads_change_no_digit():
    model = odd_models.with_errors()
    assert likelihood_scan(model, jobs=2).to_dict() == likelihood_scan(model).to_dict()


@pytest.mark.parametrize("name", ["errors", "nothing-seen", "no-background", "blind", "billion", "unbinned", "markup"])
def test_every_kind_of_scan_prints_pickles_and_draws(name):
    result = pickle.loads(pickle.dumps(likelihood_scan(odd_models.MODELS[name](), points=12)))
    assert not result.failed
    assert "68% interval" in repr(result)
    assert fraccount.plot.likelihood_scan(result, ax=Figure().add_subplot()).get_xlim() == tuple(result.points[[0, -1]])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"poi": "levle"}, "did you mean 'level'"),
        ({"points": 1}, "at least 2"),
        ({"points": 10**9}, "too many"),
        ({"points": 2.5}, "whole number"),
        ({"points": [[1, 2]]}, "finite value of 'mu'"),
        ({"points": [1, math.nan]}, "finite value"),
        ({"points": [1], "ranges": {"mu": (0, 1)}}, "one of them"),
        ({"points": [-1], "bounds": {"mu": (0, 5)}}, "bounds are 0 and 5"),
        ({"ranges": {"level": (0, 1)}}, "not scanned"),
        ({"ranges": {"mu": (2, 1)}}, "lower first"),
        ({"ranges": {"mu": (0, math.inf)}}, "finite"),
        ({"ranges": (0, 1)}, "names with two numbers"),
        ({"fix": {"mu": 1}}, "is fixed"),
        ({"systematics": "marginal"}, "fits the parameters"),
    ],
)
def test_bad_input_is_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        likelihood_scan(count(lognormal=1.2), **keywords)


def test_three_parameters_need_a_list_of_points():
    model, poi = odd_models.with_errors(), ["mu", "lumi", "slope"]
    with pytest.raises(InputError, match="one parameter or two"):
        likelihood_scan(model, poi=poi)
    best = likelihood_scan(model, poi=poi, points=[]).best
    assert likelihood_scan(model, poi=poi, points=[list(best.values())]).delta_nll == pytest.approx([0], abs=1e-8)


def test_the_command(tmp_path):
    card = EXAMPLES / "datacard.txt"
    result = answer("likelihood-scan", card, "--range", "r=0,2", "--points", 5, "-o", tmp_path)
    assert result["points"] == [0, 0.5, 1, 1.5, 2]
    assert result["best"]["mu"] == pytest.approx(answer("measure", card)["mu"])
    assert {"likelihood-scan.json", "likelihood-scan.png"} <= {path.name for path in tmp_path.iterdir()}
    for name in ("mu", "r"):
        assert list(answer("measure", card, "--poi", name)["parameters"]) == [name]
    assert "not LOW,HIGH" in refusal("likelihood-scan", card, "--range", "r=2")
    assert "90% interval" in call("measure", card, "--cl", 0.9).stdout
