"""A scan's points, its refusals, and what it keeps from one run to the next."""

import json
import math
import pickle

import numpy as np
import pytest
from command_line import EXAMPLES, answer, call, refusal
from scipy.stats import poisson
from windows import SEEN, counting_limit, write_windows

import fraccount
from fraccount import Channel, InputError, Model
from fraccount.scans import grids


@pytest.fixture
def file(tmp_path):
    return write_windows(tmp_path / "windows.toml")


def counting(events, seen=3):
    return Model([Channel("sr", signal=[events], background=[2.0], data=[seen])])


def test_each_point_is_its_counting_experiment(file):
    points = answer("scan", file)["points"]
    assert [point["parameters"] for point in points] == [{"mass": k + 0.5} for k in range(6)]
    for point, seen in zip(points, SEEN, strict=True):
        assert point["observed"] == pytest.approx(counting_limit(seen) / 5, rel=1e-3)
        assert point["expected"][2] == pytest.approx(counting_limit(2) / 5, rel=1e-3)
        assert point["cls"] == pytest.approx(poisson.cdf(seen, 7) / poisson.cdf(seen, 2), rel=1e-3)
        assert point["p_value"] == pytest.approx(poisson.sf(seen - 1, 2), rel=1e-3)


@pytest.mark.parametrize("treatment", ["marginal", "profile"])
def test_a_point_has_the_digits_of_the_single_commands(tmp_path, treatment):
    file = write_windows(tmp_path / "w.toml", systematics=[{"name": "rate", "lognormal": 1.1}])
    flags = (file, "--at", "mass=2.5", "--systematics", treatment)
    (point,) = answer("scan", *flags, "--cl", 0.9, "--mu", 2)["points"]
    limit, levels = answer("limit", *flags, "--cl", 0.9), answer("cls", *flags, "--mu", 2)
    assert (point["observed"], point["expected"]) == (limit["observed"], limit["expected"])
    assert (point["cls"], point["expected_cls"]) == (levels["cls"], levels["expected"])
    assert point["p_value"] == answer("significance", *flags)["p_value"]


def test_a_function_spans_a_grid_and_the_result_pickles_and_prints():
    result = fraccount.scan(counting, points={"events": [4, 8], "seen": [0, 3]}, at={"seen": 3})
    assert [point.observed for point in result.points] == pytest.approx(counting_limit(3) / np.array([4, 8]), rel=1e-3)
    crossing = 4 + 4 * math.log(counting_limit(3) / 4) / math.log(2)
    assert result.crossings["obs"] == pytest.approx([crossing], rel=1e-3)
    assert result.excluded["obs"] == ((result.crossings["obs"][0], 8.0),)
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
    assert "Excluded events" in repr(result)
    assert "<table>" in result._repr_html_()


def test_patch_files_a_patchset_and_masses_give_the_same_limits(tmp_path):
    import hashlib

    sample = {"name": "b", "data": [2.0], "modifiers": []}
    workspace = {
        "version": "1.0.0",
        "channels": [{"name": "sr", "samples": [sample]}],
        "observations": [{"name": "sr", "data": [3]}],
        "measurements": [{"name": "m", "config": {"poi": "mu", "parameters": []}}],
    }
    (tmp_path / "bkg.json").write_text(json.dumps(workspace))
    patches = []
    for events in (4, 8):
        signal = {"name": "s", "data": [events], "modifiers": [{"name": "mu", "type": "normfactor", "data": None}]}
        patch = [{"op": "add", "path": "/channels/0/samples/0", "value": signal}]
        (tmp_path / f"signal_{events}_60.json").write_text(json.dumps(patch))
        patches.append({"metadata": {"name": f"s{events}", "values": [events]}, "patch": patch})
    digest = hashlib.sha256(json.dumps(workspace, sort_keys=True).encode()).hexdigest()
    patchset = {"metadata": {"labels": ["m"], "digests": {"sha256": digest}}, "patches": patches}
    (tmp_path / "set.json").write_text(json.dumps(patchset))
    card = "imax 1\njmax 1\nkmax *\nbin sr\nobservation 3\nbin sr sr\nprocess s b\nprocess 0 1\nrate 1 2\n"
    (tmp_path / "card.txt").write_text(card + "scale rateParam sr s (@0*1) MH\n")
    scans = [
        answer("scan", tmp_path / "bkg.json", "--patches", tmp_path / "signal_*.json", "--names", "m,lsp"),
        answer("scan", tmp_path / "bkg.json", "--patchset", tmp_path / "set.json"),
        answer("scan", tmp_path / "card.txt", "--masses", "4:8:4"),
    ]
    assert [scan["axes"] for scan in scans] == [["m"], ["m"], ["mass"]]
    for scan in scans:
        assert [p["observed"] for p in scan["points"]] == pytest.approx(counting_limit(3) / np.array([4, 8]), rel=2e-3)
    one = answer("limit", tmp_path / "bkg.json", "--patchset", tmp_path / "set.json", "--at", "m=8")
    assert one["observed"] == scans[1]["points"][1]["observed"]


def test_masses_and_numbers_in_file_names():
    assert [p["mass"] for p in grids.mass_points("120:121:0.1,140")][-3:] == [120.9, 121.0, 140.0]
    assert grids.file_points(["a/x_125p5_-3.json", "a/x_130_2.json"], None) == [
        {"p1": 125.5, "p2": -3.0},
        {"p1": 130.0, "p2": 2.0},
    ]


def test_blind_points_have_no_observed_values(file, tmp_path):
    result = answer("scan", file, "--blind", "-o", tmp_path / "out")
    assert {(point["observed"], point["cls"], point["p_value"]) for point in result["points"]} == {(None, None, None)}
    assert "obs" not in result["excluded"]


def test_a_failing_point_is_named_and_the_others_finish(tmp_path):
    file = write_windows(tmp_path / "w.toml", masses=[0.5, 50.0, 2.5])
    outcome = call("scan", file, "--json")
    first, failed, last = json.loads(outcome.stdout)["points"]
    assert outcome.exit_code == 1
    assert "1 of 3 points failed, the first at mass=50:" in outcome.stderr
    assert (failed["observed"], "error" in failed, "error" in first) == (None, True, False)
    assert last["observed"] == pytest.approx(counting_limit(8) / 5, rel=1e-3)


def test_a_function_that_raises_fails_its_point_only():
    result = fraccount.scan(lambda x: counting(8 / x), points={"x": [0, 1, 2]})
    assert [point.error for point in result.failed] == ["ZeroDivisionError: division by zero"]
    assert [notice.code for notice in result.warnings] == ["point-failed"]


def test_a_warning_that_each_point_words_differently_is_shown_once():
    def model(k):
        source = fraccount.Systematic(f"source_{'abcdef'[int(k)]}", lognormal=[1.1, 1.2])
        other = fraccount.Systematic("other", lognormal=[1.05, 1.1])
        return Model([Channel(f"sr{k % 2}", signal=[3.0 + k], background=[2.0], data=[3])], [source, other])

    result = fraccount.scan(model, points={"k": list(range(6))}, systematics="shift")
    (notice,) = [notice for notice in result.warnings if notice.code == "same-way-variations"]
    assert notice.message.startswith("at all 6 points, each with details of its own. At k=0: ")
    assert notice.channel is None
    assert "source_f" in " ".join(notice.message for notice in result.points[-1].warnings)


def test_three_varying_parameters_give_a_warning_with_a_slice():
    result = fraccount.scan(lambda a, b, c: counting(a + b + c), points={"a": [1, 2], "b": [1, 2], "c": [1, 2]})
    assert result.axes == ()
    assert "--at a=1" in result.warnings[0].message


@pytest.mark.parametrize(
    ("changes", "flags", "words"),
    [
        ({"events": "{width}"}, [], "width"),
        ({"masses": [0.5, 1.5, 0.5]}, [], "duplicate point mass=0.5"),
        ({"scan": {"mass": list(range(400)), "x": list(range(400))}}, [], "past the limit of 100000"),
        ({}, ["--at", "mas=1"], "did you mean 'mass'"),
        ({}, ["--at", "mass=77"], "no point has mass=77"),
        ({}, ["--masses", "1,2"], "--masses is for a Combine datacard"),
        ({}, ["--shard", "1/2"], "add -o DIR"),
        ({}, ["--shard", "0/2", "-o", "out"], "K from 1 to N"),
        ({}, ["--shard", "1/7", "-o", "out"], "only 6 points"),
        ({}, ["--shard", "1/2", "-o", "out", "--style", "CMS"], "give it to `fraccount merge`"),
        ({}, ["--patches", "a_1.json", "a_2.json"], "in quotes"),
        ({}, ["--toys", "10"], "--toys has no meaning"),
        ({}, ["--jobs", "2", "--scheduler", "x"], "exclude each other"),
        ({}, ["--title", "m=x", "-o", "out"], "--title names 'm'"),
        ({}, ["--cross-section", "nowhere.csv"], "no file and no parameter"),
        ({}, ["--global-significance", "--blind"], "needs data"),
    ],
)
def test_refusals(tmp_path, monkeypatch, changes, flags, words):
    monkeypatch.chdir(tmp_path)
    assert words in refusal("scan", write_windows(tmp_path / "w.toml", **changes), *flags)


def test_inputs_without_points_and_unknown_keywords_are_refused():
    with pytest.raises(InputError, match="name a CSV file"):
        fraccount.scan(counting, points={"events": [1, 2]}, cross_section=[3, 4])
    assert "has no [scan]" in refusal("scan", EXAMPLES / "analysis.toml")
    assert "give --patchset or --patches" in refusal("scan", EXAMPLES / "workspace.json")
    assert "past the limit" in refusal("scan", EXAMPLES / "datacard.txt", "--masses", "0:1e30:1")
    with pytest.raises(InputError, match="did you mean 'weights'"):
        fraccount.scan(counting, points={"events": [1]}, weight="signal")


def stored_run(file, folder, **options):
    """One shard of one stores its points like any scan, and draws nothing."""
    return fraccount.scan(file, output=folder, shard="1/1", **options)


def test_a_second_run_computes_only_what_changed(file, tmp_path):
    first = stored_run(file, tmp_path / "out")
    again = stored_run(file, tmp_path / "out")
    assert (first.reused, again.reused, again.points) == (0, 6, first.points)
    assert first.points[1].z == -math.inf

    write_windows(file, masses=[0.5, 1.5, 2.51])
    assert stored_run(file, tmp_path / "out").reused >= 2
    other = stored_run(file, tmp_path / "out", cl=0.9)
    assert other.reused == 0
    assert other.points[0].observed == pytest.approx(counting_limit(2, alpha=0.1) / 5, rel=1e-3)
    write_windows(file, data=[5, *SEEN[1:]])
    changed = stored_run(file, tmp_path / "out")
    assert changed.reused == 0
    assert changed.points[0].observed == pytest.approx(counting_limit(5) / 5, rel=1e-3)


def test_a_damaged_point_is_computed_again(file, tmp_path):
    first = stored_run(file, tmp_path / "out")
    cut, emptied, *_ = sorted((tmp_path / "out" / "points").iterdir())
    cut.write_text(cut.read_text()[:200])
    emptied.write_text("{}")
    again = stored_run(file, tmp_path / "out")
    assert (again.reused, again.points) == (4, first.points)


def test_shards_in_several_folders_merge_to_the_whole_scan(file, tmp_path):
    for number, folder in ((3, "a"), (1, "b"), (4, "b"), (2, "a")):
        part = answer("scan", file, "--shard", f"{number}/4", "-o", tmp_path / folder, "--global-significance")
        assert (part["shard"], "global_p_value" in part) == ([number, 4], False)
    merged = answer("merge", tmp_path / "a", tmp_path / "b", "-o", tmp_path / "all")
    assert merged == answer("scan", file, "--global-significance")
    assert (tmp_path / "all" / "limit.png").is_file()
    write_windows(file, background=2.5)
    assert "gone or has changed" in refusal("merge", tmp_path / "a", tmp_path / "b", "-o", tmp_path / "all")


def test_merge_lists_missing_shards_and_refuses_those_of_another_scan(file, tmp_path):
    out = tmp_path / "out"
    assert "no scan has been run there" in refusal("merge", out)
    answer("scan", file, "--shard", "2/3", "-o", out)
    assert "run --shard 1/3, 3/3" in refusal("merge", out)
    answer("scan", file, "--shard", "1/3", "-o", out, "--cl", 0.9)
    assert "different scans: their options differ" in refusal("merge", out)
    answer("scan", file, "--shard", "1/3", "-o", out)
    answer("scan", write_windows(file, background=2.5), "--shard", "3/3", "-o", out)
    assert "different scans: their inputs differ" in refusal("merge", out)
    answer("scan", write_windows(file), "--shard", "3/3", "-o", out)
    assert len(fraccount.merge(out).points) == 6
    for point in (out / "points").iterdir():
        point.unlink()
    assert "has lost its point mass=0.5" in refusal("merge", out)


def test_merge_warns_of_an_input_that_changed_after_its_shard(file, tmp_path):
    for shard in ("1/2", "2/2"):
        fraccount.scan(file, shard=shard, output=tmp_path / "out")
    assert not fraccount.merge(tmp_path / "out").warnings
    write_windows(file, events=6.0)
    assert [notice.code for notice in fraccount.merge(tmp_path / "out").warnings] == ["inputs-changed"]
    file.unlink()
    assert not fraccount.merge(tmp_path / "out").warnings


def test_an_input_that_ignores_the_scanned_parameter_is_warned_of():
    result = fraccount.scan(lambda mass: counting(3), points={"mass": [120, 130]})
    assert [notice.code for notice in result.warnings] == ["points-alike"]
