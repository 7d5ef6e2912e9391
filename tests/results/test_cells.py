"""Bins summed for a plot or a table keep their events."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fraccount.model.binning import Binning
from fraccount.model.histogram import Axis
from fraccount.results.cells import Projection, bin_labels


@given(st.integers(0, 10**6), st.integers(1, 60))
def test_an_unbinned_channel_keeps_its_events_in_any_bins(seed, most):
    rng = np.random.default_rng(seed)
    edges, candidates = np.array([0, *np.sort(rng.uniform(0, 9, 30)), 9]), np.append(rng.uniform(0, 9, 20), 9)
    projection = Projection.shown(Binning(52, (Axis(edges),), candidates=candidates), most=most)
    assert projection(np.append(np.diff(edges), np.zeros(21))) == pytest.approx(np.full(most, 9 / most))
    assert (
        projection(np.append(np.zeros(31), np.ones(21))).tolist() == np.histogram(candidates, most, (0, 9))[0].tolist()
    )


def test_weighted_candidates_at_the_centres_of_bins_are_merged_only_whole():
    edges = np.arange(151.0)
    binning = Binning(300, (Axis(edges),), candidates=edges[1:] - 0.5)
    assert Projection.shown(binning, most=40)(np.repeat([0.0, 1.0], 150)).tolist() == [5] * 30
    assert bin_labels(binning, "sr")[-1] == "sr [149, 150)"


def test_wide_cells_are_shared_out_along_the_slope():
    edges = np.array([0, 1, 1.2, 3, 3.1, 6, 9])
    rates = -np.diff(np.exp(-edges / 4))
    projection = Projection.shown(Binning(6, (Axis(edges),), candidates=np.zeros(0)), most=18).following(rates)
    assert projection(rates) == pytest.approx(-np.diff(np.exp(-projection.edges / 4)), rel=0.02)
