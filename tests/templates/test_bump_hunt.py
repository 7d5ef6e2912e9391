"""Whole results with fitted shapes, against likelihoods that are written out with SciPy."""

import numpy as np
import pytest
from scipy import optimize, stats

import fraccount
from fraccount import Channel, Model, Shape, Sum

LOW, HIGH = 100.0, 160.0
RNG = np.random.default_rng(3)
X = np.append(stats.truncexpon(60 / 35, LOW, 35).rvs(400, RNG), RNG.normal(125.5, 1.8, 20))
PARAMETERS = {
    "slope": {"value": -0.01, "range": [-0.5, 0.5]},
    "power": {"value": -2, "range": [-20, 5]},
    "scale": {"value": 0, "sigma": 1},
}
PEAK = Shape("gaussian", mean="125 * (1 + 0.004 * scale)", sigma=1.8, events=20)
SHAPES = {"exponential": Shape("exponential", slope="slope"), "power": Shape("power-law", power="power")}
PRIMITIVES = {"exponential": lambda x, c: np.exp(c / 130 * x), "power": lambda x, c: x ** (c + 1)}
EDGES = np.linspace(LOW, HIGH, 21)
GRID = np.linspace(LOW, HIGH, 601)


def model(forms, **binning):
    background = Shape(envelope=[SHAPES[form] for form in forms], events="free")
    return Model(
        [Channel("c", signal=PEAK, background=background, data={"candidates": X}, parameters=PARAMETERS, **binning)]
    )


def rates(form, lows, highs, mu, events, c, scale):
    primitive, peak = PRIMITIVES[form], stats.norm(125 * (1 + 0.004 * scale), 1.8).cdf
    share = (primitive(highs, c) - primitive(lows, c)) / (primitive(HIGH, c) - primitive(LOW, c))
    return 20 * mu * (peak(highs) - peak(lows)) + 400 * events * share


def fitted(form, data, mu=None):
    """The least -ln L and its point. The data are counts in intervals, which for candidates are narrow."""
    lows, highs, counts = data

    def nll(point):
        point = point if mu is None else [mu, *point]
        terms = counts @ np.log(np.maximum(rates(form, lows, highs, *point) / (highs - lows), 1e-300))
        return 20 * point[0] + 400 * point[1] - terms + point[3] ** 2 / 2

    best = optimize.minimize(
        nll, [1, 1, -3.5, 0][mu is not None :], method="BFGS", jac="3-point", options={"gtol": 1e-4}
    )
    return best.fun, best.x


CANDIDATES = (X - 1e-3, X + 1e-3, np.ones(len(X)))
BINS = (EDGES[:-1], EDGES[1:], np.histogram(X, EDGES)[0])


@pytest.mark.parametrize(("data", "binning"), [(CANDIDATES, {"range": (LOW, HIGH)}), (BINS, {"edges": EDGES})])
def test_the_significance_of_each_function_and_of_their_envelope(data, binning):
    least = {(form, mu): fitted(form, data, mu)[0] for form in SHAPES for mu in (0.0, None)}
    for forms in (["exponential"], ["power"], ["power", "exponential"], ["exponential", "power"]):
        null, best = (min(least[form, mu] for form in forms) for mu in (0.0, None))
        z = fraccount.significance(model(forms, **binning), calculator="asymptotic").z
        assert z == pytest.approx(np.sqrt(2 * (null - best)), rel=1e-4)


def test_the_unbinned_limit_with_asimov_data_on_a_fine_grid():
    limit = fraccount.upper_limit(model(["exponential"], range=(LOW, HIGH)), calculator="asymptotic")
    start = fitted("exponential", CANDIDATES, 0.0)[1]
    asimov = (GRID[:-1], GRID[1:], rates("exponential", GRID[:-1], GRID[1:], 0.0, *start))

    def root_q(data, mu):
        return np.sqrt(2 * (fitted("exponential", data, mu)[0] - fitted("exponential", data)[0]))

    observed, expected = root_q(CANDIDATES, limit.observed), root_q(asimov, limit.observed)
    assert stats.norm.sf(observed) / stats.norm.cdf(expected - observed) == pytest.approx(0.05, rel=2e-3)
    assert root_q(asimov, limit.expected[2]) == pytest.approx(stats.norm.isf(0.025), rel=2e-3)


def test_a_limit_on_a_coupling_is_the_root_of_that_on_the_strength():
    parameters = {"g": {"value": 1, "range": [0, 10]}}
    plain, coupled = (
        Model([Channel("c", signal=signal, background=[50, 20], data=[53, 22], parameters=parameters)])
        for signal in ([3, 4], Sum([("g**2", [3, 4])]))
    )
    strength = fraccount.upper_limit(plain, systematics="profile", calculator="asymptotic").observed
    assert fraccount.upper_limit(coupled, poi="g", calculator="asymptotic").observed == pytest.approx(
        strength**0.5, rel=1e-3
    )


def test_a_signal_that_is_added_later_gets_cells_of_its_own():
    background = {"b": Shape("exponential", slope="slope", events="free"), "fixed": Shape("flat", events=30)}
    keywords = {"background": background, "data": X, "range": (LOW, HIGH), "parameters": PARAMETERS}
    later = Channel("c", **keywords).with_samples(signal=PEAK, parameters=PARAMETERS)
    first, second = (
        fraccount.upper_limit(Model([channel]), calculator="asymptotic")
        for channel in (Channel("c", signal=PEAK, **keywords), later)
    )
    assert [second.observed, *second.expected] == pytest.approx([first.observed, *first.expected], rel=2e-3)
