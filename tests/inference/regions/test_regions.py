"""Model-independent limits against Poisson sums, and against the same counting models written by hand."""

from dataclasses import replace

import numpy as np
import pytest
from command_line import EXAMPLES, answer, refusal
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.stats import poisson

import fraccount
from fraccount import Channel, InputError, Model, Systematic
from fraccount.inference.regions.counting import counting_model
from fraccount.likelihood.rates import Rates
from fraccount.model.effects import BinErrors, BinFactors, Normalisation, Shift
from fraccount.model.parameter import Parameter
from fraccount.model.sample import Sample

WORKSPACE = EXAMPLES / "recast" / "background_only.json"
SOURCES = [
    Systematic("norm", samples=["b"], free=True),
    Systematic("transfer", channels=["sr*"], samples=["b"], lognormal=1.2),
]


def search():
    channels = [
        Channel("cr", signal=[9.0], background={"b": [100.0]}, data=[150]),
        Channel("vr", background={"b": [10.0]}, data=[90]),
        Channel("sr_a", signal=[1.0, 5.0], background={"b": [8.0, 2.0]}, data=[12, 7]),
        Channel("sr_b", background={"b": [4.0]}, data=[50]),
    ]
    return Model(channels, SOURCES)


@pytest.mark.parametrize(("count", "background"), [(0, 1.0), (2, 3.0), (9, 4.0)])
def test_a_known_background_gives_the_poisson_sums(count, background):
    channel = Channel("sr", background=[0.25 * background, 0.75 * background], data=[count // 2, count - count // 2])
    (region,) = fraccount.regions(Model([channel]), signal_regions="sr", luminosity=20, cl=0.9).regions
    limit = brentq(lambda s: poisson.cdf(count, background + s) / poisson.cdf(count, background) - 0.1, 0, 50)
    assert (region.observed_events, region.visible_cross_section) == pytest.approx((limit, limit / 20), rel=1e-3)
    levels = poisson.cdf(count, background), poisson.sf(count - 1, background)
    assert (region.clb, region.p_value) == pytest.approx(levels, rel=1e-3)
    assert (region.data, region.background, region.error) == pytest.approx((count, background, 0))


def test_a_region_sees_the_control_regions_alone_and_none_of_the_signal():
    result = fraccount.regions(search(), signal_regions="sr_*", predict="vr", calculator="asymptotic")
    by_hand = Model(
        [
            Channel("cr", background={"b": [100.0]}, data=[150]),
            Channel("sr", signal=[1.0], background={"b": [10.0]}, data=[19]),
        ],
        SOURCES,
    )
    limit, region = fraccount.upper_limit(by_hand, calculator="asymptotic"), result.regions[0]
    assert result.control_regions == ("cr",)
    assert (region.observed_events, *region.expected_events) == pytest.approx(
        (limit.observed, *limit.expected), rel=1e-3
    )
    assert region.z == pytest.approx(fraccount.significance(by_hand, calculator="asymptotic").z, rel=1e-3)
    assert (region.background, region.error) == pytest.approx((15, 15 * np.hypot(150**-0.5, np.log(1.2))), rel=1e-3)
    assert region.visible_cross_section is None


def test_a_blind_bin_leaves_its_region_without_observed_numbers():
    channel = Channel("sr", background=[1.0, 2.0], data=[1, 40], edges=[0, 1, 2], blind=[[1, 2]])
    result = fraccount.regions(Model([channel]), signal_regions="sr")
    (region,) = result.regions
    assert (region.data, region.observed_events, region.clb, region.p_value) == (None,) * 4
    median = brentq(lambda s: poisson.cdf(3, 3 + s) / poisson.cdf(3, 3) - 0.05, 0, 50)
    assert region.expected_events[2] == pytest.approx(median, rel=1e-3)
    assert "Data" not in repr(result)


@given(st.integers(0, 10**6), st.booleans())
def test_one_bin_expects_the_sum_of_the_bins_at_any_parameters(seed, clipped):
    rng = np.random.default_rng(seed)
    nominal, other, down, up = rng.uniform(0.5, 3, 3), rng.uniform(0.5, 3, 3), *rng.normal(0, 1, (2, 3))
    errors = BinErrors(("e0", None, "e2"), rng.uniform(0, 0.3, 3))
    samples = [
        Sample("a", False, nominal, effects=(Shift("s", down, up), Normalisation("n", 0.8, 1.3)), clipped=clipped),
        Sample("b", False, other, effects=(Shift("s", up, down), BinFactors(("g0", "g1", None)), errors)),
        Sample("c", False, other, effects=(Normalisation("n", 1.1, 0.7), errors)),
    ]
    values = dict(zip(("s", "n", "g0", "g1", "e0", "e2"), rng.uniform(0.2, 2, 6), strict=True))
    parameters = [replace(Parameter(name), nominal=value) for name, value in values.items()]
    model = Model.assemble([Channel.assemble("sr", samples, None)], parameters)

    def background(model):
        rates = Rates(model)
        return rates.split(rates.nominal)[1].sum()

    assert background(counting_model(model, "sr", ())) == pytest.approx(background(model), abs=1e-6)


def test_without_any_data_the_control_regions_still_give_their_errors():
    result = fraccount.regions(search(), signal_regions="sr_*", predict="vr", blind=True, calculator="asymptotic")
    region = result.regions[0]
    assert (region.data, region.observed_events) == (None, None)
    assert (region.background, region.error) == pytest.approx((10, 10 * np.hypot(0.1, np.log(1.2))), rel=1e-3)


def test_a_parameter_of_one_region_can_be_fixed():
    model = search().with_systematics([Systematic("own", channels=["sr_b"], samples=["b"], free=True)])
    options = {"signal_regions": "sr_*", "predict": "vr", "calculator": "asymptotic"}
    with pytest.raises(InputError, match=r"'sr_b'.*'own'"):
        fraccount.regions(model, **options)
    result = fraccount.regions(model, fix={"own": 2.0}, **options)
    assert [one.background for one in result.regions] == pytest.approx([15, 12], rel=1e-4)


def test_the_command_takes_a_workspace_without_signal():
    result = answer("regions", WORKSPACE, "--signal-regions", "SR", "--predict", "VR", "--calculator", "asymptotic")
    assert [one["data"] for one in result["regions"]] == [12]
    assert "no-signal" not in [warning["code"] for warning in result["warnings"]]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--signal-regions", "sr*"], "--signal-regions: 'sr*' matches nothing"),
        (["--signal-regions", "SR", "--predict", "XR"], "--predict: 'XR' matches nothing"),
        (["--signal-regions", "SR", "--predict", "?R"], "'SR' would be a signal region and be left out"),
        (["--signal-regions", "SR", "--luminosity", "0"], "--luminosity cannot be 0"),
    ],
)
def test_refusals(flags, words):
    assert words in refusal("regions", WORKSPACE, *flags)
