import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure

import fraccount
import fraccount.plot
from fraccount.cli.main import main
from fraccount.paper import reduce_variables

ANALYSIS = """
[channels.sr]
data = [9, 11, 2]
signal.new = [0.83, 2.17, 1.31]
background.old = [4.7, 1.13, 0.29]
"""


@pytest.fixture
def call(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("analysis.toml").write_text(ANALYSIS)
    return lambda line: CliRunner().invoke(main, [line.split()[0], "analysis.toml", *line.split()[1:]])


@pytest.mark.parametrize(
    ("line", "keywords"),
    [
        ("measure --R 2", {"R": 2}),
        ("shape-test --p-cut 0.2", {"p_cut": 0.2}),
        ("compare --U 0.2", {"U": 0.2}),
        ("compare --fixed-total --ratio-cut 3", {"fixed_total": True, "ratio_cut": 3}),
        ("coverage --mu 2 --alpha 0.1 --alpha 0.02", {"mu": 2, "alpha": [0.1, 0.02]}),
        ("tune --mu 2 --sigmas 3 --calculator gaussian", {"mu": 2, "sigmas": 3, "calculator": "gaussian"}),
    ],
)
def test_command_gives_the_result_of_its_function_and_a_plot(call, line, keywords):
    name = line.split()[0]
    result = getattr(fraccount, name.replace("-", "_"))(fraccount.load("analysis.toml"), **keywords)
    printed = call(f"{line} -o out")
    assert printed.exit_code == 0, printed.output
    assert printed.stdout.splitlines()[0] == repr(result).splitlines()[0]
    assert json.loads(Path(f"out/{name}.json").read_text()) == {**result.to_dict(), "format_version": 1}
    assert Path(f"out/{name}.png").stat().st_size > 5000
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


@pytest.mark.parametrize(
    ("function", "plot"), [("measure", "measurement"), ("shape_test", "shape_test"), ("compare", "comparison")]
)
def test_blind_results_print_and_plot(counts, function, plot):
    result = getattr(fraccount, function)(counts([1, 2], [5, 1], [7, 7]), blind=True)
    ax = getattr(fraccount.plot, plot)(result, ax=Figure().add_subplot())
    assert "<table" in result._repr_html_()
    assert not any("bserved" in text.get_text() for text in ax.figure.findobj(lambda one: hasattr(one, "get_text")))


def test_weight_map_shows_xi():
    edges = [np.arange(4.0), np.arange(3.0)]
    signal, background = fraccount.Shape(lambda x, y: x + y), fraccount.Shape("flat", events=9)
    result = reduce_variables(
        fraccount.Model([fraccount.Channel("c", signal=signal, background=background, edges=edges)])
    )
    ax = fraccount.plot.weight_map(result, ax=Figure().add_subplot())
    assert np.array_equal(ax.collections[0].get_array(), result.xi.T)


def test_an_option_without_meaning_is_refused(call):
    assert call("shape-test --weights signal").exit_code == 2
