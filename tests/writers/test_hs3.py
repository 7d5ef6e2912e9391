"""HS3 documents that are written: ROOT and our own reader must find the model's likelihood in them."""

import importlib.util
import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from odd_models import MODELS as ODD
from peer_models import random_workspace
from plain_likelihood import differences
from scipy.special import wofz

from fraccount import Channel, InputError, Model, Shape, Systematic, export, load
from fraccount.cli.main import main
from fraccount.model import effects
from fraccount.model.bin_parameters import with_bin_parameters
from fraccount.model.expression import faddeeva, parameter, stack
from fraccount.model.parameter import Parameter
from fraccount.model.sample import Sample
from fraccount.readers.workspace.read import Workspace
from fraccount.writers.hs3.draft import plain_name
from fraccount.writers.hs3.elements import plain_form

PARAMETERS = {
    "scale": {"value": 0, "sigma": 1},
    "slope": {"value": -0.03, "range": [-0.2, 0.1]},
    "width": {"value": 2.0, "range": [1, 4]},
}
CANDIDATES = np.append(100 + 60 * np.random.default_rng(3).random(40) ** 1.5, [124.0, 125.5, 126.1])
EDGES = np.array([100, 110, 118, 122, 125, 128, 132, 140, 160.0])
PEAK = {"mean": "125 * (1 + 0.004 * scale)", "events": 5}
FALLING = Shape("exponential", slope="slope", events="free")


def fitted(signal, background=FALLING, systematics=(), binned=False):
    data = {"edges": EDGES, "data": np.histogram(CANDIDATES, EDGES)[0]} if binned else {"data": CANDIDATES}
    used = {name: one for name, one in PARAMETERS.items() if name in repr((signal, background))}
    settings = {"signal": signal, "background": background, "parameters": used, **data}
    return Model([Channel("2 photons", **settings, **({} if binned else {"range": (100, 160)}))], systematics)


def as_combine_has_them():
    """Every effect that only datacards have."""
    b, zero = np.array([20.0, 8.0, 1.0]), np.zeros(3)
    errors = effects.BinErrors(("prop[0]", None, "prop[2]"), np.array([2.0, 0.0, 0.5]))
    shift = effects.Shift("jes", np.array([1.0, 0.5, -1.5]), np.array([-2.0, 1.0, 1.0]), 0.5, 0.5)
    samples = [
        Sample(
            "s", True, np.array([1.0, 3.0, 2.0]), effects=(effects.Normalisation("lumi", 0.8, 1.25, "combine"), errors)
        ),
        Sample("floored", False, b, effects=(shift, errors), clipped=True, rescaled=True),
        Sample(
            "logarithmic", False, b, effects=(replace(shift, down=shift.down / 9, up=shift.up / 7, logarithmic=True),)
        ),
        Sample(
            "scaled",
            False,
            3 * b,
            effects=(replace(shift, scale=1.0), effects.Normalisation("lumi", 0.9, 1.3, "combine")),
        ),
        Sample("counted", False, b, effects=(effects.Factor("count"), effects.Factor("wide", 1.0, 0.1))),
        Sample("free", False, zero + 1, effects=(effects.Density(stack([parameter("k"), 2.0, parameter("k") ** 2])),)),
        Sample("square", False, b / 9, effects=(effects.Formula(parameter("mu") ** 2 + parameter("exp")),)),
    ]
    parameters = [
        *(Parameter(name, bounds=(-4, 4)) for name in ("jes", "lumi", "prop[0]", "prop[2]")),
        Parameter("count", "poisson", 1.0, 4.0, tau=5.0, bounds=(0, 9)),
        Parameter("wide", "uniform", bounds=(-1, 1)),
        Parameter("k", "gaussian", 1.0, 1.0, 0.1, sigma_below=0.3, bounds=(0, 5)),
        Parameter("exp", "free", 0.5, fixed=True),
    ]
    return Model.assemble([Channel.assemble("a", samples, np.array([130.0, 55.0, 9.0]))], parameters)


MODELS = {
    "workspace": lambda: Workspace.of(random_workspace(6), "test").model(),
    "xml": lambda: load(Path(__file__).parents[1] / "readers/stored/histfactory/top.xml", measurement="constraints"),
    "combine": as_combine_has_them,
    "errors": ODD["errors"],
    "markup": ODD["markup"],
    "two-axes": ODD["two-axes"],
    "fixed-shapes": lambda: ODD["unbinned"]().with_systematics([Systematic("rate", relative=0.1)]),
    "gaussian": lambda: fitted(
        Shape("gaussian", sigma="width", **PEAK), systematics=[Systematic("lumi", lognormal=1.1)]
    ),
    "integrated": lambda: fitted(Shape("gaussian", sigma="width", **PEAK), binned=True),
    "template-beside-shape": lambda: fitted(
        {"s": [0, 0.1, 1, 2, 2, 1, 0.1, 0]},
        {"b": FALLING, "t": [1, 1, 2, 2, 1, 1, 1, 3]},
        [Systematic("tilt", samples=["t"], absolute=[0.2, 0.1, 0, 0, 0, 0, -0.1, -0.3])],
        binned=True,
    ),
    "voigtian": lambda: fitted(
        Shape("voigtian", fwhm=1.5, sigma="width", **PEAK), Shape("bernstein", order=2, events="free")
    ),
    "crystal-ball": lambda: fitted(
        Shape("crystal-ball", sigma="width", alpha=1.2, n=3, **PEAK),
        Shape(formula="(x / 100)^(100 * slope)", events=40),
    ),
}


def points_of(model, count=4):
    """Random values of the floating parameters, within two errors of the nominal ones."""
    rng, points = np.random.default_rng(5), []
    for _ in range(count):
        point = {model.strength.name: rng.uniform(0.2, 2)}
        for one in (one for one in model.parameters if not one.fixed):
            reach = 2 * min(one.sigma, 0.2 * abs(one.nominal) or 1)
            point[one.name] = float(np.clip(one.nominal + rng.uniform(-reach, reach), *one.bounds))
        points.append(point)
    return points


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """For each model: its document, some points under the document's names, and the differences of -ln L there."""
    folder, found = tmp_path_factory.mktemp("hs3"), {}
    for name, make in MODELS.items():
        export(model := make(), folder / f"{name}.json", format="hs3")
        points = points_of(model := with_bin_parameters(model))
        renamed = [{plain_name(key): value for key, value in point.items()} for point in points]
        found[name] = folder / f"{name}.json", renamed, differences(model, points)
    return found


@pytest.fixture(scope="module")
def by_root(written, tmp_path_factory):
    python = os.environ.get("FRACCOUNT_ROOT_PYTHON") or (importlib.util.find_spec("ROOT") and sys.executable)
    if not python:
        pytest.skip("FRACCOUNT_ROOT_PYTHON names no Python that has PyROOT")
    job = tmp_path_factory.mktemp("root") / "job.json"
    job.write_text(json.dumps({str(path): points for path, points, _ in written.values()}))
    environment = {**os.environ, "PYTHONPATH": "", "PATH": f"{Path(python).parent}{os.pathsep}{os.environ['PATH']}"}
    subprocess.run([python, Path(__file__).with_name("root_nll.py"), job], check=True, env=environment)
    return json.loads(job.read_text())


@pytest.mark.parametrize("name", MODELS)
def test_root_finds_the_same_likelihood(written, by_root, name):
    path, _, expected = written[name]
    assert not isinstance(values := by_root[str(path)], str), values
    assert np.array(values) - values[0] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("name", MODELS)
def test_the_document_is_read_back_with_the_same_likelihood(written, name):
    path, points, expected = written[name]
    model = load(path)
    assert {model.strength.name, *(one.name for one in model.parameters if not one.fixed)} == set(points[0])
    assert differences(model, points) == pytest.approx(expected, abs=1e-5)


def test_templates_and_known_shapes_are_written_in_the_terms_of_hs3(written):
    def types(name):
        content = json.loads(written[name][0].read_text())
        samples = [sample for one in content["distributions"] for sample in one.get("samples", [])]
        return {one["type"] for one in [*content["distributions"], *(m for s in samples for m in s["modifiers"])]}

    assert {"histfactory_dist", "normfactor", "normsys", "histosys"} <= types("xml")
    assert types("gaussian") == {"gaussian_dist", "exponential_dist", "mixture_dist", "product_dist"}


@given(st.floats(-30, 30), st.floats(1e-4, 30))
def test_the_formula_for_a_voigtian_is_the_faddeeva_function(x, y):
    formula = plain_form(faddeeva(parameter("x"), parameter("y")))
    assert formula.value({"x": x, "y": y}) == pytest.approx(wofz(x + 1j * y).real, rel=1e-7, abs=1e-11)


def test_what_hs3_cannot_express_is_named(tmp_path):
    shapes = [Shape("exponential", slope="slope"), Shape("bernstein", order=1)]
    model = fitted(Shape("gaussian", sigma=2, **PEAK), Shape(envelope=shapes, events="free"))
    with pytest.raises(InputError, match="HS3 cannot express the envelope"):
        export(model, tmp_path / "out.json", format="hs3")
    choice = next(one.name for one in model.parameters if one.constraint == "discrete")
    export(model.replace(options={"fix": {choice: 1}}), tmp_path / "out.json", format="hs3")
    assert "bernstein_poly_dist" in (tmp_path / "out.json").read_text()
    varied = Systematic("scale", samples=["signal"], up=Shape("gaussian", mean=126, sigma=2, events=4))
    with pytest.raises(InputError, match="templates that vary the line shape of sample 'signal'"):
        export(ODD["unbinned"]().with_systematics([varied]), tmp_path / "out.json", format="hs3")


def test_blind_candidates_are_not_written(tmp_path):
    model = ODD["unbinned"]()
    blind = Model(
        [
            Channel(
                "sr",
                background=FALLING.changed(events=30),
                data=CANDIDATES,
                range=(100, 160),
                blind=[[120, 130]],
                parameters={"slope": PARAMETERS["slope"]},
            )
        ]
    )
    assert export(model, tmp_path / "open.json", format="hs3") == ()
    assert [one.code for one in export(blind, tmp_path / "blind.json", format="hs3")] == ["export-expected-data"]
    entries = np.ravel(json.loads((tmp_path / "blind.json").read_text())["data"][0]["entries"])
    assert np.isin(CANDIDATES, entries).tolist() == (np.abs(CANDIDATES - 125) > 5).tolist()


def test_the_command_writes_hs3_on_request(tmp_path):
    arguments = [
        "export",
        str(Path(__file__).parents[2] / "example_data/datacard.txt"),
        "-o",
        str(tmp_path / "out.json"),
    ]
    assert CliRunner().invoke(main, [*arguments, "--format", "hs3"]).exit_code == 0
    assert json.loads((tmp_path / "out.json").read_text())["metadata"]["hs3_version"] == "0.2"
    assert "no meaning" in CliRunner().invoke(main, [*arguments, "--format", "hs3", "--approximate"]).stderr


def test_a_model_without_signal_goes_there_and_back_with_its_idle_constraints(tmp_path):
    model = Model([Channel("cr", background=[5.0, 3.0], data=[4, 4])], [Systematic("rate", lognormal=1.2)])
    export(model.replace(parameters=[*model.parameters, Parameter("idle")]), tmp_path / "out.json", format="hs3")
    product = next(one for one in json.loads((tmp_path / "out.json").read_text())["distributions"] if "factors" in one)
    assert "idleConstraint" in product["factors"]
    back, points = load(tmp_path / "out.json"), [{"rate": 0.0}, {"rate": 0.7}]
    assert differences(back, points) == pytest.approx(differences(model, points))
    assert [notice.code for notice in back.notices] == ["no-signal"]
