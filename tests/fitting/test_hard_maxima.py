"""Maxima at which the expected counts have no slope, or which lie at infinity."""

import math

import pytest

import fraccount
from fraccount import Channel, Model, Sum, Systematic


@pytest.mark.parametrize("linear", [0.3, -0.5])
def test_a_deficit_leads_a_coupling_to_its_least_yield(linear):
    channel = Channel(
        "sr",
        signal=Sum([(f"g**2 + {linear} * g", [1.2, 2.0, 2.4])]),
        background=[5.5, 1.9, 0.7],
        data=[5, 1, 0],
        parameters={"g": {"value": 1, "range": [-10, 10]}},
    )
    model = Model([channel], [Systematic("luminosity", lognormal=1.1)])
    assert fraccount.measure(model, poi="g").mu == pytest.approx(-linear / 2, abs=1e-4)
    assert sum(fraccount.interval(model, poi="g", calculator="asymptotic").interval) == pytest.approx(-linear, abs=1e-3)


def test_a_signal_that_errors_can_cancel_has_no_limit(real):
    folder = real / "atlas-sbottom" / "RegionA"
    model = fraccount.load(folder / "BkgOnly.json", patch=[folder / "patch.sbottom_700_680_550.json"])
    result = fraccount.upper_limit(model, calculator="asymptotic")
    assert result.observed == math.inf
    assert "no-limit" in [notice.code for notice in result.warnings]
