"""The sum over nodes against a convolution on a fine grid, also away from where its nodes were chosen."""

import numpy as np
import pytest

from fraccount.model.expression import OBSERVABLE, parameter
from fraccount.readers.roofit.build.convolutions import Peak, convolved
from fraccount.templates.curves import library

MEAN, WIDTH = parameter("mean"), parameter("width")


@pytest.mark.parametrize(
    ("peak", "other"),
    [
        (library.breit_wigner(OBSERVABLE, MEAN, WIDTH), library.crystal_ball(OBSERVABLE, 0.0, 1.5, 1.2, 3.0)),
        (library.landau(OBSERVABLE, MEAN, WIDTH), library.gaussian(OBSERVABLE, 0.0, 2.0)),
    ],
)
@pytest.mark.parametrize("at", [{"mean": 91.0, "width": 1.0}, {"mean": 84.0, "width": 1.2}])
def test_the_nodes_give_the_integral(peak, other, at):
    curve = convolved(Peak(peak, MEAN, WIDTH), other, (70, 110), {"mean": 91.0, "width": 1.0})
    x, u = np.linspace(70, 110, 81), np.arange(20, 160, 0.05)
    found, exact = curve.value(at, x), other.value(x=x[:, None] - u) @ peak.value(at, u)
    assert np.abs(found / found.sum() - exact / exact.sum()).sum() / 2 < 5e-4


def test_a_peak_too_wide_for_the_other_shape_gives_no_rule():
    peak = Peak(library.gaussian(OBSERVABLE, MEAN, WIDTH), MEAN, WIDTH)
    assert convolved(peak, library.gaussian(OBSERVABLE, 0.0, 0.05), (70, 110), {"mean": 91.0, "width": 5.0}) is None
