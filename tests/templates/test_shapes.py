import math
import pickle

import numpy as np
import pytest
from scipy import special

from fraccount import Channel, InputError, Model, Shape
from fraccount.model.histogram import Axis, Histogram

EDGES = np.array([70.0, 71, 85, 89.5, 90.25, 97, 109, 110])
NAMED = [
    (Shape("gaussian", mean=90, sigma=2, events=3), lambda x: math.exp(-((x - 90) ** 2) / 8)),
    (Shape("gaussian", mean=91.2345, sigma=4e-4, events=3), lambda x: np.exp(-(((x - 91.2345) / 4e-4) ** 2) / 2)),
    (Shape("breit-wigner", mean=90, fwhm=4e-4, events=3), lambda x: 1 / ((x - 90) ** 2 + 4e-8)),
    (Shape("exponential", slope=-0.3, events=3), lambda x: np.exp(-0.3 * x)),
    (Shape("exponential", slope=2, events=3), lambda x: np.exp(2 * (x - 110))),
    (Shape("flat", events=3), lambda x: 1),
]


def nominal(template, **binning):
    return Channel("c", signal=template, **binning).samples[0].nominal


@pytest.mark.parametrize(("shape", "density"), NAMED)
def test_closed_forms_and_quadrature_agree(shape, density):
    exact = nominal(shape, edges=EDGES)
    assert exact.sum() == pytest.approx(3)
    assert nominal(Shape(density, events=3), edges=EDGES) == pytest.approx(exact, rel=1e-7, abs=1e-100)


def test_far_tails_keep_their_digits():
    values = nominal(Shape("gaussian", mean=0, sigma=1, events=1), edges=[-31, -30, 30, 31])
    assert values[[0, 2]] == pytest.approx([special.ndtr(-30) - special.ndtr(-31)] * 2, rel=1e-10, abs=0)


def test_a_bare_function_is_in_events_per_unit_and_may_have_steps_and_mild_poles():
    assert nominal(lambda x: 2.0 if x < 1 / 3 else 0.0, edges=[0, 1]) == pytest.approx([2 / 3], rel=1e-6)
    assert nominal(lambda x: x**-0.5, edges=[0, 1, 4]) == pytest.approx([2, 2], rel=1e-6)
    assert nominal(lambda x, y: x * y**2, edges=[[0, 1, 2], [0, 3, 6]]) == pytest.approx([4.5, 31.5, 13.5, 94.5])


@pytest.mark.parametrize(("shape", "density"), NAMED)
def test_candidates_have_the_density_at_their_position(shape, density):
    x = np.array([90.0, 91.2346, 110.0])
    channel = Channel("c", signal=shape, background=Shape("flat", events=80), range=(70, 110), data=[*x, 60])
    signal, background = (sample.nominal for sample in channel.samples)
    area = nominal(density, edges=[70, 110])[0]
    assert signal[-3:] / background[-3:] == pytest.approx(
        [1.5 * density(one) / area for one in x], rel=1e-6, abs=1e-200
    )
    assert (signal.sum(), background.sum(), channel.data.sum()) == pytest.approx((3, 80, 3))
    assert [notice.code for notice in channel.notices] == ["candidates-outside-range"]


@pytest.mark.parametrize(("shape", "density"), NAMED)
def test_cells_resolve_any_peak(shape, density):
    for template in (shape, Shape(density, events=3)):
        values = nominal(template, range=(70, 110))
        assert len(values) < 1000
        assert values.max() < 3 / 400


def test_a_histogram_is_a_step_density():
    steps = Histogram(np.array([0.0, 2, 12, 0]), None, (Axis(np.array([0.0, 1, 3])),))
    channel = Channel("c", signal=Shape("flat", events=1), background=steps, range=(0.5, 3), data=[0.7, 2])
    background = channel.samples[1].nominal
    assert background.sum() == pytest.approx(13)
    assert (background / channel.binning.widths)[-2:] == pytest.approx([2, 6])


def test_a_model_made_from_a_lambda_pickles():
    model = Model([Channel("c", signal=lambda x: 1 + x, range=(0, 1), data=[0.5])])
    assert pickle.loads(pickle.dumps(model)).channels[0].samples[0].nominal.sum() == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: Shape("gaussian", mean=1, sigma=0, events=1), "sigma = 0"),
        (lambda: Shape("breit-wigner", mean=1, fwhm=-1, events=1), "fwhm = -1"),
        (lambda: Shape("breit-wigner", mean=1, sigma=1, events=1), "has no sigma"),
        (lambda: nominal(Shape("flat"), edges=[0, 1]), "events"),
        (lambda: Shape("gauss", events=1), "'gaussian'"),
        (lambda: nominal(lambda x: x - 0.5, range=(0, 1)), "negative"),
        (lambda: nominal(lambda x: 1 / x, range=(0, 1)), "no finite integral"),
        (lambda: nominal(lambda x: 1 / abs(x - 0.3), edges=[0, 1]), "finite integral"),
        (lambda: nominal(lambda x: math.log(x - 2), edges=[0, 1]), "cannot be evaluated"),
        (lambda: nominal(Shape(lambda x: 0 * x, events=1), edges=[0, 1]), "holds nothing"),
        (lambda: nominal(Shape("gaussian", mean=9, sigma=1, events=1), range=(0, 1)), "holds no signal"),
        (lambda: nominal(Shape("gaussian", mean=900, sigma=1, events=1), range=(0, 1)), "holds no signal"),
        (lambda: nominal([1, 2], range=(0, 1)), "no density"),
        (lambda: nominal(Shape("flat", events=1), range=(1, 0)), "range"),
        (lambda: nominal(Shape("flat", events=1), range=(0, 1), edges=[0, 1]), "both edges and a range"),
        (
            lambda: Channel("c", background=lambda x: x, range=(70, 110)).with_samples(signal=NAMED[0][0]),
            "does not resolve",
        ),
    ],
)
def test_refusals(build, words):
    with pytest.raises(InputError, match=words):
        build()
