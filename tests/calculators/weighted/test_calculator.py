"""What the calculator with fixed weights warns of and refuses, and that it has no memory."""

import re
from dataclasses import replace
from functools import partial

import enumeration
import numpy as np
import pytest
from scipy import optimize, stats

from fraccount import Channel, InputError, Model, Shape, Systematic, compare, shape_test, significance, upper_limit
from fraccount.calculators.calculator import BAND
from fraccount.calculators.weighted.calculator import WeightedCalculator
from fraccount.inference.prepare import prepare
from fraccount.model.effects import Factor

pytestmark = pytest.mark.filterwarnings("ignore::fraccount.FraccountWarning")


def bins(signal, background, data, *sources):
    return Model([Channel("sr", signal=signal, background=background, data=data)], sources)


def other_limit(result):
    said = [notice.message for notice in result.warnings if notice.code == "near-tie"]
    return float(re.search(r"from \S+ to (\S+) ", said[0])[1]) if said else None


def test_a_near_tie_gives_the_limit_on_the_other_side():
    lighter, heavier = (upper_limit(bins([1, 1], [b, 0.5], [0, 2])) for b in (0.4999, 0.5001))
    count = optimize.brentq(lambda s: stats.poisson.cdf(2, s + 1) / stats.poisson.cdf(2, 1) - 0.05, 1, 9)
    assert heavier.observed_events == pytest.approx(count, rel=1e-3)
    assert other_limit(lighter) == pytest.approx(heavier.observed, rel=1e-3)
    assert other_limit(heavier) == pytest.approx(lighter.observed, rel=1e-3)


def test_one_event_can_nearly_tie_with_two_lighter_ones():
    above, below = (upper_limit(bins([1, 1], [1, b], [1, 0]), R=0) for b in (2.0002, 1.9998))
    assert abs(above.observed / below.observed - 1) > 0.02
    assert other_limit(above) == pytest.approx(below.observed, rel=1e-3)


@pytest.mark.parametrize(
    ("background", "data"),
    [([0.45, 0.5], [0, 2]), ([0.5, 0.5], [0, 2]), ([0.4999, 0.5], [0, 0]), ([500, 500.5], [0, 0])],
)
def test_no_warning_where_the_limit_does_not_jump(background, data):
    assert other_limit(upper_limit(bins([1, 1], background, data))) is None


def test_earlier_calls_change_no_digit():
    sources = Systematic("b", lognormal=1.3, samples="background"), Systematic("s", lognormal=1.2, samples="signal")
    setup = prepare(bins([9.0, 25.0], [300.0, 80.0], [310, 75], *sources), {}, "cls")
    used = WeightedCalculator(setup)
    used.levels(4.0, [None]), used.discovery(expected=True), used.limits(0.05, [0.5], "cls")
    first, second = (one.levels(1.0, [*BAND, None]) for one in (used, WeightedCalculator(setup)))
    assert np.array_equal([first.clsb, first.clb, first.error], [second.clsb, second.clb, second.error])
    assert first.notices == second.notices


def test_a_limit_is_within_its_absolute_error():
    result = upper_limit(bins([2.0], [3.0], [4]))
    exact = optimize.brentq(lambda mu: stats.poisson.cdf(4, 2 * mu + 3) / stats.poisson.cdf(4, 3) - 0.05, 1, 9)
    assert abs(result.observed - exact) <= result.observed_error < 1e-3 * exact
    assert len(result.expected_errors) == 5


def test_only_a_plain_strength_is_tested():
    model = bins([1.0], [3.0], [3], Systematic("norm", lognormal=1.1, samples="background"))
    with pytest.raises(InputError, match="norm"):
        upper_limit(model.replace(poi=["norm"]), systematics="marginal")
    (channel,) = model.channels
    squared = [replace(one, effects=(*one.effects, Factor(model.strength.name))) for one in channel.samples]
    for function in (partial(upper_limit, systematics="marginal"), compare, shape_test):
        with pytest.raises(InputError, match="function of"):
            function(model.replace(channels=[channel.replace(samples=squared)]))


@pytest.mark.parametrize("seed", range(3))
def test_a_far_expected_p_value_allows_for_the_error_of_its_median(seed):
    rng = np.random.default_rng(seed)
    signal, background = rng.uniform(1, 8, 4), rng.uniform(0.05, 1, 4)
    result = significance(bins(signal, background, None), weights="signal")
    weights = signal / signal.max()
    median = enumeration.quantile(enumeration.atoms(weights, signal + background), 0.5)
    counts = np.indices([34] * 4).reshape(4, -1).T
    exact = stats.poisson.pmf(counts[counts @ weights >= median - 1e-11], background).prod(axis=1).sum()
    assert abs(result.expected_p_value / exact - 1) <= result.numerical_error <= 1e-3


def test_fixed_weights_refuse_the_choice_in_an_envelope_until_it_is_fixed():
    functions = [Shape("flat"), Shape("exponential", slope=-0.5)]
    parts = {"edges": [0, 1, 2], "signal": [1.0, 2.0], "data": [5, 3]}
    model = Model([Channel("sr", background={"b": Shape(envelope=functions, events=8)}, **parts)])
    with pytest.raises(InputError, match="cannot treat the free 'sr_b_function'"):
        upper_limit(model, systematics="marginal")
    with pytest.raises(InputError, match="cannot average over the choice 'sr_b_function'"):
        shape_test(model)
    chosen = upper_limit(model, systematics="marginal", fix={"sr_b_function": 0})
    assert chosen.observed == pytest.approx(upper_limit(bins([1, 2], [4, 4], [5, 3])).observed, rel=1e-3)
