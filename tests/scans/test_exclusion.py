"""Crossings, contours and cross sections, on limits that are given by formulas."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fraccount import InputError
from fraccount.results.scan import Point
from fraccount.scans.exclusion.axes import choose_axes, named_axes
from fraccount.scans.exclusion.limits import read_off
from fraccount.scans.exclusion.relations import relation
from fraccount.scans.exclusion.theory import theory_of
from fraccount.scans.grids import select


def points_of(places, limit):
    return [
        Point(
            parameters=dict(zip("xyz", map(float, at), strict=False)), observed=limit(*at), expected=(limit(*at),) * 5
        )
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
    axes, (notice,) = choose_axes(points_of([(1, 1000), (2, 990), (3, 1010)], max))
    assert (axes, notice.code) == (("x",), "axes-chosen")
    grid = [(x, y) for x in (1, 2, 3) for y in (1, 2)]
    assert choose_axes(points_of([(x, 7 % (x + 2), y) for x, y in grid], max))[0] == ("x", "z")
    assert choose_axes(points_of([(x, y, 990 + x * y) for x, y in grid], max))[0] == ("x", "y")


def test_the_limits_tell_scattered_points_from_a_line_with_a_count_of_events():
    places = np.random.default_rng(0).uniform(1, 4, (30, 2))
    assert choose_axes(points_of(places, lambda x, y: x * y)) == (("x", "y"), [])
    assert choose_axes(points_of(places, lambda x, y: x * (1 + 0.01 * y)))[0] == ("x",)


def test_two_slices_are_not_drawn_as_one_plane():
    places = [(x, y, 60) for x in (500, 600) for y in (200, 300)] + [
        (500, 250, 120),
        (600, 350, 220),
        (600, 250, 60),
        (700, 200, 60),
        (800, 200, 60),
    ]
    axes, (notice,) = choose_axes(points_of(places, max))
    assert (axes, "--at z=60" in notice.message) == ((), True)
    assert select([dict(zip("xyz", place, strict=True)) for place in places], {"y - z": 130}, "scan") == [4, 5]


@pytest.mark.parametrize(
    ("axes", "words"),
    [("x,y,z", "one parameter, or two"), ("X", "did you mean 'x'"), ("z", "same"), ("x", "one place")],
)
def test_axes_that_cannot_be_drawn_are_refused(axes, words):
    with pytest.raises(InputError, match=words):
        named_axes(axes, [{"x": x, "y": y, "z": 0.0} for x in (1.0, 2.0) for y in (1.0, 2.0)])


def test_a_coarse_grid_gives_a_round_contour():
    points = points_of(np.indices((7, 7)).reshape(2, -1).T - 3, lambda x, y: np.exp((x * x + y * y) / 2.25 - 1))
    (line,) = read_off(points, ("x", "y"))["contours"]["obs"]
    assert np.hypot(*np.transpose(line)) == pytest.approx(1.5, rel=0.025)  # Flat triangles are off by up to 9%.


@given(st.integers(0, 10**6))
def test_rough_limits_give_no_region_without_a_point_and_keep_the_band_in_order(seed):
    from matplotlib.path import Path

    rng, places = np.random.default_rng(seed), np.indices((5, 5)).reshape(2, -1).T
    bands = np.sort(np.exp(rng.standard_cauchy((25, 5)).clip(-20, 20)), axis=1)
    points = [
        replace(point, observed=band[2], expected=tuple(band))
        for point, band in zip(points_of(places, max), bands, strict=True)
    ]
    found = read_off(points, ("x", "y"))
    assert all(Path(line).contains_points(places).any() for line in found["contours"]["obs"] if line[0] == line[-1])
    surface = found["surface"]
    assert (np.diff([surface.heights[f"exp{n}"] for n in ("-2", "-1", "0", "+1", "+2")], axis=0) >= 0).all()
    own = surface.weights.max(axis=1) == 1
    assert surface.heights["obs"][own] == pytest.approx(np.log(bands[surface.corners[own, 0], 2]))


def test_a_contour_does_not_cross_a_bay_of_the_grid():
    places = [(x, y) for x in range(11) for y in range(11) if x <= 3 or y <= 3]
    (line,) = read_off(points_of(places, lambda x, y: np.exp(x - y + 0.1)), ("x", "y"))["contours"]["obs"]
    assert 3 <= np.max(line) < 4.1  # The convex hull reaches 6.5.


def test_the_theory_lines_lie_where_the_limit_meets_the_shifted_cross_section():
    points = points_of(np.indices((4, 3)).reshape(2, -1).T, lambda x, y: np.exp(x - 1.5))
    points = [replace(point, cross_section=5.0, cross_section_error=1.0) for point in points]
    contours = read_off(points, ("x", "y"))["contours"]
    for name, factor in (("obs-theory", 0.8), ("obs", 1.0), ("obs+theory", 1.2)):
        assert np.array(contours[name][0])[:, 0] == pytest.approx(1.5 + np.log(factor))
        assert read_off(points[::3], ("x",))["crossings"][name] == pytest.approx([1.5 + np.log(factor)])


def test_a_boundary_is_traced_and_ends_the_contours():
    places = [(1, 1), (1, 4), (4, 1), (2, 2), (1, 2), (2, 1)]
    found = read_off(points_of(places, lambda x, y: np.exp(x - 3)), ("x", "y"), [relation("x * y < 4; edge", "xy")])
    (boundary,) = found["boundaries"]
    assert (boundary.label, np.prod(np.vstack(boundary.lines), axis=1)) == ("edge", pytest.approx(4, rel=0.01))
    assert np.prod(np.vstack(found["contours"]["obs"]), axis=1).max() <= 4
    for text, words in (("x", "not one equation"), ("x = w", "not scanned"), ("x = import os", "expected")):
        with pytest.raises(InputError, match=words):
            relation(text, "xy")


@pytest.mark.parametrize("header", ["M,Cross_Section,ERROR", "m [GeV],Cross section (pb),cross-section error (pb)"])
def test_a_theory_table_may_spell_its_header_in_any_case(tmp_path, header):
    (tmp_path / "theory.csv").write_text(f"{header}\n100,4,0.5\n")
    theory = theory_of(tmp_path / "theory.csv", [{"m": 100.0}])
    assert (theory.values, theory.errors) == ([4], [0.5])


def test_a_theory_table_keeps_its_units_apart_and_names_the_line_of_a_gap(tmp_path):
    def theory(text):
        (tmp_path / "theory.csv").write_text(text)
        return theory_of(tmp_path / "theory.csv", [{"m": 100.0}])

    assert theory("m,cross_section [pb],error [%]\n100,4,10\n").errors == pytest.approx([0.4])
    with pytest.raises(InputError, match="a unit of its own"):
        theory("m,cross_section [pb],error [fb]\n100,4,10\n")
    with pytest.raises(InputError, match="line 3, column 'cross_section'"):
        theory("m,cross_section\n100,4\n200,\n")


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
