"""What fitted toys teach: a turned plane, and the law of their scatter about it."""

import math

import numpy as np
import pytest
from scipy.special import ndtri

import fraccount
from fraccount import Channel, Model, Systematic
from fraccount.calculators.calculator import BAND
from fraccount.calculators.choice import calculator_for
from fraccount.calculators.profile.sampling import guiding
from fraccount.calculators.profile.sampling.scatter import Scatter
from fraccount.fitting.minimise import minimise
from fraccount.inference.prepare import prepare
from fraccount.likelihood import toys

PROFILE = {"systematics": "profile"}
EVEN = (np.arange(10_000) + 0.5) / 10_000


def calculator(model, **options):
    return calculator_for(prepare(model, PROFILE | options, "cls"))


def same_way():
    channel = Channel("sr", signal={"s": [0.3, 1.0]}, background={"b": [6.0, 2.0]}, data=[5, 2])
    sizes = [1.5, 1.5], [0.7, 0.7]
    return Model([channel], [Systematic(f"t{k}", samples=["b"], lognormal=size) for k, size in enumerate(sizes)])


def test_a_turned_plane_has_less_error_and_the_same_mean(monkeypatch):
    monkeypatch.setattr("fraccount.calculators.profile.sampling.work.Work.most", 4096)
    turned = calculator(same_way(), accuracy=0.001).levels(4.0, [BAND[0]])
    monkeypatch.setattr(guiding, "GAIN", 0.0)
    tangent = calculator(same_way(), accuracy=0.001).levels(4.0, [BAND[0]])
    monkeypatch.undo()
    plain = calculator(same_way(), calculator="toys", toys=100_000).levels(4.0, [BAND[0]])
    assert turned.error[0] < tangent.error[0] / 2
    assert turned.log_level("cls") == pytest.approx(
        plain.log_level("cls"), abs=3 * math.hypot(turned.error[0], plain.error[0])
    )


def test_variations_that_go_the_same_way_meet_the_accuracy():
    assert "accuracy-missed" not in {one.code for one in fraccount.upper_limit(same_way(), **PROFILE).warnings}


def test_an_exponential_scatter_is_continued_beyond_its_sample():
    scatter, distances = Scatter.of(np.zeros(len(EVEN)), -0.2 * np.log(EVEN)), np.array([-0.1, -1.0, -3.0])
    assert scatter.reaching(0.0, distances) == pytest.approx(np.exp(distances / 0.2), rel=0.06)


def test_a_gaussian_scatter_is_never_understated_and_a_sharp_end_is_seen():
    gaussian, bounded = (Scatter.of(np.zeros(len(EVEN)), moves) for moves in (ndtri(EVEN), EVEN))
    far = np.array([1e-4, 1e-6, 1e-9])
    assert (gaussian.reaching(0.0, ndtri(far)) > far).all()
    assert bounded.reaching(0.0, np.array([-1.2])) < 1e-9


@pytest.mark.xfail(strict=True, reason="A maximum that needs several parameters to move far together is missed.")
def test_toys_reach_the_maximum_of_a_negligible_sample_with_many_huge_factors():
    channel = Channel("sr", signal={"s": [1.0]}, background={"b": [3.0], "tiny": [5e-4]}, data=[8])
    ours = calculator(Model([channel], [Systematic(f"e{k}", samples=["tiny"], lognormal=5.0) for k in range(16)]))
    likelihood, point, rng = ours.likelihood, ours.observed.at(10.0).point, np.random.default_rng(0)
    data = toys.drawn(likelihood, point, 200, rng)
    found = best = minimise(likelihood, data, point, likelihood.only_poi)
    for _ in range(20):
        starts = point + rng.standard_normal(data.centres.shape) * likelihood.constraints.gaussian
        best = best.improved(minimise(likelihood, data, starts, likelihood.only_poi))
    assert found.values == pytest.approx(best.values, abs=0.01)


@pytest.mark.xfail(strict=True, reason="No plane orders the toys where the errors can cancel the signal.")
def test_a_signal_of_few_simulated_events_meets_the_accuracy(real):
    folder = real / "atlas-sbottom/RegionA"
    model = fraccount.load(folder / "BkgOnly.json", patch=folder / "patch.sbottom_550_131_1.json")
    assert calculator(model).limit(0.05, BAND[0], "cls").errors[0] <= 0.04


@pytest.mark.xfail(strict=True, reason="A small sample has met none of the rare, heavy toys that the plane misjudges.")
def test_a_long_tailed_model_lies_within_two_errors_of_many_plain_toys(real):
    model = fraccount.load(real / "combine/benchmarks/summer11/htt.125/htt_mt_1.txt")
    found = calculator(model).limit(0.05, 0.5, "cls")
    # 40,000 plain toys of each hypothesis give ln CLs = -2.937 +- 0.014 at 35, and the slope is -3.8.
    assert found.values[0] == pytest.approx(35.54, rel=2 * math.hypot(found.errors[0], 0.004))
