import json
import shutil

import numpy as np
import pytest
from analyses import codes, digits, load, notices, refusal
from command_line import EXAMPLES, call

import fraccount
from fraccount import bounds

PUBLISHED = '[[include]]\nfile = "published.json"\n'
CARD = """bin SR\nobservation 5\nbin SR SR\nprocess s b\nprocess 0 1\nrate 2 4\nlumi lnN 1.1 -\n"""


def sample(name, data, *modifiers):
    return {"name": name, "data": data, "modifiers": [{"data": None, **modifier} for modifier in modifiers]}


@pytest.fixture
def home(tmp_path):
    norm, lumi = {"name": "k", "type": "normfactor"}, {"name": "lumi", "type": "lumi"}
    theory = {"name": "theory", "type": "normsys", "data": {"lo": 0.9, "hi": 1.1}}
    channels = {
        "SR": [sample("b", [4, 2], norm, lumi)],
        "CR": [sample("b", [30], norm)],
        "VR1": [sample("b", [9], theory)],
    }
    luminosity = {"name": "lumi", "auxdata": [1], "sigmas": [0.02], "inits": [1], "bounds": [[0.9, 1.1]]}
    workspace = {
        "channels": [{"name": name, "samples": samples} for name, samples in channels.items()],
        "observations": [{"name": name, "data": samples[0]["data"]} for name, samples in channels.items()],
        "measurements": [{"name": "m", "config": {"poi": "mu", "parameters": [luminosity]}}],
        "version": "1.0.0",
    }
    (tmp_path / "published.json").write_text(json.dumps(workspace))
    (tmp_path / "card.txt").write_text(CARD)
    return tmp_path


def test_a_signal_goes_into_a_published_model(home):
    model = load(home, PUBLISHED + 'prefix = "p_"\ndrop_channels = ["VR*"]\n[channels.p_SR]\nsignal.mine = [1, 3]')
    channels = {channel.name: channel for channel in model.channels}
    assert set(channels) == {"p_SR", "p_CR"}
    assert [(each.name, each.signal, each.nominal.tolist()) for each in channels["p_SR"].samples] == [
        ("b", False, [4, 2]),
        ("mine", True, [1, 3]),
    ]
    assert {parameter.name for parameter in model.parameters} == {"p_k", "p_lumi"}
    assert (model.treatment, codes(model)) == ("profile", ["channels-without-signal"])
    assert "no signal in p_CR;" in notices(model)[0].message


def test_parameters_of_one_name_are_shared_in_units_of_their_errors(home):
    model = load(home, PUBLISHED + '[[include]]\nfile = "card.txt"\nprefix = "c_"\ncorrelate = { lumi = "lumi" }')
    (lumi,) = (parameter for parameter in model.parameters if "lumi" in parameter.name)
    assert (lumi.nominal, lumi.observed, lumi.sigma) == (0, 0, 1)
    (sr,) = (channel for channel in model.channels if channel.name == "SR")
    (factor,) = (effect for effect in sr.samples[0].effects if effect.parameter == "lumi")
    assert (factor.offset, factor.slope) == (1, 0.02)
    assert next(n.message for n in notices(model) if n.code == "shared-parameters").endswith("correlated: lumi")


def test_an_include_alone_is_the_model_itself(tmp_path):
    shutil.copy(EXAMPLES / "workspace.json", tmp_path)
    model, alone = load(tmp_path, '[[include]]\nfile = "workspace.json"'), fraccount.load(EXAMPLES / "workspace.json")
    assert digits([model.channels, model.parameters]) == digits([alone.channels, alone.parameters])


def test_two_halves_combine_to_the_whole(tmp_path):
    halves = [f"[channels.{name}]\ndata = [{n}]\nsignal = [2]\nbackground = [3]\n" for name, n in (("a", 2), ("b", 5))]
    source = "[[systematics]]\nname = 'x'\nlognormal = 1.2\n"
    for number, half in enumerate(halves):
        (tmp_path / f"{number}.toml").write_text(half + source)
    parts = load(tmp_path, "include = [{ file = '0.toml' }, { file = '1.toml' }]")
    whole = load(tmp_path, "".join(halves) + source)
    assert digits([parts.channels, parts.parameters]) == digits([whole.channels, whole.parameters])


def test_an_included_channel_can_be_blinded(home):
    text = PUBLISHED + "[channels.SR]\nedges = [0, 1, 2]\nblind = [[1, 2]]\nsignal = [1, 3]"
    for unblind, expected in ((False, [4, 0]), (True, [4, 2])):
        (sr,) = (channel for channel in load(home, text, unblind=unblind).channels if channel.name == "SR")
        assert np.array_equal(sr.data, expected)
    assert all(channel.data is None for channel in load(home, text, blind=True).channels)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PUBLISHED + "[[include]]\nfile = 'card.txt'", "two channels are named 'SR'"),
        (PUBLISHED + "[channels.SR]\nsignal = [1, 2, 3]", "has 3 values, but the channel has 2 bins"),
        (PUBLISHED + "[channels.SR]\ndata = [1, 2]", "has its data and range already"),
        (PUBLISHED + "[channels.SR]\nbackground.b = [1, 2]", "two samples named 'b'"),
        (PUBLISHED + "prefix = 'atlas_'\n[channels.SR]\nsignal = [1, 2]", "did you mean 'atlas_SR'?"),
        (PUBLISHED + "drop_channels = ['vr*']", "'vr*' matches nothing"),
        (PUBLISHED + "drop_channels = ['*']", "drops every channel"),
        (PUBLISHED + "correlate = { lummi = 'x' }", "did you mean 'lumi'?"),
        (PUBLISHED + "correlate = { lumi = 'k' }", "two of its parameters would be named 'k'"),
        (PUBLISHED + "mass = 125", "this key is for a Combine datacard"),
        (PUBLISHED + "[[include]]\nfile = 'card.txt'\nprefix = 'c'\ncorrelate.lumi = 'k'", "two kinds of constraint"),
        (PUBLISHED + "[[systematics]]\nname = 'k'\nsamples = 'b'\nlognormal = 1.1", "two kinds of constraint"),
        ("[[include]]\nfile = 'publishd.json'", "did you mean 'published.json'?"),
        ("[[include]]\nfile = './analysis.toml'", "the includes form a cycle"),
    ],
)
def test_refusals(home, text, message):
    assert message in refusal(home, text)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (PUBLISHED + "correlate = { lumi = 'other' }", "correlated-with-nothing"),
        (PUBLISHED + "[[systematics]]\nname = 'x'\nlognormal = 1.1", "source-on-included-samples"),
        (f"[[include]]\nfile = '{EXAMPLES / 'analysis.toml'}'", "included-options-ignored"),
    ],
)
def test_warnings(home, text, code):
    assert code in codes(load(home, text))


def chain(folder, depth, copies):
    (folder / "0.toml").write_text("[channels.sr]\nsignal = [1]\nbackground = [1]")
    for level in range(1, depth + 1):
        includes = (f"[[include]]\nfile = '{level - 1}.toml'\nprefix = '{copy}'\n" for copy in range(copies))
        (folder / f"{level}.toml").write_text("".join(includes))
    return folder / f"{depth}.toml"


def test_the_limits_on_includes(tmp_path, monkeypatch):
    assert len(fraccount.load(chain(tmp_path, bounds.MAX_INCLUDE_DEPTH, 1)).channels) == 1
    assert "deeper than the limit" in call("inspect", chain(tmp_path, bounds.MAX_INCLUDE_DEPTH + 1, 1)).stderr
    monkeypatch.setattr(bounds, "MAX_INCLUDED_CHANNELS", 500)
    assert "limit of 500 included channels" in call("inspect", chain(tmp_path, 12, 10)).stderr


def test_signal_beside_an_included_one_is_told(home):
    included = '[[include]]\nfile = "card.txt"\n[channels.SR]\n'
    assert "included-signal-kept" in codes(load(home, included + "signal.mine = [1]"))
    assert "included-signal-kept" not in codes(load(home, included + "background.more = [1]"))


@pytest.mark.parametrize("poi", ["lumi", "theory", ""])
def test_a_published_model_may_name_any_parameter_of_interest(home, poi):
    text = PUBLISHED + "[channels.SR]\nsignal.mine = [1, 3]"
    wanted = digits(load(home, text))
    path = home / "published.json"
    path.write_text(path.read_text().replace('"poi": "mu"', f'"poi": "{poi}"'))
    assert digits(load(home, text)) == wanted


def test_an_included_input_keeps_the_name_and_the_bound_of_its_strength(home):
    (home / "deficit.txt").write_text(CARD.replace("observation 5", "observation 1"))
    alone, included = (
        fraccount.load(home / "deficit.txt"),
        load(home, '[[include]]\nfile = "deficit.txt"\nprefix = "c_"'),
    )
    assert included.strength == alone.strength
    assert fraccount.measure(included).mu == fraccount.measure(alone).mu == 0
    both = load(home, PUBLISHED + '[[include]]\nfile = "card.txt"\nprefix = "c_"')
    assert (both.strength.name, both.strength.bounds[0]) == ("r", 0)


JETS = CARD + "jes_1 lnN 1.1 1.1\njes_2 lnN - 1.2\njer lnN - 1.3\n"


@pytest.mark.parametrize(
    ("correlate", "shared"),
    [
        ('["jes_*", "lumi"]', {"jes_1", "jes_2", "lumi"}),
        ('"*"', {"jes_1", "jes_2", "jer", "lumi"}),
        ('{ "je?_*" = "jes_*", jes_2 = "jer" }', {"jes_1", "jer"}),
        ('{ "*s_*" = "*s_*", "l*" = "lumi" }', {"jes_1", "jes_2", "lumi"}),
    ],
)
def test_correlate_takes_globs_and_inspect_shows_what_is_shared(home, correlate, shared):
    (home / "one.txt").write_text(JETS)
    (home / "two.txt").write_text(JETS)
    text = f'[[include]]\nfile = "one.txt"\n[[include]]\nfile = "two.txt"\nprefix = "b_"\ncorrelate = {correlate}'
    found = fraccount.inspect(load(home, text))
    assert {source.name for source in found.sources if source.shared_by} == shared
    assert len(found.sources) == 8 - len(shared)
    assert {source.shared_by for source in found.sources} - {()} == {(str(home / "one.txt"), str(home / "two.txt"))}
    assert "correlated-with-nothing" not in [notice.code for notice in found.warnings]
    assert call("fill", home / "analysis.toml", "-o", home / "filled").exit_code == 0
    assert set(fraccount.load(home / "filled" / "analysis.toml").shared) == shared


@pytest.mark.parametrize(
    ("correlate", "words"),
    [
        ('["jet*"]', "has no parameter 'jet*'"),
        ('{ "jes*" = "one" }', "would be named 'one'"),
        ('{ "jes*" = "*_*" }', "as many *"),
        ('{ "jes*" = "a*", "*1" = "b*" }', "two globs name 'jes_1'"),
        ('["r"]', "is the strength"),
    ],
)
def test_globs_that_have_no_one_meaning_are_refused(home, correlate, words):
    (home / "one.txt").write_text(JETS)
    assert words in refusal(home, f'[[include]]\nfile = "one.txt"\ncorrelate = {correlate}')
