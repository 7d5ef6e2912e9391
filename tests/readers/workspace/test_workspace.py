import codecs
import copy
import gzip
import json

import jsonpatch
import numpy as np
import pyhf
import pytest
from peer_models import modifier, random_workspace, twice_nll, two_bins

from fraccount import InputError, bounds, load
from fraccount.likelihood.rates import Rates
from fraccount.readers.workspace.patches import PatchSet
from fraccount.readers.workspace.read import Workspace


def assert_same_likelihood(model, spec, spread=0.8):
    """Yields and differences of ln L equal pyhf's at random points, both inside and beyond one sigma."""
    peer = pyhf.Workspace(spec, validate=False)
    pdf = peer.model(validate=False)
    rng, gaps = np.random.default_rng(0), []
    order = np.concatenate([np.arange(pdf.config.nmaindata)[pdf.config.channel_slices[c.name]] for c in model.channels])
    for _ in range(4):
        mu, theirs = rng.uniform(0, 3), np.array(pdf.config.suggested_init())
        theirs[pdf.config.poi_index], ours = mu, []
        for one in model.parameters:
            step = 0 if one.fixed else rng.normal() * (spread if one.bounds[0] < -1 else 0.03)
            index = int(one.name[len(one.source) + 1 : -1] or 0)
            theirs[pdf.config.par_slice(one.source).start + index] = one.nominal + step
            ours.append(one.nominal + step)
        signal, background = Rates(model).split(ours)
        assert mu * signal + background == pytest.approx(pdf.expected_actualdata(theirs)[order], rel=1e-10)
        gaps.append(twice_nll(model, mu, ours) + 2 * pdf.logpdf(theirs, peer.data(pdf))[0])
    assert np.ptp(gaps) < 1e-7
    floating = [
        name for name, fixed in zip(pdf.config.par_names, pdf.config.suggested_fixed(), strict=True) if not fixed
    ]
    assert {one.name for one in model.parameters if not one.fixed} <= set(floating)


@pytest.mark.parametrize("seed", range(25))
def test_the_likelihood_is_pyhfs(seed):
    spec = random_workspace(seed)
    assert_same_likelihood(Workspace.of(spec, "test").model(), spec)


@pytest.mark.parametrize("patch", ["RegionA/patch.sbottom_1300_205_60.json", "RegionB/patch.sbottom_1400_550_60.json"])
def test_the_likelihood_of_published_workspaces_is_pyhfs(real, patch):
    patch = real / "atlas-sbottom" / patch
    base = patch.with_name("BkgOnly.json")
    spec = jsonpatch.apply_patch(json.loads(base.read_text()), json.loads(patch.read_text()))
    assert_same_likelihood(load(base, patch=patch), spec, spread=0.3)


def test_the_likelihood_of_xml_is_pyhfs(real):
    from pyhf.readxml import parse

    paths = [path for path in (real / "histfactory").glob("*/config/example.xml") if "input4" not in str(path)]
    assert len(paths) > 7
    for path in paths:
        assert_same_likelihood(load(path, dialect="pyhf"), parse(path, path.parents[1]))


SAVED = {
    "bom.json": lambda text: codecs.BOM_UTF8 + text.encode(),
    "crlf.json": lambda text: text.replace("\n", " \r\n\r\n").encode(),
    "utf16.json": lambda text: text.encode("utf-16"),
    "é: packed.json.gz": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_workspace_reads_however_it_was_saved(tmp_path, name):
    (tmp_path / name).write_bytes(SAVED[name](json.dumps(two_bins(), indent="\t")))
    assert_same_likelihood(load(tmp_path / name), two_bins())


PATCHES = [
    [{"op": "replace", "path": "/channels/0/samples/0/data", "value": [1.0, 2.0]}],
    [{"op": "copy", "from": "/channels/0/samples/0/data/1", "path": "/channels/0/samples/1/data/0"},
     {"op": "remove", "path": "/channels/0/samples/1/data/1"}],
    [{"op": "move", "from": "/channels/0/samples/0", "path": "/channels/0/samples/-"},
     {"op": "test", "path": "/channels/0/samples/1/name", "value": "signal"},
     {"op": "add", "path": "/channels/0/samples/0/modifiers/0", "value": modifier("k", "normfactor")}],
]  # fmt: skip


@pytest.mark.parametrize("patch", PATCHES)
def test_patches_apply_as_in_pyhf_and_leave_the_workspace_alone(patch):
    workspace = Workspace.of(two_bins(), "test")
    assert_same_likelihood(workspace.model([patch]), jsonpatch.apply_patch(two_bins(), patch))
    assert workspace.content == two_bins()


SAMPLE = "/channels/0/samples/1"


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        (f"{SAMPLE}/modifiers/0/type", "shapesis", "'errors' has the unknown type 'shapesis'; did you mean 'shapesys'"),
        (f"{SAMPLE}/modifiers/0/data", [1.0], "'errors' has 1 values for 2 bins"),
        (f"{SAMPLE}/modifiers/0/name", "mu", "'mu' is used for a normfactor and for a shapesys"),
        (f"{SAMPLE}/modifiers/0", modifier("k", "normsys", {"lo": 0, "hi": 2}), "'k' has the factor 0"),
        (f"{SAMPLE}/modifiers/0", modifier("lumi", "lumi"), "give its auxdata and sigmas"),
        (f"{SAMPLE}/data", [float("nan"), 1], "sample 'background'.*finite"),
        (f"{SAMPLE}/name", "signal", "'signal' is given 2 times"),
        ("/observations/0/name", "other", "'sr' has no observation"),
        ("/observations/0/data", [1, -1], "bin 1 of the observation is negative"),
        ("/measurements/0/config/poi", "errors", "must be the signal's normfactor"),
        ("/version", "2.0.0", "version '2.0.0'"),
        ("/channels/3/name", "x", "does not apply: there is no /channels/3"),
    ],
)
def test_a_faulty_workspace_is_refused_by_name(path, value, words):
    with pytest.raises(InputError, match=words):
        Workspace.of(two_bins(), "test").model([[{"op": "replace", "path": path, "value": value}]])


def test_any_value_in_any_place_gives_a_model_or_a_refusal():
    def paths(value, path=""):
        yield path
        children = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
        for key, child in children:
            yield from paths(child, f"{path}/{key}")

    spec, refused = random_workspace(11), 0
    for path in paths(spec):
        for value in (None, -1, 0, 1e300, "mu", [], {}, [[1]]):
            try:
                Workspace.of(spec, "test").model([[{"op": "replace", "path": path, "value": value}]])
            except InputError:
                refused += 1
    assert refused > 300


def test_a_patchset_is_checked_against_pyhfs_digest(tmp_path):
    spec = two_bins()
    metadata = {"labels": ["m"], "digests": {"sha256": pyhf.utils.digest(spec)}}
    patches = [{"metadata": {"name": "light", "values": [100]}, "patch": PATCHES[0]}]
    (tmp_path / "set.json").write_text(json.dumps({"metadata": metadata, "patches": patches}))
    patchset = PatchSet(tmp_path / "set.json")
    patchset.verify(Workspace.of(spec, "test"))
    assert patchset.patch({"m": 100.0}) == patchset.patch("light") == PATCHES[0]
    changed = copy.deepcopy(spec)
    changed["observations"][0]["data"][0] += 1
    with pytest.raises(InputError, match="sha256 digest does not match"):
        patchset.verify(Workspace.of(changed, "test"))


@pytest.mark.parametrize("depth", [bounds.MAX_NESTING + 1, 200_000])
def test_deep_json_is_refused(tmp_path, depth):
    (tmp_path / "deep.json").write_text('{"channels": ' + "[" * depth + "]" * depth + "}")
    with pytest.raises(InputError, match="nested deeper than the limit"):
        load(tmp_path / "deep.json")


def test_a_file_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(bounds, "MAX_TEXT_BYTES", 2**20)
    (tmp_path / "large.json.gz").write_bytes(gzip.compress(b" " * 2**23))
    with pytest.raises(InputError, match="larger than the limit of 1 MiB"):
        load(tmp_path / "large.json.gz")


@pytest.mark.parametrize(("bounds", "least"), [([-2, 5], -2), ([0, 5], 0), ([0.5, 5], 0)])
def test_the_strength_keeps_the_name_and_a_negative_lower_bound_of_the_poi(tmp_path, bounds, least):
    content = json.loads(json.dumps(random_workspace(1)).replace('"mu"', '"xs"'))
    content["measurements"][0]["config"]["parameters"].append({"name": "xs", "bounds": [bounds]})
    (tmp_path / "model.json").write_text(json.dumps(content))
    strength = load(tmp_path / "model.json").strength
    assert (strength.name, strength.bounds[0]) == ("xs", least)
