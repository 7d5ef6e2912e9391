import math

import numpy as np
import pytest
from enumeration import above, atoms, below, quantile
from scipy import optimize, stats

from fraccount import InputError, tune, upper_limit

S, B = np.array([20.0, 30, 25, 8]), np.array([400.0, 90, 25, 3])


@pytest.fixture(scope="module")
def gaussian(counts):
    return tune(counts(S, B), calculator="gaussian", cl=stats.norm.cdf(2), sigmas=3).criteria


def widths(w):
    return math.sqrt(w**2 @ B), math.sqrt(w**2 @ (S + B))


def test_large_rates_give_half_the_signal_for_separation_and_all_for_measurement(gaussian):
    assert [gaussian[name].R / S.sum() for name in ("i", "ii", "v")] == pytest.approx([0.5, 0.5, 1], rel=0.02)
    assert gaussian["ii"].best == pytest.approx(1 - gaussian["i"].best)


@pytest.mark.parametrize(("name", "K"), [("iii", 2), ("iv", 3)])
def test_exclusion_and_discovery_against_free_optimisation(gaussian, name, K):
    def signed_z(w):
        b, sb = widths(w)
        return (w @ S - K * sb) / b if name == "iii" else (w @ S - K * b) / sb

    free = optimize.minimize(lambda w: -signed_z(w), np.ones(4), tol=1e-10)
    Z, (b, sb) = -free.fun, widths(free.x)
    share = K * b / (K * b + Z * sb) if name == "iii" else Z * b / (Z * b + K * sb)
    w = S / (share * S + B)
    assert free.x / free.x.max() == pytest.approx(w / w.max(), rel=1e-4)
    assert gaussian[name].R / S.sum() == pytest.approx(share, rel=0.02)
    assert gaussian[name].best == pytest.approx(stats.norm.sf(Z), rel=1e-3)


def test_exact_criteria_against_enumeration(counts):
    s, b = np.array([3.83, 4.17]), np.array([4.7, 0.53])
    result = tune(counts(s, b), sigmas=3)
    for place in (0, 9, 15):
        w = s / (result.R[place] * s / s.sum() + b)
        without, with_signal = atoms(w, b), atoms(w, s + b)
        exact = {
            "i": without[1] @ [below(with_signal, x) for x in without[0]],
            "ii": with_signal[1] @ [below(without, x) for x in with_signal[0]],
            "iii": above(without, quantile(with_signal, 0.05)),
            "iv": below(with_signal, quantile(without, stats.norm.cdf(3))),
            "v": math.sqrt(w**2 @ (s + b)) / (w @ s),
            "limit": upper_limit(counts(s, b), R=result.R[place]).expected_events[2],
        }
        assert {name: one.values[place] for name, one in result.criteria.items()} == pytest.approx(exact, rel=2e-3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"R": 1}, "no meaning"),
        ({"weights": "signal"}, "no R"),
        ({"systematics": "profile"}, "no R"),
        ({"mu": 0}, "cannot be 0"),
        ({"sigmas": -1}, "sigmas cannot be"),
        ({"calculator": "toys"}, "noisy"),
    ],
)
def test_refusals(counts, options, words):
    with pytest.raises(InputError, match=words):
        tune(counts(S, B), **options)
