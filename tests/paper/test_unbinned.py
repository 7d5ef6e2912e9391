"""Unbinned results are the limit of ever finer binnings."""

import numpy as np
import pytest

from fraccount import Channel, Model, Shape, Systematic, compare, measure, shape_test, significance, upper_limit

CANDIDATES = np.array([72.3, 78.1, 84.4, 88.2, 89.6, 90.3, 91.9, 97.5, 104.2]) + 0.00125
SIGNALS = {
    "gaussian": Shape("gaussian", mean=90, sigma=2, events=3),
    "breit-wigner": Shape("breit-wigner", mean=91, fwhm=2.5, events=3),
    "two peaks": Shape(lambda x: np.exp(-((x - 85) ** 2)) + 0.3 * np.exp(-((x - 96) ** 2) / 9), events=3),
}


def model(signal, bins=None, errors=()):
    binning = {"range": (70, 110)} if bins is None else {"edges": np.linspace(70, 110, bins + 1)}
    background = Shape("exponential", slope=-0.04, events=8)
    channel = Channel("mass", signal=SIGNALS[signal], background=background, data={"candidates": CANDIDATES}, **binning)
    return Model([channel], errors)


def numbers(model):
    limit, shape = upper_limit(model, R=2), shape_test(model)
    tests = significance(model, R=2).p_value, compare(model).cl_a, shape.cl_sb
    return [limit.observed, *limit.expected, *tests, measure(model).interval[1]]


@pytest.mark.parametrize("signal", SIGNALS)
def test_fine_binnings_tend_to_the_unbinned_result(signal):
    assert numbers(model(signal)) == pytest.approx(numbers(model(signal, 16_000)), rel=1e-3)


def test_with_a_systematic_error():
    errors = [Systematic("level", lognormal=1.2, samples="background")]
    unbinned, fine = (upper_limit(model("gaussian", bins, errors), R=2) for bins in (None, 16_000))
    assert [unbinned.observed, *unbinned.expected] == pytest.approx([fine.observed, *fine.expected], rel=1e-3)


@pytest.mark.parametrize("signal", ["gaussian", "two peaks"])
def test_cut_of_the_shape_test_runs_through_cells(signal):
    unbinned, fine = (shape_test(model(signal, bins), p_cut=0.01) for bins in (None, 16_000))
    assert (unbinned.cl_b, unbinned.cl_sb) == pytest.approx((fine.cl_b, fine.cl_sb), rel=1e-3)
