"""The global significance against closed forms and independent simulations."""

import numpy as np
import pytest
from command_line import answer, refusal
from scipy.special import xlogy
from scipy.stats import nbinom, norm, poisson
from windows import write_windows

import fraccount
from fraccount import Channel, Model, Shape, Systematic
from fraccount.scans.exclusion.mesh import triangulate
from fraccount.scans.upcrossings import cells_of, estimate, reference_levels


def agrees(result, expected, other_error=0.0):
    return abs(result.global_p_value - expected) < 3.5 * np.hypot(result.look_elsewhere.error, other_error)


def in_windows(data, background, sources=(), **settings):
    def model(k):
        channel = Channel("sr", signal=3.0 * (np.arange(len(data)) == k), background={"b": background}, data=data)
        return Model([channel], sources, **settings)

    return model


def test_independent_windows_with_ties_between_them(tmp_path):
    file = write_windows(tmp_path / "w.toml", data=[2, 0, 6, 3, 1, 4])
    result = fraccount.scan(file, global_significance=True, toys=100_000)
    assert agrees(result, 1 - poisson.cdf(5, 2) ** 6)
    assert result.look_elsewhere.error == pytest.approx(np.sqrt(0.095 * 0.905 / 1e5), rel=0.05)
    assert (result.look_elsewhere.at, result.look_elsewhere.method) == ({"mass": 2.5}, "toys")
    seeded = (fraccount.scan(file, global_significance=True, **seed) for seed in ({"seed": 1}, {"rng": 1}, {"seed": 2}))
    one, same, other = (scan.global_p_value for scan in seeded)
    assert one == same != other


def test_each_window_has_its_own_threshold():
    background = np.array([0.3, 2.0, 9.0, 40.0])
    result = fraccount.scan(
        in_windows([0, 6, 9, 41], background), points={"k": range(4)}, global_significance=True, toys=100_000
    )
    largest_quiet = poisson.isf(poisson.sf(5, 2.0) * 1.000001, background)
    assert agrees(result, 1 - poisson.cdf(largest_quiet, background).prod())


def test_a_shared_source_of_error_correlates_the_windows():
    model = in_windows([20, 45, 25, 18], [20.0] * 4, [Systematic("rate", samples=["b"], lognormal=1.4)])
    result = fraccount.scan(model, points={"k": range(4)}, global_significance=True, toys=50_000)
    t, shares = np.polynomial.hermite_e.hermegauss(80)
    correlated = 1 - shares @ poisson.cdf(44, 20 * 1.4**t) ** 4 / shares.sum()
    assert agrees(result, correlated)
    assert correlated < 0.7 * 4 * result.look_elsewhere.local_p_value


def test_monte_carlo_errors_widen_each_window(tmp_path):
    background = {"values": [2.0] * 4, "errors": [1.0] * 4}
    file = write_windows(tmp_path / "w.toml", data=[2, 7, 1, 3], background=background, mc_statistics=True)
    assert agrees(fraccount.scan(file, global_significance=True, toys=50_000), 1 - nbinom.cdf(6, 4, 4 / 6) ** 4)


def test_a_fitted_background_against_its_closed_form_likelihood_ratio():
    data = np.array([30, 47, 26, 33, 29])

    def q0(counts):
        total = counts.sum(axis=-1, keepdims=True)
        rest = total - counts
        ratio = 2 * (xlogy(counts, 5 * counts / total) + xlogy(rest, 1.25 * rest / total))
        return np.where(5 * counts > total, ratio, 0).max(axis=-1)

    model = in_windows(data, [20.0] * 5, [Systematic("norm", samples=["b"], free=True)])
    result = fraccount.scan(model, points={"k": range(5)}, global_significance=True, toys=8000)
    toys = np.random.default_rng(3).poisson(data.mean(), (200_000, 5))
    assert agrees(result, np.mean(q0(toys) >= q0(data) - 1e-9))


def test_constrained_parameters_get_auxiliary_measurements_of_their_own():
    model = in_windows([530, 400], [400.0, 400.0], [Systematic("slope", samples=["b"], absolute=[60.0, 0.0])])
    result = fraccount.scan(model, points={"k": [0]}, global_significance=True, toys=8000, systematics="profile")
    assert agrees(result, norm.sf(130 / np.sqrt(60**2 + 520)))
    assert result.look_elsewhere.exceeding / 8000 == pytest.approx(result.points[0].p_value, rel=0.25)


def test_unbinned_points_see_the_same_events():
    def model(mass):
        shapes = {
            "signal": Shape("gaussian", mean=mass, sigma=1, events=5),
            "background": Shape("exponential", slope=-0.02, events=40),
        }
        data = [*np.linspace(101, 159, 30), 119.6, 119.9, 120.2, 120.5]
        return Model([Channel("sr", **shapes, data=data, range=(100, 160))])

    near, far = (
        fraccount.scan(model, points={"mass": [120, other]}, global_significance=True, toys=6000)
        for other in (120.01, 145)
    )
    local = far.look_elsewhere.local_p_value
    assert agrees(far, 1 - (1 - local) ** 2)
    assert abs(near.look_elsewhere.exceeding / 6000 - local) < 3.5 * near.look_elsewhere.error


def test_past_the_toys_it_is_extrapolated_and_says_so(tmp_path):
    file = write_windows(tmp_path / "w.toml", data=[2, 0, 14, 3, 1, 4])
    result = answer("scan", file, "--global-significance", "--toys", 20_000)
    assert result["global_p_value"] == pytest.approx(6 * poisson.sf(13, 2), rel=0.01)
    assert result["look_elsewhere"]["method"] == "upcrossings"
    assert [warning["code"] for warning in result["warnings"]] == ["global-extrapolated"]


@pytest.mark.parametrize("shape", [(60,), (12, 12)])
def test_extrapolation_in_a_gaussian_field_against_many_more_experiments(shape):
    places = np.indices(shape).reshape(len(shape), -1).T.astype(float)
    values, vectors = np.linalg.eigh(np.exp(-((places[:, None] - places) ** 2).sum(axis=2) / 50))
    factors = (vectors * np.sqrt(np.abs(values)))[:, values > 1e-4].astype(np.float32)
    rng, z, toys = np.random.default_rng(4), 3.9, 4000

    def fields(count):
        return factors @ rng.standard_normal((factors.shape[1], count), dtype=np.float32)

    truth = np.mean([(fields(50_000).max(axis=0) > z).mean() for _ in range(12)])
    few = fields(toys)
    observed, *references = (np.packbits(few > cut, axis=1) for cut in (z, *norm.isf(reference_levels(toys))))
    cells = cells_of(np.arange(60), None) if len(shape) == 1 else cells_of(None, triangulate(places))
    found = estimate(norm.sf(z), observed, references, cells, toys)
    assert found.method == "upcrossings"
    assert found.p == pytest.approx(truth, rel=0.2)
    assert found.p < 0.5 * len(places) * norm.sf(z)
    assert estimate(norm.sf(z), observed, references, [], toys).p == len(places) * norm.sf(z)


def test_points_with_different_backgrounds_are_refused(tmp_path):
    file = write_windows(tmp_path / "w.toml", background="2 + {mass} / 10")
    assert "mass=0.5 and mass=1.5 differ" in refusal("scan", file, "--global-significance")


def test_a_failed_point_leaves_no_global_p_value(tmp_path):
    result = fraccount.scan(write_windows(tmp_path / "w.toml", masses=[0.5, 50.0]), global_significance=True)
    assert (result.global_p_value, result.warnings[-1].code) == (None, "no-global-significance")
