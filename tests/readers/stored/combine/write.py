"""Writes shapes.root for the cards here, their workspaces, and RooFit's -ln L at some points. All is simulated.

Run it in this folder, with Combine. The stored files are from ROOT 6.40 and the classes of Combine 10.6.
"""

import json
import random
import subprocess
from array import array
from pathlib import Path

import ROOT

TEMPLATES = {
    "signal": [1, 3, 8, 9, 4, 1],
    "top": [60, 45, 35, 20, 4, 0.6],
    "fakes": [9, 7, 6, 3, 0.5, 0.3],
    "bins": [20, 18, 15, 12, 9, 7],
    "data_obs": [88, 75, 60, 43, 15, 9],
}
VARIATIONS = {
    "": (0, 0),
    "_tiltUp": (0.1, 0.3),
    "_tiltDown": (-0.05, -0.2),
    "_bendUp": (0.2, -0.4),
    "_bendDown": (0, 0.3),
}
WORKSPACES = {
    "templates": ["templates.txt"],
    "functions": ["functions.txt"],
    "histograms": ["histograms.txt"],
    "summed": ["histograms.txt", "--use-histsum"],
}


def histograms(prefix, size=6):
    for process, values in TEMPLATES.items():
        for suffix, (level, slope) in VARIATIONS.items():
            made = ROOT.TH1D(prefix + process + suffix, "", size, 110, 140)
            for place, value in enumerate(values[:size]):
                made.SetBinContent(place + 1, value * (1 + level + slope * (place - 2) / 4))
                made.SetBinError(place + 1, 0.1 * value + 0.6)
            yield made


def shapes():
    w = ROOT.RooWorkspace("w")
    x, mass = w.factory("x[110,140]"), w.factory("MH[125,120,130]")
    x.setBins(6)
    for one in histograms(""):
        name = one.GetName().replace("data_obs", "binned")
        steps = ROOT.RooDataHist(name + "_steps" * name.startswith("fakes"), "", x, one)
        if name == "bins":
            contents = [w.factory(f"bin{k}[{v},{v / 2},{2 * v}]") for k, v in enumerate(TEMPLATES[name][:5])]
            contents.append(w.factory("expr::bin5('@0 * 7 / 9', bin4)"))
            w.Import(ROOT.RooParametricHist(name, "", x, ROOT.RooArgList(*contents), one), RecycleConflictNodes=True)
            w.Import(ROOT.RooAddition("bins_norm", "", contents), RecycleConflictNodes=True)
        elif not name.startswith("binned_"):
            w.Import(ROOT.RooHistPdf(name, "", x, steps) if name.startswith("fakes") else steps)
    knots = array("d", [120, 122, 124, 126, 128, 130])
    for name, method in (("centre", "LINEAR"), ("cross", "CSPLINE"), ("peak_norm", "AKIMA")):
        values = array("d", [119, 122, 123, 126, 127, 130] if name == "centre" else [1.5, 1.3, 1.2, 0.9, 0.85, 0.5])
        w.Import(ROOT.RooSpline1D(name, "", mass, 6, knots, values, method))
    for line in (
        "fakes_norm[12,8,16]",
        "ratio[0.5,0.3,0.7]",
        "RooDoubleCBFast::peak(x, expr::mean('@0 + 0.3 * @1', centre, shift[0]), width[2,1,3], 1.2, 3, 1.6, 4)",
        "RooPower::power(x, index[-3,-4,-2])",
        "GaussExp::bump(x, 112, 6, turn[0.5,0.3,0.7])",
        "envelope_norm[60,40,80]",
    ):
        w.factory(line)
    c = [w.factory(f"c{k}[0.2,0.1,0.3]") for k in range(2)]
    slopes = w.factory("s1[-0.2,-0.3,-0.1]"), w.factory("s2[-0.02,-0.03,-0.01]")
    w.Import(ROOT.RooModZPdf("tail", "", x, slopes[1], ROOT.RooArgList(*c)), RecycleConflictNodes=True)
    options = [w["power"], w["bump"], ROOT.RooSumTwoExpPdf("two", "", x, *slopes, c[0], True)]
    options.append(ROOT.RooBernsteinFast[2]("bernstein", "", x, ROOT.RooArgList(*c)))
    choice = ROOT.RooCategory("choice", "")
    w.Import(ROOT.RooMultiPdf("envelope", "", choice, ROOT.RooArgList(*options)), RecycleConflictNodes=True)
    w.Import(w["power"].generate(x, 60), Rename="events")
    with ROOT.TFile("shapes.root", "recreate", "", 209) as file:
        ROOT.gROOT.cd()
        file.WriteObject(w, "w")
        for one in (*histograms("a_"), *histograms("b_", 4)):
            file.WriteObject(one, one.GetName())


def likelihood(name, rng):
    """Without the envelope's penalty, which Combine adds itself, and with constraints of constant normalisation."""
    with ROOT.TFile(f"{name}.root") as file:
        w = file["w"]
    w["r"].setMax(3)
    pdf, data, points = w["model_s"], w["data_obs"], []
    floating = {one.GetName(): one for one in w.allVars() if not one.isConstant() and not data.get().find(one)}
    start = {name: one.getVal() for name, one in floating.items()}
    for number in range(4):
        for key, one in floating.items():
            reach = 0.4 * start[key] if key.startswith("prop_bin") and start[key] else 1.5
            one.setVal(
                round(rng.uniform(max(one.getMin(), start[key] - reach), min(one.getMax(), start[key] + reach)), 4)
            )
        at = {key: one.getVal() for key, one in floating.items() if pdf.dependsOn(one)}
        if w.cat("choice"):
            w["choice"].setIndex(number)
            at["choice"] = number
        points.append({"at": at, "nll": round(pdf.createNLL(data, EvalBackend="legacy").getVal(), 8)})
    return points


def main():
    ROOT.gSystem.Load("libHiggsAnalysisCombinedLimit")
    ROOT.TH1.AddDirectory(False)
    ROOT.RooMsgService.instance().setGlobalKillBelow(ROOT.RooFit.ERROR)
    ROOT.RooRandom.randomGenerator().SetSeed(1)
    shapes()
    rng, found = random.Random(1), {}
    for name, words in WORKSPACES.items():
        command = ["text2workspace.py", *words, "-m", "124.5", "--no-b-only", "--no-wrappers", "-o", f"{name}.root"]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        found[name] = likelihood(name, rng)
    Path("likelihoods.json").write_text(
        "{\n" + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in found.items()) + "\n}\n"
    )


if __name__ == "__main__":
    main()
