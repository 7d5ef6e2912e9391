"""A result on another parameter than the signal strength is shown under that parameter's name."""

import pytest
from analyses import load
from matplotlib.figure import Figure

import fraccount

COUPLING = """
parameters.g = { value = 0.5, range = [0, 5] }
display.parameters = { g = "g_{X}", rate = "Background rate" }
[channels.sr]
data = [5, 3]
signal.s = { values = [1.0, 2.0], scale = "g**2" }
background.b = [4.0, 1.5]
[[systematics]]
name = "rate"
samples = ["b"]
lognormal = 1.2
"""


@pytest.fixture
def coupling(tmp_path):
    return load(tmp_path, COUPLING)


def test_a_limit_on_a_coupling_is_not_called_a_strength(coupling):
    result = fraccount.run(coupling, poi="g", calculator="asymptotic")
    assert "strength" not in repr(result)
    assert "Confidence levels at g = 1," in repr(result)
    ax = fraccount.plot.curve(result, ax=Figure().subplots())
    assert ax.get_xlabel() == r"g$\mathdefault{_{X}}$"
    assert ax.get_title("right").startswith(ax.get_xlabel() + " < ")


def test_impacts_name_the_parameter_and_show_the_titles_of_sources(coupling):
    result = fraccount.impacts(coupling, poi="g", on="mu")
    assert "g at +1 sigma" in repr(result)
    ax = fraccount.plot.impacts(result, ax=Figure().subplots())
    assert [label.get_text() for label in ax.get_yticklabels()] == ["Background rate"]
