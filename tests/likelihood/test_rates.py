import pickle

import numpy as np
import pytest

from fraccount.likelihood.rates import Rates
from fraccount.model.effects import BinFactors, Factor, Formula, Normalisation, Shift
from fraccount.model.expression import exp, log, maximum, minimum, parameter, sqrt
from fraccount.model.parameter import Parameter
from fraccount.model.sample import Sample
from fraccount.templates.channel import Channel
from fraccount.templates.model import Model

NAMES = "abcdefg"


def model_of(*channels):
    built = [Channel.assemble(f"c{k}", samples, None) for k, samples in enumerate(channels)]
    return Model.assemble(built, [Parameter(name) for name in NAMES])


def every_effect():
    rng = np.random.default_rng(1)

    def shift(name, size, **keywords):
        return Shift(name, rng.normal(size=size) / 3, rng.normal(size=size) / 3, **keywords)

    a, b, c, d, e, f, g = map(parameter, NAMES)
    term = exp(a) / sqrt(4 + e**2) + maximum(abs(b), -c)
    other = log(9 + d) - minimum(a * g, 1.2**f)
    first = [
        Sample(
            "s", True, np.array([1.0, 2, 3]), effects=(Normalisation("a", 0.8, 1.3), Factor("e"), Factor("e", 1, 0.2))
        ),
        Sample(
            "b",
            False,
            np.array([5.0, 4, 0.1]),
            effects=(shift("a", 3), shift("a", 3, scale=0.5, region=0.5)),
            clipped=True,
        ),
        Sample(
            "c",
            False,
            np.array([2.0, 2, 1]),
            effects=(
                shift("e", 3),
                Normalisation("b", 0.7, 1.1),
                BinFactors(("f", None, "f")),
                BinFactors(("g", "f", "e")),
            ),
        ),
    ]
    second = [
        Sample("b", False, np.array([7.0, 3]), effects=(Normalisation("b", 1.1, 1.4, "combine"), Formula(term))),
        Sample(
            "s",
            True,
            np.array([1.0, 4]),
            effects=(shift("c", 2, logarithmic=True), BinFactors(("a", "g")), shift("d", 2), Formula(other)),
        ),
    ]
    return model_of(first, second)


def one_sample(effect, values, **keywords):
    rates = Rates(model_of([Sample("b", False, np.array([10.0, 30.0]), effects=(effect,), **keywords)]))
    return rates.split(np.outer(values, np.eye(len(NAMES))[0]))[1]


@pytest.mark.parametrize("seed", range(4))
def test_derivatives_agree_with_differences(seed):
    rates = pickle.loads(pickle.dumps(Rates(every_effect())))
    t, steps = np.random.default_rng(seed).normal(size=7), 1e-6 * np.eye(7)
    t[4:6] *= seed > 0
    signal, background = (np.array(rates.split(t + steps)) - rates.split(t - steps)) / 2e-6
    assert rates.jacobian(t, 0.7, 1.3) == pytest.approx((0.7 * signal + 1.3 * background).T, abs=1e-6)


def test_samples_add_up_in_their_order():
    rates, t = Rates(every_effect()), np.linspace(-1.2, 1.5, 7)
    first, second = rates.by_sample(t)
    signal, background = rates.split(t)
    assert list(first) == ["s", "b", "c"]
    assert signal == pytest.approx([*first["s"], *second["s"]])
    assert background == pytest.approx([*(first["b"] + first["c"]), *second["b"]])


@pytest.mark.parametrize("interpolation", ["histfactory", "combine"])
def test_normalisation_meets_its_variations(interpolation):
    got = one_sample(Normalisation("a", 0.9, 1.5, interpolation), [-2, -1, 0, 1 - 1e-12, 2])
    assert got[:, 0] == pytest.approx([8.1, 9, 10, 15, 22.5])


def test_symmetric_combine_normalisation_is_a_power():
    assert one_sample(Normalisation("a", 0.5, 2.0, "combine"), [0.2])[0, 0] == pytest.approx(10 * 2**0.2)


def test_shift_is_linear_outside_and_clipped_only_on_request():
    shift = Shift("a", np.array([-6.0, 1.0]), np.array([2.0, 3.0]))
    assert one_sample(shift, [-2, 0.5, 2])[:, 0] == pytest.approx([-2, 12 - 0.79296875, 14])
    assert 0 < one_sample(shift, [-2], clipped=True)[0, 0] < 1e-6


def test_logarithmic_shift_keeps_the_total():
    shift = Shift("a", np.zeros(2), np.log([2.0, 2 / 3]), logarithmic=True)
    assert one_sample(shift, [1, 2]) == pytest.approx(np.array([[20, 20], [30, 10]]))


def test_a_model_without_parameters():
    rates = Rates(Model.assemble([Channel.assemble("c", [Sample("s", True, np.array([1.0, 2.0]))], None)], []))
    assert np.array(rates.split(rates.nominal)).tolist() == [[1, 2], [0, 0]]
    assert rates.jacobian(rates.nominal).shape == (2, 0)
