"""Datacards with RooWorkspaces, and the files of text2workspace.py, against the -ln L of Combine's classes."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from plain_likelihood import nll

import fraccount
from fraccount import InputError
from fraccount.readers.roofit.build import channels

STORED = Path(__file__).parents[1] / "stored" / "combine"
POINTS = json.loads((STORED / "likelihoods.json").read_text())
MASS = 124.5


@pytest.mark.parametrize(
    "file", ["templates.txt", "functions.txt", "histograms.txt", *(f"{name}.root" for name in POINTS)]
)
def test_the_likelihood_is_combines_up_to_a_constant(file, monkeypatch):
    monkeypatch.setattr(channels, "UNNOTICED", -1)
    model = fraccount.load(STORED / file, mass=MASS)
    named = {alias: one for one in (model.strength, *model.parameters) for alias in (*one.groups, one.name)}
    differences = []
    for point in POINTS[Path(file).stem]:
        at = {named[name].name: value / named[name].tau for name, value in point["at"].items()}
        # The envelope's pdfs have 1, 1, 3 and 2 parameters, and each costs 1/2.
        penalty = [0.5, 0.5, 1.5, 1][point["at"].get("choice", 0)]
        differences.append(nll(model, at) - penalty - point["nll"])
    assert np.ptp(differences) < 5e-4


def test_a_card_and_its_workspace_give_one_limit():
    """The mass is not constant in these shapes, which both readings say."""
    models = [fraccount.load(STORED / f"functions.{ending}", mass=MASS) for ending in ("txt", "root")]
    assert all("mass-floats" in [notice.code for notice in model.notices] for model in models)
    card, whole = (fraccount.upper_limit(model, calculator="asymptotic", fix={"MH": MASS}) for model in models)
    assert [card.observed, *card.expected] == pytest.approx([whole.observed, *whole.expected], rel=2e-3)


def edited(tmp_path, name, old, new, **settings):
    text = (STORED / name).read_text()
    assert old in text
    shutil.copy(STORED / "shapes.root", tmp_path)
    (tmp_path / name).write_text(text.replace(old, new))
    return fraccount.load(tmp_path / name, **{"mass": MASS} | settings)


def test_an_envelope_without_its_discrete_line_stays_at_its_index(tmp_path):
    model = edited(tmp_path, "functions.txt", "choice  discrete", "")
    assert [one.fixed for one in model.parameters if one.name == "choice"] == [True]
    assert "envelope-fixed" in [notice.code for notice in model.notices]


def test_groups_reach_the_workspaces_variables(tmp_path):
    model = edited(tmp_path, "functions.txt", "shape   group = shift width", "s1 flatParam\nfalling group = s1")
    assert [one.groups for one in model.parameters if one.name == "s1"] == [("falling",)]


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("functions.txt", "w:events", "w:event", "line 3: .*has no 'event'; did you mean 'events'"),
        ("functions.txt", "60 -1", "50 -1", "line 6: .*its data set holds 60"),
        ("functions.txt", "peak envelope", "peak centre", "line 2: .*RooSpline1D, not a pdf"),
        ("functions.txt", "choice  discrete", "choise discrete", "did you mean 'choice'"),
        ("functions.txt", "lumi    lnN  1.05", "lumi shape 1", "line 11: .*cannot be morphed"),
        ("functions.txt", "shapes data_obs a shapes.root w:events", "shapes data_obs a FAKE", "not that of 'data_obs'"),
        ("templates.txt", "bend    shapeN", "a autoMCStats 0\nbend shapeN", "line 12: autoMCStats needs TH1"),
    ],
)
def test_a_fault_is_refused_with_its_place(tmp_path, name, old, new, words):
    with pytest.raises(InputError, match=words):
        edited(tmp_path, name, old, new)


def test_a_mass_beyond_a_spline_is_refused():
    with pytest.raises(InputError, match="spline from 120 to 130, and is asked for 131"):
        fraccount.load(STORED / "functions.txt", mass=131)


@pytest.mark.parametrize(
    ("card", "mass", "observed", "median"),
    [
        ("combine-parametric/hgg/hgg_8cats.txt", 115, 3.1645, 2.8672),
        ("combine/benchmarks/summer11/hzz4l.145/comb_hzz4l.txt", 145, 2.0788, 1.1367),
    ],
)
def test_combines_stored_limits_are_met(real, card, mass, observed, median):
    limit = fraccount.upper_limit(fraccount.load(real / card, mass=mass), calculator="asymptotic")
    assert (limit.observed, limit.expected[2]) == pytest.approx((observed, median), rel=0.02)


def test_bins_that_are_parameters_give_roofits_profile(real):
    """RooFit and Minuit find r = -0.0593 +- 0.340 on this card's workspace."""
    card = real / "combine-parametric/abcd/datacards/sgn_CRs/mPhi1500/combined_mPhi_1500_2018.txt"
    found = fraccount.measure(fraccount.load(card), bounds={"r": (-5, 5)}, calculator="asymptotic")
    assert (found.mu, np.ptp(found.interval) / 2) == pytest.approx((-0.0593, 0.340), abs=0.003)
