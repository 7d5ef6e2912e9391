"""Writes the folder histfactory: simulated histograms, and ROOT's -ln L for each measurement of its XML files.

Run it in this folder, with a Python that has PyROOT and with hist2workspace on the path. The stored files are from
ROOT 6.40.
"""

import json
import os
import random
import shutil
import subprocess
import tempfile
from pathlib import Path

import ROOT

FOLDER = Path("histfactory")  # relative, since ROOT stores a file's path in it
HISTOGRAMS = {
    "peak/data": [47, 25, 9],
    "peak/signal": [1.5, 3, 1],
    "peak/background": [20, 10, 4],
    "peak/down": [19, 6, 0.5],
    "peak/up": [22, 11, 6],
    "peak/fakes": [3, 1, 0],
    "peak/relative": [0.1, 0.4, 0],
    "start": [0.5, 1.5, 2],
    "side_data": [130, 60, 41],
    "side": [40, 25, 10],
    "side_fakes": [9, 4, 3],
    "side_relative": [0.2, 0.05, 0.3],
}
RELATIVE_ERRORS = [0.03, 0.08, 0.25]


def write_histograms():
    with ROOT.TFile(str(FOLDER / "histograms.root"), "recreate") as file:
        file.mkdir("peak")
        for path, values in HISTOGRAMS.items():
            folder, _, name = path.rpartition("/")
            histogram = ROOT.TH1D(name, "Simulated", 3, 0, 6)
            for place, (value, error) in enumerate(zip(values, RELATIVE_ERRORS, strict=True), 1):
                histogram.SetBinContent(place, value)
                histogram.SetBinError(place, value * error)
            (file.Get(folder) if folder else file).WriteObject(histogram, name)


def sampled(path):
    """The floating variables, and -ln L at random values of them, less that at the first."""
    file, generator = ROOT.TFile(str(path)), random.Random(1)
    workspace = file.Get("combined")
    config, data = workspace.obj("ModelConfig"), workspace.data("obsData")
    nll = config.GetPdf().createNLL(data, GlobalObservables=config.GetGlobalObservables())
    floating = [one for one in config.GetPdf().getParameters(data) if not one.isConstant()]
    variables = {one.GetName(): [one.getVal(), one.getMin(), one.getMax()] for one in floating}
    points, values = [], []
    for _ in range(6):
        for one in floating:
            start, name = variables[one.GetName()][0], one.GetName()
            value = generator.uniform(-2, 2) if name.startswith("alpha_") else start * generator.uniform(0.8, 1.2)
            one.setVal(round(value, 3))
        points.append([one.getVal() for one in floating])
        values.append(nll.getVal())
    return {"variables": variables, "points": points, "nll": [value - values[0] for value in values]}


write_histograms()
stored = FOLDER.resolve()
with tempfile.TemporaryDirectory() as scratch:
    os.chdir(shutil.copytree(FOLDER, Path(scratch) / "copy"))
    subprocess.run(["hist2workspace", "top.xml"], check=True, capture_output=True)
    results = {path.name.split("_")[2]: sampled(path) for path in sorted(Path().glob("out_combined_*"))}
(stored / "root.json").write_text(json.dumps(results) + "\n")
