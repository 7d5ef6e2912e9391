"""The unified interval, against the published tables, enumeration and closed forms."""

import math

import matplotlib.figure
import numpy as np
import on_off
import pytest

import fraccount
from fraccount import Channel, InputError, Model, Shape, Sum, Systematic
from fraccount.inference.interval import unified_p_value
from fraccount.inference.prepare import prepare


def codes(result):
    return {warning.code for warning in result.warnings}


def counting(n, b, **error):
    channel = Channel("sr", signal=[1.0], background={"b": [b]}, data=[n])
    return Model([channel], [Systematic("error", samples=["b"], **error)] if error else [])


@pytest.mark.parametrize(
    ("n", "b", "cl", "published"),
    [
        (0, 0.0, 0.9, (0, 2.44)),
        (6, 3.0, 0.9, (0.15, 8.47)),
        (5, 1.0, 0.95, (0.97, 10.26)),
        (2, 0.0, 0.6827, (0.74, 4.25)),
    ],
)
def test_the_tables_of_feldman_and_cousins(n, b, cl, published):
    assert fraccount.interval(counting(n, b), cl=cl).interval == pytest.approx(published, abs=0.011)


@pytest.mark.parametrize("mu", [0.5, 4.0, 12.0])
def test_an_on_off_p_value_is_the_sum_over_all_toys(mu):
    def t(n, m):
        return on_off.deviance(n, m, 2, mu) - on_off.deviance(n, m, 2, np.maximum(n - m / 2, 0))

    on, off, tested, _ = on_off.outcomes(9, 7, 2, mu)
    exact = tested[t(on, off) >= t(9, 7) - 1e-9].sum()
    assert unified_p_value(prepare(on_off.model(9, 7, 2), {}, "interval"), mu)[0] == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("calculator", ["fold", "asymptotic"])
@pytest.mark.parametrize(("z", "published"), [(-1.0, (0, 0.81)), (0.5, (0, 2.14)), (2.0, (0.58, 3.64))])
def test_many_events_give_the_table_for_a_gaussian_mean(calculator, z, published):
    sigma = math.sqrt(2e8)
    result = fraccount.interval(counting(1e8 + round(z * sigma), 1e8, relative=1e-4), calculator=calculator)
    assert np.array(result.interval) / sigma == pytest.approx(published, abs=0.02)
    assert np.array(result.expected) / sigma == pytest.approx([0.40, 0.81, 1.64, 2.64, 3.64], abs=0.03)


def test_the_ends_have_the_p_value_of_plain_toys():
    model = counting(12, 4.0, lognormal=1.4)
    result = fraccount.interval(model)
    for end in result.interval:
        p, error = unified_p_value(prepare(model, {"calculator": "toys", "toys": 30_000}, "interval"), end)
        assert p == pytest.approx(0.1, rel=3 * math.hypot(error, 0.03))


def test_bounds_are_named_and_can_be_widened():
    assert "interval-at-bound" in codes(fraccount.interval(counting(90, 100.0)))
    result = fraccount.interval(counting(9_900, 1e4), bounds={"mu": (-1e3, 1e3)}, calculator="asymptotic")
    assert result.interval == pytest.approx((-100 - 163.7 + 0.9, -100 + 163.7 + 0.9), rel=1e-3)


def test_a_coupling_of_either_sign_has_a_gap(tmp_path):
    (tmp_path / "a.toml").write_text(
        "[parameters]\ng = { value = 1, range = [-5, 5] }\n[channels.sr]\ndata = [1400]\n"
        'background.b = [1000]\nsignal.s = { values = [100], scale = "g**2" }\n'
    )
    result = fraccount.interval(fraccount.load(tmp_path / "a.toml"), poi="g", calculator="asymptotic")
    end = math.sqrt((400 + 1.645 * math.sqrt(1400) + 0.9) / 100)
    assert result.interval == pytest.approx((-end, end), rel=2e-3)
    assert "interval-with-gaps" in codes(result)


def coupling(scale, data, low=-10):
    signal, parameters = Sum([(scale, [1.2, 2.0, 2.4])]), {"g": {"value": 1, "range": [low, 10]}}
    channel = Channel("sr", signal=signal, background=[5.5, 1.9, 0.6], data=data, parameters=parameters)
    return Model([channel], [Systematic("luminosity", lognormal=1.1)])


@pytest.mark.parametrize("g", [1.3, 2.6, 4.1])
def test_both_signs_of_a_coupling_have_one_p_value(g):
    setup = prepare(coupling("g**2", [17, 12, 11]), {"poi": "g"}, "interval")
    (above, error), (below, _) = unified_p_value(setup, g), unified_p_value(setup, -g)
    assert below == pytest.approx(above, rel=4 * error)


def test_the_band_of_a_squared_coupling_is_that_of_its_size():
    signed, size = (
        fraccount.interval(coupling("g**2", [7, 2, 1], low), poi="g", calculator="asymptotic") for low in (-10, 0)
    )
    assert signed.expected == pytest.approx(size.expected, rel=1e-3)


@pytest.mark.parametrize("linear", [0.5, -0.5])
def test_the_band_of_a_coupling_with_interference_is_that_of_the_same_strength(linear):
    model = coupling(f"g**2 + {linear} * g", [7, 2, 1])
    channel = Channel("sr", signal=[1.2, 2.0, 2.4], background=[5.5, 1.9, 0.6], data=[7, 2, 1])
    plain = Model([channel], [Systematic("luminosity", lognormal=1.1)])
    strengths = fraccount.interval(plain, bounds={"mu": (-1 / 16, 100)}).expected
    expected = [math.sqrt(mu + 1 / 16) - linear / 2 for mu in strengths]
    assert fraccount.interval(model, poi="g").expected == pytest.approx(expected, abs=0.02)


def test_a_value_that_needs_a_negative_rate_is_rejected():
    whole, half = (
        fraccount.interval(coupling("g**2 + 2 * g", [7, 2, 1], low), poi="g", calculator="asymptotic")
        for low in (-10, -1)
    )
    assert half.interval[1] == pytest.approx(whole.interval[1], rel=1e-3)
    assert -1 + math.sqrt(1 - 0.6 / 2.4) <= half.interval[0] < 0


def test_the_asymptotic_interval_of_a_clear_mass_is_that_of_wilks():
    data = np.full(40, 50.0)
    data[18:22] += [10, 35, 30, 8]
    signal, mass = Shape("gaussian", mean="m", sigma=1.0, events=80), {"m": {"value": 20, "range": [5, 35]}}
    edges = np.arange(41.0)
    model = Model([Channel("sr", signal=signal, background=[50.0] * 40, data=data, edges=edges, parameters=mass)])
    found = fraccount.interval(model, poi="m", calculator="asymptotic")
    assert found.interval == pytest.approx(fraccount.measure(model, poi="m", cl=0.9).interval, abs=1e-3)


def test_an_interval_without_an_end_says_so():
    model = Model(counting(5, 3.0).channels, [Systematic("efficiency", except_samples=["b"], free=True)])
    result = fraccount.interval(model, calculator="asymptotic")
    assert result.interval[1] == math.inf
    assert "interval-open" in codes(result)


def test_blind_data_leave_the_band():
    result = fraccount.interval(counting(9, 3.0), blind=True)
    assert result.interval is None
    assert result.expected[2] == pytest.approx(fraccount.interval(counting(3, 3.0)).interval[1], rel=1e-3)


def test_the_plot_shows_p_crossing_alpha_at_the_ends():
    result = fraccount.interval(counting(300, 200.0, lognormal=1.05), curve=True)
    line = fraccount.plot.interval(result, ax=matplotlib.figure.Figure().subplots()).lines[0]
    assert np.interp(result.interval, *line.get_data()) == pytest.approx([0.1, 0.1], rel=0.15)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"poi": "eror"}, "did you mean 'error'"), ({"calculator": "gaussian"}, "fold"), ({"fix": {"mu": 1}}, "is fixed")],
)
def test_what_has_no_interval_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        fraccount.interval(counting(3, 3.0, lognormal=1.2), **options)


def test_a_coupling_keeps_the_signal_that_is_negative_at_its_nominal_value():
    result = fraccount.interval(coupling("0.5 * (g**2 - 1.2 * g)", [7, 2, 1]), poi="g", calculator="asymptotic")
    assert "negative-signal-dropped" not in codes(result)
    assert sum(result.interval) == pytest.approx(2 * 0.6, abs=1e-3)
    mirrored = fraccount.interval(coupling("0.5 * (g**2 + 1.2 * g)", [7, 2, 1]), poi="g", calculator="asymptotic")
    assert result.expected == pytest.approx([end + 1.2 for end in mirrored.expected], abs=2e-3)
