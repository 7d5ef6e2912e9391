"""The files of a scan, and a stored folder of shards."""

import csv
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import uproot
import yaml
from command_line import answer, refusal, strict_json
from windows import SEEN, counting_limit, write_windows

import fraccount
from fraccount import Channel, Model

LIMITS = np.array([counting_limit(seen) / 5 for seen in SEEN])


def rows_of(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def check_hepdata(folder):
    validation = pytest.importorskip("hepdata_validator.full_submission_validator")
    validator = validation.FullSubmissionValidator(autoload_remote_schemas=False)
    assert validator.validate(directory=str(folder)), [str(m) for ms in validator.get_messages().values() for m in ms]


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    folder = tmp_path_factory.mktemp("line")
    file = write_windows(folder / "w.toml", masses=[0.5, 2.5, 1.5, 3.5, 4.5, 5.5, 50.0])
    (folder / "theory.csv").write_text("mass,cross_section,error\n0.5,8,1\n3.5,1,0.1\n50,1,0.1\n")
    flags = [
        "--cross-section",
        folder / "theory.csv",
        "--title",
        "mass=m_{X} [GeV]",
        "--title",
        "cross_section=Cross section [fb]",
    ]
    return folder / "out", answer("scan", file, "-o", folder / "out", *flags, status=1)


@pytest.fixture(scope="module")
def plane(tmp_path_factory):
    def model(limit, coupling):
        return Model([Channel("sr", signal=[3 * np.exp(limit - coupling)], background=[0.0], data=[0])])

    folder = tmp_path_factory.mktemp("plane")
    return folder, fraccount.scan(model, points={"limit": [0, 1, 2], "coupling": [0.3, 1.3, 2.3]}, output=folder)


def test_every_format_has_the_limits(line):
    folder, printed = line
    assert strict_json((folder / "results.json").read_text()) == {"format_version": 1, **printed}
    combine = strict_json((folder / "limits.json").read_text())
    assert list(combine) == ["0.5", "1.5", "2.5", "3.5", "4.5", "5.5"]
    assert set(combine["0.5"]) == {"obs", "exp-2", "exp-1", "exp0", "exp+1", "exp+2"}
    assert [limits["obs"] for limits in combine.values()] == pytest.approx(LIMITS, rel=1e-3)
    *rows, failed = rows_of(folder / "limits.csv")
    assert [float(row["observed"]) for row in rows] == [point["observed"] for point in printed["points"][:6]]
    assert (failed["observed"], failed["error"]) == ("", printed["points"][6]["error"])
    excluded = [
        [float(row["from"]), float(row["to"])] for row in rows_of(folder / "excluded.csv") if row["curve"] == "observed"
    ]
    assert excluded == printed["excluded"]["obs"]
    with uproot.open(folder / "results.root") as file:
        x, y = file["limits/observed"].values()
        assert (x.tolist(), y) == ([k + 0.5 for k in range(6)], pytest.approx(LIMITS, rel=1e-3))
        assert file["cross_section/observed"].values()[1] == pytest.approx(y * [8, 4, 2, 1, 1, 1])
        tree = file["limit"].arrays(library="np")
        observed = tree["quantileExpected"] == -1
        assert dict(zip(tree["mh"][observed], tree["limit"][observed], strict=True)) == dict(zip(x, y, strict=True))
    assert {path.stem for path in folder.glob("*.pdf")} == {"limit", "cross_section", "p_value"}
    assert "6 of 7 points have a result" in (folder / "index.html").read_text(encoding="utf-8")


def test_hepdata_accepts_the_submissions(line, plane):
    table = yaml.safe_load((line[0] / "hepdata" / "cross_section.yaml").read_text(encoding="utf-8"))
    assert table["independent_variables"][0]["header"] == {"name": "m_{X}", "units": "GeV"}
    assert table["dependent_variables"][0]["values"][0]["value"] == pytest.approx(8 * LIMITS[0], rel=1e-3)
    check_hepdata(line[0] / "hepdata")
    check_hepdata(plane[0] / "hepdata")


def test_a_plane_has_its_contour_in_every_format(plane):
    folder, result = plane
    (contour,) = result.contours["obs"]
    x, y = np.transpose(contour)
    assert x - y == pytest.approx(np.log(-np.log(0.05) / 3), abs=1e-3)
    rows = [row for row in rows_of(folder / "contours.csv") if row["curve"] == "observed"]
    assert tuple((float(row["limit"]), float(row["coupling"])) for row in rows) == contour
    with uproot.open(folder / "results.root") as file:
        assert file["contours/observed_1"].values()[1].tolist() == y.tolist()
        assert set(file["limit"]["limit_"].array(library="np")) == {0, 1, 2}
    assert "limit=1, coupling=0.3" in json.loads((folder / "limits.json").read_text())
    assert {path.stem for path in folder.glob("*.png")} == {"contour", "limit", "p_value"}


def test_a_list_of_points_named_like_an_output_is_not_overwritten(tmp_path):
    (tmp_path / "limits.csv").write_text("mass\n0.5\n")
    file = write_windows(tmp_path / "w.toml", scan={"points": "limits.csv"})
    assert "this is an input" in refusal("scan", file, "-o", tmp_path)
    assert (tmp_path / "limits.csv").read_text() == "mass\n0.5\n"


def test_a_stored_folder_of_shards_still_merges(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "stored", tmp_path / "stored")
    result = fraccount.merge(folder)
    assert [point.observed for point in result.points] == pytest.approx(LIMITS[:3], rel=1e-3)
    shard = folder / "shards" / "1-of-2.json"
    shard.write_text(shard.read_text().replace('"format_version": 1', '"format_version": 2'))
    assert "upgrade fraccount" in refusal("merge", folder)


def test_a_scanned_cross_section_is_the_axis_and_has_a_column_of_its_own(tmp_path, monkeypatch):
    def model(cross_section):
        return Model([Channel("sr", signal=[cross_section], background=[0.0], data=[0])])

    monkeypatch.setattr("fraccount.writers.scan.figures", lambda result: {})
    result = fraccount.scan(model, points={"cross_section": [2, 4]}, cross_section="cross_section", output=tmp_path)
    assert result.axes == ("cross_section",)
    assert (tmp_path / "limits.csv").read_text().startswith("cross_section_,observed,")


def test_a_run_leaves_nothing_of_an_earlier_scan_beside_its_results(line, tmp_path, monkeypatch):
    folder = shutil.copytree(line[0], tmp_path / "out")
    monkeypatch.setattr("fraccount.writers.run.figures", lambda result: {})
    answer("run", line[0].parent / "w.toml", "--at", "mass=0.5", "-o", folder)
    assert not [*folder.glob("*.png"), *folder.glob("limits.json"), *folder.glob("hepdata/levels.yaml")]
    assert len(list(folder.glob("points/*"))) == 6
    with uproot.open(folder / "results.root") as file:
        assert set(file["limit"]["mh"].array(library="np")) == {0.5}


def test_a_bookkeeping_column_is_no_axis_unless_it_is_named(tmp_path):
    points = [{"mass": mass, "events": n} for mass, n in ((0.5, 1000), (1.5, 990), (2.5, 1010))]
    file = write_windows(tmp_path / "w.toml", scan={"points": points})
    assert answer("scan", file)["axes"] == ["mass"]
    named = answer("scan", file, "--axes", "mass,events")
    assert (named["axes"], "contours" in named, named["warnings"]) == (["mass", "events"], True, [])
    assert "needs a plane" in refusal("scan", file, "--boundary", "mass = events")


def test_a_slice_of_a_finished_scan_is_drawn_without_its_input(plane):
    result = fraccount.merge(plane[0], at={"coupling": 1.3})
    assert result.crossings["obs"] == pytest.approx([1.3 + np.log(-np.log(0.05) / 3)], abs=1e-3)


def test_the_scan_of_another_file_is_not_replaced(line, tmp_path):
    before = (line[0] / "results.json").read_bytes()
    other = write_windows(tmp_path / "other.toml", masses=[0.5])
    assert "holds the scan of another input" in refusal("scan", other, "-o", line[0])
    assert (line[0] / "results.json").read_bytes() == before


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX locks")
def test_a_running_shard_keeps_out_all_but_the_other_shards_until_it_is_killed(tmp_path):
    file, out = write_windows(tmp_path / "w.toml", masses=[0.5, 1.5]), tmp_path / "out"
    script = """
import sys
from fraccount.scans.store import Store
from fraccount.writers.atomic import staged
with Store(sys.argv[1]).claimed((1, 2)), staged(sys.argv[1]):
    print(flush=True)
    input()
"""
    with subprocess.Popen([sys.executable, "-c", script, out], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        for shard in ([], ["--shard", "1/2"]):
            assert "another scan is running" in refusal("scan", file, "-o", out, *shard)
        answer("scan", file, "-o", out, "--shard", "2/2")
        assert len(list(out.glob(".fraccount-*/new"))) == 1
        other.kill()
    answer("scan", file, "-o", out, "--shard", "1/2")
    assert not list(out.glob(".fraccount-*/new"))


def test_limits_on_another_parameter_are_named_and_exclude_nothing():
    from matplotlib.figure import Figure

    from fraccount.plots.scan import limit_scan

    def model(events):
        channel = Channel("sr", signal=[1.0], background={"b": [50.0], "extra": [events]}, data=[50])
        return Model([channel], [fraccount.Systematic("k", samples=["extra"], free=True)])

    result = fraccount.scan(model, points={"events": [10, 20]}, poi="k", fix={"mu": 0}, calculator="asymptotic")
    assert result.points[0].observed == pytest.approx(2 * result.points[1].observed, rel=1e-3)
    assert (result.poi, result.excluded, "Upper limits on k" in repr(result)) == ("k", None, True)
    assert limit_scan(result, ax=Figure().add_subplot()).get_ylabel() == "k"


def test_unified_intervals_are_those_of_feldman_and_cousins_and_are_stored(tmp_path):
    def model(seen):
        return Model([Channel("sr", signal=[5.0], background=[3.0], data=[seen])])

    result = fraccount.scan(model, points={"seen": [3, 10]}, interval=True, cl=0.9, output=tmp_path)
    ends = 5 * np.array([point.interval for point in result.points])
    assert ends == pytest.approx(np.array([[0, 4.42], [2.63, 13.5]]), rel=0.01, abs=0.01)  # Their table IV.
    assert (result.points[1].mu, result.points[1].cls) == (pytest.approx(7 / 5, rel=1e-3), None)
    assert result.excluded["obs"][0][0] == 3
    assert fraccount.merge(tmp_path).points == result.points
    assert float(rows_of(tmp_path / "limits.csv")[1]["lower_end"]) == result.points[1].interval[0]
    check_hepdata(tmp_path / "hepdata")
    with pytest.raises(fraccount.InputError, match="`rule` has no meaning for interval"):
        fraccount.scan(model, points={"seen": [3]}, interval=True, rule="clsb")
