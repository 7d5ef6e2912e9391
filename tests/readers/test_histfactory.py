import codecs
import gzip
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import uproot
from peer_models import profiled, random_workspace
from plain_likelihood import differences, nll
from pyhf import writexml
from scipy.stats import gamma

from fraccount import InputError, load, upper_limit
from fraccount.readers.workspace.read import Workspace

STORED = Path(__file__).parent / "stored/histfactory"
SPEC = random_workspace(6)
SPEC["measurements"][0]["config"]["parameters"][:] = [
    {"name": "lumi", "auxdata": [1.0], "sigmas": [0.05], "inits": [1.0], "bounds": [[0.75, 1.25]]}
]


@pytest.fixture
def top(tmp_path, monkeypatch):
    """The XML that pyhf writes for a workspace, seen from another folder."""
    monkeypatch.chdir(tmp_path)
    for name in ("config", "data", "elsewhere"):
        (tmp_path / name).mkdir()
    path = tmp_path / "config/top.xml"
    path.write_bytes(writexml.writexml(json.loads(json.dumps(SPEC)), "config", "data", "fit"))
    monkeypatch.chdir("elsewhere")
    return path


SAVED = {
    "plain": lambda text: text.encode(),
    "bom": lambda text: codecs.BOM_UTF8 + text.replace("\n", " \r\n").replace("  ", "\t").encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("name", SAVED)
def test_xml_has_the_likelihood_of_its_workspace_however_it_was_saved(top, name):
    for path in top.parent.glob("*.xml"):
        path.write_bytes(SAVED[name](path.read_text()))
    assert profiled(load(top, dialect="pyhf"), 1.5) == pytest.approx(
        profiled(Workspace.of(SPEC, "test").model(), 1.5), abs=1e-6
    )


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("<Measurement ", "<Measurement Lumy='1' ", "top.xml, line .*unknown attribute 'Lumy'"),
        ("</Measurement>", "<ConstraintTerm Type='Gamma'>x</ConstraintTerm></Measurement>", "no RelativeUncertainty"),
        ("</Measurement>", "<ConstraintTerm Type='Gama'>x</ConstraintTerm></Measurement>", "did you mean 'Gamma'"),
        (
            "</Combination>",
            "<Function Name='f' Expression='a' Dependents='a'/></Combination>",
            "'a', which has no value",
        ),
        ("</Combination>", "<Function Name='f' Expression='b' Dependents='a[1]'/></Combination>", "'b' is none of"),
        ("</Combination>", "<Function Name='f' Expression='a' Dependents='a[1'/></Combination>", "cannot be read"),
        ('ConstraintType="Poisson"', 'ConstraintType="Poison"', "did you mean 'Poisson'"),
        ("</Combination>", "", "not valid XML"),
        ("</Combination>", "<a>" * 500 + "</a>" * 500 + "</Combination>", "nested deeper than the limit"),
        ("config/fit_", "lost/fit_", "its folder with `basedir`"),
        ('HistoName="hist', 'HistoName="lost', "line .*no object 'lost"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_is_refused_with_its_place(top, old, new, words):
    for path in top.parent.glob("*.xml"):
        path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=words):
        load(top)


@pytest.mark.parametrize("entities", ['<!ENTITY a "xx"><!ENTITY b "&a;&a;">', '<!ENTITY b SYSTEM "other.txt">'])
def test_entities_that_nest_or_name_a_file_are_refused(tmp_path, entities):
    (tmp_path / "top.xml").write_text(f"<!DOCTYPE Combination [{entities}]><Combination>&b;</Combination>")
    with pytest.raises(InputError, match="the entity 'b' names a file or other entities"):
        load(tmp_path / "top.xml")


def test_every_public_file_gives_a_model_or_a_refusal(real):
    models, refusals = 0, []
    for path in sorted((real / "histfactory").rglob("*.*")):
        try:
            models += bool(load(path))
        except InputError as error:
            refusals.append(str(error))
    assert models >= 15
    assert all(str(real) in message for message in refusals)


def test_under_blind_the_data_need_not_exist(top):
    for path in top.parent.glob("*.xml"):
        path.write_text(path.read_text().replace('<Data HistoName="', '<Data HistoName="sealed'))
    assert {channel.data for channel in load(top, blind=True).channels} == {None}
    with pytest.raises(InputError, match="no object 'sealed"):
        load(top)


def our_name(name):
    """Ours for a variable of ROOT. The stored model has both a NormFactor and an OverallSys named k."""
    if found := re.fullmatch(r"gamma_(.+)_bin_(\d+)", name):
        return f"{found[1].replace('stat_', 'staterror_')}[{found[2]}]"
    return {"Lumi": "lumi", "alpha_k": "alpha_k"}.get(name, name.removeprefix("alpha_"))


@pytest.mark.parametrize("measurement", ["plain", "settings", "constraints", "coupling"])
def test_xml_has_the_variables_and_the_likelihood_of_hist2workspace(measurement):
    root = json.loads((STORED / "root.json").read_text())[measurement]
    model = load(STORED / "top.xml", measurement=measurement)
    theirs = {our_name(name): values for name, values in root["variables"].items()}
    ours = {one.name: [one.nominal, *one.bounds] for one in model.parameters if not one.fixed}
    assert {*ours, model.strength.name} == {*theirs}
    for name, values in ours.items():
        assert values[1:] == pytest.approx(theirs[name][1:]), name
    points = [dict(zip(theirs, point, strict=True)) for point in root["points"]]
    assert differences(model, points) == pytest.approx(root["nll"], abs=1e-5)


def test_the_strength_has_the_name_and_the_lower_bound_of_the_poi():
    model = load(STORED / "top.xml")
    assert (model.strength.name, model.strength.bounds[0], model.poi) == ("mu", -2, ())
    assert [sample.name for channel in model.channels for sample in channel.samples if sample.signal] == ["signal"]


@pytest.fixture
def edited(tmp_path):
    """Gives the top file of the stored model with one text replaced."""

    def edit(old, new):
        for path in shutil.copytree(STORED, tmp_path / "model").glob("*.xml"):
            path.write_text(re.sub(old, new, path.read_text()))
        return tmp_path / "model/top.xml"

    return edit


def test_a_gamma_constraint_is_the_gamma_distribution_of_a_factor(edited):
    term = '<POI>mu</POI><ConstraintTerm Type="Gamma" RelativeUncertainty="0.2">rate</ConstraintTerm>'
    model, plain = load(edited("<POI>mu</POI>", term)), load(STORED / "top.xml")
    betas = np.array([1.0, 0.7, 0.9, 1.1, 1.5])
    alphas = (betas - 1) / 0.2
    expected = [nll(plain, {"rate": alpha}) for alpha in alphas] - alphas**2 / 2 - gamma.logpdf(betas, 26, scale=1 / 25)
    assert differences(model, [{"beta_rate": beta} for beta in betas]) == pytest.approx(expected - expected[0])
    assert "root-differs" in {notice.code for notice in model.notices}


@pytest.mark.parametrize(
    ("old", "new", "code", "words"),
    [
        ('Val="1.25"', 'Val="1.25" Const="True"', "line-ignored", "ROOT does not read Const"),
        ("<POI>mu</POI>", '<POI>mu</POI><ParamSetting Const="True">jes</ParamSetting>', "line-ignored", "'alpha_jes'"),
        ("<POI>mu</POI>", '<POI>mu</POI><ConstraintTerm Type="Uniform">jet</ConstraintTerm>', "line-ignored", "'jes'"),
        ("<POI>mu</POI>", "<POI>muu</POI>", "no-signal", "did you mean 'mu'"),
        ("<Data .*/>", "", "no-data", "--inject 1"),
        ("^$", "", "luminosity-scales-all", "(signal)"),
    ],
)
def test_what_root_passes_over_or_does_unexpectedly_is_told(edited, old, new, code, words):
    assert any(notice.code == code and words in notice.message for notice in load(edited(old, new)).notices)


def test_pyhf_s_dialect_refuses_what_only_root_reads_and_can_be_included(top, edited):
    with pytest.raises(InputError, match="Function 'square' is not read by pyhf"):
        load(edited("true", "True"), dialect="pyhf")
    with pytest.raises(InputError, match="did you mean 'root'"):
        load(top, dialect="ROOT")
    Path("both.toml").write_text(f'[[include]]\nfile = "{top}"\ndialect = "pyhf"\n')
    assert load("both.toml").parameters == load(top, dialect="pyhf").parameters != load(top).parameters


def test_a_wide_gaussian_shapesys_gives_the_limit_of_roostats(tmp_path):
    """ROOT truncates the constraint at 0. A plain Gaussian gives 1.32."""
    with uproot.recreate(tmp_path / "h.root") as file:
        for name, values in {"s": [4, 6], "b": [60, 10], "n": [60, 5], "error": [0.1, 0.5]}.items():
            file[name] = np.array(values, dtype=float), np.arange(3.0)
    (tmp_path / "a.xml").write_text("""
        <Channel Name="a" InputFile="h.root"><Data HistoName="n"/>
        <Sample Name="s" HistoName="s"><NormFactor Name="xs" Val="1" Low="0" High="50"/></Sample>
        <Sample Name="b" HistoName="b"><ShapeSys Name="g" HistoName="error"/></Sample></Channel>""")
    (tmp_path / "top.xml").write_text("""
        <Combination><Input>a.xml</Input>
        <Measurement Name="m" Lumi="1" LumiRelErr="0.02"><POI>xs</POI></Measurement></Combination>""")
    limit = upper_limit(load(tmp_path / "top.xml"), calculator="asymptotic")
    assert (limit.observed, limit.expected[2]) == pytest.approx((1.5358, 1.8316), rel=0.005)
