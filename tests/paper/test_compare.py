import numpy as np
import pytest
from enumeration import above, atoms, below, quantile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from fraccount import InputError, Systematic, cls, compare

S, B, N = np.array([-1.411, 2.17, 1.31]), np.array([4.7, 1.13, 0.29]), np.array([6, 1, 1])


@settings(max_examples=20)
@given(st.sampled_from([0, 0.3, 0.5, 1]), st.lists(st.integers(0, 8), min_size=3, max_size=3))
def test_comparison_against_enumeration(counts, U, data):
    w = S / (U * (S + B) + (1 - U) * B)
    a, b, x = atoms(w, S + B), atoms(w, B), w @ data
    result = compare(counts(S, B, data), U=U)
    assert (result.cl_a, result.cl_b, result.p_b) == pytest.approx((below(a, x), below(b, x), above(b, x)), rel=1e-3)
    expected = below(a, quantile(b, 0.5)), below(b, quantile(a, 0.5))
    assert (result.expected_cl_a, result.expected_cl_b) == pytest.approx(expected, rel=3e-3)


def test_a_positive_signal_gives_the_ordinary_levels(counts):
    model = counts(abs(S), B, N, lognormal=1.2)
    result, levels = compare(model), cls(model, R="half")
    assert (result.cl_a, result.cl_b) == pytest.approx((levels.clsb, levels.clb), rel=3e-3)


def test_exchanging_the_hypotheses_mirrors_the_levels(counts):
    assert compare(counts(-S, S + B, N), U=0.7).cl_a == pytest.approx(compare(counts(S, B, N), U=0.3).p_b, rel=1e-3)


def test_opposite_weights_cancel_exactly(counts):
    result = compare(counts([0.4, -0.4], [0.3, 0.7], [1, 1]))
    assert (result.cl_b, result.p_b) == pytest.approx((stats.skellam.cdf(0, 0.3, 0.7), stats.skellam.sf(-1, 0.3, 0.7)))


@pytest.mark.parametrize("U", [0.0, 0.4, 1.0])
def test_weights_with_errors_solve_gwopt_within_their_signs(counts, U):
    s, b = np.array([30.0, 12, 1, -2, -15]), np.array([100.0, 200, 300, 150, 80])
    model = counts(s, b, relative=0.1).with_systematics([Systematic("coupling", relative=0.2, samples="signal")])
    of_b = np.outer(0.1 * b, 0.1 * b)
    V = U * (np.diag(s + b) + of_b + np.outer(0.2 * s, 0.2 * s)) + (1 - U) * (np.diag(b) + of_b)
    root = np.linalg.cholesky(V).T
    best = np.sign(s) * optimize.nnls(root * np.sign(s), np.linalg.solve(root.T, s))[0]
    assert best[2] == 0
    assert compare(model, U=U).statistic.weights == pytest.approx(best / abs(best).max(), abs=1e-9)


def test_marginal_levels_against_summed_enumerations(counts):
    result = compare(counts(S, B, N, relative=0.25))
    w, t = result.statistic.weights, np.linspace(-4, 4, 41)
    shares = stats.norm.pdf(t) / stats.norm.pdf(t).sum()
    for level, signal in ((result.cl_a, S), (result.cl_b, 0)):
        levels = [below(atoms(w, np.maximum(signal + B * (1 + 0.25 * one), 0)), w @ N) for one in t]
        assert level == pytest.approx(shares @ levels, rel=3e-3)


def test_negative_rates_are_floored_with_a_warning(counts):
    result = compare(counts([-9, 2, 1], [4, -1, 2], [0, 0, 3]))
    assert [notice.code for notice in result.warnings].count("negative-bins") == 2
    assert result.cl_a == pytest.approx(compare(counts([-4, 2, 1], [4, 0, 2], [0, 0, 3])).cl_a)


def test_without_data_levels_are_expected_only(counts):
    result = compare(counts(S, B, N), blind=True)
    assert (result.cl_a, result.cl_b, result.statistic.observed) == (None, None, None)
    assert result.expected_cl_a == pytest.approx(compare(counts(S, B, N)).expected_cl_a)


@pytest.mark.parametrize(
    ("error", "options", "words"),
    [
        ({}, {"U": 2}, "U cannot be"),
        ({}, {"U": 0.5, "fixed_total": True}, "no meaning with fixed_total=True"),
        ({}, {"ratio_cut": 5}, "without fixed_total=True"),
        ({}, {"ratio_cut": 1, "fixed_total": True}, "above 1"),
        ({}, {"systematics": "profile"}, "fits no parameters"),
        ({"free": True}, {}, "hold 'level'"),
    ],
)
def test_refusals(counts, error, options, words):
    with pytest.raises(InputError, match=words):
        compare(counts(S, B, N, **error), **options)


@pytest.mark.parametrize("signal", [[-3e4, -1e4], [-3e4, 1e4]])
def test_errors_that_dominate_give_the_gaussian_levels(counts, signal):
    s, b, error = np.array(signal), np.array([1e6, 1e6]), np.array([2e4, 3e4]) * np.sign(signal)
    result = compare(counts(s, b, b + 0.2 * s, absolute=error))
    w = result.statistic.weights
    sigma = np.sqrt(w**2 @ b + (w @ error) ** 2)
    assert (result.cl_a, result.cl_b) == pytest.approx(
        stats.norm.cdf(np.array([-0.8, 0.2]) * (w @ s) / sigma), rel=3e-3
    )
