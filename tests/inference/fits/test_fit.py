"""The fitter against a general minimiser, and the fit's results against closed forms."""

import json
import math
import pickle
from dataclasses import replace

import numpy as np
import on_off
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from odd_models import MODELS
from scipy.optimize import minimize
from scipy.stats import chi2

import fraccount
from fraccount import Channel, ComputationError, Model, Systematic
from fraccount.fitting.minimise import minimise
from fraccount.inference.prepare import prepare
from fraccount.likelihood.toys import drawn
from fraccount.model.parameter import Parameter
from fraccount.plots.fits.figures import figures


def codes(result):
    return {warning.code for warning in result.warnings}


def rough_model(seed):
    """Empty bins, errors that can take a rate below 0, bounds, and for odd seeds clipped templates."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(1, 6))
    first, second = rng.exponential(2, (2, size)) * (rng.random((2, size)) > 0.2)
    data = rng.poisson((first + second) * rng.choice([0, 1, 1]))
    channels = [
        Channel("sr", signal=rng.exponential(size=size), background={"a": first, "b": second}, data=data),
        Channel("cr", background={"a": [3.0]}, data=[rng.poisson(2)]),
    ]
    sources = [
        Systematic("linear", samples=["b"], relative=rng.uniform(0.1, 1)),
        Systematic("shape", samples=["b"], channels=["sr"], up=second * rng.uniform(0, 2, size)),
        Systematic("rate", samples=["a"], channels=["sr"], lognormal=[0.7, rng.uniform(1, 1.6)]),
        Systematic("free", samples=["a"], free=True),
    ]
    model = Model(channels, sources)
    clipped = [one.replace(samples=[replace(s, clipped=bool(seed % 2)) for s in one.samples]) for one in model.channels]
    bounded = [replace(one, bounds=(-0.3, 2.0)) if one.name == "rate" else one for one in model.parameters]
    return model.replace(channels=clipped, parameters=bounded)


@given(st.integers(0, 10**6), st.sampled_from([0.0, 0.5, 3.0]), st.booleans())
def test_no_other_minimiser_improves_a_fit(seed, mu, free):
    setup = prepare(rough_model(seed), {}, "fit")
    likelihood = setup.likelihood
    data, start = likelihood.observed(setup.data), np.append(mu, likelihood.nominal[1:])
    found = minimise(likelihood, data, start, np.append(not free, np.zeros(len(start) - 1, dtype=bool)))
    assert found.converged[0]
    assert likelihood.means(found.points[0]).min() > -2e-8

    def value(point):
        return min(likelihood.value(point, data), 1e9)

    bounds = [(-np.inf, np.inf) if free else (mu, mu), *zip(likelihood.low[1:], likelihood.high[1:], strict=True)]
    simplex = found.points + np.vstack([0 * start, 0.01 * np.eye(len(start))])
    other = minimize(
        value, found.points[0], method="Nelder-Mead", bounds=bounds, options={"maxfev": 80, "initial_simplex": simplex}
    )
    assert other.fun > found.values[0] - 1e-6


def test_a_batch_gives_the_fits_of_its_rows():
    setup = prepare(rough_model(3), {}, "fit")
    likelihood = setup.likelihood
    start = np.append(1.0, likelihood.nominal[1:])
    data, held = drawn(likelihood, start, 12, np.random.default_rng(0)), np.zeros(len(start), dtype=bool)
    singly = [minimise(likelihood, data[row : row + 1], start, held).values[0] for row in range(12)]
    assert minimise(likelihood, data, start, held).values == pytest.approx(singly, abs=1e-6)


def test_an_on_off_fit_has_its_closed_form():
    result = fraccount.fit(on_off.model(10, 12, 3))
    b = result.parameters["b"]
    assert (result.mu, result.mu_error) == pytest.approx((6, math.sqrt(10 + 12 / 9)), rel=1e-5)
    assert (b.value, b.error, b.pull) == (pytest.approx(4), pytest.approx(math.sqrt(12) / 3), None)
    assert result.correlation[0, 1] == pytest.approx(-b.error / result.mu_error, rel=1e-5)
    assert [on_off.deviance(10, 12, 3, end) for end in result.interval] == pytest.approx([1, 1], rel=1e-3)
    on = result.yields["on"]
    assert (on.data, on.before.total, on.after.total, on.after.error) == pytest.approx(
        (10, 2, 10, math.sqrt(10)), rel=1e-5
    )
    assert (result.gof_dof, result.gof_p_value) == (0, None)
    assert fraccount.measure(on_off.model(10, 12, 3)).interval == result.interval


def test_pulls_impacts_and_goodness_of_a_gaussian_problem():
    """In units of 1000 events: x1 = mu + 2 t, x2 = 2 t and x3 = 0, each with the error 1, and t = 0 +- 1."""
    channel = Channel("sr", signal=[1e3, 0, 0], background={"b": [1e6] * 3}, data=[1e6 + 3e3, 1e6 + 1e3, 1e6 + 2e3])
    model = Model([channel], [Systematic("t", samples=["b"], absolute=[2e3, 2e3, 0])])
    result, (source,) = fraccount.fit(model), fraccount.impacts(model, on="mu").sources
    t = result.parameters["t"]
    assert (result.mu, t.pull, t.constraint) == pytest.approx((2.2, 0.4, 5**-0.5), rel=2e-3)
    assert (source.up, source.down, source.pull) == pytest.approx((-2 * t.error, 2 * t.error, t.pull), rel=1e-4)
    assert (result.gof_statistic, result.gof_dof) == (pytest.approx(4.2, rel=2e-3), 2)
    assert result.gof_p_value == pytest.approx(chi2.sf(result.gof_statistic, 2))
    assert result.yields["sr"].before.error == pytest.approx(4e3)


def test_a_deficit_is_negative_unless_the_input_bounds_it():
    model = on_off.model(2, 12, 3)
    assert fraccount.fit(model).mu == pytest.approx(-2, rel=1e-6)
    bounded = fraccount.fit(model.replace(strength=Parameter("mu", "free", 1.0, bounds=(0.0, math.inf))))
    assert (bounded.mu, bounded.interval[0]) == (0, 0)
    assert on_off.deviance(2, 12, 3, bounded.interval[1]) - on_off.deviance(2, 12, 3, 0) == pytest.approx(1, rel=1e-3)
    assert "strength-at-bound" in codes(bounded)


def test_nothing_seen_takes_the_rate_to_zero_and_no_further():
    result = fraccount.fit(Model([Channel("sr", signal=[2.0], background=[3.0], data=[0])]))
    assert (result.mu, *result.interval) == pytest.approx((-1.5, -1.5, -1.25), rel=1e-4)
    assert "strength-at-bound" in codes(result)


def test_an_empty_control_region_rests_on_the_bound():
    result = fraccount.fit(on_off.model(4, 0, 2))
    b = result.parameters["b"]
    assert (result.mu, b.value, b.error) == pytest.approx((4, 0, 0.25), abs=2e-3)
    assert "parameter-at-bound" in codes(result)


def test_what_the_data_do_not_determine_has_no_error():
    model = on_off.model(10, 12, 3).with_systematics([Systematic("twin", samples=["b"], free=True)])
    result = fraccount.fit(model)
    assert (result.mu, result.mu_error) == pytest.approx((6, math.sqrt(10 + 12 / 9)), rel=1e-4)
    assert result.parameters["twin"].error is None
    assert "undetermined-parameters" in codes(result)
    lost = on_off.model(10, 12, 3).with_systematics([Systematic("twin", samples=["b"], channels=["on"], free=True)])
    assert fraccount.fit(lost).mu_error is None
    with pytest.raises(ComputationError, match="do not determine"):
        fraccount.impacts(lost, on="mu")


def test_injected_signal_is_found_and_a_held_parameter_is_gone():
    result = fraccount.fit(MODELS["errors"](), inject=2.5, fix={"lumi": 0.0})
    assert result.mu == pytest.approx(2.5, rel=1e-6)
    assert result.order == ("mu", "slope", "fake rate")
    assert [one.pull for one in result.parameters.values()] == pytest.approx([0, 0], abs=1e-6)


def test_blind_bins_leave_a_fit_of_the_background():
    model = on_off.model(99, 12, 3)
    result = fraccount.fit(model.replace(channels=[model.channels[0].blinded(), model.channels[1]]))
    assert (result.mu, result.yields["on"].data) == (None, None)
    assert result.yields["on"].after.total == pytest.approx(4)


@pytest.mark.parametrize(
    "name", ["errors", "no-data", "blind", "two-axes", "labels", "flow", "unbinned-blind", "unbinned", "markup"]
)
def test_every_kind_of_fit_prints_pickles_and_draws(name):
    result = fraccount.fit(MODELS[name]())
    assert json.loads(json.dumps(pickle.loads(pickle.dumps(result)).to_dict(), allow_nan=False))["yields"]
    assert "Events before the fit" in repr(result)
    for draw in figures(result).values():
        assert draw(ax=Figure().add_subplot()).has_data()


def test_without_any_events_the_error_of_the_strength_is_half_an_event():
    """-2 ln L = 2 mu, which has no curvature."""
    result = fraccount.fit(on_off.model(0, 0, 1))
    assert (result.mu, result.mu_error) == pytest.approx((0, 0.5), abs=1e-4)
    assert "strength-at-bound" in codes(result)
