"""Random numbers and toys, against SciPy's."""

import numpy as np
import pytest
from scipy import stats

from fraccount import Channel, Model, Systematic
from fraccount.likelihood import toys
from fraccount.likelihood.compiled.quantiles import poisson, sobol
from fraccount.likelihood.likelihood import Data, Likelihood
from fraccount.model.parameter import Parameter


def measured(**constraint):
    model = Model(
        [Channel("sr", signal=[1.0, 2.0], background=[3.0, 0.0], data=[3, 1])], [Systematic("t", relative=0.1)]
    )
    return Likelihood(model.replace(parameters=[Parameter("t", **constraint)]))


def test_each_sequence_is_as_even_as_sobols():
    points = sobol(np.arange(3 * 256), 3, 30)[1::3]
    assert (np.sort((points * 256).astype(int), axis=0) == np.arange(256)[:, None]).all()
    theirs = np.mean([stats.qmc.discrepancy(stats.qmc.Sobol(13, seed=seed).random(256)) for seed in range(4)])
    assert stats.qmc.discrepancy(points[:, :13]) < 1.2 * theirs


def test_a_point_is_uniform_over_the_sequences_and_keeps_its_coordinates():
    points = sobol(np.arange(4000) + 5 * 4000, 4000, 28)
    assert min(stats.kstest(column, "uniform").pvalue for column in points.T) > 1e-4
    assert np.abs(np.corrcoef(points.T) - np.eye(28)).max() < 0.07
    assert (sobol(np.arange(4000) + 5 * 4000, 4000, 4) == points[:, :4]).all()


@pytest.mark.parametrize("mean", [0.0, 0.3, 7.0, 63.0, 65.0, 1e3, 1e9])
def test_poisson_quantiles(mean):
    uniforms = (np.arange(20_000) + 0.5)[:, None] / 20_000
    found = poisson(uniforms, np.array([[mean]]), np.zeros(20_000, dtype=np.int64))[:, 0]
    assert (stats.poisson.cdf(found, mean) > uniforms[:, 0] - 3e-5).all()
    assert (stats.poisson.cdf(found - 1, mean) < uniforms[:, 0] + 3e-5).all()


@pytest.mark.parametrize("constraint", [{}, {"sigma_below": 2.0}, {"observed_bounds": (-0.5, 3.0)}])
def test_toys_follow_the_likelihood_that_weights_them(constraint):
    likelihood, points = measured(**constraint), np.array([[1.0, 0.0], [1.3, 0.4]])
    drawn = toys.drawn(likelihood, points[0], 40_000, np.random.default_rng(0))
    both = Data(np.array([likelihood.means(point) for point in points]), points, drawn.seen)
    ratios = np.diff(toys.log_densities(likelihood, both, drawn), axis=0)[0]
    assert np.exp(ratios).mean() == pytest.approx(1, abs=0.015)
    values = [likelihood.value(points[0], drawn[[row]]) - likelihood.value(points[1], drawn[[row]]) for row in range(5)]
    assert ratios[:5] == pytest.approx(values, abs=1e-6)


def test_a_list_has_all_outcomes_or_none():
    hypotheses = Data(np.array([[2.0, 0.0, 30.0], [5.0, 0.0, 25.0]]), np.zeros((2, 1)), np.ones(3, dtype=bool))
    outcomes, logs = toys.listed(hypotheses, 1e-9, 5000)
    assert np.exp(logs).sum(axis=1) == pytest.approx([1, 1], abs=1e-6)
    assert logs[1] == pytest.approx(stats.poisson.logpmf(outcomes.counts, hypotheses.counts[1]).sum(axis=1))
    assert toys.listed(hypotheses, 1e-9, 100) is None
