import codecs
import gzip
import json

import pytest
from peer_models import profiled, random_workspace
from pyhf import writexml

from fraccount import InputError, load
from fraccount.readers.workspace.read import Workspace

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
    assert profiled(load(top), 1.5) == pytest.approx(profiled(Workspace.of(SPEC, "test").model(), 1.5), abs=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("<Measurement ", "<Measurement Lumy='1' ", "top.xml, line .*unknown attribute 'Lumy'"),
        ("</Measurement>", "<ConstraintTerm Type='Gamma'>x</ConstraintTerm></Measurement>", "Type 'Gamma' for 'x'"),
        ("</Combination>", "<Function Name='f'/></Combination>", "Function 'f' is not supported"),
        ("</Combination>", "", "not valid XML"),
        ("</Combination>", "<a>" * 500 + "</a>" * 500 + "</Combination>", "nested deeper than the limit"),
        ("config/fit_", "lost/fit_", "--basedir"),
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
