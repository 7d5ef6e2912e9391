"""The folder of a run: its numbers, its ROOT file, its report, and what a failure leaves."""

import csv
import errno
import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
import uproot
from command_line import PROGRAM, answer, call, refusal, strict_json
from odd_models import MARKUP, MODELS
from scipy.stats import poisson

import fraccount
from fraccount import Channel, Model, Systematic
from fraccount.writers.root.channels import root_name
from fraccount.writers.root.run import run_root

STORED = Path(__file__).parent / "stored"
ANALYSIS = """
[channels.sr]
edges = [0, 10, 30]
signal.s = [1.0, 2.0]
background.b = { values = [1.5, 0.5], errors = [0.3, 0.2] }
data = [1, 2]

[options]
weights = "counting"
"""


def contents(folder):
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    (folder / "analysis.toml").write_text(ANALYSIS)
    return folder / "out", answer("run", folder / "analysis.toml", "-o", folder / "out", "--style", "atlas")


@pytest.fixture(scope="module")
def marked_up(tmp_path_factory):
    names = [*MARKUP[:3], "=1+1"]
    channels = [
        Channel(name, signal=[1.0], background={name: [2.0 * bool(k)]}, data=[1]) for k, name in enumerate(names)
    ]
    result = fraccount.run(Model(channels, [Systematic(MARKUP[0], lognormal=1.1)], title=MARKUP[1]), weights="counting")
    fraccount.save_run(result, folder := tmp_path_factory.mktemp("markup"), label=MARKUP[2])
    return folder, names


def check_files(folder):
    """Both stored formats of the two-bin count: 3 seen, 2 of background, 3 of signal."""
    result = strict_json((folder / "results.json").read_text())
    assert result["format_version"] == 1
    assert result["cls"]["cls"] == pytest.approx(poisson.cdf(3, 5) / poisson.cdf(3, 2), rel=1e-3)
    limit = result["limit"]
    with uproot.open(folder / "results.root") as file:
        assert json.loads(str(file["settings"])) == result
        for name, values in {"signal": [1, 2], "background": [1.5, 0.5], "data": [1, 2], "weight": [1, 1]}.items():
            histogram = file[f"channels/sr/{name}"]
            assert (histogram.classname, histogram.weighted, histogram.values().tolist()) == ("TH1D", True, values)
            assert histogram.axis().edges().tolist() == [0, 10, 30]
        assert file["channels/sr/backgrounds/b"].errors() == pytest.approx([0.3, 0.2])
        for name, rate in (("background", 2), ("signal_plus_background", 5)):
            law = file[f"statistic/{name}"]
            assert law.values() == pytest.approx(poisson.pmf(law.axis().centers(), rate), abs=1e-6)
        mu, level = file["curve/observed"].values()
        assert level == pytest.approx(poisson.cdf(3, 2 + 3 * mu) / poisson.cdf(3, 2), rel=1e-3)
        assert file["limit"].classname == "TTree"
        rows = file["limit"].arrays(library="np")
        assert rows["limit"].tolist() == [*limit["expected"], limit["observed"]]
        assert rows["quantileExpected"] == pytest.approx([0.025, 0.16, 0.5, 0.84, 0.975, -1])
        return set(file.classnames(cycle=False).items()), result


def keys_of(data):
    return {
        (key, *rest) for key, part in data.items() for rest in ((), *(keys_of(part) if isinstance(part, dict) else ()))
    }


def test_the_files_hold_the_numbers_and_all_that_the_stored_ones_do(written):
    folder, printed = written
    (objects, result), (stored_objects, stored_result) = check_files(folder), check_files(STORED)
    assert result == {"format_version": 1, **printed}
    assert stored_objects <= objects
    assert keys_of(stored_result) <= keys_of(result)
    with (folder / "limits.csv").open() as file:
        strength, _ = csv.DictReader(file)
    assert float(strength["observed"]) == printed["limit"]["observed"]
    for stem in ("channel-sr", "ordered-bins", "laws", "curve"):
        assert (folder / f"{stem}.png").read_bytes().startswith(b"\x89PNG")
        assert (folder / f"{stem}.pdf").read_bytes().startswith(b"%PDF")


def test_channels_of_several_axes_flow_bins_candidates_and_blind_bins_in_the_root_file(tmp_path):
    def opened(name):
        model = MODELS[name]()
        (tmp_path / f"{name}.root").write_bytes(run_root(fraccount.run(model, calculator="gaussian")))
        return model.channels[0], uproot.open(tmp_path / f"{name}.root")["channels/sr"]

    channel, folder = opened("three-axes")
    assert folder["data_3d"].values().ravel().tolist() == folder["data"].values().tolist() == channel.data.tolist()
    assert opened("flow")[1]["signal"].values(flow=True).tolist() == [0.1, 1, 2, 3, 4]
    assert opened("labels")[1]["signal"].axis().labels() == MARKUP
    channel, folder = opened("unbinned")
    assert folder["data"].values().sum() == len(folder["candidates"]["x"].array()) == 30
    folder = opened("blind")[1]
    assert np.flatnonzero(folder["blind"].values()).tolist() == [4, 5]
    assert not folder["data"].values()[4:6].any()


def test_root_draws_from_the_file(written, tmp_path):
    if not (root := shutil.which("root")):
        pytest.skip("ROOT is not installed")
    macro = f"""
        auto f = TFile::Open("{written[0] / "results.root"}");
        f->Get<TH1D>("channels/sr/data")->Draw("E"); f->Get<TGraph>("curve/observed")->Draw("AL");
        gPad->SaveAs("{tmp_path / "curve.pdf"}");
        printf("%g %lld", f->Get<TH1D>("channels/sr/signal")->Integral(), f->Get<TTree>("limit")->Draw("limit", ""));
    """
    said = subprocess.run([root, "-l", "-b", "-q", "-e", " ".join(macro.split())], capture_output=True, text=True)
    assert "3 6" in said.stdout
    assert not re.search("Error|Warning", said.stderr)


def test_markup_in_names_stays_text_in_tables_and_file_names(marked_up):
    folder, names = marked_up
    with (folder / "yields.csv").open(encoding="utf-8") as file:
        assert list(dict.fromkeys(row["channel"] for row in csv.DictReader(file))) == [*names[:3], "'=1+1"]
    latex = (folder / "yields.tex").read_text(encoding="utf-8")
    assert r"\$\textbackslash{}frac\{a\$ \& 5\%\_" in latex
    assert len({len(re.findall(r"(?<!\\)&", line)) for line in latex.splitlines() if line.endswith(r"\\")}) == 1
    assert all(re.fullmatch(r"[\w.+-]+", name, re.ASCII) for name in os.listdir(folder))
    assert len(list(folder.glob("channel-*.png"))) == 4
    with uproot.open(folder / "results.root") as file:
        assert all(f"channels/{root_name(name)}/data" in file for name in names)


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(source)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data


def test_chromium_shows_the_report_alone_with_markup_as_text(marked_up, tmp_path):
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    folder, names = marked_up
    shutil.copy(folder / "index.html", tmp_path)
    # The frame reads what the browser made of the report: its title, its images' widths and its text.
    (tmp_path / "frame.html").write_text(
        """<meta charset="utf-8"><pre></pre><iframe src="index.html" onload="const d = this.contentDocument;
        document.querySelector('pre').textContent = JSON.stringify({title: d.title, text: d.body.innerText,
        scripts: d.scripts.length, widths: [...d.images].map(image => image.naturalWidth)})"></iframe>"""
    )
    flags = ["--headless", "--disable-gpu", "--allow-file-access-from-files", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--disable-background-networking", "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND"]
    flags += ["--no-sandbox"] if os.geteuid() == 0 else []  # Chromium does not start as root with its sandbox.
    command = [chromium, *flags, "--dump-dom", (tmp_path / "frame.html").as_uri()]
    seen = json.loads(Page(subprocess.run(command, capture_output=True, text=True, timeout=120).stdout).text)
    assert (seen["title"], seen["scripts"]) == (MARKUP[1], 0)
    assert len(seen["widths"]) == len(list(folder.glob("*.png")))
    assert min(seen["widths"]) > 500
    assert all(words in seen["text"] for words in (*names, "Upper limit", "Warnings", "Nominal yields", "Settings"))


def test_the_report_refers_to_nothing_outside_itself(marked_up):
    page = Page((marked_up[0] / "index.html").read_text(encoding="utf-8"))
    assert not {tag for tag, _ in page.tags} & {"script", "link", "iframe", "a"}
    assert all(attrs["src"].startswith("data:image/png") for tag, attrs in page.tags if tag == "img")
    assert MARKUP[0] in page.text


@pytest.mark.parametrize(
    ("failure", "status"), [(OSError(errno.ENOSPC, "No space left"), 1), (KeyboardInterrupt(), 130)]
)
def test_a_failure_among_the_plots_leaves_the_earlier_run(written, monkeypatch, failure, status):
    def fail(*_, **__):
        raise failure

    folder, _ = written
    before = contents(folder)
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", fail)
    outcome = call("run", folder.parent / "analysis.toml", "-o", folder, "--cl", 0.9)
    assert (outcome.exit_code, outcome.stdout, contents(folder)) == (status, "", before)


def test_a_write_that_the_system_refuses_leaves_the_earlier_run(written):
    resource = pytest.importorskip("resource")
    folder, _ = written
    before = contents(folder)
    done = subprocess.run(
        [*PROGRAM, "run", folder.parent / "analysis.toml", "-o", folder, "--cl", "0.9"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000)),
        env={**os.environ, "PYTHONDONTWRITEBYTECODE": "1"},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr, contents(folder)) == (1, f"fraccount: {folder}: File too large\n", before)


def test_an_input_named_like_an_output_is_not_overwritten(written, tmp_path):
    shutil.copy(written[0] / "results.root", tmp_path)
    before = contents(tmp_path)
    names = [word for name in ("signal", "background", "data") for word in (f"--{name}", f"channels/sr/{name}")]
    assert "this is an input" in refusal("run", tmp_path / "results.root", *names, "-o", tmp_path)
    assert contents(tmp_path) == before


def test_the_higgs_boson_in_open_data(real):
    assert answer("run", real / "cms-h4l" / "analysis.toml")["significance"]["z"] == pytest.approx(3.2, abs=0.05)


def test_only_a_run_can_be_saved_as_one(tmp_path):
    limit = fraccount.upper_limit(Model([Channel("sr", signal=[1.0], background=[2.0])]))
    with pytest.raises(fraccount.InputError, match=r"result of fraccount\.run"):
        fraccount.save_run(limit, tmp_path)
