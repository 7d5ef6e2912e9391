"""The fit in each of its ways to solve a step, against SciPy and against differences."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from fraccount import Channel, Model, Systematic
from fraccount.fitting.minimise import Search, minimise
from fraccount.fitting.profile import Profile
from fraccount.likelihood.derivatives import gradient, hessian
from fraccount.likelihood.likelihood import Likelihood
from fraccount.likelihood.toys import drawn
from fraccount.model.effects import BinErrors, BinFactors, Factor, Formula, Normalisation, Shift
from fraccount.model.expression import parameter
from fraccount.model.parameter import Parameter
from fraccount.model.sample import Sample


def likelihood_of(seed, bins, shared):
    """Every kind of effect, with two parameters of each bin's own."""
    rng = np.random.default_rng(seed)
    nominal = rng.uniform(2, 30, (2, bins))
    gammas, errors = (tuple(f"{stem}[{k}]" for k in range(bins)) for stem in "ge")
    shifts = [Shift(f"t{k}", *(nominal[0] * rng.normal(0, 0.04, (2, bins)) + [[-0.2], [0.2]])) for k in range(shared)]
    norms = [Normalisation(f"t{k}", 0.95, 1.07, ("histfactory", "combine")[k % 2]) for k in range(shared)]
    samples = [
        Sample("s", True, np.linspace(0.5, 3, bins), effects=(norms[0], BinErrors(errors, np.full(bins, 0.2)))),
        Sample("a", False, nominal[0], effects=(*shifts, Factor("k"), BinFactors(gammas)), clipped=True, rescaled=True),
        Sample(
            "b", False, nominal[1], effects=(*norms, Formula(parameter("k") ** 0.5), BinErrors(errors, nominal[1] / 9))
        ),
    ]
    parameters = [
        Parameter("k", "free", 1.0, bounds=(0.1, 1.05)),
        *(Parameter(f"t{k}", bounds=(-0.4, 5.0)) for k in range(shared)),
        *(Parameter(name, "poisson", 1.0, 12.0, tau=12.0) for name in gammas),
        *map(Parameter, errors),
    ]
    return Likelihood(Model.assemble([Channel.assemble("c", samples, None)], parameters))


@pytest.mark.parametrize(("bins", "shared"), [(3, 2), (3, 25), (24, 20), (20, 40)])
@settings(max_examples=4)
@given(st.integers(0, 10**6))
def test_no_other_minimiser_improves_a_fit(bins, shared, seed):
    likelihood = likelihood_of(seed, bins, shared)
    data = drawn(likelihood, likelihood.nominal, 1, np.random.default_rng(seed))
    found = minimise(likelihood, data, likelihood.nominal)
    other = minimize(
        lambda point: min(likelihood.value(point, data), 1e9),
        found.points[0],
        jac=lambda point: gradient(likelihood, point, data),
        bounds=list(zip(likelihood.low, likelihood.high, strict=True)),
    )
    assert found.converged[0]
    assert found.values[0] == pytest.approx(likelihood.value(found.points[0], data), abs=1e-9)
    assert other.fun > found.values[0] - 1e-6


def test_the_gradient_and_the_hessian_are_those_of_differences():
    likelihood = likelihood_of(1, 4, 3)
    data = drawn(likelihood, likelihood.nominal, 1, np.random.default_rng(1))
    point, steps = (
        likelihood.nominal + np.linspace(0.02, 0.3, len(likelihood.nominal)),
        1e-6 * np.eye(len(likelihood.nominal)),
    )
    slopes = [(likelihood.value(point + step, data) - likelihood.value(point - step, data)) / 2e-6 for step in steps]
    bends = [
        (gradient(likelihood, point + step, data) - gradient(likelihood, point - step, data)) / 2e-6 for step in steps
    ]
    assert gradient(likelihood, point, data) == pytest.approx(slopes, abs=1e-6)
    assert hessian(likelihood, point, data) == pytest.approx(np.array(bends), abs=1e-5)


def test_threads_change_no_digit():
    likelihood = likelihood_of(2, 5, 4)
    data = drawn(likelihood, likelihood.nominal, 100, np.random.default_rng(2))
    one, three = (minimise(likelihood, data, likelihood.nominal, None, Search(jobs=jobs)) for jobs in (1, 3))
    assert (one.points == three.points).all()


def test_a_factor_near_zero_reaches_its_count_in_a_few_steps():
    sample = Sample("b", False, np.array([5.0]), effects=(BinFactors(("g",)),))
    model = Model.assemble(
        [Channel.assemble("c", [Sample("s", True, np.ones(1)), sample], None)],
        [Parameter("g", "poisson", 1e-9, 4.0, tau=4.0)],
    )
    likelihood = Likelihood(model)
    found = minimise(likelihood, likelihood.observed(np.array([6.0])), likelihood.nominal, likelihood.only_poi)
    assert found.points[0] == pytest.approx([1, 1], abs=1e-6)
    assert found.evaluations < 8


def test_many_bins_with_their_own_parameters_are_fitted():
    likelihood = likelihood_of(3, 4000, 3)
    best = Profile(likelihood, likelihood.expected(likelihood.moved(likelihood.nominal, 0.4))).best
    assert (best.mu, best.value) == pytest.approx((0.4, 0), abs=1e-5)


def test_a_maximum_beyond_a_floor_is_found():
    shift = Shift("t", np.array([2.0, 0.0]), np.array([-6.0, 0.0]))
    samples = [
        Sample("s", True, np.array([0.0, 1.0])),
        Sample("a", False, np.array([2.0, 5.0]), effects=(shift,), clipped=True),
    ]
    channel = Channel.assemble("c", [*samples, Sample("b", False, np.ones(2))], None)
    likelihood = Likelihood(Model.assemble([channel], [Parameter("t", nominal=1.0, observed=1.0)]))
    data = likelihood.observed(np.array([5.0, 7.0]))
    least = min(likelihood.value(np.array([1.0, t]), data) for t in np.linspace(-3, 3, 601))
    local, best = (
        minimise(likelihood, data, likelihood.nominal, None, Search(local=rows)).values[0] for rows in (1, 0)
    )
    assert local > least + 1
    assert best == pytest.approx(least, abs=1e-3)


def test_the_strength_leaves_its_bound_along_an_empty_bin():
    """No events, and a background that is measured below 0: the signal fills the bin up to 0 at no cost."""
    channel = Channel("sr", signal=[1.0], background={"b": [1.5]}, data=[0])
    likelihood = Likelihood(Model([channel], [Systematic("t", samples=["b"], relative=1.0)]))
    data = replace(likelihood.observed(np.zeros(1)), centres=np.array([[0.0, -1.4]]))
    found = minimise(likelihood, data, np.zeros(2), None, Search((np.array([0, -np.inf]), likelihood.high), 1e-5))
    assert (*found.points[0], found.values[0]) == pytest.approx((0.6, -1.4, 0), abs=1e-4)
