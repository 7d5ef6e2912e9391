"""The closed forms against quadrature and toys, and the folding engine against them."""

import math

import numpy as np
import pytest
from scipy import integrate

from fraccount import FraccountWarning, InputError
from fraccount.folding.distribution import Distribution
from fraccount.folding.tails import at_most
from fraccount.paper import Peak

SUMS = (0, 0.25, 0.5, 1, 1.5, 2, 3, 5)
LIMITS = {
    "gaussian": (2.996, 3.285, 3.708, 5.151, 6.096, 7.241, 9.259, 13.11),
    "breit-wigner": (2.996, 4.238, 5.018, 6.713, 8.296, 9.805, 12.67, 18.07),
    "gaussian-2d": (2.996, 3.781, 4.611, 6.328, 7.871, 9.356, 12.18, 17.50),
}
DRAWS = {
    "gaussian": lambda rng, size: np.exp(-(rng.normal(size=size) ** 2) / 2),
    "breit-wigner": lambda rng, size: 1 / (1 + rng.standard_cauchy(size) ** 2),
    "gaussian-2d": lambda rng, size: np.exp(-(rng.normal(size=size) ** 2 + rng.normal(size=size) ** 2) / 2),
}
shapes = pytest.mark.parametrize("shape", LIMITS)


@shapes
def test_limits_without_subtraction(shape):
    assert [Peak(shape).limit(x) for x in SUMS] == pytest.approx(LIMITS[shape], rel=4e-4)


@shapes
def test_densities_have_the_stated_moments(shape):
    peak = Peak(shape)
    signal = [integrate.quad(lambda w, k=k: w**k * peak.signal_density(w), 0, 1)[0] for k in range(3)]
    background = [integrate.quad(lambda w, k=k: w**k * peak.background_density(w, beta=7), 0, 1)[0] for k in (1, 2)]
    assert signal[0] == pytest.approx(1)
    assert peak.moments(rate=3, beta=7) == pytest.approx((3 * signal[1], 3 * signal[2], *background))


@pytest.mark.parametrize(
    ("shape", "weight", "volume", "factor"),
    [
        ("gaussian", lambda x: np.exp(-(x**2) / 2), lambda x: 2, math.sqrt(2 * math.pi)),
        ("breit-wigner", lambda x: 1 / (1 + x**2), lambda x: 2, math.pi),
        ("gaussian-2d", lambda x: np.exp(-(x**2) / 2), lambda x: 2 * math.pi * x, 2 * math.pi),
    ],
)
def test_background_density_is_the_change_of_variable(shape, weight, volume, factor):
    x = np.array([0.3, 1.0, 2.5])
    slope = (weight(x - 1e-5) - weight(x + 1e-5)) / 2e-5
    assert Peak(shape).background_density(weight(x), beta=factor) == pytest.approx(volume(x) / slope)


@shapes
@pytest.mark.parametrize("events", [1, 2, 5])
def test_law_of_n_events_against_toys(shape, events):
    sums = DRAWS[shape](np.random.default_rng(1), (200_000, events)).sum(axis=1)
    x = events * np.array([0.2, 0.5, 0.8, 0.95])
    assert Peak(shape).at_most(x, events=events) == pytest.approx((sums[:, None] <= x).mean(axis=0), abs=4e-3)


@shapes
def test_engine_gives_the_repeated_folding(shape):
    edges = np.linspace(0, 1, 4001)
    weights, shares = (edges[1:] + edges[:-1]) / 2, np.diff(Peak(shape).at_most(edges))
    for events in (2, 4, 12):
        x = events * np.array([0.3137, 0.6137, 0.8137])
        folded = at_most(Distribution(weights, shares, total=events), x).p
        assert folded == pytest.approx(Peak(shape).at_most(x, events=events), abs=4e-4)
    for x in (0.5, 1.5, 5):
        assert at_most(Distribution(weights, shares * Peak(shape).limit(x)), x).p == pytest.approx(0.05, rel=2e-3)


def test_asymptote_shifts_the_limit_and_not_the_weight_sum():
    peak = Peak("gaussian")
    assert peak.asymptotic_limit(15, beta=10) == pytest.approx(16.50, abs=0.005)
    assert peak.limit(15 - 10) == pytest.approx(13.11, abs=0.005)
    with pytest.warns(FraccountWarning, match="rough"):
        peak.asymptotic_limit(11, beta=10)
    with pytest.raises(InputError, match="below beta"):
        peak.asymptotic_limit(9, beta=10)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Peak("gauss"), "did you mean 'gaussian'"),
        (lambda: Peak("gaussian").signal_density(1.5), "w cannot be"),
        (lambda: Peak("gaussian").at_most(1, events=2.5), "whole number"),
        (lambda: Peak("gaussian").limit(-1), "x cannot be"),
        (lambda: Peak("gaussian").limit(1, cl=95), "cl cannot be"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(InputError, match=words):
        call()
