import json
import shutil

import numpy as np
import pytest
import uproot
from analyses import DECLARED, STORED, digits, load, simulated, write_trees
from command_line import EXAMPLES, call

import fraccount

SOURCES = """
[[systematics]]
name = ["a", "b"]
up = { weight = "{nominal} * {name}_up" }
down = { weight = "{nominal} * {name}_down" }
[[systematics]]
name = "scale_{channel}"
up = { replace = { pt = "pt_up" } }
[[systematics]]
name = "rate {{of}} dy"
samples = "dy"
lognormal = [0.9, 1.2]
"""
EVERY_KIND = """
title = "All kinds of templates"
mc_statistics = true
[options]
R = 2
fix = { k = 1.5 }
[channels."sr: <1/2>"]
label = "m_{#mu#mu}"
edges = [0, 40, 100]
data.sum = ["h.root:sr/n", { candidates = [5, 50, 500] }]
signal.peak = { shape = "gaussian", mean = 50, sigma = 9, events = 3, scale = 0.7 }
background.b.sum = [{ hist = "h.root:sr/b", scale = 0.3 }, { values = [0.1, 0.7], errors = [0.03, 0.1] }]
background.b.scale = 1.1
[channels.cr]
data = "h.root:cr/n"
background.b = { hist = "h.root:cr/b", scale = 0.9 }
[channels.graph]
data = "objects.root:TGraph"
background.c = "objects.root:stack"
[channels.labels]
data = "objects.root:labelled"
background.c = "objects.root:grown"
[channels.cube]
background.c = "objects.root:TH3F"
data = "objects.root:TH3I"
[channels.unbinned]
range = [0, 100]
data = { tree = "data.root:Events", variable = "pt[0]" }
signal.peak = { shape = "gaussian", mean = 50, sigma = 9, events = 3 }
background.c = { shape = "flat", events = 140 }
[[systematics]]
name = "x"
channels = "cr"
up = "h.root:cr/b_xUp"
down = { hist = "h.root:cr/b_xDown" }
[[systematics]]
name = "matrix"
channels = "cr"
covariance = "h.root:covariance"
[[systematics]]
name = "rows"
channels = "sr*"
samples = "b"
covariance = [[0.2, 0.1], [0.1, 0.3]]
[[systematics]]
name = "spurious"
channels = "cr"
absolute = { shape = "gaussian", mean = 50, sigma = 9, events = 1 }
[[systematics]]
name = "width"
samples = "peak"
up = { sigma = "1.1 * {nominal}" }
[[systematics]]
name = "k"
samples = "b"
free = true
[[systematics]]
name = "linear"
relative = -0.1
"""
BLIND = DECLARED.replace('cut = "central"', 'cut = "central"\nblind = [[45, 55]]')
UNBINNED = """
[channels.sr]
range = [0, 100]
blind = [[45, 55]]
data = { tree = "data.root:Events", variable = "pt[0]" }
signal = { shape = "gaussian", mean = 50, sigma = 2, events = 3 }
background = { shape = "flat", events = 140 }
"""
PLANE = """
[channels.plane]
variable = ["pt[0]", "eta[0]"]
bins = [{ n = 3, low = 10, high = 70 }, { n = 2, low = -1, high = 1 }]
blind = [[10, 20]]
data = { tree = "data.root:Events" }
background = { tree = "dy_0.root:Events", weight = "w" }
"""


def saved(path, output, *flags):
    result = call("fill", path, "-o", output, *flags)
    assert result.exit_code == 0, result.output
    return output / "analysis.toml"


@pytest.mark.parametrize(
    ("text", "flow"),
    [
        *((text, flow) for text in (BLIND + SOURCES, PLANE) for flow in ("drop", "merge", "keep")),
        *((text, "drop") for text in (DECLARED, BLIND.replace("[[45, 55]]", "true"), UNBINNED, EVERY_KIND)),
        (EVERY_KIND, "merge"),
    ],
    ids=range(11),
)
def test_saved_templates_give_the_same_digits_without_the_inputs(folder, tmp_path, text, flow):
    shutil.copy(STORED / "objects.root", folder)
    model = load(folder, text, flow=flow)
    path = saved(folder / "analysis.toml", tmp_path / "out", "--flow", flow)
    shutil.rmtree(folder)
    assert digits(fraccount.load(path)) == digits(model)


@pytest.mark.parametrize("name", ["analysis.toml", "dimuon/analysis.toml", "recast/combination.toml"])
def test_the_examples_are_saved(tmp_path, name):
    assert digits(fraccount.load(saved(EXAMPLES / name, tmp_path))) == digits(fraccount.load(EXAMPLES / name))


def test_many_candidates_are_saved_as_a_tree(folder, tmp_path):
    write_trees(folder / "data.root", Events=simulated(9, 2000))
    model = load(folder, UNBINNED)
    path = saved(folder / "analysis.toml", tmp_path / "out")
    assert "templates.root:channels/sr/data" in path.read_text()
    assert digits(fraccount.load(path)) == digits(model)


def test_a_point_of_a_scan_is_saved(tmp_path):
    path = EXAMPLES / "scan/analysis.toml"
    point = fraccount.load(saved(path, tmp_path, "--at", "mass=138"))
    assert digits(point) == digits(fraccount.load(path, at={"mass": 138}))


def test_included_analysis_files_need_no_trees_either(folder, tmp_path):
    (folder / "inner.toml").write_text(BLIND + SOURCES)
    model = load(folder, '[[include]]\nfile = "inner.toml"\nprefix = "x_"\ndrop_channels = "end*"')
    path = saved(folder / "analysis.toml", tmp_path / "out")
    shutil.rmtree(folder)
    assert digits(fraccount.load(path)) == digits(model)


def test_blind_data_are_not_saved_and_cannot_be_unblinded_later(folder, tmp_path):
    whole = load(folder, BLIND, unblind=True)
    path = saved(folder / "analysis.toml", tmp_path / "blind")
    with uproot.open(path.with_name("templates.root")) as file:
        assert np.isnan(file["channels/barrel/data"].values()).tolist() == [False, False, True, False]
    with pytest.raises(fraccount.InputError, match=r"barrel\.withheld.*fill --unblind"):
        fraccount.load(path, unblind=True)
    assert digits(fraccount.load(saved(folder / "analysis.toml", tmp_path / "open", "--unblind"))) == digits(whole)
    without = fraccount.load(saved(folder / "analysis.toml", tmp_path / "none", "--blind"))
    assert [channel.data for channel in without.channels] == [None, None]


def test_the_warnings_of_filling_are_told_and_kept(folder, tmp_path):
    load(folder, DECLARED.replace('"!central"', '"true"'))
    result = call("fill", folder / "analysis.toml", "-o", tmp_path / "out", "--json")
    assert [warning["code"] for warning in json.loads(result.stdout)["warnings"]] == ["channels-overlap"]
    assert "# Warning: the same events fall in two channels" in (tmp_path / "out/analysis.toml").read_text()


def test_no_analysis_file_of_the_user_is_overwritten(folder):
    load(folder, DECLARED)
    (folder / "other.toml").write_text(DECLARED)
    for name in ("analysis.toml", "other.toml"):
        assert call("fill", folder / name, "-o", folder).exit_code == 2
    assert (folder / "analysis.toml").read_text() == DECLARED
    assert "takes an analysis file" in call("fill", folder / "h.root", "-o", folder).stderr


def test_stored_templates_still_open():
    model = fraccount.load(STORED / "filled/analysis.toml")
    assert digits(model) == digits(fraccount.load(EXAMPLES / "analysis.toml"))
