import math
from pathlib import Path

import numpy as np
import pytest
import uproot
from combine_runs import CONTROL, MULTI_SIGNAL, deviance, fitted, fraccount, interval, means, tree
from peer_models import SHAPES, TEMPLATES, write_card
from scipy.stats import chi2

CLOSE = {"abs": 1e-3}


@pytest.fixture(autouse=True)
def _beside_a_card(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("card.txt").write_text(CONTROL)


def run(words, card="card.txt"):
    fraccount(f"combine {card} {words}")
    return tree()


def test_singles_in_text_and_tree():
    text = fraccount("combine card.txt -M MultiDimFit --algo singles --do95 1 --rMin -5 --robustFit 1").stdout
    columns, (best, *ends), (_, *wide) = tree(), interval("r", ["n", "k"]), interval("r", ["n", "k"], 0.95)
    assert columns["r"] == pytest.approx([best, *ends, *wide], **CLOSE)
    assert list(columns["quantileExpected"]) == list(np.float32([-1, -0.32, 0.32, -0.05, 0.05]))
    assert (columns["r"].dtype, columns["deltaNLL"].dtype) == (np.float32, np.float32)
    r, *offsets = columns["r"] - [0, *[columns["r"][0]] * 4]
    line = "   r :  {:+8.3f}   {:+6.3f}/{:+6.3f} (68%)    {:+6.3f}/{:+6.3f} (95%) \n".format(r, *offsets)
    assert text.endswith(
        f"\n --- MultiDimFit ---\nbest fit parameter values and profile-likelihood uncertainties: \n{line}"
    )


def test_the_range_of_r_binds_the_fit_and_is_warned_about():
    result = fraccount("combine card.txt -M MultiDimFit --algo singles --rMax 0.5")
    assert list(tree()["r"][[0, 2]]) == [0.5, 0.5]
    assert "at-bound" in result.stderr


def test_a_grid_with_tracked_parameters():
    columns = run(
        "-M MultiDimFit --algo grid --points 4 --rMin 0 --rMax 4 --trackParameters k,MH --saveSpecifiedNuis all"
    )
    (least, best), points = fitted(["r", "n", "k"]), [fitted(["n", "k"], r=r) for r in (0.5, 1.5, 2.5, 3.5)]
    assert columns["r"] == pytest.approx([best["r"], 0.5, 1.5, 2.5, 3.5], **CLOSE)
    assert columns["deltaNLL"] == pytest.approx([0, *(value - least for value, _ in points)], abs=1e-4)
    assert columns["quantileExpected"][1:] == pytest.approx(chi2.sf(2 * columns["deltaNLL"][1:], 1), rel=1e-4)
    for branch, name in (("trackedParam_k", "k"), ("n", "n")):
        assert columns[branch] == pytest.approx([best[name], *(values[name] for _, values in points)], **CLOSE)
    assert set(columns["trackedParam_MH"]) == {120}
    part = run("-M MultiDimFit --algo grid --points 5 --rMax 4 --alignEdges 1 --firstPoint 2 --lastPoint 3")
    assert list(part["r"][1:]) == [2, 3]


def test_a_scanned_nuisance_keeps_its_constraint_and_a_redefined_one_loses_it():
    kept = run("-M MultiDimFit --algo fixed -P n --floatOtherPOIs 1 --fixedPointPOIs n=1")
    least = fitted(["r", "n", "k"])[0]
    assert kept["deltaNLL"][1] == pytest.approx(fitted(["r", "k"], n=1)[0] - least, abs=1e-4)
    lost = run("-M MultiDimFit --algo fixed --redefineSignalPOIs n --setParameters n=1")
    assert lost["deltaNLL"][1] == pytest.approx(fitted(["r", "k"], n=1)[0] - 0.5, abs=1e-4)


def test_the_other_parameters_of_interest_float_only_on_request():
    fraccount(f"text2workspace card.txt {MULTI_SIGNAL}")
    for words, free, held in (("", [], {"r_s": 1}), ("--floatOtherPOIs 1", ["r_s"], {})):
        columns = run(f"-M MultiDimFit --algo singles -P r_v {words}", "card.root")
        assert columns["r_v"] == pytest.approx(interval("r_v", [*free, "n", "k"], **held), **CLOSE)
    grid = run("-M MultiDimFit --algo grid --gridPoints 2,3 --setParameterRanges r_s=0,2:r_v=0,3", "card.root")
    assert [*zip(grid["r_s"][1:], grid["r_v"][1:], strict=True)] == [
        (s, v) for s in (0.5, 1.5) for v in (0.5, 1.5, 2.5)
    ]
    assert grid["deltaNLL"][3] == pytest.approx(fitted(["n", "k"], r_s=0.5, r_v=2.5)[0], abs=1e-4)


def test_a_snapshot_gives_the_statistical_error():
    fraccount("combine card.txt -M MultiDimFit --saveWorkspace -n .best")
    Path("higgsCombine.best.MultiDimFit.mH120.root").rename("best.root")
    Path("card.txt").unlink()
    words = "-M MultiDimFit --algo singles --freezeParameters allConstrainedNuisances"
    n = fitted(["r", "n", "k"])[1]["n"]
    assert run(f"{words} --snapshotName MultiDimFit", "best.root")["r"] == pytest.approx(
        interval("r", ["k"], n=n), **CLOSE
    )
    assert run(words, "best.root")["r"] == pytest.approx(interval("r", ["k"], n=0), **CLOSE)
    assert "did you mean 'MultiDimFit'" in fraccount("combine best.root --snapshotName MultiDim", 2).stderr


def test_fit_diagnostics_with_its_trees_and_shapes():
    text = fraccount("combine card.txt -M FitDiagnostics --saveOverallShapes --saveWithUncertainties").stdout
    (best, low, high), limits = interval("r", ["n", "k"]), tree()["limit"]
    assert limits == pytest.approx([best, low, high, best], **CLOSE)
    assert f"\n --- FitDiagnostics ---\nBest fit r: {limits[0]:g}  {limits[1] - limits[0]:g}/+" in text
    (null_nll, null), (least, values) = fitted(["n", "k"], r=0), fitted(["r", "n", "k"])
    with uproot.open("fitDiagnosticsTest.root") as file:
        signal = {name: column[0] for name, column in file["tree_fit_sb"].arrays(library="np").items()}
        wanted = {"r": best, "rLoErr": best - low, "n": values["n"], "n_In": 0, "nll_nll0": least - null_nll}
        assert {name: signal[name] for name in wanted} == pytest.approx(wanted, **CLOSE)
        table = file["fit_b"].arrays(library="np")
        assert dict(zip(table["name"], table["value"], strict=True)) == pytest.approx(
            {"n": null["n"], "k": null["k"]}, **CLOSE
        )
        for stage, point in (("prefit", {"r": 1}), ("fit_b", null), ("fit_s", values)):
            assert file[f"shapes_{stage}/total_overall"].values() == pytest.approx(means(**point), rel=1e-3)
        assert file["shapes_prefit/a/top"].errors() == pytest.approx([18 * math.log(1.2)], rel=1e-3)
        assert file["shapes_fit_s/b/total_signal"].values() == pytest.approx([6 * best], rel=1e-3)
        variances = np.diag(file["shapes_fit_s/overall_total_covar"].values())
        assert variances[2] == pytest.approx(file["shapes_fit_s/c/total"].errors()[0] ** 2)
        data = file["shapes_fit_b/b/data"]
        assert (data.values("y")[0], data.errors("high", "y")[0]) == pytest.approx(
            (17, chi2.isf(0.158655, 36) / 2 - 17)
        )
        norms = file["norm_fit_s"].arrays(library="np")
        assert norms["value"][[*norms["name"]].index("c/top")] == pytest.approx(40 * values["k"], rel=1e-3)


def test_a_masked_channel_is_predicted_but_not_fitted():
    run("-M FitDiagnostics --saveShapes --setParameters mask_b=1 --skipSBFit")
    null = fitted(["n", "k"], (31, None, 44), r=0)[1]
    with uproot.open("fitDiagnosticsTest.root") as file:
        assert file["shapes_fit_b/b/total"].values() == pytest.approx([10 * null["k"]], rel=1e-3)


def test_goodness_of_fit(tmp_path):
    assert run("-M GoodnessOfFit --algo saturated")["limit"] == pytest.approx(
        [2 * fitted(["r", "n", "k"])[0]], abs=1e-4
    )
    null = run("-M GoodnessOfFit --algorithm saturated --fixedSignalStrength 0")
    assert null["limit"] == pytest.approx([2 * fitted(["n", "k"], r=0)[0]], abs=1e-4)
    expected, data = np.add(TEMPLATES["top"], TEMPLATES["fake"]), np.array(TEMPLATES["data_obs"])
    model, seen = expected.cumsum() / expected.sum(), data.cumsum() / data.sum()
    anderson = data.sum() * ((seen - model) ** 2 * expected / expected.sum())[:-1] @ (1 / (model * (1 - model))[:-1])
    for name, wanted in (("KS", np.abs(seen - model).max()), ("AD", anderson)):
        columns = run(f"-M GoodnessOfFit --algo {name} --fixedSignalStrength 0", write_card(tmp_path, SHAPES))
        assert [*columns["limit"], *columns["a"]] == pytest.approx([wanted] * 2, rel=1e-5)


@pytest.mark.parametrize("kind", ["-t 3", "-t 3 --toysFrequentist", "-t -1 --toysFrequentist"])
def test_stored_toys_give_what_they_give_at_once(kind):
    fraccount(f"combine card.txt -M GenerateOnly --saveToys --expectSignal 2 -s 5 {kind}")
    Path("higgsCombineTest.GenerateOnly.mH120.5.root").rename("toys.root")
    direct = run(f"-M MultiDimFit --expectSignal 2 -s 5 {kind}")
    stored = run(f"-M MultiDimFit --toysFile toys.root {kind}")
    assert (stored["r"], list(stored["iToy"])) == (pytest.approx(direct["r"], abs=1e-4), list(direct["iToy"]))
    assert len(set(direct["r"])) == len(direct["r"])
    assert "was not written with -t 4" in fraccount("combine card.txt -t 4 --toysFile toys.root", 2).stderr
    Path("other.txt").write_text(CONTROL.replace(" c\n", " d\n"))
    assert "lack the channel 'd'" in fraccount(f"combine other.txt {kind} --toysFile toys.root", 2).stderr


def test_asimov_data_return_the_values_that_made_them():
    fraccount(f"text2workspace card.txt {MULTI_SIGNAL}")
    columns = run("-M MultiDimFit -t -1 --setParameters r_s=2,r_v=-0.5,k=1.5 --trackParameters rgx{k}", "card.root")
    assert [columns[name][0] for name in ("r_s", "r_v", "trackedParam_k")] == pytest.approx([2, -0.5, 1.5], **CLOSE)


def test_a_poisson_parameter_of_auto_mc_stats_counts_events(tmp_path):
    card = write_card(tmp_path, SHAPES + "* autoMCStats 1000", variance=0.25)
    columns = run(
        "-M MultiDimFit -t -1 -P prop_bina_bin0_top --algo singles --freezeParameters r,rgx{.*(fake|sig)}", card
    )
    best, low, high = columns["prop_bina_bin0_top"]
    rises = [deviance(40, events) + deviance(12, events / 4 + 2) for events in (low, high)]
    assert (best, *rises) == pytest.approx((40, chi2.ppf(0.68, 1), chi2.ppf(0.68, 1)), rel=1e-3)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("-M MultiDimFit --algo contour2d", "none, singles, grid, fixed, impact"),
        ("-M GoodnessOfFit", "saturated, KS, AD"),
        ("-M MultiDimFit -P kk", "did you mean 'k'"),
        ("-M MultiDimFit --algo singles --freezeParameters r", "'r' is frozen"),
        ("-M MultiDimFit --algo grid --gridPoints 2,2", "one number for each"),
        ("-M MultiDimFit --algo fixed --fixedPointPOIs k=1", "name it with -P"),
        ("-M MultiDimFit --fastScan", "--fastScan is not supported"),
        ("-M FitDiagnostics -t -1 --expectSignal 30", "'r' cannot be 30"),
        ("-M FitDiagnostics -t 2 --saveShapes", "one data set"),
        ("-M GenerateOnly", "need -t"),
        ("--trackParameters k", "'k' floats"),
        ("--snapshotName MultiDimFit", "--saveWorkspace"),
        ("-t 1 --toysFile card.txt", "card.txt"),
    ],
)
def test_refusals_write_nothing(words, message):
    assert message in fraccount(f"combine card.txt {words}", 2).stderr
    assert [path.name for path in Path().iterdir()] == ["card.txt"]
