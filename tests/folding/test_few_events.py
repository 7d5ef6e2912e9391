"""The recursion on a lattice, against enumeration and against exact convolution."""

import enumeration
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft

from fraccount.folding import few_events
from fraccount.folding.counts import counts_of
from fraccount.folding.distribution import Distribution
from fraccount.folding.tails import at_least, at_most, histogram, quantiles

RTOL = 4e-4
LEVELS = np.array([0.023, 0.16, 0.5, 0.84, 0.977])


def agrees(distribution, positions, masses, points):
    """Both tails and the quantiles are within RTOL of the smaller tail."""
    for tail, side in ((at_most, 1), (at_least, -1)):
        truth = np.array([masses[side * (positions - x) <= 1e-13].sum() for x in points])
        allowed = RTOL * np.minimum(truth, np.maximum(1 - truth, 1e-3)) + 1e-12
        assert (np.abs(tail(distribution, points, rtol=RTOL).p - truth) <= allowed).all()
    for level, x in zip(LEVELS, quantiles(distribution, LEVELS, rtol=RTOL).x, strict=True):
        allowed = RTOL * min(level, 1 - level)
        assert masses[positions < x - 1e-13].sum() - allowed <= level <= masses[positions <= x + 1e-13].sum() + allowed


def convolved(steps, rates):
    """The exact probabilities of sum steps N, for whole steps."""
    size = fft.next_fast_len(int(steps @ rates + 9 * np.sqrt(steps**2 @ rates) + 10 * steps.max()), real=True)
    return np.maximum(np.fft.irfft(np.exp(np.fft.rfft(np.bincount(steps, rates, size)) - rates.sum()), size), 0)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("kind", ["alike", "over seven decades", "nearly in simple ratios"])
def test_few_terms_equal_enumeration(kind, seed):
    rng = np.random.default_rng(seed)
    rates = 10 ** rng.uniform(-1.5, 0.5, 4)
    weights = {
        "alike": rng.random(4),
        "over seven decades": 10 ** rng.uniform(-7, 0, 4),
        "nearly in simple ratios": rng.integers(1, 4, 4) * (1 + 10 ** rng.uniform(-7, -2) * rng.normal(size=4)),
    }[kind]
    points = np.array([weights @ rng.poisson(rates * factor) for factor in (0.4, 1, 1.7)])
    agrees(Distribution(weights, rates), *enumeration.atoms(weights, rates), points)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("denominator", [420, 1856, 70_001])
def test_many_terms_equal_a_convolution(denominator, seed):
    """Weights of a few decimals lie on a lattice. The last one is too fine to be recognised."""
    rng = np.random.default_rng(seed)
    steps = np.unique(np.append(1 + (denominator * rng.random(20) ** 3).astype(int), denominator))
    rates = rng.dirichlet(np.ones(len(steps))) * 8
    masses, weights = convolved(steps, rates), steps / denominator
    points = np.array([steps @ rng.poisson(rates * factor) for factor in (0.5, 1, 1.5)]) / denominator
    agrees(Distribution(weights, rates), np.arange(len(masses)) / denominator, masses, points)


def test_a_peak_of_few_events_is_settled_without_the_transform(monkeypatch):
    x = np.linspace(-6.03, 6, 30)
    distribution = Distribution(np.exp(-(x**2) / 2), np.full(30, 0.35))
    found = few_events.quantiles(counts_of(distribution, 1), LEVELS, RTOL)
    monkeypatch.setattr(few_events, "suits", lambda _: False)
    inverted = at_most(distribution, [one.x for one in found], rtol=RTOL)
    assert (np.abs([one.p for one in found] - inverted.p) <= [one.error for one in found] + inverted.error).all()


def test_a_far_lower_tail_keeps_its_digits():
    weights, rates = np.array([1, np.sqrt(2), np.pi]), np.array([90.0, 60.0, 50.0])
    assert at_most(Distribution(weights, rates), 2.0).p[0] == pytest.approx(np.exp(-200) * (151 + 90**2 / 2), rel=1e-9)


@given(st.lists(st.integers(1, 5000), min_size=1, max_size=6), st.floats(1e-6, 1e6))
def test_the_step_is_the_greatest_common_divisor(steps, unit):
    counts = counts_of(Distribution(unit * np.array(steps), np.ones(len(steps))), 1)
    assert counts.step == pytest.approx(unit * np.gcd.reduce(steps), rel=1e-12)


def test_a_histogram_of_atoms():
    weights, rates = np.array([1e-6, 0.0123, 1 / np.pi, np.sqrt(0.5)]), np.array([2.0, 0.4, 0.3, 0.8])
    positions, masses = enumeration.atoms(weights, rates)
    edges = np.linspace(-0.01, 3, 100)
    truth = np.histogram(positions, edges, weights=masses)[0]
    assert histogram(Distribution(weights, rates), edges) == pytest.approx(truth, abs=1e-5)
