import numpy as np
import pytest

from fraccount import Channel, InputError, Model, Systematic
from fraccount.likelihood.rates import Rates
from fraccount.model.histogram import Axis, Histogram
from fraccount.model.parameter import Parameter
from fraccount.templates.sources.same_way import same_way_notices

CHANNELS = [
    Channel("a", signal={"h": [1, 2]}, background={"zz": [10, 20], "dy": [3, 4]}, edges=[0, 1, 2]),
    Channel("b", background={"zz": [5]}),
]
ZZ = {"samples": "zz", "channels": "a"}


def backgrounds(t, *entries):
    return Rates(Model(CHANNELS, entries)).split(np.array(t, dtype=float))[1]


@pytest.mark.parametrize(
    ("entry", "t", "expected"),
    [
        ({"relative": -0.1, "samples": "z*"}, 2, [11, 20, 4]),
        ({"relative": 0.5, "except_samples": ["zz", "h"]}, 1, [14.5, 26, 5]),
        ({"lognormal": 4, "channels": "b"}, 0.25, [13, 24, 5 * 2**0.5]),
        ({"lognormal": [0.8, 1.1], "channels": "b"}, -2, [13, 24, 3.2]),
        ({"up": [11, 23], "down": [8, 19], **ZZ}, -1, [11, 23, 5]),
        ({"up": [11, 23], **ZZ}, -0.5, [12.5, 22.5, 5]),
        ({"down": [11, 23], **ZZ}, 1, [12, 21, 5]),
        ({"up": {("a", "dy"): [4, 4], ("b", "zz"): [7]}}, 1, [14, 24, 7]),
        ({"absolute": [1, -2], **ZZ}, 3, [16, 18, 5]),
        ({"free": True, "samples": "zz"}, 2, [23, 44, 10]),
    ],
)
def test_rates_under_each_kind(entry, t, expected):
    assert backgrounds([t], Systematic("x", **entry)) == pytest.approx(expected)


def test_entries_of_one_name_are_one_source():
    entries = Systematic("x", relative=0.1, **ZZ), Systematic("x", lognormal=2, channels="b")
    assert backgrounds([1], *entries) == pytest.approx([14, 26, 10])


def test_a_covariance_matrix_is_reproduced_across_channels():
    matrix = np.array([[4, 1e-3, -1], [1e-3, 1e-6, 0], [-1, 0, 2]])
    entry = Systematic("c", covariance=matrix, samples="zz")
    assert [parameter.name for parameter in Model(CHANNELS, [entry]).parameters] == ["c[0]", "c[1]", "c[2]"]
    shifts = backgrounds(np.eye(3), entry) - [13, 24, 5]
    assert shifts.T @ shifts == pytest.approx(matrix, abs=1e-11)


def test_a_finer_covariance_histogram_is_summed():
    fine = Histogram(np.pad(np.ones((4, 4)), 1), None, (Axis(np.linspace(0, 2, 5)),) * 2)
    assert backgrounds([1], Systematic("c", covariance=fine, **ZZ)) == pytest.approx([15, 26, 5])


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        ([{"relative": 0.1, "samples": "DY"}], "'DY' matches nothing; did you mean 'dy'"),
        ([{"relative": 0.1, "channels": ["a", "c*"]}], "'c\\*' matches nothing"),
        ([{"relative": 0.1, "samples": "zz", "except_samples": "z?"}], "matches no sample"),
        ([{"lognormal": 0}], "above 0"),
        ([{"lognormal": [-0.1, 0.1]}], "above 0"),
        ([{"lognormal": 1.1, "relative": 0.1}], "relative and lognormal"),
        ([{}], "no size"),
        ([{"up": [1, 2, 3], **ZZ}], "3 values"),
        ([{"up": [1, 2], "channels": "a"}], "several samples"),
        ([{"up": {("b", "dy"): [1]}}], "no \\(channel, sample\\)"),
        ([{"covariance": [[1, 2], [2, 1]], **ZZ}], "not positive semi-definite"),
        ([{"covariance": [[0, 1], [1, 1]], **ZZ}], "not positive semi-definite"),
        ([{"covariance": [[1, 0.5], [0, 1]], **ZZ}], "not symmetric"),
        ([{"covariance": [[1]], **ZZ}], "2 bins"),
        ([{"covariance": np.eye(2), **ZZ}, {"relative": 0.1}], "cannot share its name"),
        ([{"free": True}, {"relative": 0.1}], "two kinds of constraint"),
    ],
)
def test_refusals_name_the_source(entries, words):
    with pytest.raises(InputError, match=f"source 'x'.*{words}"):
        Model(CHANNELS, [Systematic("x", **entry) for entry in entries])


def test_a_parameter_that_is_no_unit_gaussian_is_not_shared():
    model = Model.assemble(CHANNELS, [Parameter("lumi", nominal=1, observed=1, sigma=0.02)])
    with pytest.raises(InputError, match="two kinds of constraint"):
        model.with_systematics([Systematic("lumi", lognormal=1.02)])


@pytest.mark.parametrize(
    ("entries", "codes"),
    [
        ([{"lognormal": 0.1}], ["small-lognormal"]),
        ([{"lognormal": 0.9}], []),
        ([{"lognormal": [1.1, 1.2]}], ["same-way-variations"]),
        ([{"up": [11, 22], "down": [11, 21], **ZZ}], ["same-way-variations"]),
        ([{"up": [11, 19], "down": [9, 21], **ZZ}], []),
        ([{"relative": 0.1}, {"relative": 0.1, **ZZ}], ["source-twice"]),
    ],
)
def test_warnings(entries, codes):
    model = Model(CHANNELS, [Systematic("x", **entry) for entry in entries])
    assert [notice.code for notice in (*model.notices, *same_way_notices(model))] == codes


def test_one_warning_names_all_sources_that_vary_the_same_way():
    sizes = {"small": [1.01, 1.02], "sound": [0.9, 1.1], "large": [0.8, 0.7]}
    (notice,) = same_way_notices(Model(CHANNELS, [Systematic(name, lognormal=k) for name, k in sizes.items()]))
    assert "2 sources (large, small)" in notice.message


def test_mc_statistics_without_bin_errors_is_warned_about():
    model = Model(CHANNELS, mc_statistics=True)
    assert all(channel.mc_statistics for channel in model.channels)
    assert [notice.code for notice in model.notices] == ["no-bin-errors"]
