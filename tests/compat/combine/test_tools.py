import json
from pathlib import Path

import numpy as np
import pytest
import uproot
from combine_runs import CONTROL, MULTI_SIGNAL, deviance, fitted, fraccount, interval, tree
from peer_models import SHAPES, TEMPLATES, write_card

from fraccount import load, upper_limit


@pytest.fixture(autouse=True)
def _beside_a_card(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("control.txt").write_text(CONTROL)


def limits(words):
    fraccount(f"combine {words}")
    return tree()["limit"]


def test_a_workspace_holds_its_templates_and_its_mass(tmp_path):
    text = SHAPES.replace("root $PROCESS ", "root $PROCESS_$MASS ") + "jes shape - 1 -\n"
    templates = {name if "jes" in name else f"{name}_90": values for name, values in TEMPLATES.items()}
    card = write_card(tmp_path, text, templates)
    wanted = limits(f"{card} -m 90")
    assert "depend on $MASS" in fraccount(f"text2workspace {card}", 2).stderr
    fraccount(f"text2workspace.py {card} -m 90 -o kept/w.root --for-fits")
    card.unlink()
    Path("shapes.root").unlink()
    assert list(limits("kept/w.root -m 125")) == list(wanted)
    assert upper_limit(load("kept/w.root"), calculator="asymptotic").observed == pytest.approx(wanted[5], rel=1e-3)
    assert "shapes.root: no object 'seen_90'" in fraccount("combine kept/w.root -D seen", 2).stderr


def test_masks_need_their_option():
    fraccount("text2workspace control.txt")
    assert "--channel-masks" in fraccount("combine control.root --setParameters mask_b=1", 2).stderr
    fraccount("text2workspace control.txt --channel-masks")
    fraccount("combine control.root -M MultiDimFit --setParameters rgx{mask_.*}=1,mask_a=0,mask_c=0")
    assert tree()["r"] == pytest.approx([fitted(["r", "n", "k"], (31, None, 44))[1]["r"]], abs=1e-3)


@pytest.mark.parametrize(
    ("maps", "rates"),
    [
        ("map=.*/s:r[1,0,20] --PO map=.*/v:r --PO map=b/v:0", "8 1 18 1 0 10 40"),
        ("map=.*/[sv]:x[0,20] --PO turnoff=s", "0 1 18 0 5 10 40"),
        ('map=.*/s:r[1,0,20] --PO map=.*/v:twice=expr;;twice("2*@0",r)', "8 2 18 1 10 10 40"),
    ],
)
def test_maps_act_like_an_edited_card(maps, rates):
    fraccount(f"text2workspace control.txt {MULTI_SIGNAL.partition(' --PO')[0]} --PO {maps}")
    Path("edited.txt").write_text(CONTROL.replace("8 1   18  1 5   10  40", rates))
    assert limits("control.root") == pytest.approx(limits("edited.txt"), rel=1e-3)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("-P my.module:model", "is Python code, which is not run"),
        ("--PO map=.*/s:r[1,0,2]", "no meaning for the default model"),
        (f"{MULTI_SIGNAL} --PO map=.*/top:x", "gives 'x' no range"),
        (f"{MULTI_SIGNAL} --PO map=.*/top:x[3,0,1]", "with the start inside the range"),
        (f"{MULTI_SIGNAL} --PO map=.*/top:n[1,0,2]", "is also a nuisance"),
        (f"{MULTI_SIGNAL} --PO higgsMassRange=1,2", "higgsMassRange"),
        ("--X-exclude-nuisance n", "is not supported"),
        ("-o control.txt", "control.txt"),
    ],
)
def test_text2workspace_refuses(words, message):
    assert message in fraccount(f"text2workspace control.txt {words}", 2).stderr
    assert ([path.name for path in Path().iterdir()], Path("control.txt").read_text()) == (["control.txt"], CONTROL)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [("format_version", "2", "format version 2"), ("workspace", '{"card": 1}', "may be damaged")],
)
def test_a_later_or_damaged_workspace_is_refused(name, text, message):
    fraccount("text2workspace control.txt")
    with uproot.update("control.root") as file:
        file[f"fraccount/{name}"] = text
    assert message in fraccount("combine control.root", 2).stderr


def test_impacts_in_three_steps():
    Path("control.txt").write_text(CONTROL + "g gmN 40 - - - - - - 1\n")
    common = "combineTool -M Impacts -d control.txt -m 125"
    assert "--doInitialFit first" in fraccount(f"{common} -o impacts.json", 2).stderr
    fraccount(f"{common} --doInitialFit --robustFit 1 --setParameters g=40 --freezeParameters g")
    fraccount(f"{common} --doFits --parallel 4 --setParameters g=40 --freezeParameters g")
    assert "Missing inputs: g\n" in fraccount(f"{common} -o impacts.json").stdout
    found, (best, low, high) = json.loads(Path("impacts.json").read_text()), interval("r", ["n", "k"])
    assert found["POIs"] == [{"name": "r", "fit": pytest.approx([low, best, high], abs=1e-3)}]
    n, k = found["params"]
    centre, *ends = interval("n", ["r", "k"])
    below, above = (fitted(["r", "k"], n=end)[1]["r"] for end in ends)
    assert n["fit"] + n["r"] == pytest.approx([ends[0], centre, ends[1], below, best, above], abs=1e-3)
    assert n["impact_r"] == pytest.approx(max(abs(below - best), abs(above - best)), abs=1e-3)
    assert (n["type"], n["prefit"], n["groups"]) == ("Gaussian", [-1, 0, 1], ["theory"])
    assert (k["type"], k["prefit"]) == ("Unconstrained", [1, 1, 1])
    fraccount(f"{common} --doFits --exclude rgx{{[nk]}} -o impacts.json")
    (g,) = json.loads(Path("impacts.json").read_text())["params"]
    assert [deviance(40, end) for end in g["prefit"]] == pytest.approx([1, 0, 1])


def test_collect_limits():
    wanted = {}
    for mass, cl in ((120.0, 0.95), (125.38, 0.9)):
        fraccount(f"combine control.txt -m {mass} --cl {cl}")
        columns = tree(keep=True, pattern=f"*mH{mass:g}.root")
        keys = ("exp-2", "exp-1", "exp0", "exp+1", "exp+2", "obs")
        wanted[str(float(np.float32(mass)))] = dict(zip(keys, columns["limit"], strict=True))
    files = " ".join(map(str, Path().glob("higgs*")))
    fraccount(f"combineTool.py -M CollectLimits {files}")
    assert json.loads(Path("limits.json").read_text()) == wanted
    Path("low/120").mkdir(parents=True)
    Path("higgsCombineTest.AsymptoticLimits.mH120.root").rename("low/120/one.root")
    fraccount("combineTool -M CollectLimits low/120/one.root --use-dirs --limit-err -o by.json")
    assert {"obs", "obs_err"} <= json.loads(Path("by_low.json").read_text())["120.0"].keys()
    assert "control.txt" in fraccount("combineTool -M CollectLimits control.txt", 2).stderr


def test_collect_goodness_of_fit():
    fraccount("combine control.txt -M GoodnessOfFit --algo saturated")
    fraccount("combine control.txt -M GoodnessOfFit --algo saturated -t 12 --toysFrequentist")
    observed, toys = (tree(keep=True, pattern=pattern)["limit"] for pattern in ("*120.root", "*123456.root"))
    fraccount(f"combineTool -M CollectGoodnessOfFit -m 120 --input {' '.join(map(str, Path().glob('higgs*')))}")
    wanted = {"obs": list(observed), "toy": list(toys), "p": np.mean(toys >= observed)}
    assert json.loads(Path("gof.json").read_text()) == {"120.0": wanted}


def test_the_first_format_of_workspaces_snapshots_and_toys_is_read():
    """The file is CONTROL under MULTI_SIGNAL, saved with the Asimov data of r_s = 2 and r_v = 0.5."""
    path = Path(__file__).parent / "combine_format_1.root"
    fraccount(f"combine {path} -M MultiDimFit -t -1 --toysFile {path} --snapshotName MultiDimFit -P r_v")
    assert tree()["r_v"] == pytest.approx([0.5], abs=1e-3)
    fraccount(f"combine {path} -M MultiDimFit")
    assert tree()["r_s"] == pytest.approx([fitted(["r_s", "r_v", "n", "k"])[1]["r_s"]], abs=1e-3)
