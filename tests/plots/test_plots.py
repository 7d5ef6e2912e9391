"""The plots show the result's numbers, for awkward models too, and leave matplotlib as it was."""

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch, StepPatch
from odd_models import MODELS, PEAK, SEEN, SLOPE

import fraccount
from fraccount import Channel, InputError, Model, plot
from fraccount.plots.search import figures
from fraccount.plots.styles import STYLES


def new_axes():
    figure = Figure()
    FigureCanvasAgg(figure)
    return figure.add_subplot()


def quick_run(name):
    return fraccount.run(MODELS[name](), calculator="gaussian")


def steps(ax):
    return [patch.get_data().values for patch in ax.patches if isinstance(patch, StepPatch)]


@pytest.mark.parametrize("name", sorted(set(MODELS) - {"markup", "no-background"}))
def test_every_plot_of_an_awkward_model_has_finite_axes(name):
    for draw in figures(quick_run(name)).values():
        for ax in draw(ax=new_axes()).figure.axes:
            assert np.isfinite([*ax.get_xlim(), *ax.get_ylim()]).all()
            assert ax.get_ylim()[0] < ax.get_ylim()[1]


def test_a_stack_shows_the_rates_the_data_and_both_kinds_of_weights():
    result, settings = quick_run("errors"), dict(matplotlib.rcParams)
    top, _, weights = plot.channel(result, ax=new_axes()).figure.axes
    assert steps(top)[0] == pytest.approx(SLOPE + 1)
    assert steps(top)[2] == pytest.approx(SLOPE + 1 + PEAK)
    assert np.nan_to_num(top.containers[0][0].get_ydata().astype(float)).tolist() == SEEN
    assert steps(weights)[0] == pytest.approx(result.statistic.weights)
    assert steps(weights)[1] == pytest.approx(result.statistic.statistical_weights)
    assert dict(matplotlib.rcParams) == settings
    with pytest.raises(InputError, match="did you mean 'sr'"):
        plot.channel(result, "SR", ax=new_axes())


@pytest.mark.parametrize("name", ["blind", "unbinned-blind"])
def test_no_point_is_drawn_in_a_blind_window(name):
    for ax in plot.channel(quick_run(name), "sr", ax=new_axes()).figure.axes[:2]:
        for line in (line for line in ax.lines if line.get_marker() in "o^v"):
            x, y = np.array(line.get_data(), dtype=float)
            assert not ((x > 120) & (x < 130) & np.isfinite(y)).any()


def test_all_events_stay_in_the_bins_ordered_by_weight():
    ax = plot.ordered_bins(quick_run("unbinned"), ax=new_axes())
    assert steps(ax)[0].sum() == pytest.approx(30)
    assert np.nansum(ax.containers[0][0].get_ydata().astype(float)) == 30


@pytest.mark.parametrize("style", STYLES)
def test_in_each_style_the_legend_clears_the_data(style):
    with matplotlib.style.context(plot.style_sheet(style)):
        ax = plot.channel(quick_run("errors"), ax=new_axes())
        ax.figure.draw_without_rendering()
        assert ax.get_legend().get_window_extent().y0 > ax.transData.transform((100, max(SEEN) + 4))[1]


def test_the_band_of_a_contour_lies_between_its_lines_on_a_logarithmic_axis():
    def model(mass, coupling):
        return Model([Channel("sr", signal=[coupling * 3e4 / mass], background=[30.0], data=[30])])

    result = fraccount.scan(model, points={"mass": [100, 200, 300], "coupling": [0.001, 0.01, 0.1, 1]})
    ax = plot.contour(result, ax=new_axes())
    assert ax.get_yscale() == "log"
    outer, inner = (patch.get_path() for patch in ax.get_children() if isinstance(patch, PathPatch))
    for x, y in result.contours["exp0"][0]:
        inside = (min(max(x, 101), 299), y)
        assert (outer.contains_point(inside), inner.contains_point(inside)) == (True, False)
    with pytest.raises(InputError, match="along one parameter"):
        plot.limit_scan(result, ax=new_axes())


def test_the_fitted_yields_show_a_count_of_zero():
    result = fraccount.fit(Model([Channel("sr", signal=[1.0, 1.0, 2.0], background=[3.0, 1.0, 0.5], data=[4, 0, 2])]))
    ax = plot.fitted_yields(result, "sr", ax=new_axes())
    assert ax.containers[0][0].get_ydata().tolist() == [4, 0, 2]


def test_the_legend_of_a_scan_clears_a_falling_cross_section():
    def model(mass, sigma):
        return Model([Channel("sr", signal=[mass / 30], background=[30.0], data=[30])])

    result = fraccount.scan(model, points=[{"mass": 100, "sigma": 5}, {"mass": 130, "sigma": 3}], cross_section="sigma")
    ax = plot.limit_scan(result, ax=new_axes(), cross_section=True)
    assert ax.get_legend().get_window_extent().y0 > ax.transData.transform((100, 5 * result.points[0].expected[4]))[1]
