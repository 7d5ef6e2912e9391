"""Writes objects.root, events.root and tree_draw.json with ROOT itself. Every event is simulated.

Run it in this folder, with a Python that has PyROOT. The stored files are from ROOT 6.40.
"""

import json
from array import array
from pathlib import Path

import ROOT

EVENTS = r"""
struct Vertex { double z; int tracks; };
void write_events() {
  TFile file("events.root", "recreate");
  TTree tree("events", "Simulated events");
  int n, flags; unsigned short small; Long64_t number; bool pass; float x, pt[8], eta[8], triple[3]; double y, w;
  struct { float a; int b; } pair;
  std::vector<double> jets; std::vector<bool> tight; std::vector<int> partner; std::string kind;
  std::vector<std::vector<float>> nested; Vertex vertex;
  tree.Branch("n", &n); tree.Branch("flags", &flags); tree.Branch("small", &small); tree.Branch("number", &number);
  tree.Branch("pass", &pass); tree.Branch("x", &x); tree.Branch("y", &y); tree.Branch("w", &w);
  tree.Branch("pt", pt, "pt[n]/F"); tree.Branch("eta", eta, "eta[n]/F"); tree.Branch("triple", triple, "triple[3]/F");
  tree.Branch("pair", &pair, "a/F:b/I"); tree.Branch("jets", &jets); tree.Branch("tight", &tight);
  tree.Branch("partner", &partner); tree.Branch("kind", &kind); tree.Branch("nested", &nested);
  tree.Branch("vertex", &vertex, 32000, 99);
  tree.SetAutoFlush(25);
  auto model = ROOT::RNTupleModel::Create();
  auto fn = model->MakeField<int>("n"); auto fx = model->MakeField<float>("x"); auto fy = model->MakeField<double>("y");
  auto fw = model->MakeField<double>("w"); auto fpass = model->MakeField<bool>("pass");
  auto fpt = model->MakeField<std::vector<float>>("pt"); auto feta = model->MakeField<std::vector<float>>("eta");
  auto fjets = model->MakeField<std::vector<double>>("jets");
  auto ftight = model->MakeField<std::vector<bool>>("tight");
  auto fpartner = model->MakeField<std::vector<int>>("partner"); auto fkind = model->MakeField<std::string>("kind");
  auto ftriple = model->MakeField<std::array<float, 3>>("triple"); auto fflags = model->MakeField<int>("flags");
  auto fsmall = model->MakeField<std::uint16_t>("small"); auto fnumber = model->MakeField<std::int64_t>("number");
  auto writer = ROOT::RNTupleWriter::Append(std::move(model), "ntuple", file);
  TRandom3 rng(7);
  for (int i = 0; i < 60; i++) {
    n = rng.Poisson(1.6); flags = rng.Integer(16); small = rng.Integer(5); number = 5000000000LL + i;
    pass = rng.Rndm() < 0.6; x = rng.Gaus(0, 2); y = rng.Uniform(0.1, 5); w = rng.Gaus(1, 0.8);
    pair.a = rng.Rndm(); pair.b = rng.Integer(4); kind = i % 3 ? "mumu" : "ee"; vertex = {rng.Gaus(), i};
    jets.resize(rng.Poisson(2)); tight.resize(n); partner.resize(n); nested = {{1.f}, {}};
    for (auto &jet : jets) jet = rng.Exp(40);
    for (auto &one : triple) one = rng.Rndm();
    for (int j = 0; j < n; j++) {
      pt[j] = 5 + rng.Exp(25); eta[j] = rng.Gaus(0, 1.3); tight[j] = rng.Rndm() < 0.7; partner[j] = rng.Integer(n);
    }
    tree.Fill();
    *fn = n; *fx = x; *fy = y; *fw = w; *fpass = pass; fpt->assign(pt, pt + n); feta->assign(eta, eta + n);
    *fjets = jets; *ftight = tight; *fpartner = partner; *fkind = kind; *fflags = flags; *fsmall = small;
    *fnumber = number; std::copy(triple, triple + 3, ftriple->begin());
    writer->Fill();
    if (i % 25 == 24) writer->CommitCluster();
  }
  writer.reset();
  tree.Write();
  TNtuple weighted("weighted", "A tree with a weight of its own", "x");
  for (float value : {0.5f, 1.5f, 1.5f}) weighted.Fill(value);
  weighted.SetWeight(0.25);
  weighted.Write();
}
"""
VARIABLES = """
x + y * 2 - 1; x / y / 2; -x^2; 2^-y; y**2; (x + 1)^2 * 3; n / 2; small - 3; flags % 3; number % 7; flags & 5
flags | 2; 1 << small; !pass; !n + 1; pass + pass; x > 0 ? y : -y
x > 1 || y > 2 && pass; 1e-1 * x + .5; 0x10 + x; sqrt(y); exp(x); log(y); log10(y); abs(x); fabs(x); pow(y, x); sq(x)
sin(x) * cos(y) + tan(x); atan2(x, y); asin(y / 5) + acos(y / 5) + atan(x); sinh(x) + cosh(x) + tanh(x); int(x)
min(x, y); max(x, y); fmod(flags, 3); pi * x; TMath::Pi() * x; TMath::Abs(x); TMath::Sqrt(y); TMath::Power(y, 2)
TMath::Max(x, y); TMath::Min(x, y); TMath::Floor(x); TMath::Ceil(x); TMath::Nint(x); TMath::Sign(y, x); TMath::Erf(x)
TMath::Hypot(x, y); TMath::ATan2(y, x); TMath::CosH(x); TMath::Log(y); TVector2::Phi_mpi_pi(3 * x); sign(x)
pt; pt[]; pt[0]; pt[1] + pt[0]; pt * cosh(eta); pt * x; pt / pt[0]; pt[partner]; pt[partner[0]]; jets[2]
Sum$(pt); Sum$(pt > 20); Sum$(pt * (abs(eta) < 1)); Sum$(tight); Length$(pt); Length$(jets); Max$(pt); Min$(pt)
Max$(-pt); Min$(abs(eta)); MaxIf$(pt, eta > 0); MinIf$(pt, eta > 0); Sum$(jets) - Sum$(pt); pt / Sum$(pt)
Sum$(pt > Max$(jets)); Sum$(jets > pt[0]); Sum$(pt[1]); Max$(pt[1]); Length$(pt[1]); Sum$(x); Alt$(pt[1], -1)
Alt$(pt[2], x) + 1; Alt$(jets[0], 0) * Alt$(pt[0], 0); triple; triple[1]; Sum$(triple); pair.a + pair.b
vertex.z * tracks; @jets.size(); LocalEntry$; Entry$
"""
SELECTIONS = [
    ("x", "pass"),
    ("x", "n"),
    ("x", "flags & 4"),
    ("x", "n >= 2 && pt[1] > 15"),
    ("x", "n < 2 || pt[1] > 15"),
    ("x", "!(pt[0] > 20)"),
    ("x", "pt > 20"),
    ("x", 'kind == "ee"'),
    ("x", 'kind != "ee" && y > 1'),
    ("pt", "abs(eta) < 1"),
    ("pt", "tight && x > 0"),
    ("pt[0]", "Sum$(jets > 30) >= 1"),
    ("jets", "pt[0] > 20"),
    ("jets[0]", "tight[0]"),
]


def draw():
    """The values that TTree::Draw selects."""
    cases = [(text.strip(), "") for line in VARIABLES.strip().split("\n") for text in line.split(";")] + SELECTIONS
    rows = []
    with ROOT.TFile("events.root") as file:
        tree = file["events"]
        for variable, cut in cases:
            count = tree.Draw(variable, cut, "goff")
            assert count > 0, (variable, cut)
            values = [tree.GetV1()[i] for i in range(count)]
            moment = sum(value * (place + 1) for place, value in enumerate(values))
            rows.append(json.dumps({"variable": variable, "cut": cut, "count": count, "moment": moment}))
    Path("tree_draw.json").write_text("[\n" + ",\n".join(rows) + "\n]\n")


def filled(histogram):
    """Each cell holds its own global bin number, so that a reader that mixes up the axes is found out."""
    for cell in range(histogram.GetNcells()):
        histogram.SetBinContent(cell, cell)
    return histogram


def write_objects():
    with ROOT.TFile("objects.root", "recreate") as file:
        for dimensions in (1, 2, 3):
            for storage in "CSILFD":
                name = f"TH{dimensions}{storage}"
                filled(getattr(ROOT, name)(name, "", *(3, 0, 3, 2, 0, 1, 1, 5, 6)[: 3 * dimensions])).Write()
        variable = ROOT.TH1D("variable", ";mass [GeV]", 3, array("d", [0, 1, 3, 10]))
        for x, weight in ((0.5, 2), (0.5, 3), (2, -1), (5, 0.5), (11, 4)):
            variable.Fill(x, weight)
        variable.Write()
        labelled = filled(ROOT.TH1F("labelled", "", 3, 0, 3))
        for number, label in ((3, "mumu"), (1, "ee"), (2, "emu")):
            labelled.GetXaxis().SetBinLabel(number, label)
        labelled.Write()
        grown = ROOT.TH1F("grown", "", 2, 0, 2)
        grown.SetCanExtend(ROOT.TH1.kAllAxes)
        for label, weight in (("mumu", 30), ("ee", 10), ("emu", 20)):
            grown.Fill(label, weight)
        grown.Write()
        stack, parts = ROOT.THStack("stack", ""), [filled(ROOT.TH1F(name, "", 3, 0, 3)) for name in "ab"]
        for part in parts:
            stack.Add(part)
        stack.Write()
        ROOT.THStack("empty_stack", "").Write()
        for kind in ("TGraph", "TGraphErrors", "TGraphAsymmErrors"):
            getattr(ROOT, kind)(2, array("d", [2.5, 0.5]), array("d", [7, 4])).Write(kind)
        ROOT.TProfile("profile", "", 3, 0, 3).Write()
        ROOT.TEfficiency("efficiency", "", 3, 0, 3).Write()
        ROOT.TNamed("note", "text").Write()
        cycled = ROOT.TH1D("cycled", "", 3, 0, 3)
        for _ in range(2):
            cycled.Fill(0.5)
            cycled.Write()
        file.mkdir("outer").mkdir("inner").WriteObject(parts[0], "deep")


if __name__ == "__main__":
    ROOT.gInterpreter.Declare('#include "ROOT/RNTupleModel.hxx"\n#include "ROOT/RNTupleWriter.hxx"\n' + EVENTS)
    ROOT.write_events()
    draw()
    write_objects()
