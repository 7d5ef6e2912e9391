import codecs
import gzip
import re
import shutil
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from analyses import DECLARED, STORED, digits, load, refusal
from command_line import EXAMPLES

import fraccount
from fraccount import InputError, bounds

SAVINGS = {
    "byte-order mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "UTF-16": lambda text: text.encode("utf-16"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "trailing spaces": lambda text: text.replace("\n", " \t\n").encode(),
    "empty rows": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "tabs": lambda text: re.sub(r"(?m)^ +| {2,}| (?==)", "\t", text).encode(),
    "no last newline": lambda text: text.rstrip().encode(),
}
TABLE = "run,mass,kind,good\n1,91.25,ee,true\n2,125.5,mumu,true\n3,124.75,mumu,false\n4,-1e2,ee,true\n"
TABLES = {
    "clean": TABLE,
    "semicolons": TABLE.replace(",", ";"),
    "decimal commas": TABLE.replace(",", ";").replace(".", ","),
    "tabs": TABLE.replace(",", "\t"),
    "aligned": TABLE.replace(",", "    "),
    "bars": TABLE.replace(",", " | "),
    "quoted": re.sub(r"[^,\n]+", r'"\g<0>"', TABLE),
    "title": "Candidates of 2012, all runs\n\n" + TABLE,
    "padded title": "Candidates,,,\n,,,\n" + TABLE + ",,,\n",
    "hint": "sep=;\n" + TABLE.replace(",", ";"),
    "comments": "# written by hand\n# " + TABLE + "# the end\n",
    "joined": TABLE.replace("3,124", TABLE.split("\n")[0] + "\n3,124"),
    "last separator": TABLE.replace("\n", ",\n"),
    "spreadsheet": TABLE.replace("true", "TRUE").replace("-", "\N{MINUS SIGN}"),
}
READS_TABLE = """
[channels.sr]
range = [-200, 200]
background = { shape = "flat", events = 3 }
data = { tree = "events.csv", variable = "mass", cut = "good && (kind == 'mumu' || run > 3)" }
"""


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("clean", [STORED / "analysis.toml", EXAMPLES / "datacard.txt", EXAMPLES / "workspace.json"])
def test_text_inputs_read_like_clean_ones(tmp_path, clean, saving):
    path = tmp_path / (clean.name + ".gz" * (saving == "gzip"))
    path.write_bytes(SAVINGS[saving](clean.read_text()))
    assert digits(fraccount.load(path)) == digits(fraccount.load(clean))


@pytest.mark.parametrize("form", [*TABLES, *SAVINGS])
def test_tables_read_like_clean_ones(tmp_path, form):
    (tmp_path / "events.csv").write_bytes(TABLES[form].encode() if form in TABLES else SAVINGS[form](TABLE))
    assert load(tmp_path, READS_TABLE).channels[0].binning.candidates.tolist() == [-100, 125.5]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("", "no header"),
        ("1,2,3\n4,5,6\n", "no header"),
        (TABLE.replace("mass", "Mass"), "no column 'mass'; did you mean 'Mass'?"),
        (TABLE.replace("mass", "mass [GeV]"), "`backquotes`"),
        ("run,mass,kind,good,mass\n1,2,ee,true,3\n", "two columns are named 'mass'"),
        (TABLE.replace("125.5", "125.5 GeV"), "line 3, column 'mass': '125.5 GeV' is not a number"),
        (TABLE.replace("125.5", "125,5"), "line 3: has 5 values under 4 column names"),
        (TABLE.replace("125.5", ""), "the variable 'mass' is NaN"),
        (TABLE + "5,12", "line 6: has 2 values"),
        (TABLE + "Total,241.5,,", "line 6: a row of totals"),
        (TABLE.replace("125.5", '"125.5'), "line 3: a quote is never closed"),
        ("run;mass;kind;good\n1;1,250;ee;true\n", "may have a decimal mark or a thousands mark"),
    ],
)
def test_tables_that_are_in_doubt_are_refused(tmp_path, table, message):
    (tmp_path / "events.csv").write_text(table)
    found = refusal(tmp_path, READS_TABLE)
    assert message in found
    assert "events.csv" in found


def test_the_public_candidates_are_read(real, tmp_path):
    files = sorted((real / "cms-h4l/candidates").glob("*.csv"))
    masses = np.sort(np.concatenate([np.genfromtxt(file, delimiter=",", names=True)["M"] for file in files]))
    data = f"{{ candidates = '{files[0].parent}/*.csv', variable = 'M' }}"
    text = f"[channels.all]\nrange = [0, 1000]\nbackground = {{ shape = 'flat', events = 200 }}\ndata = {data}"
    assert np.array_equal(load(tmp_path, text).channels[0].binning.candidates, masses)


@pytest.mark.parametrize("name", ["with space", "12:30", "a.root:b", "données µ", "[2012]", "50%20", "{mass}", "a::b"])
def test_odd_folders_and_file_names(folder, name, monkeypatch):
    expected = digits(load(folder, DECLARED))
    odd = folder.rename(folder.with_name(name))
    assert digits(fraccount.load(odd / "analysis.toml")) == expected
    written = name.replace("{", "{{").replace("}", "}}")
    text = re.sub(r'tree = "', f'tree = "{written}/', DECLARED)
    monkeypatch.chdir(odd)
    assert digits(load(odd.parent, text)) == expected
    shutil.copy("h.root", f"{name}.dat")
    assert fraccount.load(f"{name}.dat", signal="sr/s").channels[0].samples[0].nominal.tolist() == [1, 4, 2, 0.5]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_limit_on_the_size_of_text(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(bounds, "MAX_TEXT_BYTES", 2**20)
    (tmp_path / "a.toml").write_bytes(pack(b"#" * 2**22))
    with pytest.raises(InputError, match="larger than the limit of 1 MiB"):
        fraccount.load(tmp_path / "a.toml")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"[" * 100_000, "nested deeper than the limit"),
        (b'{"channels": [', "may be cut short"),
        (gzip.compress(b"{}" * 100)[:-12], "damaged or cut short"),
        (b"root\0\0\0", "this is a ROOT file"),
        (b"", "the file is empty"),
    ],
    ids=range(5),
)
def test_text_that_is_not_whole(tmp_path, content, message):
    (tmp_path / "a.json").write_bytes(content)
    with pytest.raises(InputError, match=message):
        fraccount.load(tmp_path / "a.json")


@pytest.fixture(params=["with ranges", "whole files only"])
def server(request, folder, monkeypatch):
    """The address of a web server on this machine for the folder."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            path = folder / self.path.lstrip("/").partition("?")[0]
            if not path.is_file():
                return self.send_error(404)
            content = path.read_bytes()
            span = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers["Range"] or "")
            if span and request.param == "with ranges":
                start, stop = int(span[1]), min(int(span[2]) + 1, len(content))
                self.send_response(206)
                self.send_header("Content-Range", f"bytes {start}-{stop - 1}/{len(content)}")
                content = content[start:stop]
            else:
                self.send_response(200)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            return self.wfile.write(content if self.command == "GET" else b"")

        def do_HEAD(self):
            self.do_GET()

        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as running:
        threading.Thread(target=running.serve_forever, args=(0.01,)).start()
        yield f"http://127.0.0.1:{running.server_port}"
        running.shutdown()


def test_urls_read_like_files(folder, server):
    text = DECLARED.replace('"dy_*.root:Events"', '["dy_0.root:Events", "dy_1.root:Events"]')
    remote = re.sub(r"\w+\.root", rf"{server}/\g<0>", text)
    assert digits(load(folder, remote)) == digits(load(folder, text))
    names = {"signal": "sr/s", "background": "sr/b", "data": "sr/n"}
    assert digits(fraccount.load(f"{server}/h.root?v=1", **names)) == digits(fraccount.load(folder / "h.root", **names))


def test_urls_that_give_no_root_file(folder, server):
    (folder / "page.root").write_text("<html>Please log in</html>" * 100)
    (folder / "short.root").write_bytes((folder / "h.root").read_bytes()[:5000])
    for name, message in (("none", "no such file"), ("page", "not a ROOT file"), ("short", "cut short")):
        with pytest.raises(InputError, match=rf"{name}\.root: .*{message}"):
            fraccount.load(f"{server}/{name}.root", signal="sr/s")
    assert "cannot hold a wildcard" in refusal(folder, DECLARED.replace("dy_*", f"{server}/dy_*"))
    with pytest.raises(InputError, match="only ROOT files are read from a URL"):
        fraccount.load(f"{server}/workspace.json")
