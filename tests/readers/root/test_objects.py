import gzip
import json
from pathlib import Path

import numpy as np
import pytest
import uproot
from analyses import STORED, codes, histogram, load
from command_line import call

import fraccount
from fraccount import InputError, bounds
from fraccount.readers.root.describe import describe
from fraccount.readers.root.files import Files

OBJECTS = STORED / "objects.root"


def read(name, file=OBJECTS):
    with Files(Path()) as files:
        return files.histogram(str(file), name)


@pytest.mark.parametrize("storage", "CSILFD")
@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_every_histogram_class_has_its_cells_in_place(dimensions, storage):
    found = read(f"TH{dimensions}{storage}")
    global_bins = sum(index * step for index, step in zip(np.indices((5, 4, 3)[:dimensions]), (1, 5, 20), strict=False))
    assert np.array_equal(found.values, global_bins)
    assert np.array_equal(found.variances, global_bins)
    assert [axis.edges.tolist() for axis in found.axes] == [[0, 1, 2, 3], [0, 0.5, 1], [5, 6]][:dimensions]


def test_variable_bins_keep_weights_flow_and_title():
    found = read("variable")
    assert (found.values.tolist(), found.variances.tolist()) == ([0, 5, -1, 0.5, 4], [0, 13, 1, 0.25, 16])
    assert (found.axes[0].edges.tolist(), found.axes[0].label) == ([0, 1, 3, 10], "mass [GeV]")


def test_labelled_bins_are_matched_by_label():
    (channel,) = fraccount.load(OBJECTS, signal="labelled", background="grown").channels
    assert channel.binning.axes[0].categories == ("ee", "emu", "mumu")
    assert [sample.nominal.tolist() for sample in channel.samples] == [[1, 2, 3], [10, 20, 30]]


@pytest.mark.parametrize("graph", ["TGraph", "TGraphErrors", "TGraphAsymmErrors"])
def test_a_stack_is_summed_and_a_graph_goes_into_bins(graph):
    (channel,) = fraccount.load(OBJECTS, signal="outer/inner/deep", background="stack", data=graph).channels
    assert channel.samples[1].nominal.tolist() == [2, 4, 6]
    assert channel.data.tolist() == [4, 0, 7]


def test_the_latest_cycle_is_read_unless_one_is_named():
    assert [read(name).values[1] for name in ("cycled", "cycled;1", "cycled;2")] == [2, 1, 2]


@pytest.mark.parametrize(("flow", "expected"), [("drop", [1, 2, 3]), ("merge", [1, 2, 7]), ("keep", [0, 1, 2, 3, 4])])
def test_flow(flow, expected):
    model = fraccount.load(OBJECTS, signal="TH1D", flow=flow)
    assert model.channels[0].samples[0].nominal.tolist() == expected
    assert codes(model) == ["signal-in-flow"] * (flow == "drop")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"background": "profile"}, "profile: a TProfile holds means"),
        ({"background": "efficiency"}, "a TEfficiency is not a histogram"),
        ({"background": "outer"}, "name a histogram in this folder"),
        ({"background": "empty_stack"}, "holds no histograms"),
        ({"background": "stak"}, "no object 'stak'; did you mean 'stack'"),
        ({"background": "deep"}, "did you mean 'outer/inner/deep'"),
        ({"background": "variable"}, "variable.*no edge at 2"),
        ({"background": "TH2D"}, "TH2D.*same variables"),
        ({"background": "TH1D"}, "given twice"),
        ({"signal": None}, "name its histograms"),
        ({"mass": 125}, "`mass` has no meaning for histograms"),
        ({"flow": "kept"}, "did you mean 'keep'"),
    ],
)
def test_objects_that_cannot_be_used(keywords, message):
    with pytest.raises(InputError, match=message):
        fraccount.load(OBJECTS, **{"signal": "TH1D", **keywords})


@pytest.mark.parametrize(("value", "message"), [(np.nan, "NaN"), (np.inf, "infinite"), (-1, "negative counts")])
def test_bad_counts_are_refused_by_object_and_bin(tmp_path, value, message):
    with uproot.recreate(tmp_path / "a.root") as file:
        file["s"], file["n"] = histogram(np.ones(4)), histogram(np.array([1, 2, value, 3]))
    with pytest.raises(InputError, match=rf"a\.root:n .*{message}.* bin 2"):
        fraccount.load(tmp_path / "a.root", signal="s", data="n")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda content: b"", "is empty"),
        (lambda content: b"mass,weight\n1,2\n", "not a ROOT file"),
        (lambda content: b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (gzip.compress, "unpack it"),
        (lambda content: content[:30], "cut short"),
        (lambda content: content[:-100], "cut short"),
    ],
)
def test_files_that_are_not_whole_root_files(tmp_path, change, message):
    (tmp_path / "a.root").write_bytes(change(OBJECTS.read_bytes()))
    with pytest.raises(InputError, match=rf"a\.root: .*{message}"):
        fraccount.load(tmp_path / "a.root", signal="TH1D")


def test_a_damaged_object_is_refused_by_name(tmp_path):
    content = bytearray(OBJECTS.read_bytes())
    with uproot.open(OBJECTS) as file:
        start = file.key("TH1D").data_cursor.index
    content[start + 20 : start + 60] = bytes(40)
    (tmp_path / "a.root").write_bytes(content)
    with pytest.raises(InputError, match=r"a\.root:TH1D: cannot be read"):
        fraccount.load(tmp_path / "a.root", signal="TH1D")


def test_a_missing_file_gets_the_nearest_name():
    with pytest.raises(InputError, match=r"object\.root: no such file; did you mean 'objects\.root'"):
        fraccount.load(STORED / "object.root", signal="TH1D")


def test_the_limit_on_bins(monkeypatch):
    monkeypatch.setattr(bounds, "MAX_BINS", 5)
    with pytest.raises(InputError, match="TH2D: has more bins than the limit of 5"):
        read("TH2D")


def test_a_file_is_described():
    items = {item.name: item for item in describe(OBJECTS) + describe(STORED / "events.root")}
    assert (items["variable"].summary, items["variable"].total) == ("3 bins from 0 to 10", 4.5)
    assert items["labelled"].summary == "3 bins (ee, emu, mumu)"
    assert [name for name, item in items.items() if not item.usable] == ["empty_stack", "profile", "efficiency", "note"]
    assert items["events"].branches["pt"] == "float[]"
    assert items["ntuple"].summary == "60 entries, 15 branches"


def test_public_files_are_all_described_and_their_histograms_equal_uproots(real):
    paths = sorted((real / "root-variety").rglob("*.root"))
    assert len(paths) > 30
    for path in paths:
        result = call("inspect", path, "--json")
        assert result.exit_code == 0, result.output
        objects = json.loads(result.stdout)["objects"]
        assert any(item["usable"] for item in objects), path
        with uproot.open(path) as file:
            for item in objects:
                if item["kind"].startswith(("TH1", "TH2")):
                    assert item["total"] == pytest.approx(file[item["name"]].values().sum(dtype=float))


def test_the_four_lepton_histograms_have_their_published_sums(real):
    channels = fraccount.load(real / "cms-h4l/analysis.toml").channels
    sums = [sum(s.nominal.sum() for c in channels for s in c.samples if s.signal == role) for role in (True, False)]
    assert sums == pytest.approx([9.73, 83.99], abs=0.005)
    assert sum(channel.data.sum() for channel in channels) == 102


def test_trees_give_the_histograms_that_cabinetry_stored(real, tmp_path):
    folder = real / "cabinetry/inputs"
    templates = {
        "Data/Nominal": ("data.root:pseudodata", "1"),
        "Signal/Nominal": ("prediction.root:signal", "weight"),
        "Background/Nominal": ("prediction.root:background", "weight"),
        "Background/Modeling_Up": ("prediction.root:background_varied", "weight"),
        "Background/WeightBasedModeling_Up": ("prediction.root:background", "weight_up"),
        "Background/WeightBasedModeling_Down": ("prediction.root:background", "0.7 * weight"),
    }
    text = '[channels.SR]\nvariable = "jet_pt"\ncut = "lep_charge > 0"\nedges = [200, 300, 400, 500, 600]\n'
    for name, (tree, weight) in templates.items():
        text += f"background.'{name}' = {{ tree = '{folder / tree}', weight = '{weight}' }}\n"
    with uproot.open(folder / "histograms.root") as file:
        for sample in load(tmp_path, text).channels[0].samples:
            stored = file[f"SR/{sample.name}"]  # Its contents and errors are rounded to eight decimals.
            assert sample.nominal.round(8) == pytest.approx(stored.values(), rel=1e-14)
            assert np.sqrt(sample.variances).round(8) == pytest.approx(stored.errors(), rel=1e-14)


def test_a_header_with_a_negative_version_is_read(folder):
    """One of pyhf's own example files has such a header."""
    whole = (folder / "h.root").read_bytes()
    (folder / "odd").write_bytes(b"root" + (-937600).to_bytes(4, signed=True) + whole[8:])
    assert fraccount.load(folder / "odd", signal="sr/s").channels[0].samples[0].nominal.tolist() == [1, 4, 2, 0.5]


def test_the_old_compression_is_not_called_damage(tmp_path):
    with uproot.recreate(tmp_path / "old.root") as file:
        file["h"] = (np.ones(2000), np.arange(2001.0))
        file["h2"] = (np.ones(2000), np.arange(2001.0))
    content = (tmp_path / "old.root").read_bytes()
    (tmp_path / "old.root").write_bytes(content.replace(b"ZL\x08", b"CS\x08"))
    with pytest.raises(fraccount.InputError, match=r"old\.root:h2?: the file is whole.*hadd -f101"):
        fraccount.load(tmp_path / "old.root", signal="h", background="h2")
