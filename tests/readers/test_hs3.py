"""HS3 documents as ROOT and the standard write them."""

import copy
import gzip
import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_likelihood import differences
from scipy import stats

from fraccount import InputError, load
from fraccount.readers.formats import kind_of

STORED = Path(__file__).parent / "stored/hs3"
AXES = [{"name": "x", "min": 0, "max": 3, "edges": [0, 1, 3]}]
STANDARD = {
    "metadata": {"hs3_version": "0.2.9"},
    "distributions": [
        {
            "name": "sr",
            "type": "histfactory_dist",
            "axes": AXES,
            "samples": [
                {"name": "s", "data": {"contents": [2, 3]}, "modifiers": [{"type": "normfactor", "parameter": "r"}]},
                {
                    "name": "b",
                    "data": {"contents": [10, 20], "errors": [2, 1]},
                    "modifiers": [
                        {"type": "normfactor", "parameter": "k"},
                        {
                            "type": "normsys",
                            "parameter": "rate",
                            "constraint": "Gauss",
                            "interpolation": "log",
                            "data": {"lo": 0.9, "hi": 1.2},
                        },
                        {"type": "staterror", "constraint": "Gauss", "parameters": ["g1", "g2"]},
                    ],
                },
            ],
        },
        {"name": "side", "type": "poisson_dist", "x": "count", "mean": "expected"},
        {"name": "survey", "type": "normal_dist", "x": "measured", "mean": "k", "sigma": 0.5},
    ],
    "functions": [{"name": "expected", "type": "generic_function", "expression": "100 * k^(2/3) * log(EULER)"}],
    "data": [
        {"name": "seen", "type": "binned", "axes": AXES, "contents": [12, 25]},
        {"name": "side_seen", "type": "point", "value": 90},
    ],
    "likelihoods": [{"name": "all", "distributions": ["sr", "side", "survey"], "data": ["seen", "side_seen", 1.1]}],
    "domains": [
        {
            "name": "wide",
            "type": "product_domain",
            "axes": [{"name": "r", "min": -1, "max": 9}, {"name": "k", "min": 0, "max": 3}],
        }
    ],
    "parameter_points": [{"name": "start", "parameters": [{"name": "r", "value": 1}, {"name": "k", "value": 1}]}],
    "analyses": [
        {"name": "search", "likelihood": "all", "parameters_of_interest": ["r"], "domain": "wide", "init": "start"}
    ],
}


def written(folder, content):
    (folder / "model.json").write_text(json.dumps(content))
    return folder / "model.json"


def changed(content, path, value):
    content = place = copy.deepcopy(content)
    *steps, last = path
    for step in steps:
        place = place[step]
    place[last] = value
    return content


@pytest.mark.parametrize("name", ["shapes", "templates"])
def test_a_document_of_root_has_the_likelihood_of_its_workspace(name):
    root, model = json.loads((STORED / "root.json").read_text())[name], load(STORED / f"{name}.json")
    assert {model.strength.name, *(one.name for one in model.parameters if not one.fixed)} == set(root["points"][0])
    assert differences(model, root["points"]) == pytest.approx(root["nll"], abs=1e-5)


def test_a_document_in_the_words_of_the_standard(tmp_path):
    def nll(r, k, rate, g1, g2):
        factor = 1.2**rate if rate > 0 else 0.9**-rate
        rates = [2 * r + 10 * k * factor * g1, 3 * r + 20 * k * factor * g2, 100 * k ** (2 / 3)]
        pulls = [rate, (g1 - 1) / 0.2, (g2 - 1) / 0.05, (k - 1.1) / 0.5]
        return -stats.poisson.logpmf([12, 25, 90], rates).sum() - stats.norm.logpdf(pulls).sum()

    model = load(written(tmp_path, STANDARD))
    rows = [(1, 1, 0, 1, 1), (0.3, 1.2, 0.5, 0.9, 1.02), (2, 0.8, -1.4, 1.1, 0.95)]
    points = [dict(zip(("r", "k", "rate", "g1", "g2"), row, strict=True)) for row in rows]
    assert differences(model, points) == pytest.approx([nll(*row) - nll(*rows[0]) for row in rows])
    assert (model.strength.name, model.strength.bounds[0]) == ("r", -1)
    assert [(one.name, one.signal) for one in model.channels[0].samples] == [("s", True), ("b", False)]
    assert model.channels[0].binning.axes[0].edges.tolist() == [0, 1, 3]


def test_it_is_told_from_a_workspace_by_its_content_and_can_be_included(tmp_path):
    path = tmp_path / "model.json.gz"
    path.write_bytes(gzip.compress(json.dumps(STANDARD).encode("utf-16")))
    assert kind_of(path) == "hs3"
    assert kind_of(Path(__file__).parents[2] / "example_data/workspace.json") == "workspace"
    (tmp_path / "both.toml").write_text('[[include]]\nfile = "model.json.gz"\nmeasurement = "search"\n')
    assert load(tmp_path / "both.toml").channels[0].data.tolist() == [12, 25]
    assert {channel.data for channel in load(path, blind=True).channels} == {None}
    with pytest.raises(InputError, match="is for a pyhf workspace, and this is an HS3 document"):
        load(path, patch="signal.json")


def test_the_observed_data_are_the_default_and_the_asimov_data_a_choice():
    observed, asimov = (load(STORED / "templates.json", measurement=name) for name in (None, "simPdf_asimovData"))
    assert {one.name: one.data.tolist() for one in observed.channels}["peak"] == [47, 25, 9]
    assert not np.array_equal(observed.channels[0].data, asimov.channels[0].data)
    assert "first-measurement" not in {notice.code for notice in observed.notices}


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        (("metadata", "hs3_version"), "0.3", "version 0.3 of HS3 is unknown"),
        (("distributions", 1, "type"), "decay_dist", "distribution 'side' has the type 'decay_dist'.*gaussian_dist"),
        (("distributions", 1, "type"), None, "'side' has no type. ROOT writes this for .* RooVoigtian"),
        (("distributions", 1, "mean"), "expectd", "uses 'expectd', which .* did you mean 'expected'"),
        (("functions", 0, "expression"), "expected + 1", "function 'expected' depends on itself"),
        (("functions", 0, "expression"), "sqrt(@1)", "ROOT's export has lost"),
        (("functions", 0, "expression"), "system(k)", "system"),
        (("distributions", 0, "samples", 1, "data", "contents"), [1], "sample 'b', data has 1 values of 'contents'"),
        (("distributions", 0, "samples", 1, "modifiers", 0, "type"), "normfacter", "did you mean 'normfactor'"),
        (("distributions", 0, "samples", 1, "modifiers", 1, "constraint"), "Poisson", "the constraint 'Poisson'"),
        (("distributions", 0, "samples", 1, "modifiers", 1, "interpolation"), "cubic", "unknown interpolation cubic"),
        (("data", 0, "axes"), [{"name": "x", "min": 0, "max": 1, "nbins": 10**9}], "from 1 to 5000000 bins"),
        (("data", 0, "axes"), [{"name": "y", "edges": [0, 1, 3]}], "model.json"),
        (("data", 0, "contents"), [-1, 2], "negative"),
        (("analyses",), [], "has no analyses"),
        (("analyses", 0, "parameters_of_interest"), ["mu"], "no pdf depends on the parameter of interest 'mu'"),
        (("parameter_points", 0, "parameters", 1, "value"), 7, "parameter 'k' has the value 7, which is outside"),
    ],
)
def test_a_fault_is_refused_by_name(tmp_path, path, value, words):
    with pytest.raises(InputError, match=words):
        load(written(tmp_path, changed(STANDARD, path, value)))


def test_functions_nested_too_deeply_are_refused(tmp_path):
    chain = [{"name": f"f{k}", "type": "sum", "summands": [f"f{k + 1}" if k < 3000 else "k"]} for k in range(3001)]
    content = changed(changed(STANDARD, ("functions",), chain), ("distributions", 1, "mean"), "f0")
    with pytest.raises(InputError, match="nested deeper than the limit"):
        load(written(tmp_path, content))


def places(content, path=()):
    items = content.items() if isinstance(content, dict) else enumerate(content) if isinstance(content, list) else ()
    return [found for key, value in items for found in [(*path, key), *places(value, (*path, key))]]


@settings(max_examples=150)
@given(
    st.sampled_from(places(STANDARD)),
    st.sampled_from([None, "", "k", "x", "sr", "side", 0, -1, 1e300, math.nan, True, [], [[]], ["k"], {}]),
)
def test_any_damage_gives_a_model_or_a_refusal(tmp_path_factory, path, value):
    file = written(tmp_path_factory.getbasetemp(), changed(STANDARD, path, value))
    try:
        outcome = load(file).origin
    except InputError as error:
        outcome = str(error)
    assert str(file) in outcome


@pytest.mark.parametrize("name", ["correlated", "uncorrelated"])
def test_a_public_document_has_the_likelihood_of_its_pyhf_twin(real, name):
    ours, twin = (load(real / f"hs3/simplemodel_{name}-background_{ending}.json") for ending in ("hs3", "hifa"))

    def values(model):
        names = [model.strength.name, *(one.name for one in model.parameters if not one.fixed)]
        return differences(model, [dict(zip(names, row, strict=False)) for row in [(1, 1, 1), (0.2, 0.9, 1.1)]])

    assert values(ours) == pytest.approx(values(twin))
