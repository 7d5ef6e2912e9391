"""The line shapes against SciPy's, and their integrals wherever the parameters go."""

import numpy as np
import pytest
from scipy import integrate, interpolate, special, stats

from fraccount import InputError
from fraccount.likelihood.compiled.tape import Tape
from fraccount.model.binning import Binning
from fraccount.model.expression import OBSERVABLE as X
from fraccount.model.expression import nodes, parameter, select
from fraccount.model.histogram import Axis
from fraccount.model.parameter import Parameter
from fraccount.templates.cells import unbinned
from fraccount.templates.curves import library as shapes
from fraccount.templates.curves.densities import density
from fraccount.templates.curves.fitted_cells import fitted_edges
from fraccount.templates.curves.splines import cubic_spline

LOW, HIGH = 100.0, 160.0
EDGES = np.linspace(LOW, HIGH, 16)
BINNING = Binning(15, (Axis(EDGES),))
M, W, C, K = map(parameter, "mwck")
PARAMETERS = {
    "m": Parameter("m", "free", 125, bounds=(110, 150)),
    "w": Parameter("w", "gaussian", 2, 2, 0.3),
    "c": Parameter("c", "free", -0.02, bounds=(-0.5, 0.5)),
    "k": Parameter("k", "discrete", penalties=(0.5, 0.5)),
}


def two_sided(x, m, w, c):
    return np.where(
        x < m,
        stats.crystalball.pdf(x, 1.2, 3, m, w) / stats.crystalball.pdf(m, 1.2, 3, m, w),
        stats.crystalball.pdf(-x, 2, 5, -m, w) / stats.crystalball.pdf(m, 2, 5, m, w),
    )


def mixed(x, m, w, c):
    peak, slope = stats.norm(m, w), np.exp(c * x) * c / (np.exp(c * HIGH) - np.exp(c * LOW))
    return 0.3 * peak.pdf(x) / (peak.cdf(HIGH) - peak.cdf(LOW)) + 0.7 * slope


CASES = {
    "gaussian": (shapes.gaussian(X, M, W), lambda x, m, w, c: stats.norm.pdf(x, m, w)),
    "bifurcated": (
        shapes.bifurcated_gaussian(X, M, W, 3.0),
        lambda x, m, w, c: np.exp(-(((x - m) / np.where(x < m, w, 3)) ** 2) / 2),
    ),
    "low tail": (shapes.crystal_ball(X, M, W, 1.2, 3.0), lambda x, m, w, c: stats.crystalball.pdf(x, 1.2, 3, m, w)),
    "high tail": (shapes.crystal_ball(X, M, W, -1.2, 3.0), lambda x, m, w, c: stats.crystalball.pdf(-x, 1.2, 3, -m, w)),
    "two tails": (shapes.double_crystal_ball(X, M, W, 1.2, 3.0, 2.0, 5.0), two_sided),
    "breit-wigner": (shapes.breit_wigner(X, M, W), lambda x, m, w, c: stats.cauchy.pdf(x, m, w / 2)),
    "voigtian": (shapes.voigtian(X, M, 2.5, W), lambda x, m, w, c: special.voigt_profile(x - m, w, 1.25)),
    "exponential": (shapes.exponential(X, C), lambda x, m, w, c: np.exp(c * x)),
    "power law": (shapes.power_law(X, 100 * C), lambda x, m, w, c: x ** (100 * c)),
    "polynomial": (shapes.polynomial(X, [M, C, W]), lambda x, m, w, c: m + c * x + w * x**2),
    "bernstein": (
        shapes.bernstein(X, [M, W, 7.0], LOW, HIGH),
        lambda x, m, w, c: interpolate.BPoly([[m], [w], [7]], [LOW, HIGH])(x),
    ),
    "chebychev": (
        shapes.chebychev(X, [C, 0.1, W / 10], LOW, HIGH),
        lambda x, m, w, c: np.polynomial.Chebyshev([1, c, 0.1, w / 10], [LOW, HIGH])(x),
    ),
    "argus": (shapes.argus(X, 155.0, -W), lambda x, m, w, c: stats.argus.pdf(x, np.sqrt(2 * w), scale=155)),
    "mixture": (shapes.mixture([shapes.gaussian(X, M, W), shapes.exponential(X, C)], [0.3], LOW, HIGH), mixed),
    "product": (
        shapes.exponential(X, C) * shapes.histogram(X, np.array([90, 121, 170.0]), np.array([1, 3.0])),
        lambda x, m, w, c: np.exp(c * x) * np.where(x < 121, 1, 3),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_bins_hold_the_integrals_far_from_the_starting_values(name):
    curve, reference = CASES[name]
    _, effect = density(shapes.normalised(curve, LOW, HIGH), BINNING, PARAMETERS, name)
    fine = np.append(LOW + 1e-3 * (np.arange(60_000) + 0.5), [])
    for point in ({"m": 125, "w": 2, "c": -0.02}, {"m": 141.3, "w": 1.7, "c": -0.11}):
        areas = reference(fine, **point).reshape(15, -1).sum(axis=1)
        shares = areas / areas.sum()
        ((values, _),) = Tape([effect.expression], {"m": 0, "w": 1, "c": 2})(np.array([*point.values()], dtype=float))
        assert (np.abs(values - shares) <= 1e-5 * np.sqrt(shares) + 1e-12).all()


@pytest.mark.parametrize("t", [-2.5, -0.22278, 0.0, 1.7, 30.0, 2000.0])
def test_landau_against_its_defining_integral(t):
    expected = integrate.quad(
        lambda u: np.exp(-u * np.log(u) - t * u) * np.sin(np.pi * u) / np.pi, 0, 60 / max(t, 1), limit=500, epsabs=1e-14
    )
    assert shapes.landau(X, 0.0, 1.0).value(x=t) == pytest.approx(expected[0], rel=2e-6)


def test_the_natural_spline():
    knots, values, x = [110, 115, 125, 126, 140], [1, 3, 2, 2.5, 7], np.linspace(105, 145, 33)
    expected = interpolate.CubicSpline(knots, values, bc_type="natural")(x)
    assert cubic_spline(X, knots, values).value(x=x) == pytest.approx(expected)


def test_centres_envelopes_and_candidates():
    options = [shapes.normalised(one, LOW, HIGH) for one in (shapes.exponential(X, C), shapes.power_law(X, -W))]
    curve, law = 50 * select(K, *options), stats.truncexpon(60 * 0.02, LOW, 1 / 0.02)
    nominal, _ = density(curve, BINNING, PARAMETERS, "b", centres=True)
    assert nominal == pytest.approx(50 * 4 * law.pdf(EDGES[:-1] + 2), rel=2e-6)
    binning = unbinned(Axis(EDGES), np.array([101.0, 133.0]))
    nominal, effect = density(curve, binning, PARAMETERS, "b")
    assert nominal[15:] / binning.widths[15:] == pytest.approx(50 * law.pdf([101, 133]), rel=2e-6)
    other = effect.expression.value({"k": 1, "w": 2, "c": 0})
    assert other[:15] == pytest.approx(50 * np.diff(-1 / EDGES) / (1 / LOW - 1 / HIGH), rel=1e-5)
    cells = effect.restricted(np.arange(17) < 15).expression
    assert all(node.size != 2 for node in nodes([cells]))


def test_a_bad_density_is_named():
    with pytest.raises(InputError, match="falling: the density is negative at 1"):
        density(shapes.normalised(shapes.polynomial(X, [3.0, C]), LOW, HIGH), BINNING, PARAMETERS, "falling")
    with pytest.raises(InputError, match="far: the density cannot be normalised"):
        density(shapes.normalised(shapes.gaussian(X, 10 * M, W), LOW, HIGH), BINNING, PARAMETERS, "far")


@pytest.mark.parametrize(("mean", "most"), [(125.0, 70), (M, 220)])
def test_cells_keep_the_information_wherever_the_peak_may_go(mean, most):
    signal = 40 * shapes.normalised(shapes.gaussian(X, mean, 1.8), LOW, HIGH)
    background = 1000 * shapes.normalised(shapes.exponential(X, C), LOW, HIGH)
    edges = fitted_edges([signal], [background], (LOW, HIGH), PARAMETERS, "channel", cuts=[120])
    assert len(edges) < most
    assert 120 in edges

    def information(edges, peak):
        return (np.diff(stats.norm.cdf(edges, peak, 1.8)) ** 2 / np.diff(-np.exp(-0.02 * edges))).sum()

    for peak in (112.2, 125, 147.7) if mean is M else (125,):
        assert information(edges, peak) > 0.997 * information(np.linspace(LOW, HIGH, 6001), peak)
