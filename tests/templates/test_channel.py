import pickle

import awkward as ak
import boost_histogram as bh
import hist
import numpy as np
import pytest
import uproot
from hypothesis import given, settings
from hypothesis import strategies as st

from fraccount import Candidates, Channel, InputError, Model, Shape
from fraccount.model.histogram import Axis, Histogram, Points, Sum


def histogram(values, edges=None, origin="", variances=None):
    """`values` include the flow bins."""
    edges = np.arange(len(values) - 1.0) if edges is None else np.array(edges, dtype=float)
    return Histogram(np.array(values, dtype=float), variances, (Axis(edges),), origin)


def labelled(**counts):
    filled = hist.Hist(hist.axis.StrCategory(list(counts)))
    filled[...] = list(counts.values())
    return filled


def codes(channel):
    return [notice.code for notice in channel.notices]


def test_histograms_of_each_library_give_the_same_sample(tmp_path):
    weighted = hist.Hist.new.Reg(3, 0, 3, label="m").Weight().fill([0.5, 1.5, 1.5, 7], weight=[2, 0.5, 0.5, 1])
    no_flow = bh.Histogram(bh.axis.Regular(3, 0, 3, underflow=False), storage=bh.storage.Weight())
    no_flow.fill([0.5, 1.5, 1.5, 7], weight=[2, 0.5, 0.5, 1])
    with uproot.recreate(tmp_path / "h.root") as file:
        file["h"] = weighted
    with uproot.open(tmp_path / "h.root") as file:
        for source in (weighted, no_flow, file["h"]):
            (sample,) = Channel("c", background=source, flow="merge").samples
            assert sample.nominal.tolist() == [2, 1, 1]
            assert sample.variances.tolist() == [4, 0.5, 1]
        assert Channel("c", background=file["h"]).binning.axes[0].label == "m"


def test_unweighted_counts_are_their_own_variances_and_scale_with_the_square():
    channel = Channel(
        "c", background={"mc": Sum(((0.1, histogram([0, 4, 9, 0])),)), "drawn": histogram([0, 0.4, 0.9, 0])}
    )
    assert channel.samples[0].variances == pytest.approx([0.04, 0.09])
    assert channel.samples[1].variances is None
    assert Channel("c", background=[4, 9]).samples[0].variances is None


@pytest.mark.parametrize(
    ("flow", "expected"), [("drop", [7, 11]), ("merge", [10, 26]), ("keep", [3, 7, 11, 15])], ids=str
)
def test_what_falls_outside_the_edges_is_flow(flow, expected):
    channel = Channel("c", signal=histogram([1, 2, 3, 4, 5, 6, 7, 8]), edges=[1, 3, 5], flow=flow)
    assert channel.samples[0].nominal.tolist() == expected
    assert codes(channel) == ["signal-in-flow"] * (flow == "drop")


def test_dropped_signal_names_its_side():
    (notice,) = Channel("c", signal=histogram([0, 3, 3, 4])).notices
    assert "40% in the overflow" in notice.message
    assert "underflow" not in notice.message


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.integers(0, 999), st.integers(1, 3), st.sampled_from(["drop", "merge", "keep"]))
def test_rebinning_equals_filling_the_coarse_bins(seed, dimensions, flow):
    rng = np.random.default_rng(seed)
    x, w = rng.normal(0.5, 0.5, (dimensions, 200)), rng.uniform(size=200)
    fine = np.linspace(0, 1, 8)
    edges = [np.sort(rng.choice(fine, 3, replace=False)) for _ in x]
    filled = bh.Histogram(*[bh.axis.Variable(fine.astype(np.float32))] * dimensions, storage=bh.storage.Weight())
    filled.fill(*x, weight=w)
    rebinned, direct = Channel(
        "c", background={"h": filled, "x": Candidates(tuple(x), w)}, edges=edges, flow=flow
    ).samples
    assert rebinned.nominal == pytest.approx(direct.nominal)
    assert rebinned.variances == pytest.approx(direct.variances)
    inner = np.histogramdd(x.T, edges, weights=w)[0]
    assert direct.nominal.sum() == pytest.approx(inner.sum() if flow == "drop" else w.sum())
    assert flow != "drop" or direct.nominal == pytest.approx(inner.ravel())


def test_labels_are_matched_by_name():
    channel = Channel("c", signal=labelled(ee=1, mm=2, em=3), data=labelled(em=7, ee=5), flow="keep")
    assert channel.data.tolist() == [5, 0, 7]


def test_graphs_awkward_arrays_and_numpy_histograms():
    signal = np.histogram([0.5, 1.5, 1.6], [0, 1, 2])
    assert Channel("c", signal=signal, data=Points(np.array([1.5, 0.5]), np.array([4.0, 3.0]))).data.tolist() == [3, 4]
    channel = Channel("c", signal=signal, data=ak.Array([0.1, 1.2, 1.3, 9.0]))
    assert channel.data.tolist() == [1, 2]
    assert codes(channel) == ["candidates-outside-range"]
    assert Channel("c", signal=signal, data={"candidates": np.array([0.2, 0.3])}).data.tolist() == [2, 0]


def test_weighted_data_are_warned_about():
    data = hist.Hist.new.Reg(1, 0, 1).Weight().fill([0.5, 0.5], weight=0.7)
    assert codes(Channel("c", signal=[1], data=data)) == ["weighted-data"]


FOUR = histogram([0, 1, 2, 3, 4, 0], origin="f.root:s")


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"background": histogram([0, 1, 2, 0], origin="f.root:b")}, "f.root:b.*2 bins.*f.root:s.*4 bins"),
        ({"background": histogram([0] * 6, [0, 1, 2.1, 3, 4], "f.root:b")}, "f.root:b.*no edge at 2"),
        ({"edges": [0, 1.5, 4]}, "f.root:s.*no edge at 1.5"),
        ({"edges": [0, 2, 5]}, "no edge at 5"),
        ({"edges": [2, 1]}, "each above the one before"),
        ({"background": [1, 2, 3]}, "3 values"),
        ({"background": [[1, 2], [3, 4]]}, "2 by 2 values"),
        ({"background": [1, np.nan, 1, 1]}, "NaN.*bin 1"),
        ({"background": "f.root:b"}, "cannot be read as numbers"),
        ({"background": {"signal": [1] * 4}}, "two samples"),
        ({"background": Sum(((np.inf, [1] * 4),))}, "scale"),
        ({"background": hist.Hist.new.Reg(4, 0, 4).Mean()}, "TProfile"),
        ({"background": hist.Hist.new.Reg(4, 0, 4).Reg(1, 0, 1).Double()}, "same variables"),
        ({"data": [1, -1, 0, 0]}, "negative counts in bin 1"),
        ({"data": Candidates((np.array([np.nan]),))}, "NaN"),
        ({"signal": labelled(ee=1, mm=1), "data": labelled(ee=1, mumu=1)}, "'mumu'"),
        ({"signal": np.ones((2, 3)), "data": np.ones((3, 2))}, "one shape"),
        ({"signal": Shape("flat", events=1)}, "give it edges"),
        ({"signal": None}, "neither signal nor background"),
        ({"flow": "marge"}, "merge"),
        ({"blind": [[7, 9]]}, "hides nothing"),
        ({"blind": [[2, 1]]}, "blind cannot be"),
        ({"signal": [1, 2], "blind": [[0, 1]]}, "no edges"),
    ],
)
def test_refusals(given, words):
    with pytest.raises(InputError, match=words):
        Channel("c", **{"signal": FOUR, **given})


def test_blind_bins_leave_no_trace():
    def built(secret):
        return Channel("c", signal=FOUR, data=histogram([0, 5, secret, secret, 6, 0]), blind=[[1, 2.2]])

    assert built(3).hidden.tolist() == [False, True, True, False]
    assert built(3).data.tolist() == [5, 0, 0, 6]
    assert len({pickle.dumps(built(secret)) for secret in (3, 0.5, -1, np.nan)}) == 1


def test_blind_candidates_leave_no_trace():
    def built(secrets, **blind):
        shapes = {"signal": Shape("gaussian", mean=5, sigma=1, events=1), "background": Shape("flat", events=3)}
        return Channel("c", **shapes, range=(0, 10), data=[1.0, *secrets], **blind)

    assert pickle.dumps(built([4.0, 5.5, 11.0], blind=[[4, 12]])) == pickle.dumps(built([], blind=[[4, 12]]))
    assert pickle.dumps(built([5.0, 11.0]).blinded()) == pickle.dumps(built([]).blinded())
    assert built([5.0]).blinded([[4, 6]]).binning.candidates.tolist() == [1.0]


def test_windows_reach_merged_flow_and_whole_rows():
    assert Channel("c", signal=FOUR, flow="merge", blind=[[9, 10]]).hidden.tolist() == [False, False, False, True]
    table = Channel("c", signal=np.ones((2, 2)), edges=[[0, 1, 2], [0, 1, 2]], data=np.ones((2, 2)))
    assert table.blinded([[1, 2]]).data.tolist() == [1, 1, 0, 0]


def test_added_samples_meet_the_channels_bins():
    channel = Channel("c", background=[1, 2, 3, 4], data=[1, 1, 1, 1]).with_samples(signal={"mine": FOUR})
    assert [(sample.name, sample.signal) for sample in channel.samples] == [("background", False), ("mine", True)]
    with pytest.raises(InputError, match="3 values"):
        channel.with_samples(signal=[1, 2, 3])


def test_channel_names_are_distinct():
    with pytest.raises(InputError, match="two channels are named 'c'"):
        Model([Channel("c", signal=[1]), Channel("c", signal=[2])])
