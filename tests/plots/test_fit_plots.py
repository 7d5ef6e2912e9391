"""The plots of a fit show its numbers and say which fit they show."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.patches import StepPatch
from odd_models import MODELS

import fraccount
from fraccount import Channel, InputError, Model, Systematic, plot
from fraccount.plots.text import MU
from fraccount.writers.figures import _add_heading


def new_axes():
    figure = Figure()
    FigureCanvasAgg(figure)
    return figure.add_subplot()


def steps(ax):
    return [patch for patch in ax.patches if isinstance(patch, StepPatch)]


def legend(ax):
    return [text.get_text() for text in (ax.get_legend().get_title(), *ax.get_legend().get_texts())]


def model():
    channels = [
        Channel("sr", signal=[5.0, 10], background={"top": [20.0, 10], "ww": [3.0, 1], "wz": [1.0, 1]}, data=[40, 28]),
        Channel("cr", background={"top": [100.0]}, data=[150]),
    ]
    display = {"samples": {"VV": {"samples": "w?", "colour": "#123456"}}, "channels": {"sr": "Signal region"}}
    return fraccount.with_display(Model(channels, [Systematic("norm", samples=["top"], free=True)]), display)


def test_a_predicted_channel_shows_the_groups_the_band_and_the_nominal_signal():
    result = fraccount.fit(model(), predict="sr")
    ax, ratio = plot.fitted_yields(result, "sr", ax=new_axes()).figure.axes
    top, diboson, signal, band = steps(ax)
    assert top.get_data().values == pytest.approx([34, 17], rel=1e-5)
    assert (diboson.get_data().values.tolist(), to_hex(diboson.get_facecolor())) == (pytest.approx([4, 2]), "#123456")
    assert signal.get_data().values == pytest.approx([5, 10])
    assert band.get_data().values - band.get_data().baseline == pytest.approx(np.array([60, 30]) / 150**0.5, rel=1e-5)
    assert ratio.containers[0][0].get_ydata().tolist() == pytest.approx([40 / 34, 28 / 17], rel=1e-5)
    assert legend(ax) == ["Post-fit, background only", "Data", "top", "VV", f"signal, {MU} = 1", "Uncertainty"]
    assert ax.texts[0].get_text() == "Signal region (not in the fit)"


@pytest.mark.parametrize(
    ("options", "stage", "heading"),
    [
        ({}, "after", f"Post-fit, {MU} = 1.1 \N{PLUS-MINUS SIGN} 0.5"),
        ({}, "before", "Pre-fit"),
        ({"fix": {"mu": 2}}, "after", f"Post-fit, {MU} fixed at 2"),
        ({"bounds": {"mu": (2, 9)}}, "after", f"Post-fit, {MU} = 2 (at its bound)"),
        ({"blind": True}, "after", f"Fit to expected counts, {MU} = 1"),
    ],
)
def test_the_legend_says_which_fit_it_shows(options, stage, heading):
    assert legend(plot.fitted_yields(fraccount.fit(model(), **options), "sr", stage=stage, ax=new_axes()))[0] == heading


def test_the_summary_puts_the_fitted_regions_first_above_their_significances():
    result = fraccount.fit(model(), predict="sr")
    ax, lower = plot.fitted_yields(result, ax=new_axes()).figure.axes
    assert [text.get_text() for text in lower.get_xticklabels()] == ["cr", "Signal region"]
    assert ax.containers[0][0].get_ydata().tolist() == [150, 68]
    assert [bar.get_height() for bar in lower.containers[0]] == pytest.approx([0, result.yields["sr"].z], abs=1e-4)


def test_the_pages_of_pulls_have_every_parameter_once():
    sources = [Systematic(f"source_{index}", lognormal=1.01) for index in range(6)]
    result = fraccount.fit(model().with_systematics(sources))
    pages = [plot.pulls(result, most=3, page=page, ax=new_axes()) for page in (1, 2, 3)]
    assert [text.get_text() for ax in pages for text in ax.get_yticklabels()] == list(result.parameters)
    with pytest.raises(InputError, match="from 1 to 3"):
        plot.pulls(result, most=3, page=4, ax=new_axes())


def test_the_curves_hold_the_fitted_events_and_the_residuals_are_the_rest():
    result = fraccount.fit(MODELS["unbinned"]())
    ax, lower = plot.fitted_curves(result, bins=12, ax=new_axes()).figure.axes
    after = result.yields["sr"].after
    areas = [np.trapezoid(line.get_ydata(), line.get_xdata()) / 5 for line in ax.lines[:2]]
    assert areas == pytest.approx([after.total, after.background], rel=0.02)
    assert ax.containers[0][0].get_ydata().sum() == 30
    assert lower.containers[0][0].get_ydata().sum() == pytest.approx(30 - after.background)


@pytest.mark.parametrize(("name", "draw"), [("blind", plot.fitted_yields), ("unbinned-blind", plot.fitted_curves)])
def test_no_point_is_drawn_in_a_blind_window(name, draw):
    for ax in draw(fraccount.fit(MODELS[name]()), "sr", ax=new_axes()).figure.axes:
        x, y = np.array(ax.containers[0][0].get_data(), dtype=float)
        assert np.isfinite(y).any()
        assert not ((x > 120) & (x < 130) & np.isfinite(y)).any()


@pytest.mark.parametrize("label", ["Internal", "A very long label that reaches across the whole width"])
@pytest.mark.parametrize("title", ["", "a title at the right"])
def test_the_label_the_conditions_and_a_title_never_touch(label, title):
    ax = new_axes()
    own = ax.set_title(title, loc="right")
    _add_heading(ax.figure, "CMS", label, "138 fb^{-1} (13 TeV)")
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in (*ax.texts, own) if text.get_text()]
    assert boxes[2].x1 == pytest.approx(ax.bbox.x1, abs=1)
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
