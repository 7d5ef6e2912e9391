import json
from pathlib import Path

import numpy as np
import pyhf
import pytest
from click.testing import CliRunner
from odd_models import MODELS
from peer_models import COUNTING, SHAPES, TEMPLATES, profiled, random_workspace, write_card
from plain_likelihood import nll
from scipy.optimize import minimize

from fraccount import Channel, InputError, Model, Shape, Systematic, cls, export, load
from fraccount.cli.main import main
from fraccount.fitting.profile import Profile
from fraccount.likelihood.likelihood import Likelihood
from fraccount.likelihood.rates import Rates
from fraccount.model.effects import BinErrors, Factor, Shift
from fraccount.model.parameter import Parameter
from fraccount.model.sample import Sample
from fraccount.readers.workspace.read import Workspace

STRENGTHS = (0.0, 0.7, 2.0)


def pyhf_profile(path):
    workspace = pyhf.Workspace(json.loads(Path(path).read_text()))
    pdf = workspace.model()
    fit = pyhf.infer.mle.fixed_poi_fit
    return [float(fit(mu, workspace.data(pdf), pdf, return_fitted_val=True, tolerance=1e-10)[1]) for mu in STRENGTHS]


def assert_exported(model, folder, tolerance=2e-4):
    """The profile likelihood of the file has the model's shape, both in pyhf and when it is read back."""
    export(model, folder / "out.json", approximate=tolerance > 1e-3)
    likelihood = Likelihood(model)  # A shared bin error is not linear in the strength, as `profiled` assumes.
    profile = Profile(likelihood, likelihood.observed(np.concatenate([channel.data for channel in model.channels])))
    ours = np.diff([2 * profile.at(mu).value for mu in STRENGTHS])
    assert np.diff(pyhf_profile(folder / "out.json")) == pytest.approx(ours, abs=tolerance)
    assert np.diff([profiled(load(folder / "out.json"), mu) for mu in STRENGTHS]) == pytest.approx(ours, abs=tolerance)


@pytest.mark.parametrize("seed", [1, 6, 9, 11])
def test_a_workspace_goes_there_and_back(tmp_path, seed):
    assert_exported(Workspace.of(random_workspace(seed), "test").model(), tmp_path)


@pytest.mark.parametrize("name", ["errors", "free", "markup"])
def test_a_model_of_our_own_keeps_its_likelihood(tmp_path, name):
    assert_exported(MODELS[name](), tmp_path)


def test_covariances_and_one_sided_templates(tmp_path):
    channel = Channel("sr", signal=[3.0, 1.0], background={"a": [9.0, 20.0], "b": [4.0, 2.0]}, data=[15, 19])
    sources = [
        Systematic("mu", samples=["a"], covariance=[[4.0, 1.0], [1.0, 3.0]]),
        Systematic("lumi", samples=["b"], up=[5.0, 2.1]),
        Systematic("lumi", samples=["b"], relative=0.1),
    ]
    assert_exported(Model([channel], sources), tmp_path)


@pytest.mark.parametrize(
    "text",
    [
        COUNTING + "lumi lnN 1.1 1.1 - 1.1 1.3 -\nk rateParam * top 2 [0,9]",
        COUNTING + "side gmN 10 - - 0.2 - - 0.5",
        COUNTING + "wide lnU - 1.2 - - 1.2 -",
        COUNTING + "line trG - 0.2 - - -0.1 -\nm gmM - - 0.3 - - 0.3",
        COUNTING + "k rateParam * top 1\nk param 1.2 0.1\nq rateParam * fake 1\nq param 0.9 0.2\nn lnN - 1.2 - - - 1.1",
        COUNTING + "x extArg 1 [0.5,1.5]\ny extArg 0.4 [const]\nk rateParam * top @0*sqrt(@1)*2 x,y",
        COUNTING + "n lnN - 1.2 - - - 1.1\nk rateParam * top 1.3\nnuisance edit freeze k",
        SHAPES + "* autoMCStats 0",
        SHAPES + "* autoMCStats 40",
    ],
    ids=lambda text: text.splitlines()[-1],
)
def test_a_datacard_keeps_its_likelihood(tmp_path, text):
    assert_exported(load(write_card(tmp_path, text)), tmp_path)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (COUNTING + "n lnN - 0.9/1.3 - - - -", "'n' on sample 'top' in channel 'a' is interpolated otherwise"),
        (SHAPES + "jes shapeN - 1 -", "'jes' morphs sample 'top' in channel 'a' in the logarithm"),
    ],
    ids=["lnN", "shapeN"],
)
def test_another_interpolation_is_written_only_on_request(tmp_path, text, words):
    model = load(write_card(tmp_path, text))
    with pytest.raises(InputError, match=f"{words}.*approximate=True"):
        export(model, tmp_path / "out.json")
    assert not (tmp_path / "out.json").exists()
    assert [notice.code for notice in export(model, tmp_path / "out.json", approximate=True)] == ["export-approximate"]
    assert_exported(model, tmp_path, tolerance=0.05)


def test_a_template_that_combine_would_floor_is_named(tmp_path):
    templates = TEMPLATES | {"top_jesUp": [11, 6, 1], "top_jesDown": [9, 6, 3]}
    with pytest.raises(InputError, match="sample 'top' in channel 'a' is floored at 0"):
        export(load(write_card(tmp_path, SHAPES + "jes shape - 1 -", templates)), tmp_path / "out.json")


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("x extArg 1\ny extArg 2\nk rateParam * top @0/@1 x,y", "the formula of x, y on sample 'top'"),
        ("k rateParam * top 1\nk param 1 -0.1/+0.2", "the two widths of the constraint on 'k'"),
        ("wide lnU - 1.2 - - 1.5 -", "how 'wide' acts under its uniform constraint"),
    ],
)
def test_what_pyhf_cannot_express_is_named(tmp_path, lines, words):
    with pytest.raises(InputError, match=words):
        export(load(write_card(tmp_path, COUNTING + lines)), tmp_path / "out.json", approximate=True)


def test_unbinned_channels_are_refused(tmp_path):
    with pytest.raises(InputError, match="unbinned channel 'sr'"):
        export(MODELS["unbinned"](), tmp_path / "out.json")


def test_blind_data_are_replaced_with_a_warning(tmp_path):
    model = MODELS["blind"]()
    assert [notice.code for notice in export(model, tmp_path / "out.json")] == ["export-expected-data"]
    written, background = load(tmp_path / "out.json").channels[0].data, Rates(model).split([])[1][:12]
    assert written == pytest.approx(np.where(model.channels[0].hidden, background, model.channels[0].data))


def test_the_command_keeps_its_input_and_writes_the_stored_file(tmp_path):
    card, stored = Path(__file__).parents[2] / "example_data/datacard.txt", Path(__file__).parent / "stored/export.json"
    result = CliRunner().invoke(main, ["export", str(card), "-o", str(tmp_path / "out.json"), "--json"])
    assert json.loads(result.stdout)["warnings"] == []
    assert pyhf_profile(tmp_path / "out.json") == pytest.approx(pyhf_profile(stored))
    assert profiled(load(stored), 1.0) == pytest.approx(profiled(load(card), 1.0))
    result = CliRunner().invoke(main, ["export", str(tmp_path / "out.json"), "-o", str(tmp_path / "out.json")])
    assert (result.exit_code, "will not be overwritten" in result.stderr) == (2, True)


def test_bin_errors_and_held_parameters_give_pyhf_our_cls(tmp_path):
    (tmp_path / "analysis.toml").write_text("""
        mc_statistics = true
        options.fix = { scale = 0.5 }
        systematics = [{ name = "scale", lognormal = 1.2 }, { name = "rate", samples = ["a"], lognormal = [0.9, 1.2] }]
        [channels.sr]
        data = [15, 19]
        signal.s = { values = [6, 3], errors = [1, 0] }
        background.a = { values = [9, 20], errors = [2, 0] }
        background.b = { values = [4, 2], errors = [1, 0] }
    """)
    export(model := load(tmp_path / "analysis.toml"), tmp_path / "out.json")
    workspace = pyhf.Workspace(json.loads((tmp_path / "out.json").read_text()))
    theirs = pyhf.infer.hypotest(1.0, workspace.data(pdf := workspace.model()), pdf)
    assert cls(model, calculator="asymptotic").cls == pytest.approx(theirs, rel=1e-3)


def with_bin_errors(*effects):
    """Two samples share an additive error in each bin, and the signal has no yield in the second."""
    names = ("prop[0]", "prop[1]")
    samples = [
        Sample("s", True, np.array([4.0, 0.0]), effects=(BinErrors(names, np.array([1.0, 0.5])),)),
        Sample(
            "b", False, np.array([9.0, 6.0]), effects=(Factor("k"), BinErrors(names, np.array([2.0, 1.0])), *effects)
        ),
    ]
    parameters = [Parameter(name, bounds=(-4, 4)) for name in (*names, *(effect.parameter for effect in effects))]
    parameters.append(Parameter("k", "free", 1.0, bounds=(0.3, 5)))
    return Model.assemble([Channel.assemble("sr", samples, np.array([17.0, 4.0]))], parameters)


def test_additive_bin_errors_keep_their_profile_likelihood(tmp_path):
    def least(mu):
        def twice_nll(values):
            return 2 * nll(model, {"mu": mu, **{one.name: t for one, t in zip(model.parameters, values, strict=True)}})

        return minimize(twice_nll, [0, 0, 1], bounds=[one.bounds for one in model.parameters], tol=1e-12).fun

    export(model := with_bin_errors(), tmp_path / "out.json")
    expected = np.diff([least(mu) for mu in STRENGTHS])
    assert np.diff(pyhf_profile(tmp_path / "out.json")) == pytest.approx(expected, abs=2e-4)
    with pytest.raises(InputError, match="bin errors of sample 'b' in channel 'sr' do not follow its morphing"):
        export(with_bin_errors(Shift("jes", np.array([-1.0, 1.0]), np.array([1.0, -1.0]))), tmp_path / "out.json")


def test_a_shape_is_written_only_if_its_parameters_are_fixed(tmp_path):
    falling = Shape("exponential", slope="slope", events=10)
    parameters = {"slope": {"value": -1, "range": [-3, 0]}}
    model = Model(
        [Channel("sr", signal=[1, 1], background=falling, data=[6, 4], edges=[0, 1, 2], parameters=parameters)]
    )
    with pytest.raises(InputError, match="in which 'slope' is fitted; use format=\"hs3\""):
        export(model, tmp_path / "out.json", approximate=True)
    export(model.replace(options={"fix": {"slope": -np.log(4)}}), tmp_path / "out.json")
    assert load(tmp_path / "out.json").channels[0].samples[1].nominal == pytest.approx([8, 2])
