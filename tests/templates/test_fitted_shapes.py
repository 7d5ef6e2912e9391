"""Shapes and scales with parameters, in Python and in the analysis file, against closed forms."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from analyses import codes, load
from command_line import call
from scipy import interpolate, stats

import fraccount
from fraccount import Channel, InputError, Model, Shape, Systematic
from fraccount.model.effects import Density, Factor, Formula
from fraccount.model.histogram import Sum

EDGES = np.linspace(100, 160, 13)
PARAMETERS = {"slope": {"value": -0.02, "range": [-0.5, 0.5]}, "scale": {"value": 0, "sigma": 1}, "g": {"value": 2}}
PEAK = Shape("gaussian", mean="125 * (1 + 0.004 * scale)", sigma=1.8, events=40)
FALLING = Shape("exponential", slope="slope", events="free")


def rates(model, name, **values):
    """The sample's events in the first channel, from the expressions alone."""
    values = {one.name: one.nominal for one in model.parameters} | values
    sample = next(sample for sample in model.channels[0].samples if sample.name == name)
    template, factor = sample.nominal, 1.0
    for effect in sample.effects:
        if isinstance(effect, Density):
            template = effect.expression.value(values)
        elif isinstance(effect, Formula):
            factor *= effect.expression.value(values)
        elif isinstance(effect, Factor):
            factor *= effect.offset + effect.slope * values[effect.parameter]
    return template * factor


def shares(cumulative):
    return np.diff(cumulative) / (cumulative[-1] - cumulative[0])


def binned(*systematics, data=np.full(12, 50.0), **samples):  # noqa: B008
    return Model([Channel("c", edges=EDGES, data=data, parameters=PARAMETERS, **samples)], systematics)


def test_bins_follow_the_parameters_and_free_events_start_from_the_data():
    model = pickle.loads(pickle.dumps(binned(signal=PEAK, background={"b": FALLING, "known": np.full(12, 10.0)})))
    assert {one.name: one.nominal for one in model.parameters} == pytest.approx(
        {"slope": -0.02, "scale": 0, "c_b_events": 480}
    )
    assert rates(model, "signal", scale=2) == pytest.approx(40 * shares(stats.norm.cdf(EDGES, 126, 1.8)), abs=1e-12)
    assert rates(model, "b", slope=-0.07, c_b_events=90) == pytest.approx(90 * shares(np.exp(-0.07 * EDGES)), rel=2e-5)


def test_candidates_have_the_density_and_hidden_ones_are_gone():
    x = np.linspace(100.001, 159.9, 9000)
    open_channel = Channel("c", signal=PEAK, background={"b": FALLING}, range=(100, 160), data=x, parameters=PARAMETERS)
    law = stats.truncexpon(60 * 0.05, 100, 20)
    blind = open_channel.blinded([[120, 130]])
    assert 7000 < len(blind.binning.candidates) <= (abs(x - 125) > 5).sum()
    for channel, seen in ((open_channel, x), (blind, blind.binning.candidates)):
        heights = rates(Model([channel]), "b", slope=-0.05, c_b_events=7) / channel.binning.widths
        assert heights[channel.binning.shape[0] :] == pytest.approx(7 * law.pdf(seen), rel=2e-6)


def test_an_envelope_charges_for_each_free_parameter():
    two = Sum([(1, Shape("exponential", slope="slope", events="g")), (1, Shape("flat", events=3))])
    members = [Shape("bernstein", order=3), Shape(formula="x ** (100 * slope)"), two]
    model = binned(background={"b": Shape(envelope=members, events=10)})
    assert next(one for one in model.parameters if one.name == "c_b_function").penalties == (1.5, 0.5, 1.0)
    curve = interpolate.BPoly([[1], [0.5], [1], [2]], [100, 160]).antiderivative()
    assert rates(model, "b", c_b_0_c1=0.5, c_b_0_c3=2) == pytest.approx(10 * shares(curve(EDGES)))
    assert rates(model, "b", c_b_function=1) == pytest.approx(10 * shares(1 / EDGES), rel=2e-5)
    assert rates(model, "b", c_b_function=2) == pytest.approx(4 * shares(np.exp(-0.02 * EDGES)) + 0.5, rel=2e-5)


def test_scales_products_and_splines():
    ones = np.ones(12)
    width = {"spline": "g", "knots": [1, 2, 3], "values": [2, 3, 4]}
    background = {
        "common": Sum([("3 * g**2", ones), ("g**2", ones)]),
        "mixed": Sum([(1, ones), ("-g", 0.1 * ones), ("g**2", Shape("flat", events=12))]),
        "product": Shape(product=[Shape("exponential", slope="slope"), Shape("exponential", slope=0.01)], events=5),
        "spline": Shape("gaussian", mean=130, sigma=width, events="5 * g"),
    }
    model = binned(background=background)
    assert rates(model, "common", g=3) == pytest.approx(36 * ones)
    assert rates(model, "mixed", g=3) == pytest.approx(9.7 * ones)
    assert rates(model, "product") == pytest.approx(5 * shares(np.exp(-0.01 * EDGES)), rel=2e-5)
    assert rates(model, "spline", g=2.5) == pytest.approx(12.5 * shares(stats.norm.cdf(EDGES, 130, 3.5)), abs=1e-12)


def test_sources_follow_a_fitted_shape():
    wider = Shape("gaussian", mean=PEAK.mean, sigma=2.5, events=44)
    model = binned(Systematic("width", up=wider), Systematic("rate", relative=0.1), signal=PEAK)
    expected = 1.2 * 44 * shares(stats.norm.cdf(EDGES, 126.5, 2.5))
    assert rates(model, "signal", scale=3, width=1, rate=2) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("samples", "words"),
    [
        ({"background": Shape("exponential", slope="slop", events=1)}, "did you mean 'slope'"),
        ({"background": FALLING, "data": None}, "declare the parameter c_background_events"),
        ({"signal": FALLING}, "the signal's free factor"),
        ({"signal": Shape("gaussian", mean=125, sigma="scale", events=1)}, "width"),
        ({"signal": Shape("gaussian", mean="900 + scale", sigma=1, events=1)}, "holds no signal"),
        ({"background": Shape(formula="130 - x + g", events=1)}, "negative at"),
        ({"background": Shape(formula="130 - x", events=1)}, "negative at"),
        ({"background": Shape(formula="g - x", events=1)}, "negative from 100 to 160"),
        ({"background": Shape(formula="g / (x - 131.1)**2", events=1)}, "finite"),
        ({"background": Shape(envelope=[Shape("flat", events=2)], events=1)}, "give those once"),
        ({"background": Sum([("log(scale)", np.ones(12))])}, "-inf at the start"),
        ({"background": np.ones(12), "data": Sum([("g", np.ones(12))])}, "only a sample's scale"),
    ],
)
def test_refusals(samples, words):
    with pytest.raises(InputError, match=words):
        binned(**samples)


FILE = """
[parameters]
slope = { value = -0.02, range = [-0.5, 0.5] }
scale = { value = 0, sigma = 1 }
g = { value = 2 }

[channels.c]
bins = { n = 12, low = 100, high = 160 }
data = [50, 50, 50, 50, 50, 50, 50, 50, 50, 50, 50, 50]
signal.peak = { shape = "gaussian", mean = "125 * (1 + 0.004 * scale)", sigma = 1.8, events = 20, scale = "g**2" }
background.power = [1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1]
background.b.envelope = [{ shape = "exponential", slope = "slope" }, { shape = "bernstein", order = 2 }]
background.b.events = "free"

[[systematics]]
name = "shift"
samples = ["peak"]
up = { mean = "{nominal} + 1" }
"""


def test_the_file_its_filled_copy_and_an_include_agree(tmp_path):
    model = load(tmp_path, FILE)
    expected = 180 * shares(stats.norm.cdf(EDGES, 126.5, 1.8))
    assert rates(model, "peak", g=3, scale=1, shift=1) == pytest.approx(expected, abs=1e-12)
    assert rates(model, "b").sum() == pytest.approx(588)
    assert call("fill", tmp_path / "analysis.toml", "-o", tmp_path / "filled").exit_code == 0
    filled = fraccount.load(tmp_path / "filled" / "analysis.toml")
    assert filled.parameters == model.parameters
    assert [one.effects for one in filled.channels[0].samples] == [one.effects for one in model.channels[0].samples]
    included = load(tmp_path, '[[include]]\nfile = "filled/analysis.toml"\nprefix = "a_"\n')
    assert rates(included, "peak", a_g=3, a_scale=1, a_shift=1) == pytest.approx(expected, abs=1e-12)


def test_parameters_that_are_idle_or_ill_declared(tmp_path):
    assert codes(load(tmp_path, FILE.replace("[parameters]", "[parameters]\nidle = { value = 1 }"))) == [
        "parameter-unused"
    ]
    for table, words in (("3", "a table"), ("{ value = 3, range = [0, 1] }", "between"), ("{ sigma = 1 }", "value")):
        with pytest.raises(InputError, match=f"parameters.g: .*{words}"):
            load(tmp_path, FILE.replace("{ value = 2 }", table))


def test_a_label_titles_numbered_bins():
    assert Channel("c", signal=[1, 2], label="m_{T}").binning.label == "m_{T}"


def test_a_rooworkspace_is_included_with_its_shapes(tmp_path):
    path = Path(__file__).parents[1] / "readers" / "stored" / "workspaces.root"
    included = load(tmp_path, f"[[include]]\nfile = '{path}'\nmeasurement = 'gaussian:ModelConfig'\n")
    alone = fraccount.load(path, measurement="gaussian:ModelConfig")
    for ours, theirs in zip(included.channels[0].samples, alone.channels[0].samples, strict=True):
        assert np.array_equal(ours.nominal, theirs.nominal)
        assert len(ours.effects) == len(theirs.effects)


def fit_warnings(channel):
    return {notice.code for notice in fraccount.fit(Model([channel]), toys=1).warnings}


def test_a_fit_that_makes_a_shape_negative_warns():
    def warned(data):
        background = {"flat": Shape("flat", events=100), "line": Shape("chebychev", coefficients=["a"], events=100)}
        parameters = {"a": {"value": 0, "range": [-5, 5]}}
        channel = Channel("sr", edges=[0, 1, 2, 3, 4], background=background, data=data, parameters=parameters)
        return "negative-density" in fit_warnings(channel)

    # The bins expect 50 + 25 a (-3/4, -1/4, 1/4, 3/4), and the line is negative in the first one for a above 4/3.
    assert not warned([35, 45, 55, 65])
    assert warned([5, 35, 65, 95])


def test_a_fit_that_ends_far_narrower_than_its_start_warns():
    def warned(start):
        peak = Shape("formula", formula="exp(-(x - 4.95) ** 2 / (2 * width**2))", events=10_000)
        data = np.round(10_000 * np.diff(stats.norm.cdf(np.arange(11.0), 4.95, 0.04))) + 10
        parts = {"signal": peak, "background": Shape("flat", events=100), "data": data}
        channel = Channel("sr", edges=np.arange(11.0), parameters={"width": {"value": start}}, **parts)
        return "shape-not-resolved" in fit_warnings(channel)

    assert not warned(0.05)
    assert warned(3.0)


@pytest.mark.parametrize("events", [1e200, 1e300])
def test_an_absurd_yield_of_an_unbinned_shape_is_refused_without_overflow(events):
    parts = {"signal": PEAK, "background": Shape("flat", events=events), "data": {"candidates": [110.0, 126.0]}}
    with pytest.raises(InputError, match=r"has over 1e\+15 events"):
        Model([Channel("sr", range=(100, 160), parameters=PARAMETERS, **parts)])


def test_impacts_leave_out_the_functions_that_an_envelope_did_not_choose():
    functions = [Shape("exponential", slope="slope"), Shape("bernstein", order=3)]
    data = np.round(-5000 * np.diff(np.exp(-0.02 * EDGES)))
    parts = {"signal": PEAK, "background": {"b": Shape(envelope=functions, events="free")}, "data": data}
    result = fraccount.impacts(Model([Channel("sr", edges=EDGES, parameters=PARAMETERS, **parts)]), on="mu")
    assert {source.name for source in result.sources} == {"slope", "scale", "sr_b_events"}
    assert "undetermined-parameters" not in {notice.code for notice in result.warnings}
