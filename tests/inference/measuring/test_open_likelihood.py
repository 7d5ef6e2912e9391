"""`fraccount.Likelihood` against pyhf's likelihood, against differences, and under iminuit."""

import json
import math
import pickle

import numpy as np
import odd_models
import pyhf
import pytest
from iminuit import Minuit
from peer_models import random_workspace

import fraccount
from fraccount import Channel, InputError, Likelihood, Model, Shape


def nearby(nll, seed):
    return nll.start + 0.03 * np.random.default_rng(seed).uniform(-1, 1, len(nll.names))


@pytest.mark.parametrize("seed", range(6))
def test_differences_and_expected_counts_are_those_of_pyhf(seed, tmp_path):
    workspace = pyhf.Workspace(random_workspace(seed))
    (path := tmp_path / "workspace.json").write_text(json.dumps(workspace))
    nll, peer = Likelihood(fraccount.load(path)), workspace.model()

    def theirs(values):
        given = dict(zip(nll.names, values, strict=True))
        starts = zip(peer.config.par_names, peer.config.suggested_init(), strict=True)
        return [given.get(name, start) for name, start in starts]

    points = [nearby(nll, k) for k in range(4)]
    assert set(nll.names) <= set(peer.config.par_names)
    sums = [nll(point) + peer.logpdf(theirs(point), workspace.data(peer))[0] for point in points]
    assert np.ptp(sums) < 1e-6
    ours = nll.expected(points[0])
    counts = np.concatenate([ours[name] for name in peer.config.channels])
    assert counts == pytest.approx(peer.expected_actualdata(theirs(points[0])), rel=1e-9)


@pytest.mark.parametrize("name", ["errors", "free", "unbinned", "blind"])
def test_the_derivatives_are_those_of_the_value(name):
    nll = Likelihood(odd_models.MODELS[name]())
    point, steps = nearby(nll, 0), 1e-5 * np.eye(len(nll.names))
    slopes = [(nll(point + step) - nll(point - step)) / 2e-5 for step in steps]
    curvatures = np.array([(nll.gradient(point + step) - nll.gradient(point - step)) / 2e-5 for step in steps])
    assert nll.gradient(point) == pytest.approx(slopes, rel=1e-6, abs=1e-7)
    assert nll.hessian(point) == pytest.approx(curvatures, rel=1e-5, abs=1e-7)


def test_iminuit_finds_our_fit_and_our_interval():
    model, bounds = odd_models.with_errors(), {"mu": (-1, 9)}
    nll = Likelihood(model, bounds=bounds)
    minuit = Minuit(nll, nll.start, grad=nll.gradient).migrad().minos("mu")
    assert (minuit.parameters, minuit.limits["mu"]) == (nll.names, (-1, 9))
    ours = fraccount.measure(model, systematics="profile", bounds=bounds)
    ends = [minuit.values["mu"] + error for error in (minuit.merrors["mu"].lower, minuit.merrors["mu"].upper)]
    assert [minuit.values["mu"], *ends] == pytest.approx([ours.mu, *ours.interval], abs=0.01)


def test_the_options():
    model = odd_models.with_errors()
    whole, held = Likelihood(model), Likelihood(model, fix={"mu": 0, "lumi": 1})
    assert (held.names, held.poi) == (("slope", "fake rate"), ())
    assert held([0.3, 0]) - held({}) == pytest.approx(
        whole({"mu": 0, "lumi": 1, "slope": 0.3}) - whole({"mu": 0, "lumi": 1})
    )
    assert Likelihood(model, systematics="none").names == ("mu",)
    assert Likelihood(model, poi="lumi").poi == ("lumi",)
    assert Likelihood(model, blind=True)({}) == pytest.approx(0, abs=1e-12)
    assert Likelihood(model, inject=2.5)({"mu": 2.5}) == pytest.approx(0, abs=1e-12)
    assert pickle.loads(pickle.dumps(held))([0.1, 0.2]) == held([0.1, 0.2])


def test_blind_bins_are_left_out_and_an_idle_strength_too():
    channel = {"background": [4.0, 9.0], "edges": [0, 1, 2], "data": [4, 90]}
    nll = Likelihood(Model([Channel("sr", blind=[[1, 2]], **channel)]))
    assert (nll.names, nll([])) == ((), pytest.approx(0, abs=1e-12))


def test_expected_counts_have_the_channels_shapes():
    assert Likelihood(odd_models.cube((6, 5))).expected({})["sr"].shape == (6, 5)
    assert Likelihood(odd_models.unbinned()).expected({"mu": 2})["sr"].sum() == pytest.approx(38)


def test_negative_rates_and_bad_values():
    nll = Likelihood(odd_models.with_errors())
    assert nll({"mu": -100}) == math.inf
    assert np.isnan(nll.gradient({"mu": -100})).all()
    assert not math.isfinite(nll({"mu": math.nan}))
    with pytest.raises(InputError, match="did you mean 'lumi'"):
        nll({"lumy": 1})
    with pytest.raises(InputError, match="one number for each of 'mu', 'lumi'"):
        nll([1, 2])


def test_an_envelope_needs_its_choice():
    choices = [Shape("flat"), Shape("exponential", slope=-0.1)]
    channel = Channel(
        "sr", signal=[1, 2], background={"b": Shape(envelope=choices, events=9)}, data=[5, 6], edges=[0, 1, 2]
    )
    with pytest.raises(InputError, match="sr_b_function"):
        Likelihood(Model([channel]))
    assert Likelihood(Model([channel]), fix={"sr_b_function": 0}).expected([0])["sr"] == pytest.approx([4.5, 4.5])
