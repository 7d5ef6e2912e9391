import numpy as np
import pytest

from fraccount import Channel, InputError, Model, Shape, Systematic, upper_limit
from fraccount.paper import reduce_variables

EDGES = [np.linspace(-4, 4, 25), np.linspace(0, 1, 11)]


def model(slope=0.0, data=None):
    signal = Shape(lambda m, L: np.exp(-((m - slope * (L - 0.5)) ** 2) / 2) * L**2, events=5)
    background = Shape(lambda m, L: np.exp(-m / 4) * (1.1 - L), events=80)
    channel = Channel("plane", signal=signal, background=background, data=data, edges=EDGES)
    return Model([channel], [Systematic("level", relative=0.1, samples="background")])


def test_xi_is_the_weight_for_independent_variables_with_densities_normalised_to_rates():
    result = reduce_variables(model())
    assert result.xi == pytest.approx(result.weight, rel=1e-6)
    s, b = (sample.nominal / sample.nominal.sum() for sample in model().channels[0].samples)
    assert np.abs(s / (s + 2 * b) - result.weight.ravel()).max() > 0.5


def test_correlation_shows_as_deviation():
    assert reduce_variables(model()).deviation < 1e-6 < 0.05 < reduce_variables(model(4)).deviation


def test_reduced_model_keeps_events_errors_and_sensitivity():
    rng = np.random.default_rng(1)
    full = model(data={"candidates": (rng.uniform(-4, 4, 60), rng.random(60) ** 2)})
    reduced = reduce_variables(full, bins=40).model
    assert reduced.channels[0].data.sum() == 60
    assert [sample.nominal.sum() for sample in reduced.channels[0].samples] == pytest.approx([5, 80])
    assert upper_limit(reduced).expected[2] == pytest.approx(upper_limit(full).expected[2], rel=0.005)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"channel": "plain"}, "did you mean"), ({"bins": 0}, "0 bins"), ({"bins": [0.2, 1]}, "reach")],
)
def test_refusals(options, words):
    with pytest.raises(InputError, match=words):
        reduce_variables(model(), **options)
