import pickle
import tracemalloc
from pathlib import Path

import awkward as ak
import boost_histogram as bh
import numpy as np
import pytest
import uproot
from analyses import DECLARED, STORED, codes, digits, load, refusal, simulated, write_trees
from command_line import call
from hypothesis import given
from hypothesis import strategies as st

import fraccount
from fraccount import InputError, bounds
from fraccount.readers.root import sources
from fraccount.readers.root.plan import Fill
from fraccount.readers.root.selection import Bins
from fraccount.readers.root.trees import fill

EDGES = (0.0, 10.0, 35.0, 80.0)


def channel_of(template, edges="edges = [0, 50, 100]"):
    return f"[channels.sr]\n{edges}\nbackground = {{ tree = 'dy_0.root:Events', {template} }}"


@pytest.mark.parametrize("kind", ["mktree", "mkrntuple"])
@pytest.mark.parametrize("chunk", [17, 2**16])
def test_flat_and_jagged_fills_equal_boost_histogram(tmp_path, monkeypatch, kind, chunk):
    monkeypatch.setattr(sources, "CHUNK_ENTRIES", chunk)
    events = ak.Array(simulated(5, 150))
    files = tuple(str(tmp_path / f"{number}.root") for number in range(2))
    for path, parts in zip(files, ([events[:40], events[40:41], events[41:100]], [events[100:]]), strict=True):
        with uproot.recreate(path) as file:
            tree = getattr(file, kind)("Events", {key: events[key].type.content for key in events.fields})
            for part in parts:
                tree.extend({key: ak.to_packed(part[key]) for key in events.fields})
    requests = [
        Fill(files, "Events", ("50 * w",), (EDGES,), cut="a_up > 1.1", weight="b_up"),
        Fill(files, "Events", ("pt", "eta"), (EDGES, (-1.0, 0.0, 1.0)), cut="pt > 5", weight="w"),
    ]
    flat, jagged = fill(requests)[0]
    chosen = events[events.a_up > 1.1]
    expected = bh.Histogram(bh.axis.Variable(EDGES), storage=bh.storage.Weight())
    expected.fill(50 * chosen.w, weight=chosen.b_up)
    pt, eta, w = (ak.flatten(array[events.pt > 5]) for array in ak.broadcast_arrays(events.pt, events.eta, events.w))
    plane = bh.Histogram(bh.axis.Variable(EDGES), bh.axis.Regular(2, -1, 1), storage=bh.storage.Weight())
    for found, peer in ((flat, expected), (jagged, plane.fill(pt, eta, weight=w))):
        assert found.values == pytest.approx(peer.values(flow=True), rel=1e-13)
        assert found.variances == pytest.approx(peer.variances(flow=True), rel=1e-13)


@given(st.floats(-1e6, 1e6), st.floats(1e-3, 1e6), st.integers(1, 50))
def test_values_on_and_beside_edges_find_their_bins(low, width, count):
    edges = np.linspace(low, low + width, count + 1)
    probes = np.concatenate(
        [edges, np.nextafter(edges, -np.inf), np.nextafter(edges, np.inf), [-np.inf, np.inf, 1e308]]
    )
    assert np.array_equal(Bins(tuple(edges)).find(probes), np.searchsorted(edges, probes, side="right"))


def test_regular_edges_are_the_decimals_that_they_look_like(tmp_path):
    text = "[channels.sr]\nbins = { n = 10, low = 0, high = 1 }\nbackground = { candidates = [0.3, 0.6, 0.7] }"
    assert np.flatnonzero(load(tmp_path, text).channels[0].samples[0].nominal).tolist() == [3, 6, 7]


def test_a_trees_own_weight_counts():
    (found,), _ = fill([Fill((str(STORED / "events.root"),), "weighted", ("x",), ((0.0, 1.0, 2.0),))])
    assert (found.values.tolist(), found.variances.tolist()) == ([0, 0.25, 0.5, 0], [0, 0.0625, 0.125, 0])


def test_an_empty_tree_is_no_events_but_is_still_checked(folder):
    write_trees(folder / "dy_0.root", Events={"x": np.zeros(0)})
    assert load(folder, channel_of("variable = 'x'")).channels[0].samples[0].nominal.tolist() == [0, 0]
    assert "no branch 'y'" in refusal(folder, channel_of("variable = 'y'"))


def test_each_branch_in_use_is_read_once_for_all_channels_and_variations(folder, monkeypatch):
    reads, array = [], uproot.TBranch.array

    def counted(branch, **keywords):
        reads.append((branch.file.uuid, branch.name))
        return array(branch, **keywords)

    monkeypatch.setattr(uproot.TBranch, "array", counted)
    sources = '[[systematics]]\nname = ["a", "b"]\nup = { weight = "{nominal} * {name}_up" }'
    load(folder, DECLARED + sources)
    assert len(reads) == len(set(reads))
    assert {name for _, name in reads} == {"pt", "eta", "w", "a_up", "b_up", "sumw"}


def test_workers_and_progress_change_no_digit(folder):
    def elsewhere(function, items):
        return (pickle.loads(pickle.dumps(function(pickle.loads(pickle.dumps(item))))) for item in items)

    for mapper in (map, elsewhere):
        told = []
        model = load(folder, DECLARED, mapper=mapper, progress=lambda *pair, told=told: told.append(pair))
        assert digits(model) == digits(load(folder, DECLARED))
        assert (told[0], told[-1], sorted(told)) == ((0, 664), (664, 664), told)


def test_a_dask_cluster_fills_the_same_digits_and_hands_back_refusals(folder, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.chdir(folder)
    load(folder, DECLARED)
    Path("typo.toml").write_text(DECLARED.replace("pt[0]", "ptt[0]"))
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, processes=False, protocol="tcp", **settings
    ) as here:
        filled = call("fill", "analysis.toml", "-o", "saved", "--scheduler", here.scheduler_address)
        refused = call("limit", "typo.toml", "--scheduler", here.scheduler_address)
    assert filled.exit_code == 0, filled.stderr
    assert digits(fraccount.load("saved/analysis.toml").channels) == digits(load(folder, DECLARED).channels)
    assert (refused.exit_code, "no branch 'ptt'; did you mean 'pt'" in refused.stderr) == (2, True)


def test_memory_does_not_grow_with_the_entries(tmp_path):
    peaks = []
    for baskets in (3, 30):
        with uproot.recreate(path := tmp_path / f"{baskets}.root", compression=None) as file:
            file.mktree("t", {"x": np.float32})
            for _ in range(baskets):
                file["t"].extend({"x": np.ones(50_000, np.float32)})
        tracemalloc.start()
        (found,), _ = fill([Fill((str(path),), "t", ("x",), (EDGES,), cut="x > 0")])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert found.values[1] == baskets * 50_000
    assert peaks[1] < 1.3 * peaks[0]


@pytest.mark.parametrize(
    ("template", "expected"),
    [
        ("variable = 'pt[0]', cut = 'npt > 1 && pt[1] > 20'", []),
        ("variable = 'pt'", ["several-values-an-event"]),
        ("variable = 'w', cut = 'pt > 20'", ["several-values-an-event"]),
        ("variable = 'w', cut = 'npt < 2 || pt[1] > 20'", ["index-drops-events"]),
        ("variable = 'w', cut = 'Alt$(pt[1], 99) > 20'", []),
    ],
)
def test_warnings_about_objects(folder, template, expected):
    assert codes(load(folder, channel_of(template))) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (channel_of("variable = 'w', weight = 'log(w - 1)'"), "the weight 'log(w - 1)' is NaN or infinite"),
        (channel_of("variable = ['w', 'w']"), "give one `variable` for each"),
        (channel_of("cut = 'w > 0'"), "a tree needs a `variable`"),
        (channel_of("variable = 'w'", ""), "no bin edges to fill this tree on"),
        (channel_of("variable = 'w'").replace(":Events", ":Event"), "did you mean 'Events'"),
        (channel_of("variable = 'w'").replace(":Events", ""), "name an object in it after a colon"),
        (channel_of("variable = 'w'").replace("dy_0.root:Events", "h.root:sr/b"), "a TH1D is not a tree"),
        (channel_of("variable = 'w'").replace("dy_0", "tt_*"), "tt_*.root: no file matches"),
        (channel_of("variable = 'Entry$'").replace("dy_0", "dy_*"), "write LocalEntry$"),
        ("[channels.sr]\nbackground = 'dy_0.root:Events'", "a TTree is not a histogram"),
    ],
)
def test_refusals(folder, text, message):
    assert message in refusal(folder, text)


def test_the_limit_on_candidates(monkeypatch):
    monkeypatch.setattr(bounds, "MAX_CANDIDATES", 50)
    with pytest.raises(InputError, match="more candidates than the limit of 50"):
        fill([Fill((str(STORED / "events.root"),), "events", ("x",), None)])
