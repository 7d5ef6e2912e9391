"""Crossings, contours and cross sections, on limits that are given by formulas."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fraccount import InputError
from fraccount.results.scan import Point
from fraccount.scans.exclusion import choose_axes, read_off
from fraccount.scans.theory import theory_of


def points_of(places, limit):
    return [
        Point(parameters=dict(zip("xy", map(float, at), strict=False)), observed=limit(*at), expected=(limit(*at),) * 5)
        for at in places
    ]


@given(st.integers(0, 10**6), st.floats(0, 6.28))
def test_a_plane_of_logarithms_gives_its_straight_line_on_any_grid(seed, angle):
    def height(x, y):
        return np.cos(angle) * (x - 600) / 500 + np.sin(angle) * (y - 0.6) / 0.5

    places = [(100, 0.1), (100, 1.1), (1100, 0.1), (1100, 1.1)]
    places += list(np.random.default_rng(seed).uniform((100, 0.1), (1100, 1.1), (20, 2)))
    (line,) = read_off(points_of(places, lambda x, y: np.exp(height(x, y))), ("x", "y"))["contours"]["obs"]
    assert np.abs(height(*np.transpose(line))).max() < 1e-9


def test_an_island_is_a_closed_line_whatever_the_order_of_the_points():
    points = points_of(np.indices((21, 21)).reshape(2, -1).T - 10, lambda x, y: np.exp((x * x + y * y) / 40 - 1))
    (line,) = read_off(points, ("x", "y"))["contours"]["exp0"]
    assert line[0] == line[-1]
    assert np.hypot(*np.transpose(line)) == pytest.approx(np.sqrt(40), rel=0.01)
    (again,) = read_off(points[::-1], ("x", "y"))["contours"]["exp0"]
    assert np.unique(np.round(again, 9), axis=0) == pytest.approx(np.unique(np.round(line, 9), axis=0))


def test_ranges_end_at_crossings_at_the_last_point_and_beside_a_failed_one():
    limits = {1: 0.5, 2: 2.0, 3: 0.25, 4: 0.5, 6: 0.5, 7: 0.5}
    points = [*points_of([(x,) for x in limits], limits.get), Point(parameters={"x": 5.0}, error="failed")]
    found = read_off(points, ("x",))
    assert found["crossings"]["obs"] == pytest.approx([1.5, 2 + 1 / 3])
    assert np.array(found["excluded"]["obs"]) == pytest.approx(np.array([[1, 1.5], [2 + 1 / 3, 4], [6, 7]]))


def test_a_logarithmic_grid_is_interpolated_in_its_logarithm():
    points = points_of([(10.0**k,) for k in range(-3, 2)], lambda x: x / 0.03)
    assert read_off(points, ("x",))["crossings"]["obs"] == pytest.approx([0.03])


def test_parameters_that_are_constant_or_follow_another_are_no_axes():
    assert choose_axes(points_of([(1, 5), (2, 5)], max))[0] == ("x",)
    assert choose_axes(points_of([(1, 5), (2, 3), (3, 2)], max))[0] == ("x",)
    assert choose_axes(points_of([(1, 5), (2, 3), (3, 4)], max))[0] == ("x", "y")


def test_a_theory_table_is_interpolated_in_its_logarithm_and_never_extrapolated(tmp_path):
    table = tmp_path / "theory.csv"
    table.write_text("\ufeffNLO values\r\nm;cross_section;error\r\n300;1,0;0,2\r\n100;100,0;10,0\r\n\r\n", newline="")
    theory = theory_of(table, [{"m": m, "other": 1.0} for m in (100.0, 200.0, 300.0)])
    assert theory.values == pytest.approx([100, 10, 1])
    assert theory.errors == pytest.approx([10, 1.5, 0.2])
    with pytest.raises(InputError, match="no cross section at m=301"):
        theory_of(table, [{"m": 301.0}])
    with pytest.raises(InputError, match="no column is named after a parameter"):
        theory_of(table, [{"mass": 200.0}])
    assert theory_of("xs", [{"m": 1.0, "xs": 4.0}]).values == [4.0]
    with pytest.raises(InputError, match="positive"):
        theory_of("xs", [{"m": 1.0, "xs": -4.0}])
