import json
import subprocess
import sys

import numpy as np
import pyhf
import pytest
from click.testing import CliRunner
from peer_models import modifier, random_workspace, two_bins, workspace
from pyhf.cli import cli as pyhf_command
from scipy.stats import poisson

from fraccount import InputError, export, load
from fraccount.cli.main import main
from fraccount.compat.pyhf import hypotest, upper_limit

COUNT = workspace({"sr": ([2], {"signal": ([4], [modifier("mu", "normfactor")]), "background": ([3], [])})})
COUNT_CLS = poisson.cdf(2, 7) / poisson.cdf(2, 3)


def model_and_data(spec):
    peer = pyhf.Workspace(spec)
    return (pdf := peer.model()), peer.data(pdf)


def flat(value):
    return [x for item in value for x in flat(item)] if isinstance(value, list | tuple) else [float(value)]


def layout(value):
    return type(value)(map(layout, value)) if isinstance(value, list | tuple) else (type(value), np.shape(value))


def ours(*words, spec=None):
    return CliRunner().invoke(main, ["pyhf", *words], input=json.dumps(spec or two_bins()))


def deficit(lowest):
    spec = two_bins()
    spec["observations"][0]["data"] = [42, 45]
    spec["measurements"].append({"name": "wide", "config": {"poi": "mu", "parameters": []}})
    spec["measurements"][1]["config"]["parameters"].append({"name": "mu", "bounds": [[lowest, 10]]})
    return spec


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        (two_bins(), []),
        (two_bins(), ["-", "--test-poi", "0.4", "--backend", "np", "--optconf", "maxiter=500"]),
        (deficit(0), ["--measurement", "wide"]),
        (deficit(0), ["--measurement", "wide", "--test-stat", "q"]),
        (deficit(-3), ["--measurement", "wide", "--test-stat", "q"]),
        (deficit(-3), ["--measurement", "wide"]),
        (random_workspace(6), ["--test-poi=2.5"]),
    ],
)
def test_the_command_prints_what_pyhf_prints(spec, words):
    theirs = CliRunner().invoke(pyhf_command, ["cls", *words], input=json.dumps(spec)).stdout
    result = ours("cls", *words, spec=spec)
    assert flat([*json.loads(result.stdout).values()]) == pytest.approx(flat([*json.loads(theirs).values()]), rel=2e-3)
    digits = str.maketrans("", "", "0123456789e-")
    assert result.stdout.translate(digits) == theirs.translate(digits)
    assert "ran the asymptotic formulas" in result.stderr


@pytest.mark.parametrize("spec", [deficit(0), random_workspace(6), random_workspace(3)])
def test_inspect_prints_and_writes_what_pyhf_does(spec, tmp_path):
    words = ["inspect", "--output-file"]
    theirs = CliRunner().invoke(pyhf_command, [*words, str(tmp_path / "theirs")], input=json.dumps(spec)).stdout
    assert ours(*words, str(tmp_path / "ours"), spec=spec).stdout == theirs
    assert (tmp_path / "ours").read_text() == (tmp_path / "theirs").read_text()


@pytest.mark.parametrize("spec", [two_bins(), deficit(-3), *map(random_workspace, range(5))])
def test_fit_finds_a_maximum_of_pyhfs_likelihood_that_is_as_high_as_pyhfs(spec):
    """Workspace 3 has two maxima, and from its own start pyhf stops at one that is lower by 0.78 in -2 ln L."""
    name = spec["measurements"][-1]["name"]
    found = json.loads(ours("fit", "--value", "--measurement", name, spec=spec).stdout)
    space = pyhf.Workspace(spec)
    model = space.model(measurement_name=name)
    _, least = pyhf.infer.mle.fit(space.data(model), model, return_fitted_val=True, tolerance=1e-10)
    point = np.concatenate([found["mle_parameters"].pop(key) for key in model.config.par_order])
    best = pyhf.infer.mle.fit(space.data(model), model, init_pars=point.tolist(), tolerance=1e-10)
    assert (point, found["mle_parameters"]) == (pytest.approx(best, abs=1e-3), {})
    assert found["twice_nll"] == pytest.approx(-2 * model.logpdf(point, space.data(model))[0], abs=1e-6)
    assert found["twice_nll"] <= least + 1e-5


def test_a_request_for_toys_gets_the_exact_count_and_asymptotics_a_warning():
    result = ours("cls", "--calctype", "toybased", spec=COUNT)
    assert json.loads(result.stdout)["CLs_obs"] == pytest.approx(COUNT_CLS, rel=1e-3)
    assert "ran the fold" in result.stderr
    assert "low-counts" in ours("cls", "--calctype", "toybased", "--calculator", "asymptotic", spec=COUNT).stderr


def test_patches_and_the_output_file(tmp_path):
    spec = two_bins()
    patch = [{"op": "add", "path": "/channels/0/samples/0", "value": spec["channels"][0]["samples"].pop(0)}]
    (tmp_path / "patch.json").write_text(json.dumps(patch))
    assert "add the signal with --patch" in ours("cls", spec=spec).stderr
    result = ours("cls", "-p", str(tmp_path / "patch.json"), "--output-file", str(tmp_path / "out.json"), spec=spec)
    assert (result.stdout, (tmp_path / "out.json").read_text() + "\n") == ("", ours("cls").stdout)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["prune"], "run 'pyhf prune' with pyhf itself"),
        (["cls", "--ntoys", "5"], "--ntoys"),
        (["cls", "--measurement", "x"], "no measurement 'x'"),
        (["cls", "--test-poi", "-1"], "at or above 0"),
        (["cls", "--toys", "5"], "without toys"),
    ],
)
def test_refusals(words, message):
    result = ours(*words)
    assert (result.exit_code, result.stdout, message in result.stderr) == (2, "", True)


def test_the_command_imports_nothing_slow():
    code = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules)); from fraccount.cli.main import main; main()"
    )
    run = subprocess.run(
        [sys.executable, "-c", code, "pyhf", "cls"],
        input=json.dumps(two_bins()).encode(),
        capture_output=True,
        check=True,
    )
    assert not {"uproot", "matplotlib", "scipy.stats", "scipy.optimize", "pyhf"} & set(run.stdout.decode().split())


@pytest.mark.parametrize(
    ("mu", "settings"),
    [
        (1.0, {}),
        (0.0, {"return_expected": True}),
        (1.0, {"return_tail_probs": True, "return_expected": True, "return_expected_set": True}),
        (0.0, {"test_stat": "q0", "return_tail_probs": True, "return_expected_set": True}),
        (1.5, {"init_pars": [1, 1.1, 1], "fixed_params": [False, True, False]}),
        (1.5, {"par_bounds": [(0, 10), (0.99, 1.01), (0.9, 1.1)]}),
    ],
)
def test_hypotest_has_pyhfs_numbers_and_layout(mu, settings):
    pdf = pyhf.simplemodels.uncorrelated_background([12.0, 11.0], [50.0, 52.0], [3.0, 7.0])
    data = np.array([61, 58, *np.multiply(pdf.config.auxdata, 1.02)])
    found, theirs = hypotest(mu, data, pdf, **settings), pyhf.infer.hypotest(mu, data, pdf, **settings)
    assert layout(found) == layout(theirs)
    assert flat(found) == pytest.approx(flat(theirs), rel=2e-3)


@pytest.mark.parametrize("seed", [1, 6, 9])
def test_hypotest_follows_pyhfs_order_of_channels_and_auxiliary_data(seed):
    pdf, data = model_and_data(random_workspace(seed))
    data[pdf.config.nmaindata :] *= np.linspace(0.98, 1.02, pdf.config.nauxdata)
    theirs = pyhf.infer.hypotest(3.0, data, pdf, return_expected=True)
    assert flat(hypotest(3.0, data, pdf, return_expected=True)) == pytest.approx(flat(theirs), rel=5e-3)


def test_toys_are_answered_by_the_fold():
    pdf, data = model_and_data(COUNT)
    value, result = hypotest(
        1.0, data, pdf, calctype="toybased", ntoys=10, track_progress=False, return_calculator=True
    )
    assert (value, result.method["calculator"]) == (pytest.approx(COUNT_CLS, rel=1e-3), "fold")
    assert hypotest(0, [7], pdf, calctype="toybased", test_stat="q0") == pytest.approx(poisson.sf(6, 3), rel=1e-3)
    sampled = hypotest(1.0, data, pdf, calculator="toys", ntoys=4000, seed=1)
    assert sampled == pytest.approx(COUNT_CLS, rel=0.3)


def test_upper_limit_has_pyhfs_numbers_and_layout():
    pdf, data = model_and_data(two_bins())
    observed, expected = upper_limit(data, pdf)
    assert [observed, *expected] == pytest.approx([1.0116, 0.5599, 0.7570, 1.0623, 1.5012, 2.0508], rel=1e-3)
    assert pyhf.infer.hypotest(upper_limit(data, pdf, level=0.1)[0], data, pdf) == pytest.approx(0.1, rel=2e-3)
    scan = np.linspace(0, 1.5, 3)
    points, results = upper_limit(data, pdf, scan, return_results=True)[2]
    theirs = pyhf.infer.intervals.upper_limits.upper_limit(data, pdf, scan, return_results=True)[2][1]
    assert (list(points), layout(results)) == (list(scan), layout(theirs))
    assert flat(results) == pytest.approx(flat(theirs), rel=2e-3)


def test_what_would_change_the_likelihood_is_refused():
    peer = pyhf.Workspace(random_workspace(6))
    data = peer.data(pdf := peer.model())
    codes = {"normsys": {"interpcode": "code1"}, "histosys": {"interpcode": "code4p"}}
    for model, counts, settings, words in [
        (peer.model(modifier_settings=codes), data, {}, "normsys by code1"),
        (peer.model(clip_bin_data=0), data, {}, "clipped"),
        (peer, data, {}, "a pyhf.Model is needed"),
        (pdf, data[: pdf.config.nmaindata], {}, "append model.config.auxdata"),
        (pdf, data, {"calc_base_dist": "clipped_normal"}, "calc_base_dist"),
        (pdf, data, {"fixed_params": [True] * pdf.config.npars}, "'mu' is fixed"),
    ]:
        with pytest.raises(InputError, match=words):
            hypotest(1.0, counts, model, **settings)


def test_a_negative_bound_is_warned_about_and_survives_an_export(tmp_path):
    assert "too small for a deficit" in ours("cls", "--measurement", "wide", spec=deficit(-3)).stderr
    (tmp_path / "in.json").write_text(json.dumps(deficit(-3)))
    export(load(tmp_path / "in.json", measurement="wide"), tmp_path / "out.json")
    config = pyhf.Workspace(json.loads((tmp_path / "out.json").read_text())).model().config
    assert config.suggested_bounds()[config.poi_index][0] == -3
