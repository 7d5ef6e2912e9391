"""Writes the folder hs3: documents that ROOT exports, and the -ln L of the workspaces that they came from.

All data are simulated. Run it in this folder, with a Python that has PyROOT and with hist2workspace on the path. The
stored files are from ROOT 6.40.
"""

import json
import os
import random
import shutil
import subprocess
import tempfile
from pathlib import Path

import ROOT

FOLDER = Path("hs3").resolve()
SHAPES = """
x[1,10] mu[1,0,20] m[5,4,6] s[0.7,0.3,2] c[0.1,-0.5,0.5] k[1.5,1.1,3] n[3,1.5,9] f[0.4,0,1] b[8,0,100] t[0,-5,5]
Gaussian::gaussian(x,m,s) BifurGauss::bifurcated(x,m,s,1.2) CBShape::one_tail(x,m,s,k,n)
CrystalBall::two_tails(x,m,s,s,k,n,1.1,4) CrystalBall::right_tail(x,m,s,-1.3,n) Landau::landau(x,m,s)
Exponential::exponential(x,c) Chebychev::chebychev(x,{c,0.2}) Polynomial::polynomial(x,{k,0.2},2)
Bernstein::bernstein(x,{1,k,f}) ArgusBG::argus(x,11,c,0.5) Lognormal::lognormal(x,m,k) Gamma::gamma(x,n,k,0)
Uniform::uniform(x) PowerSum::powers(x,{f,1},{k,-1}) LegacyExpPoly::exp_poly(x,{c,-0.01})
EXPR::generic('pow(x,-k)*(1+TMath::Erf(x-m))',x,k,m) expr::turn_on('1-exp(-k*x)',x,k)
EffProd::efficient(exponential,turn_on)
SUM::fractions(f*gaussian,landau) PolyVar::line(k,{1,f}) RealSumPdf::functions({turn_on,expr::square('x*x',x)},{f})
Gaussian::constraint(t0[0,-10,10],t,1) expr::events('mu*5*1.1^t',mu,t) prod::scaled(b,line) sum::added(b,n)
"""
BACKGROUNDS = (
    "bifurcated one_tail two_tails right_tail exponential chebychev polynomial bernstein argus lognormal gamma uniform "
    "powers exp_poly generic efficient functions"
)


def shapes():
    workspace = ROOT.RooWorkspace("combined")
    for command in SHAPES.split():
        workspace.factory(command)
    terms = ",".join(f"{2 + place % 3}*{name}" for place, name in enumerate(BACKGROUNDS.split()))
    workspace.factory(f"SUM::total(events*gaussian,scaled*fractions,added*landau,{terms})")
    workspace.factory("SIMUL::pdf(region[sr=0],sr=PROD::model_sr(total,constraint))")
    workspace["t0"].setConstant()
    observables = ROOT.RooArgSet(workspace["x"], workspace["region"])
    workspace.Import(workspace["pdf"].generate(observables, 60), Rename="obsData")
    config = ROOT.RooStats.ModelConfig("ModelConfig", workspace)
    config.SetPdf("pdf")
    config.SetObservables(observables)
    config.SetParametersOfInterest("mu")
    config.SetGlobalObservables("t0")
    workspace.Import(config)
    return workspace


def sampled(name, workspace):
    """Write the document. Gives random values of the floating variables, and -ln L there less that at the first."""
    content = json.loads(str(ROOT.RooJSONFactoryWSTool(workspace).exportJSONtoString()))
    (FOLDER / f"{name}.json").write_text(json.dumps(content, separators=(",", ":")) + "\n")
    config, data, generator = workspace.obj("ModelConfig"), workspace.data("obsData"), random.Random(1)
    # The default backend has another value than getVal for a RooPolynomial whose lowest order is 2.
    nll = config.GetPdf().createNLL(data, GlobalObservables=config.GetGlobalObservables(), EvalBackend="legacy")
    floating = {one: one.getVal() for one in config.GetPdf().getParameters(data) if not one.isConstant()}
    points, values = [], []
    for _ in range(4):
        for one, start in floating.items():
            one.setVal(round(start * generator.uniform(0.85, 1.15) or generator.uniform(-2, 2), 3))
        points.append({one.GetName(): one.getVal() for one in floating})
        values.append(nll.getVal())
    return {"points": points, "nll": [value - values[0] for value in values]}


FOLDER.mkdir(exist_ok=True)
ROOT.RooAbsReal.defaultIntegratorConfig().setEpsRel(1e-10)
results = {"shapes": sampled("shapes", shapes())}
with tempfile.TemporaryDirectory() as scratch:
    os.chdir(shutil.copytree("histfactory", Path(scratch) / "copy"))
    top = Path("top.xml")  # ROOT's export loses the arguments of a formula that is a product.
    top.write_text(top.read_text().replace("@0*sqrt(@1)", "sqrt(@0*@0*@1)"))
    subprocess.run(["hist2workspace", "top.xml"], check=True, capture_output=True)
    file = ROOT.TFile("out_combined_plain_model.root")
    results["templates"] = sampled("templates", file.Get("combined"))
(FOLDER / "root.json").write_text(json.dumps(results) + "\n")
