"""Titles, colours and groups reach a model of any format, and what has several meanings is refused."""

import pickle

import pytest
from command_line import EXAMPLES, answer, call, refusal

import fraccount
from fraccount import Channel, InputError, Model, Systematic

WORKSPACE = EXAMPLES / "recast" / "background_only.json"
ANALYSIS = """
luminosity = 500
[channels.sr]
signal.s = [1.0, 2.0]
background.b = [3.0, 1.0]
data = [2, 1]

[display]
samples.s = "X ({mass} GeV)"
channels.sr = { title = "E_{T} > 1", edges = [0, 5, 20] }
"""


def model():
    channels = [
        Channel(name, signal={"higgs": [1.0, 2.0]}, background={"ww": [3.0, 1.0], "wz": [1.0, 1.0], "top": [2.0, 2.0]})
        for name in ("sr_a", "sr_b")
    ]
    return Model(channels, [Systematic(name, lognormal=1.1) for name in ("jet_1", "jet_2", "lumi")])


def test_globs_become_names():
    table = {
        "samples": {"VV": {"samples": "w*", "color": "Teal"}, "top": "t#bar{t}"},
        "channels": {"sr_*": {"bins": ["low", "high"], "label": "score"}},
        "sources": {"Jets": "jet_*"},
    }
    shown = pickle.loads(pickle.dumps(fraccount.with_display(model(), table)))
    groups = shown.display.groups(["top", "wz", "higgs", "ww"])
    assert [(one.title, one.samples, one.colour) for one in groups] == [
        ("VV", ("ww", "wz"), "#008080"),
        ("t#bar{t}", ("top",), None),
        ("higgs", ("higgs",), None),
    ]
    assert shown.display.sources == {"Jets": ("jet_1", "jet_2")}
    assert [channel.binning.axes[0].categories for channel in shown.channels] == [("low", "high")] * 2
    assert (
        fraccount.upper_limit(shown, systematics="none").expected
        == fraccount.upper_limit(model(), systematics="none").expected
    )


@pytest.mark.parametrize(
    "text", ["139 fb^{-1}", "139/fb", "139 fb-1", "139 fb\N{SUPERSCRIPT MINUS}\N{SUPERSCRIPT ONE}"]
)
def test_a_luminosity_gives_its_number_its_unit_and_the_label(text):
    display = fraccount.with_display(model(), {"luminosity": text, "energy": "13 TeV"}).display
    assert (display.luminosity.value, display.luminosity.unit) == (139, "fb")
    assert display.conditions == "139 fb^{-1} (13 TeV)"


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"samples": {"zz*": "ZZ"}}, r"samples: 'zz\*' matches nothing"),
        ({"samples": {"top": {"colour": "organge"}}}, "top.colour: 'organge' is no colour.*'orange'"),
        ({"samples": {"top": {"colour": "none"}}}, "'none' is no colour"),
        ({"samples": {"top": {"colour": 3}}}, "give a colour"),
        ({"samples": {"w*": "VV", "wz": "WZ"}}, "'wz' also belongs to"),
        ({"samples": {"all": {"samples": "*"}}}, "joins signal and background"),
        ({"samples": {"ww": "top"}}, "shown as 'top'"),
        ({"channels": {"sr_*": "SR"}}, "'sr_a' and 'sr_b' would have the same title"),
        ({"channels": {"sr_*": {"label": "x"}, "sr_b": "B"}}, "channel 'sr_b' also belongs to"),
        ({"channels": {"sr_a": {"edges": [0, 1]}}}, "1 bins, but channel 'sr_a' has 2"),
        ({"sources": {"Jets": "jet_*", "All": "*"}}, "source 'jet_1' also belongs to"),
        ({"parameters": {"lumo": "L"}}, "did you mean 'lumi'"),
        ({"luminosity": "much"}, "a positive number with its unit"),
        ({"energy": 13}, "a text with the unit"),
        ({"sample": {}}, "did you mean 'samples'"),
    ],
)
def test_refusals(table, words):
    with pytest.raises(InputError, match=words):
        fraccount.with_display(model(), table)


def test_an_analysis_file_keeps_its_display_through_fill(tmp_path):
    (tmp_path / "a.toml").write_text(ANALYSIS + "[scan]\nmass = [125]\n")
    assert call("fill", tmp_path / "a.toml", "--at", "mass=125", "-o", tmp_path / "filled").exit_code == 0
    filled = fraccount.load(tmp_path / "filled" / "analysis.toml")
    assert filled.display == fraccount.load(tmp_path / "a.toml", at={"mass": 125}).display
    assert (filled.display.samples[0].title, filled.display.luminosity.value) == ("X (125 GeV)", 500)
    assert filled.channels[0].binning.axes[0].edges.tolist() == [0, 5, 20]


def test_the_flag_takes_a_file_for_any_input(tmp_path):
    arguments = ["regions", WORKSPACE, "--signal-regions", "SR", "--calculator", "asymptotic", "--display"]
    result = answer(*arguments, WORKSPACE.with_name("display.toml"))
    assert (result["luminosity"], result["unit"], result["regions"][0]["name"]) == (140, "fb", "SR")
    (tmp_path / "bare.toml").write_text('energy = "13 TeV"')
    assert "bare.toml: it has no table [display]" in refusal(*arguments, tmp_path / "bare.toml")


def test_a_model_prints_as_a_summary_without_its_blind_data():
    channel = Channel(
        "sr", signal=[1.0, 2.0], background={"b": [3.0, 1.0]}, data=[4, 77], edges=[0, 1, 2], blind=[[1, 2]]
    )
    assert repr(Model([channel], [Systematic("norm", samples=["b"], free=True)], title="T")).splitlines() == [
        "Model 'T'",
        "  Channel 'sr': 2 bins; signal 'signal'; background 'b'; 4 observed outside the blind bins",
        "  of interest: 'mu'",
        "  free: 'norm'",
    ]
