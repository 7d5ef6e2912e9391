import numpy as np
import pytest
from enumeration import above, atoms, below
from scipy import stats

from fraccount import Channel, InputError, Model, Systematic, coverage
from fraccount.model.histogram import Histogram
from fraccount.paper import many_observers

ALPHA = np.array([0.1, 0.01, 0.001])


def agrees(result, exact, slack=0.0):
    return (np.abs(result.frequency - exact) <= 3.5 * np.array(result.sampling_error) + slack * exact).all()


def test_the_many_observers_of_the_paper(counts):
    result = coverage(counts([1], [2], relative=0.2), alpha=ALPHA, toys=400)
    assert agrees(result, ALPHA * [0.686, 0.701, 0.811], 1e-3)
    assert (result.sampling_error < 0.02 * ALPHA).all()


def test_observers_who_ignore_their_errors_claim_too_often(counts):
    result = coverage(counts([1], [100], relative=0.1), alpha=ALPHA, systematics="none")
    assert agrees(result, many_observers(ALPHA, rate=100, relative=0.1, corrected=False), 1e-3)
    assert "undercoverage" in [notice.code for notice in result.warnings]


def test_sampling_error_is_the_spread_between_seeds(counts):
    model = counts([1], [100], relative=0.1)
    results = [coverage(model, alpha=[0.01], systematics="none", toys=20, seed=seed) for seed in range(30)]
    stated = np.sqrt(np.mean([result.sampling_error[0] ** 2 for result in results]))
    assert np.std([result.frequency[0] for result in results]) == pytest.approx(stated, rel=0.4)
    assert coverage(model, alpha=[0.01], systematics="none", toys=20, seed=0) == results[0]


@pytest.mark.parametrize("mu", [0, 2])
def test_without_errors_the_frequency_is_exact(counts, mu):
    s, b = np.array([0.83, 2.17]), np.array([1.7, 0.43])
    law = atoms(s / b, mu * s + b)
    p = np.array([(below if mu else above)(law, x) for x in law[0]])
    result = coverage(counts(s, b), mu=mu, R=0, alpha=ALPHA)
    assert result.frequency == pytest.approx([law[1][p <= alpha].sum() for alpha in ALPHA], rel=2e-3)
    assert result.observers == 1


def test_gaussian_calculator_is_found_out_at_low_rates(counts):
    result = coverage(counts([1], [2]), calculator="gaussian", alpha=[0.001])
    assert result.frequency[0] == pytest.approx(stats.poisson.sf(2 + stats.norm.isf(0.001) * 2**0.5, 2))


def test_monte_carlo_statistics_against_toys():
    background = Histogram(np.array([5.0]), np.array([2.5]))
    model = Model([Channel("c", signal=[1], background=background)], mc_statistics=True)
    rng = np.random.default_rng(1)
    p = stats.nbinom.sf(rng.poisson(5, 400_000) - 1, 10, 10 / (10 + rng.gamma(10, 0.5, 400_000)))
    assert agrees(coverage(model, alpha=[0.2, 0.05]), (p[:, None] <= [0.2, 0.05]).mean(axis=0), 0.01)


@pytest.mark.parametrize("mu", [0, 1])
def test_a_fit_with_a_control_region_covers(mu):
    channels = [Channel("sr", signal=[20], background=[100]), Channel("cr", background=[300])]
    errors = [Systematic("rate", free=True, samples="background"), Systematic("transfer", relative=0.15, channels="cr")]
    result = coverage(Model(channels, errors), mu=mu, alpha=[0.3, 0.1], toys=100)
    assert agrees(result, np.array([0.3, 0.1]))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"alpha": [0]}, "alpha cannot be"),
        ({"alpha": "0.1"}, "alpha cannot be"),
        ({"toys": 3}, "3 observers"),
        ({"calculator": "toys"}, "toys of its own"),
        ({"inject": 1}, "no meaning"),
    ],
)
def test_refusals(counts, options, words):
    with pytest.raises(InputError, match=words):
        coverage(counts([1], [2], relative=0.2), **options)


def test_errors_that_dominate_against_their_closed_form(counts):
    result = coverage(counts([1], [1e6], relative=0.05), alpha=ALPHA, toys=100)
    assert agrees(result, stats.norm.cdf((1 / (1 + 0.05 * stats.norm.isf(ALPHA)) - 1) / 0.05), 0.02)


def test_observers_who_fit_and_ignore_their_errors_claim_too_often():
    channels = [Channel("sr", signal=[50], background=[1e4]), Channel("cr", background=[1e4])]
    errors = [Systematic("rate", free=True, samples="background"), Systematic("transfer", relative=0.05, channels="cr")]
    result = coverage(Model(channels, errors), systematics="none", calculator="asymptotic", alpha=[0.01], toys=100)
    assert agrees(result, stats.norm.sf(stats.norm.isf(0.01) * (2e-4 / (2e-4 + 0.05**2)) ** 0.5))


def test_the_unified_interval_of_a_count_rejects_as_its_enumeration_says(counts):
    n, mu, b = np.arange(60), 2.0, 3.0
    chance = stats.poisson.pmf(n, mu + b)
    ratio = chance / stats.poisson.pmf(n, np.maximum(n, b))
    p = np.array([chance[ratio <= one].sum() for one in ratio])
    alpha = [0.5, 0.32, 0.1]
    result = coverage(counts([1], [b]), mu=mu, alpha=alpha, interval=True, toys=400)
    assert agrees(result, np.array([chance[p <= level].sum() for level in alpha]))
    assert result.test == "interval"
    assert "unified interval" in repr(result)


def test_observers_of_another_parameter_have_data_at_its_true_value():
    channel = Channel("sr", signal=[50.0], background={"b": [100.0]})
    model = Model([channel], [Systematic("k", samples=["b"], free=True)])
    given = {"poi": "k", "fix": {"mu": 1.0}, "calculator": "asymptotic", "toys": 200}
    assert agrees(coverage(model, mu=3.0, alpha=[0.32], interval=True, **given), np.array([0.32]))


@pytest.mark.parametrize("given", [{"weights": "signal"}, {"systematics": "marginal"}, {"calculator": "gaussian"}])
def test_options_that_an_interval_lacks_are_refused(counts, given):
    with pytest.raises(InputError, match="interval"):
        coverage(counts([1], [3], relative=0.2), interval=True, toys=10, **given)
