import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special

from fraccount import Channel, InputError, Model, Shape, Systematic
from fraccount.inference.prepare import prepare
from fraccount.weights.filters import Tuning, weights_of
from fraccount.weights.optimal import solve
from fraccount.weights.ties import tied

S, B = np.array([0.5, 3.0, 1.5, 0.0]), np.array([9.0, 4.0, 0.5, 2.0])


def spectra(*systematics, **channel):
    return prepare(
        Model([Channel("c", **({"signal": S, "background": B} | channel))], systematics), {}, "limit"
    ).nominal


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        ("statistical", S / (2 * S / 5 + B) / (1.5 / 1.1)),
        ("optimal", S / (2 * S / 5 + B) / (1.5 / 1.1)),
        ("likelihood-ratio", np.log(1 + 3 * S / B)),
        ("signal", S / 3),
        ("counting", [1, 1, 1, 0]),
    ],
)
def test_each_filter_is_its_formula(name, wanted):
    assert weights_of(name, spectra(), Tuning(2.0, mu=3.0)) == pytest.approx(wanted)


def test_optimal_weights_solve_the_papers_system():
    errors = Systematic("both", relative=0.2), Systematic("b", relative=0.5, samples="background")
    rate, share = 8.0, 0.25
    with_signal, alone = 0.2 * (rate * S / 5 + B), 0.2 * B
    matrix = np.diag(share * rate * S / 5 + B) + np.outer(0.5 * B, 0.5 * B)
    matrix += share * np.outer(with_signal, with_signal) + (1 - share) * np.outer(alone, alone)
    root = np.linalg.cholesky(matrix)
    wanted = optimize.nnls(root.T, np.linalg.solve(root, S))[0]
    assert (wanted == 0).sum() == 2
    assert weights_of("optimal", spectra(*errors), Tuning(share * rate, share)) == pytest.approx(wanted / wanted.max())


@given(st.integers(0, 10**6), st.integers(1, 30), st.integers(0, 40), st.floats(0.01, 300))
def test_the_solver_equals_nnls_and_beats_the_statistical_weights(seed, bins, sources, size):
    rng = np.random.default_rng(seed)
    target, diagonal, factors = rng.random(bins), rng.uniform(0.1, 9, bins), size * rng.normal(1, 1, (bins, sources))
    matrix = np.diag(diagonal) + factors @ factors.T
    root, found = np.linalg.cholesky(matrix), solve(target, diagonal, factors)
    assert found == pytest.approx(optimize.nnls(root.T, np.linalg.solve(root, target))[0], abs=1e-6 * found.max())
    merit = [(w @ target) ** 2 / (w @ matrix @ w) for w in (found, target / diagonal)]
    assert merit[0] >= merit[1] * (1 - 1e-9)


def test_gross_yepes_weights_of_a_gaussian():
    x = np.array([-2.5, -1.0, 0.3])
    unbinned = spectra(signal=Shape("gaussian", mean=0, sigma=1, events=1), background=None, data=x, range=(-8, 8))
    assert weights_of("gross-yepes", unbinned, Tuning(0))[-3:] == pytest.approx(special.erfc(abs(x) / 2**0.5), abs=1e-3)


def test_gross_yepes_needs_a_peak():
    with pytest.raises(InputError, match=r"'c' has no peak.*weights=.signal"):
        weights_of("gross-yepes", spectra(signal=[4, 3, 2, 1]), Tuning(0))


def test_rounding_is_tied_but_a_dense_ramp_is_not():
    weights = np.array([0.3, float(np.float32(0.3)), 0.3001])
    assert tied(weights, np.ones(3, dtype=bool)).tolist() == [0.3, 0.3, 0.3001]
    ramp = 1 + 5e-7 * np.arange(1000)
    assert np.array_equal(tied(ramp, np.ones(1000, dtype=bool)), ramp)
