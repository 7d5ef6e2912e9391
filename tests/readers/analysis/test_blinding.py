import io
import shutil

import awkward as ak
import numpy as np
import pytest
import uproot
from analyses import codes, digits, histogram, load, notices, simulated, write_trees
from command_line import call

SIMULATION = """
signal = { shape = "gaussian", mean = 50, sigma = 4, events = 20 }
background = { shape = "flat", events = 100 }
"""
FROM_TREE = 'data = { tree = "data.root:Events", variable = "pt", cut = "pt == Max$(pt) || pt > 40 && pt < 60" }'
EDGES = "edges = [0, 20, 40, 60, 100]"
CHANNELS = {
    "tree": f"{FROM_TREE}\n{EDGES}\nblind = [[45, 55]]",
    "histogram": "data = 'n.root:n'\nblind = [[45, 55]]",
    "unbinned": f"{FROM_TREE}\nrange = [0, 100]\nblind = [[40, 60]]",
    "whole channel": f"{FROM_TREE}\n{EDGES}\nblind = true",
}


def write_data(folder, hidden):
    """The same data outside 40 to 60, and these events inside."""
    outside = [[pt] for pt in simulated(1)["pt"][:150, :1].tolist() for pt in pt if not 40 <= pt <= 60]
    write_trees(folder / "data.root", Events={"pt": ak.Array(outside + hidden)})
    with uproot.recreate(folder / "n.root") as file:
        made = histogram(np.array([20.0, 20, 0, 40]))
        made[2] = (len(hidden) - 1.5, 7)
        file["n"] = made


def outputs(folder):
    """The content of each file. A ROOT file also holds its time of writing, so that its objects are taken."""
    found = {}
    for path in sorted(folder.rglob("[!.]*.*")):
        found[path.name] = path.read_bytes()
        if path.suffix == ".root":
            with uproot.open(io.BytesIO(found[path.name])) as file:
                found[path.name] = {name: content(file[name]) for name in file}
    return found


def content(item):
    if isinstance(item, uproot.TTree):
        return repr(item.arrays(filter_name=lambda name: not name.startswith("t_")).tolist())
    if isinstance(item, uproot.behaviors.TH1.Histogram):
        return repr([item.values(flow=True).tolist(), item.variances(flow=True).tolist(), item.member("fEntries")])
    if isinstance(item, uproot.ReadOnlyDirectory):
        return None
    return str(item) if isinstance(item, str) else repr(np.array(item.values()).tolist())


@pytest.mark.parametrize("kind", CHANNELS)
def test_blind_data_reach_no_model_and_no_warning(tmp_path, kind):
    text, seen = f"[channels.sr]\n{CHANNELS[kind]}{SIMULATION}", []
    for hidden in ([[50.0], [51.0]], [[41.0, 59.0]] * 30):
        write_data(tmp_path, hidden)
        model = load(tmp_path, text)
        seen.append((digits(model), notices(model), digits(load(tmp_path, text, unblind=True))))
    assert seen[0][:2] == seen[1][:2]
    assert seen[0][2] != seen[1][2]
    assert codes(load(tmp_path, text, unblind=True))


def test_blind_data_reach_no_output(tmp_path):
    text = f"[channels.sr]\n{CHANNELS['tree']}{SIMULATION}"
    (path := tmp_path / "a.toml").write_text(text + "[[systematics]]\nname = 'k'\nsamples = 'background'\nfree = true")
    out, seen = tmp_path / "out", []
    for hidden in ([[50.0]], [[41.0, 59.0]] * 30):
        write_data(tmp_path, hidden)
        results = [
            call("run", path, "-o", out),
            call("fill", path, "-o", out),
            *(call(name, path, "--json") for name in ("inspect", "fit", "impacts", "cls", "significance")),
            call("export", path, "-o", out / "workspace.json"),
        ]
        assert [result.exit_code for result in results[:-1]] == [0] * 7, [result.stderr for result in results]
        seen.append(([result.output for result in results], outputs(out)))
        shutil.rmtree(out)
    assert {"results.root", "results.json", "index.html", "templates.root"} <= {*seen[0][1]}
    assert seen[0] == seen[1]


def test_under_blind_no_data_file_is_opened(tmp_path):
    model = load(tmp_path, f"[channels.sr]\n{FROM_TREE}\n{EDGES}{SIMULATION}", blind=True)
    assert model.channels[0].data is None
