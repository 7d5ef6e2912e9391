"""Whole workspaces against RooFit's own -ln L, which the scripts beside the stored files have noted."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from command_line import answer, call, refusal
from plain_likelihood import nll

import fraccount
from fraccount.model.effects import BinFactors, Density, Factor, Normalisation, Shift
from fraccount.readers.roofit.build import channels
from fraccount.readers.roofit.workspace.file import Workspace
from fraccount.readers.root.opening import RootFile

STORED = Path(__file__).parents[1] / "stored"
FILE = STORED / "workspaces.root"
POINTS = json.loads((STORED / "workspaces.json").read_text())


def load(name, **settings):
    return fraccount.load(FILE, measurement=f"{name}:ModelConfig", **settings)


def in_our_parameters(name, at):
    if name.startswith("lognormal_"):
        return at | {"log_k": math.log(at["k"])}
    if name == "correlated":
        pulls = np.linalg.solve(np.linalg.cholesky([[0.04, 0.03], [0.03, 0.09]]), [at["k"] - 1.05, at["m"] - 5.1])
        return at | {"con_0": pulls[0], "con_1": pulls[1]}
    return at


@pytest.mark.parametrize("name", POINTS)
def test_the_likelihood_is_roofits_up_to_a_constant(name, monkeypatch):
    """A convolution is computed on a grid in RooFit, and from nodes here."""
    monkeypatch.setattr(channels, "UNNOTICED", -1)
    model = load(name)
    differences = [nll(model, in_our_parameters(name, point["at"])) - point["nll"] for point in POINTS[name]]
    assert np.ptp(differences) < (0.02 if name.startswith("convolution") else 5e-4)


def test_plain_bins_stand_in_for_roofits_likelihood_only_where_the_limit_stays(monkeypatch):
    models = [load("binned"), load("coarse")]
    assert [model.channels[0].binning.candidates is None for model in models] == [True, False]
    assert [[notice.code for notice in model.notices] for model in models] == [[], ["bin-centres"]]
    monkeypatch.setattr(channels, "UNNOTICED", -1)
    plain, exact = (fraccount.upper_limit(one, calculator="asymptotic").observed for one in (models[0], load("binned")))
    assert plain == pytest.approx(exact, rel=0.002)


def test_histfactory_becomes_templates_with_plain_effects():
    model = load("code_4")
    signal, background = model.channels[0].samples
    assert (signal.name, signal.signal, background.name, background.signal) == ("signal", True, "background", False)
    assert background.nominal == pytest.approx([60, 45, 55, 20, 24, 9])
    assert {type(effect) for effect in background.effects} == {Shift, BinFactors, Factor, Normalisation}
    assert model.channels[0].binning.axes[0].edges.tolist() == [0, 1, 2, 4, 5, 7, 8]


def test_a_yield_that_is_a_line_in_the_strength_is_split_into_signal_and_background():
    samples = load("extended").channels[0].samples
    assert [(one.signal, round(one.nominal.sum(), 4)) for one in samples] == [(True, 12), (False, 2), (False, 1)]
    assert all(isinstance(one.effects[0], Density) for one in samples)


@pytest.mark.parametrize(("name", "code"), [("fraction", "not-extended"), ("formula_of_pdfs", "pdfs-in-formula")])
def test_a_reading_that_is_not_obvious_is_said(name, code):
    assert [notice.code for notice in load(name).notices] == [code]


def test_a_blind_model_has_no_candidates():
    channel = load("gaussian", blind=True).channels[0]
    assert channel.data is None
    assert not len(channel.binning.candidates)


def test_the_rows_of_a_tree_are_read_from_its_baskets():
    with RootFile(str(FILE)) as file:
        data, row = Workspace(file, "tree").data("rows"), np.arange(20_000)
    assert data.columns["x"].tolist() == (1 + row % 7).tolist()
    assert data.columns["kind"].tolist() == np.where(row % 2, 3, 1).tolist()
    assert data.weights.tolist() == (0.5 * (row % 3)).tolist()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--measurement", "unknown:"], ["'p' is a RooBukinPdf", "RooGaussian, "]),
        (["--measurement", "negative:"], ["pdf 'b'", "negative at"]),
        (["--measurement", "deep:"], ["nested deeper than the limit"]),
        (["--measurement", "tree:"], ["has no ModelConfig"]),
        (["--measurement", "gaussian:", "--data", "obsdata"], ["did you mean 'obsData'"]),
        (["--measurement", "gaussian:", "--mass", "5"], ["MH, which it does not have"]),
        (["--measurement", "gaussian:", "--flow", "merge"], ["--flow has no meaning"]),
        ([], ["RooWorkspaces; choose with --measurement"]),
    ],
)
def test_what_cannot_be_used_is_refused_by_name(arguments, words):
    message = refusal("limit", FILE, *arguments)
    assert all(word in message for word in ["workspaces.root", *words]), message


def test_inspect_lists_the_contents():
    (workspace,) = (one for one in answer("inspect", STORED / "combine/functions.root")["objects"] if one["contents"])
    contents = {one["name"]: (one["kind"], one["summary"]) for one in workspace["contents"]}
    assert contents["ModelConfig"] == ("ModelConfig", "pdf model_s, parameter of interest r")
    assert contents["ratio"] == ("RooRealVar", "0.5 in [0.3, 0.7]")
    assert "RooMultiPdf" in call("inspect", STORED / "combine/shapes.root").stdout


@pytest.mark.parametrize("name", ["toy-ZZ-mh140", "toy-gg-mh140"])
def test_workspaces_of_root_5_are_read(real, name):
    model = fraccount.load(real / "combine-parametric" / "binary" / f"{name}.root")
    with RootFile(model.origin) as file:
        rows = Workspace(file, "w").data("data_obs").counts.sum()
    assert sum(channel.data.sum() for channel in model.channels) == rows > 0
    assert all(any(sample.signal for sample in channel.samples) for channel in model.channels)
