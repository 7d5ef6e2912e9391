"""The goodness of fit against sums over all outcomes, and its statistics against their definitions."""

import itertools

import numpy as np
import odd_models
import pytest
from command_line import EXAMPLES, answer
from scipy import stats
from scipy.special import xlogy

from fraccount import Channel, InputError, Model, Systematic, fit
from fraccount.inference.measuring import goodness

MEANS, COUNTS = np.array([0.4, 1.3, 2.2]), np.array([2, 0, 3])
OUTCOMES = np.array(list(itertools.product(range(16), repeat=3)))


def codes(result):
    return {notice.code for notice in result.warnings}


def deviance(n, m):
    return 2 * np.sum(m - n + xlogy(n, n) - xlogy(n, m), axis=-1)


def background(means=MEANS, counts=COUNTS, **error):
    return Model([Channel("sr", background=means, data=counts)], [Systematic("level", **error)] if error else [])


def exact_p(statistic, means):
    probabilities = stats.poisson.pmf(OUTCOMES, means).prod(axis=1)
    return probabilities[statistic(OUTCOMES) >= statistic(COUNTS) - 1e-9].sum()


def test_low_counts_get_toys_that_agree_with_the_sum_over_all_outcomes():
    result = fit(background())
    exact = exact_p(lambda n: deviance(n, MEANS), MEANS)
    assert result.gof_statistic == pytest.approx(deviance(COUNTS, MEANS))
    assert (result.method["toys"], len(result.gof_toys)) == (2000, 2000)
    assert result.gof_p_value == pytest.approx(exact, abs=3 * result.gof_p_value_error)
    assert result.gof_p_value_error == pytest.approx(np.sqrt(exact * (1 - exact) / 2000), rel=0.15)


def test_toys_are_drawn_at_the_fit_and_fitted_again():
    def fitted(n):
        return MEANS * np.sum(n, axis=-1, keepdims=True) / MEANS.sum()

    result = fit(background(free=True), toys=20_000)
    exact = exact_p(lambda n: deviance(n, fitted(n)), fitted(COUNTS))
    assert result.gof_p_value == pytest.approx(exact, abs=3 * result.gof_p_value_error)


def test_high_counts_get_the_chi_square_tail_which_toys_confirm():
    model = background([400, 300, 500, 200], [440, 290, 560, 205], lognormal=1.05)
    plain, sampled = fit(model), fit(model, toys=10_000)
    assert (plain.gof_toys, plain.gof_p_value_error, plain.method["toys"]) == (None, None, None)
    assert plain.gof_p_value == pytest.approx(stats.chi2.sf(plain.gof_statistic, 4))
    assert stats.kstest(sampled.gof_toys, stats.chi2(4).cdf).pvalue > 1e-3


def test_many_bins_need_more_events_each():
    """At 5 events a bin, 400 bins put the statistic's mean two thirds of a standard deviation above a chi-square's."""
    n = np.arange(60)
    result = fit(background([5.0] * 400, np.random.default_rng(0).poisson(5, 400)))
    assert result.gof_toys.mean() == pytest.approx(400 * stats.poisson.pmf(n, 5) @ deviance(n[:, None], 5), abs=2.5)


def test_the_same_seed_gives_the_same_digits():
    model = odd_models.with_errors()
    first, again, other = (fit(model, toys=300, **more).gof_toys for more in ({}, {"jobs": 2}, {"seed": 1}))
    assert first.tolist() == again.tolist() != other.tolist()


def test_data_beyond_all_toys_and_models_too_large_for_them_say_so(monkeypatch):
    result = fit(background(counts=[30, 0, 0]), toys=99)
    assert result.gof_p_value == 0.01
    assert "gof-beyond-toys" in codes(result)
    monkeypatch.setattr(goodness, "WORK", 1.0)
    assert "gof-low-counts" in codes(fit(background(lognormal=1.1)))


def test_events_where_none_are_expected_have_no_chance():
    assert fit(background([0.0, 5, 5], [1, 5, 5])).gof_p_value == 0


def test_bins_that_are_not_fitted_do_not_count():
    other = Model([Channel("sr", background=MEANS, data=COUNTS), Channel("vr", background=[9.0], data=[90])])
    predicted, alone = fit(other, predict="vr"), fit(background())
    assert (predicted.gof_statistic, predicted.gof_dof) == (pytest.approx(alone.gof_statistic), 3)
    assert predicted.gof_p_value == pytest.approx(alone.gof_p_value, abs=5 * alone.gof_p_value_error)


def test_kolmogorov_smirnov_and_anderson_darling_by_hand():
    channels = [Channel("a", background=[1, 1, 2], data=[4, 2, 2]), Channel("b", background=[3, 1], data=[1, 1])]
    model = Model([*channels, Channel("empty", background=[1, 1], data=[0, 0])])
    assert fit(model, gof="ks", toys=1).gof_statistic == 0.25 + 0.25
    parts = {"a": 8 / 16 * (1 / 4) * (16 / 3 + 4), "b": 2 / 16 * (3 / 4) * (16 / 3), "empty": 0}
    assert fit(model, gof="ad", toys=1).gof_statistic == pytest.approx(sum(parts.values()))


def test_the_p_value_of_kolmogorov_smirnov():
    def distance(n):
        total = np.sum(n, axis=-1, keepdims=True)
        gaps = np.cumsum(n, axis=-1) / np.maximum(total, 1) - np.cumsum(MEANS) / MEANS.sum()
        return np.abs(gaps * (total > 0)).max(axis=-1)

    result = fit(background(), gof="ks", toys=10_000)
    assert result.gof_p_value == pytest.approx(exact_p(distance, MEANS), abs=3 * result.gof_p_value_error)


def test_an_unbinned_channel_is_compared_in_twenty_bins_of_whole_cells():
    result = fit(odd_models.unbinned(), fix={"mu": 0})
    binning = odd_models.unbinned().channels[0].binning
    cells = binning.axes[0].edges
    edges = cells[np.abs(cells - np.linspace(100, 160, 21)[:, None]).argmin(axis=1)]
    shares = np.diff(np.exp(-0.03 * edges))
    assert result.gof_dof == 20
    binned = deviance(np.histogram(binning.candidates, edges)[0], 30 * shares / shares.sum())
    assert result.gof_statistic == pytest.approx(binned, rel=1e-3)


def test_an_unknown_test_and_one_that_can_see_nothing_are_refused():
    with pytest.raises(InputError, match="did you mean 'ks'"):
        fit(background(), gof="KS")
    counts = Model([Channel("a", background=[3.0], data=[30]), Channel("b", background=[30.0], data=[3])])
    for test in ("ks", "ad"):
        with pytest.raises(InputError, match="no fitted channel has two bins"):
            fit(counts, gof=test)


def test_the_command():
    result = answer("fit", EXAMPLES / "workspace.json", "--gof", "ad", "--toys", 200, "--seed", 3)
    assert (result["gof_test"], result["method"]["toys"], result["method"]["seed"]) == ("ad", 200, 3)
    assert 0 < result["gof_p_value_error"] < 0.04
