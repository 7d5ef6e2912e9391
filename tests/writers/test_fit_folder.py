"""The files of a fit and of the regions hold the result's numbers, and titles stay text in them."""

import csv
import re

import numpy as np
import pytest
import uproot
import yaml
from command_line import EXAMPLES, answer
from odd_models import MODELS

import fraccount
from fraccount import Channel, Model, Systematic
from fraccount.results import fit_tables
from fraccount.results.display.html import table_html
from fraccount.writers.hepdata.yields import write_fit, write_run
from fraccount.writers.root.fit import fit_root
from fraccount.writers.tables import as_latex

ANALYSIS = """
[channels.cr]
background.top = [100.0]
data = [150]

[channels.sr]
signal.s = [2.0]
background = { top = [20.0], ww = [3.0], wz = [1.0] }
data = [27]

[[systematics]]
name = "norm"
samples = ["top"]
free = true

[[systematics]]
name = "diboson"
samples = ["w?"]
relative = 0.5

[display]
energy = "13.6 TeV"
luminosity = "140 fb^{-1}"
samples = { top = "t#bar{t}", VV = { samples = ["w?"] } }
channels.sr = "<b>SR</b> #geq 2j"
"""


def check_hepdata(folder):
    validation = pytest.importorskip("hepdata_validator.full_submission_validator")
    validator = validation.FullSubmissionValidator()
    assert validator.validate(directory=str(folder)), [
        m.message for ms in validator.get_messages().values() for m in ms
    ]


def columns(path):
    table = yaml.safe_load(path.read_text(encoding="utf-8"))
    return [one["values"] for one in table["dependent_variables"]]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    (path := folder / "analysis.toml").write_text(ANALYSIS)
    answer("fit", path, "--fix", "mu=0", "--predict", "sr", "-o", folder, "--style", "CMS")
    answer("regions", path, "--signal-regions", "sr", "--calculator", "asymptotic", "-o", folder)
    return folder


def test_the_table_of_yields(folder):
    """The top pairs are 30 with the relative error of 150 events, and the dibosons 4 with 50%."""
    lines = (folder / "fit-yields.tex").read_text().splitlines()
    assert lines[4:13] == [
        r" & cr & \textless{}b\textgreater{}SR\textless{}/b\textgreater{} $\geq$ 2j \\",
        r"\hline",
        r"Data & $150$ & $27$ \\",
        r"\hline",
        r"Post-fit background & $150 \pm 12$ & $34.0 \pm 3.2$ \\",
        r"\hline",
        r"t${\bar{\mathrm{t}}}$ & $150 \pm 12$ & $30.0 \pm 2.4$ \\",
        r"VV & -- & $4.0 \pm 2.0$ \\",
        r"\hline",
    ]
    with (folder / "fit-yields.csv").open() as file:
        (row,) = (row for row in csv.DictReader(file) if (row["channel"], row["sample"]) == ("sr", "top"))
    assert [float(row[key]) for key in ("before", "after", "after_error")] == pytest.approx([20, 30, 6**0.5], rel=1e-5)
    assert r"diboson & $0.00$ & $5.88$ \\" in (folder / "fit-breakdown.tex").read_text()


def test_the_root_file_has_the_shapes_and_their_covariance(folder):
    with uproot.open(folder / "fit.root") as file:
        top = file["after/channels/sr/backgrounds/top"]
        assert (*top.values(), *top.errors()) == pytest.approx((30, 6**0.5), rel=1e-5)
        assert file["after/covariance"].values() == pytest.approx(np.array([[150, 30], [30, 10]]), rel=1e-5)
        assert file["after/covariance"].axis(0).labels() == ["cr", "sr"]
        assert file["before/channels/sr/total"].values() == pytest.approx([26])
        assert file["parameters/values"].values() == pytest.approx([1.5, 0], abs=1e-5)


def test_the_submissions_are_valid_and_hold_the_numbers(folder):
    data, background, *_ = columns(folder / "fit-hepdata" / "yields.yaml")
    assert [row["value"] for row in data] == [150, 27]
    assert background[1]["errors"][0]["symerror"] == pytest.approx(10**0.5, rel=1e-5)
    (covariance,) = columns(folder / "fit-hepdata" / "covariance.yaml")
    assert [row["value"] for row in covariance] == pytest.approx([150, 30, 30, 10], rel=1e-5)
    assert "13600" in (folder / "fit-hepdata" / "submission.yaml").read_text(encoding="utf-8")
    check_hepdata(folder / "fit-hepdata")
    check_hepdata(folder / "regions-hepdata")


@pytest.mark.parametrize("page", ["fit.html", "regions.html"])
def test_a_report_has_captions_and_no_markup_of_the_user(folder, page):
    text = (folder / page).read_text(encoding="utf-8")
    assert "&lt;b&gt;SR" in text
    assert "<b>" not in text
    captions = re.findall(r"<figcaption>(.*?) <code>", text)
    assert captions
    assert all(len(caption.split()) > 5 for caption in captions)


@pytest.mark.parametrize("name", ["two-axes", "labels", "flow", "unbinned-blind", "no-data"])
def test_awkward_models_give_valid_files(name, tmp_path):
    model = MODELS[name]().with_systematics([Systematic("all", lognormal=1.1)])
    result = fraccount.fit(model)
    (tmp_path / "fit.root").write_bytes(fit_root(result))
    with uproot.open(tmp_path / "fit.root") as file:
        background = sum(one.after.background for one in result.yields.values())
        sources = [name != "mu" for name in result.order]  # Each scales all samples by 1.1 for one sigma.
        variance = (background * np.log(1.1)) ** 2 * result.covariance[np.ix_(sources, sources)].sum()
        assert file["after/background_covariance"].values().sum() == pytest.approx(variance, rel=1e-4)
    tables = [*fit_tables.yield_tables(result), *fit_tables.breakdown_tables(result)]
    assert as_latex(*tables).isascii()
    assert "<img" not in "".join(map(table_html, tables))
    write_fit(result, tmp_path / "fit")
    check_hepdata(tmp_path / "fit")


def test_the_submission_of_a_run_has_correlated_and_independent_errors(tmp_path):
    background = fraccount.load(EXAMPLES / "workspace.json")  # Any format gives a submission.
    write_run(fraccount.run(background, calculator="asymptotic"), tmp_path / "workspace")
    check_hepdata(tmp_path / "workspace")
    (tmp_path / "a.toml").write_text(
        "mc_statistics = true\n[channels.sr]\nedges = [0, 1, 2]\nblind = [[1, 2]]\nsignal = [1, 1]\ndata = [9, 99]\n"
        "background = { values = [10, 20], errors = [1, 3] }\n[[systematics]]\nname = 'lumi'\nrelative = 0.1\n"
    )
    write_run(fraccount.run(fraccount.load(tmp_path / "a.toml"), calculator="gaussian"), tmp_path / "run")
    assert [row["value"] for row in columns(tmp_path / "run" / "covariance.yaml")[0]] == pytest.approx([2, 2, 2, 13])
    assert [row["value"] for row in columns(tmp_path / "run" / "distribution_sr.yaml")[0]] == [9, "-"]


def test_many_channels_make_several_tables():
    channels = [Channel(f"r{index}", background=[3.0], data=[index]) for index in range(12)]
    tables = fit_tables.yield_tables(fraccount.fit(Model(channels)))
    assert [len(table.header) - 1 for table in tables] == [4, 4, 4]
    assert [count for table in tables for count in table.rows[0][1:]] == list(range(12))
