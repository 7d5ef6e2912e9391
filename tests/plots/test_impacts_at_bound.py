"""The ranking of a strength that nothing moves."""

import matplotlib.figure
import pytest

import fraccount
from fraccount import Channel, Model, Systematic


@pytest.mark.parametrize(("data", "explained"), [(2, True), (20, False)])
def test_an_empty_panel_says_why(data, explained):
    channel = Channel("sr", signal=[5.0], background=[10.0], data=[data])
    model = Model([channel], [Systematic("luminosity", lognormal=1.05)])
    result = fraccount.impacts(model, on="mu", bounds={"mu": (0, 10)})
    figure = matplotlib.figure.Figure()
    fraccount.plot.impacts(result, ax=figure.add_subplot())
    assert any("bound" in text.get_text() for ax in figure.axes for text in ax.texts) == explained
