"""The shape test, and the comparison at a fixed total."""

import itertools
from functools import partial

import numpy as np
import pytest
from enumeration import above, below, quantile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from fraccount import InputError, compare, shape_test

S, B = np.array([0.83, 2.17, 1.31]), np.array([4.7, 1.13, 0.29])
small_counts = st.lists(st.integers(0, 8), min_size=3, max_size=3).filter(any)


def multinomial(weights, rates, total):
    heads = [head for head in itertools.product(range(total + 1), repeat=len(rates) - 1) if sum(head) <= total]
    n = np.array([(*head, total - sum(head)) for head in heads])
    order = np.argsort(n @ weights)
    return (n @ weights)[order], stats.multinomial.pmf(n, total, rates / rates.sum())[order]


def codes(result):
    return [notice.code for notice in result.warnings]


@settings(max_examples=20)
@given(small_counts)
def test_shape_test_against_enumeration(counts, data):
    w = np.log(S / (S + B))
    b, sb = multinomial(w, B, sum(data)), multinomial(w, S + B, sum(data))
    result = shape_test(counts(S, B, data))
    assert (result.cl_b, result.cl_sb) == pytest.approx((below(b, w @ data), below(sb, w @ data)), rel=1e-3)
    expected = below(b, quantile(sb, 0.5)), below(sb, quantile(b, 0.5))
    assert (result.expected_cl_b, result.expected_cl_sb) == pytest.approx(expected, rel=2e-3)


def test_cut_leaves_out_the_bins_at_or_below_it(counts):
    model = counts([1, 2, 3, 0], [3, 2, 1, 5], [7, 6, 2, 9])
    result = shape_test(model, p_cut=0.25)
    assert (result.events, shape_test(model).events) == (8, 15)
    assert (result.cl_b, result.cl_sb) == pytest.approx(stats.binom.cdf(2, 8, [1 / 3, 1 / 2]))


def test_each_cut_of_the_curve_is_the_test_at_that_cut(peak):
    model = peak(3, np.random.default_rng(1).uniform(-3, 3, 14), events=6, edges=np.linspace(-4.1, 3.9, 41))
    cuts = shape_test(model).cuts
    assert len(cuts) > 8
    assert [cut.events for cut in cuts] == sorted((cut.events for cut in cuts), reverse=True)
    for cut in cuts[1::5]:
        alone = shape_test(model, p_cut=cut.p_cut)
        assert vars(cut) == pytest.approx(vars(alone.cuts[0]), rel=0.01)


def test_unbinned_shape_test_against_toys(peak):
    def weight(x):
        s = 6 * stats.norm.pdf(x)
        return np.log(s / (s + 3 / np.sqrt(2 * np.pi)))

    x = np.array([-2.5, -1.0, 0.3, 0.4, 1.7, 5.0])
    toys = weight(np.random.default_rng(2).uniform(-8, 8, (400_000, 6))).sum(axis=1)
    assert shape_test(peak(3, x, events=6)).cl_b == pytest.approx(np.mean(toys <= weight(x).sum()), abs=1e-3)


def test_one_weight_tells_nothing(counts):
    result = shape_test(counts([1, 2], [3, 6], [4, 1]))
    assert (result.cl_b, result.cl_sb) == pytest.approx((1, 1))


@pytest.mark.parametrize("test", [shape_test, partial(compare, fixed_total=True)])
def test_equal_shapes_are_warned_of(counts, test):
    assert "same-shapes" in codes(test(counts([1, 3], [2, 6], [4, 4])))
    assert "same-shapes" not in codes(test(counts([1, 3], [2, 5], [4, 4])))


def test_without_data_the_total_is_that_of_signal_and_background(counts):
    result = shape_test(counts(S, B))
    assert (result.events, result.cl_b, result.cl_sb) == (10, None, None)
    assert result.expected_cl_sb == pytest.approx(shape_test(counts(S, B, [10, 0, 0])).expected_cl_sb)


def test_warnings(counts):
    assert codes(shape_test(counts(S, B, [4.5, 2, 1.2]))) == ["total-rounded"]
    assert codes(shape_test(counts(S, B, [9, 11, 2], absolute=[2, -0.5, 0]))) == ["shape-errors-ignored"]
    assert codes(shape_test(counts(S / 100, B, [9, 11, 2], relative=0.2))) == []


@pytest.mark.parametrize(
    ("background", "data", "options", "words"),
    [
        (B, [0, 0, 0], {}, "needs events"),
        (B, [3, 0, 0], {"p_cut": 0.5}, "lower `p_cut`"),
        (B, [3, 1, 1], {"p_cut": 0.99}, "lower `p_cut`"),
        (B, [3, 1, 1], {"p_cut": 1}, "p_cut cannot be"),
        (B, [3, 1, 1], {"R": 2}, "no meaning"),
        (0 * B, [3, 1, 1], {}, "no background"),
    ],
)
def test_refusals(counts, background, data, options, words):
    with pytest.raises(InputError, match=words):
        shape_test(counts(S, background, data), **options)


@settings(max_examples=20)
@given(small_counts, st.sampled_from([None, 2.0]))
def test_comparison_at_a_fixed_total_against_enumeration(counts, data, cut):
    a = B + S * [-3, 1, 1]
    w = np.log(np.clip(a / B, 1 / (cut or 1e6), cut))
    under_a, under_b = multinomial(w, a, sum(data)), multinomial(w, B, sum(data))
    result = compare(counts(a - B, B, data), fixed_total=True, ratio_cut=cut)
    exact = below(under_a, w @ data), below(under_b, w @ data), above(under_b, w @ data)
    assert (result.cl_a, result.cl_b, result.p_b) == pytest.approx(exact, rel=1e-3)


def test_an_event_that_one_hypothesis_forbids_rules_it_out(counts):
    result = compare(counts([-2, 1, 1], [2, 3, 0], [0, 2, 1]), fixed_total=True)
    assert result.p_b == 0
    assert "one-hypothesis-empty" in codes(result)
