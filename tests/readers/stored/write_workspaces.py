"""Writes workspaces.root and workspaces.json with ROOT itself. All data are simulated.

Each workspace is a small likelihood. The JSON has, for each, some points of its parameters and RooFit's -ln L there.
Run it in this folder, with a Python that has PyROOT. The stored files are from ROOT 6.40.
"""

import json
import random
from array import array
from pathlib import Path

import ROOT

PEAK = "m[5,4.5,5.5], s[0.6,0.4,0.9]"
FALLING = "Exponential::b(x, c[-0.2,-0.4,-0.1])"
SUM = "SUM::model(prod::ns(mu[1,0,5], 12) * p, nb[40,20,80] * b)"
GAUSSIAN = f"Gaussian::p(x, {PEAK})"
SCALED = "SUM::sum(prod::ns(mu[1,0,5], 12, k) * p, nb[40,20,80] * b)"

# A peak p on an exponential, or a Gaussian on a background b.
PEAKS = {
    "gaussian": GAUSSIAN,
    "bifurcated": f"BifurGauss::p(x, {PEAK}, t[1,0.8,1.4])",
    "crystal_ball": f"CBShape::p(x, {PEAK}, a[-1.2,-1.6,-0.8], n[3,2,5])",
    "two_tails": f"CrystalBall::p(x, {PEAK}, t[1,0.8,1.4], a[1.2,0.8,1.6], n[3,2,5], d[1.5,1,2], e[2,1.5,4])",
    "same_tails": f"CrystalBall::p(x, {PEAK}, a[1.2,0.8,1.6], n[3,2,5], 1)",
    "low_tail": f"CrystalBall::p(x, {PEAK}, a[1.2,0.8,1.6], n[3,2,5], 0)",
    "high_tail": f"CrystalBall::p(x, {PEAK}, a[-1.2,-1.6,-0.8], n[3,2,5], 0)",
    "breit_wigner": f"BreitWigner::p(x, {PEAK})",
    "voigtian": f"Voigtian::p(x, {PEAK}, t[0.4,0.3,0.6])",
    "landau": f"Landau::p(x, {PEAK})",
    "novosibirsk": f"Novosibirsk::p(x, {PEAK}, t[0.06,0.04,0.08])",
    "johnson": f"Johnson::p(x, {PEAK}, g[0.3,0,0.6], d[1.2,1,1.5])",
    "lognormal": "Lognormal::p(x, m[5,4.5,5.5], k[1.2,1.1,1.3])",
    "gamma": "Gamma::p(x, g[6,5,7], t[0.7,0.6,0.8], 0.5)",
    "recursive": f"RSUM::p(f[0.5,0.3,0.7] * Gaussian(x, {PEAK}), "
    "g[0.5,0.3,0.7] * BreitWigner(x, m, s), Landau(x, m, s))",
    "moving_width": "Gaussian::p(x, m[5,4.5,5.5], expr::s('0.3 + t * x', t[0.06,0.04,0.08], x))",
    "product": f"PROD::p(Gaussian(x, {PEAK}), Exponential(x, t[-1,-2,-0.5]))",
    "efficiency": f"EffProd::p(Gaussian(x, {PEAK}), expr::turn('0.5 + 0.5 * TMath::Erf(@0 - @1)', x, t[5,4,6]))",
    "convolution": "FCONV::p(x, BreitWigner(x, m[5,4.8,5.2], t[0.05,0.04,0.06]), Gaussian(x, 0, s[0.5,0.4,0.6]))",
    "convolution_landau": "FCONV::p(x, Landau(x, m[3,2.8,3.2], t[0.03,0.02,0.04]), Gaussian(x, 0, s[0.2,0.15,0.25]))",
}
BACKGROUNDS = {
    "argus": "ArgusBG::b(x, 9.5, c[-1,-2,-0.5], t[0.5,0.4,0.8])",
    "polynomial": "Polynomial::b(x, {c[-0.05,-0.06,0], d[0.002,0,0.004]})",
    "bernstein": "Bernstein::b(x, {1, c[0.5,0.2,0.9], d[0.3,0.1,0.6]})",
    "chebychev": "Chebychev::b(x, {c[-0.3,-0.5,-0.1], d[0.1,0,0.2]})",
    "powers": "PowerSum::b(x, {1, c[0.1,0,0.2]}, {d[-1,-1.5,-0.5], 0.5})",
    "uniform": "Uniform::b(x)",
    "formula": "EXPR::b('x < 3 ? pow(x / 3, c) : exp(-d * (x - 3))', x, c[1,0.5,2], d[0.2,0.1,0.4])",
    "formula_of_pdfs": "EXPR::b('@0 + @1 * @2', Exponential(x, c[-0.5,-0.8,-0.3]), f[0.5,0.2,0.9], Gaussian(x, 7, 2))",
    "functions": "ASUM::b(f[0.5,0.3,0.7] * expr::u('1 / x', x), PolyVar::v(x, {0.1, c[0.01,0,0.02]}))",
}
# A factor k on the signal, and the pdf that constrains it. The global observables are named g, g2 and so on.
CONSTRAINTS = {
    "scaled_gaussian": ["k[1,0.7,1.3]", "Gaussian::con(g[2.1], prod::twice(2, k), 0.3)"],
    "truncated_gaussian": ["k[1,0.3,1.8]", "Gaussian::con(g[1,0,10], k, 0.6)"],
    "two_gaussians": ["k[1,0.7,1.3]", "PROD::con(Gaussian(g[1.1], k, 0.2), Gaussian(k, g2[0.9], 0.1))"],
    "asymmetric": ["k[1,0.7,1.3]", "BifurGauss::con(k, g[1], 0.1, 0.3)"],
    "poisson": ["k[1,0.7,1.3]", "Poisson::con(g[21.6], prod::rate(20, k))"],
    "control_count": ["k[1,0.7,1.3]", "Poisson::con(g[25], expr::rate('20 * k + 3 * mu', k, mu[1,0,5]))"],
    "gamma_prior": ["k[1,0.7,1.3]", "Gamma::con(k, 26, 0.04, 0)"],
    "lognormal_median": ["k[1,0.7,1.3]", "Lognormal::con(g[1.1], k, 1.2)"],
    "lognormal_prior": ["k[1,0.7,1.3]", "Lognormal::con(k, 1.1, 1.2)"],
}
WHOLE = {
    "fraction": [GAUSSIAN, FALLING, "SUM::model(mu[0.2,0,0.6] * p, b)"],
    "extended": [
        GAUSSIAN,
        FALLING,
        "AddPdf::model({ExtendPdf(p, expr::ns('12 * mu + 2', mu[1,0,5])), ExtendPdf(b, nb[40,20,80])})",
    ],
    "interference": [
        "expr::p('1 / ((x - 5)^2 + 0.3)', x)",
        "expr::i('(x - 5) / ((x - 5)^2 + 0.3)', x)",
        "expr::b('exp(c * x)', x, c[-0.2,-0.3,-0.1])",
        "RealSumPdf::model({p, i, b}, {mu[1,0,5], expr::root('sqrt(mu)', mu), nb[15,12,20]}, 1)",
    ],
}


def histogram(name, values, edges):
    made = ROOT.TH1D(name, "", len(values), array("d", edges))
    made.SetDirectory(0)
    for place, value in enumerate(values, 1):
        made.SetBinContent(place, value)
        made.SetBinError(place, 0.2 * value**0.5 + 0.05 * value)
    return made


def started(name, lines=()):
    w = ROOT.RooWorkspace(name)
    w.factory("x[1,9]").setBins(16)
    w["x"].setBins(40_000, "cache")
    for line in lines:
        w.factory(line)
    if name.startswith("convolution"):  # So that the transform neither cuts off the tails nor wraps them round.
        w["p"].setBufferFraction(4)
    return w


def configured(w, data=None, observables=("x",), binned=False):
    """The workspace with a ModelConfig and data."""
    seen = ROOT.RooArgSet(*(w[name] for name in observables))
    auxiliary = ROOT.RooArgSet(*(w[name] for name in ("g", "g2") if w.var(name) and w[name].isConstant()))
    config = ROOT.RooStats.ModelConfig("ModelConfig", w)
    config.SetPdf("model")
    config.SetObservables(seen)
    config.SetParametersOfInterest("mu")
    if len(auxiliary):
        config.SetGlobalObservables(auxiliary)
    w.Import(config)
    if data is None:
        data = w["model"].generateBinned(seen, 500) if binned else w["model"].generate(seen, 50)
    data.SetName("obsData")
    w.Import(data)
    return w


def templates(name, order):
    """Histograms with unequal bins, and a kernel estimate."""
    w = started(name, [GAUSSIAN])
    x, sample = w["x"], w["p"].generate(w["x"], 30)
    y = ROOT.RooRealVar("y", "", 1, 9)
    steps = ROOT.RooDataHist("steps", "", y, histogram("h", [9, 14, 8, 6, 7, 5], [1, 2, 4, 5, 6, 7.5, 9]))
    w.Import(ROOT.RooHistPdf("b", "", ROOT.RooArgList(x), ROOT.RooArgList(y), steps, order))
    w.Import(ROOT.RooKeysPdf("keys", "", x, sample))
    w.factory(SUM.replace("* p", "* keys"))
    return configured(w)


def interpolated(name):
    """A yield and a mean that are histograms in a parameter, interpolated at the orders 1 and 2."""
    w = started(name, [FALLING, "t[0.5,0.02,0.98]", "u[0,1]"])
    for order, values in ((1, [10, 12, 15, 11]), (2, [4.6, 5, 5.1, 5.5])):
        steps = ROOT.RooDataHist(f"steps{order}", "", w["u"], histogram("h", values, [0, 0.25, 0.5, 0.75, 1]))
        w.Import(ROOT.RooHistFunc(f"f{order}", "", ROOT.RooArgList(w["t"]), ROOT.RooArgList(w["u"]), steps, order))
    w.factory("SUM::model(prod::ns(mu[1,0,5], f1) * Gaussian::p(x, f2, 0.6), nb[40,20,80] * b)")
    return configured(w)


def correlated(name):
    w = started(name, [GAUSSIAN, FALLING, "k[1,0.7,1.3]", SCALED, "g[1.05]", "g2[5.1]"])
    covariance = ROOT.TMatrixDSym(2, array("d", [0.04, 0.03, 0.03, 0.09]))
    w.Import(ROOT.RooMultiVarGaussian("con", "", [w["k"], w["m"]], [w["g"], w["g2"]], covariance))
    w.factory("PROD::model(sum, con)")
    return configured(w, w["sum"].generate(w["x"], 50))


def counting(name):
    """An on/off measurement whose efficiency is measured too: one row of three observables."""
    w = started(name, ["Poisson::on(n[14,0,100], expr::rate('5 * mu * e + b', mu[1,0,5], e[1,0.6,1.4], b[8,5,12]))"])
    w.factory("PROD::model(on, Poisson::off(m[27,0,200], prod::side(3, b)), Gaussian::eff(f[0.9,-9,9], e, 0.1))")
    data = ROOT.RooDataSet("data", "", {w["n"], w["m"], w["f"]})
    data.add({w["n"], w["m"], w["f"]})
    return configured(w, data, ("n", "m", "f"))


def categories(name, binned=False):
    lines = [GAUSSIAN, FALLING, SUM.replace("model", "one"), "y[0,4]", "Exponential::side(y, c)"]
    w = started(name, [*lines, "SIMUL::model(kind[near=3,far=1], near=one, far=ExtendPdf::two(side, prod(2, nb)))"])
    w["y"].setBins(5)
    parts = {"near": w["one"].generate(w["x"], 50), "far": w["two"].generate(w["y"], 70)}
    data = ROOT.RooDataSet("data", "", {w["x"], w["y"]}, Index=w["kind"], Import=parts)
    if binned:
        data = ROOT.RooDataHist("binned", "", {w["x"], w["y"], w["kind"]}, data)
    return configured(w, data, ("x", "y", "kind"))


def histfactory(name, code=4, plane=False):
    def made(label, values):
        if not plane:
            return histogram(label, values, [0, 1, 2, 4, 5, 7, 8])
        flat = ROOT.TH2D(label, "", 3, 0, 3, 2, 0, 4)
        flat.SetDirectory(0)
        for place, value in enumerate(values):
            flat.SetBinContent(place % 3 + 1, place // 3 + 1, value)
            flat.SetBinError(place % 3 + 1, place // 3 + 1, 0.1 * value + place)
        return flat

    factory = ROOT.RooStats.HistFactory
    measurement, channel = factory.Measurement("measurement"), factory.Channel("sr")
    measurement.SetPOI("mu")
    measurement.SetLumi(1.0)
    measurement.SetLumiRelErr(0.03)
    signal, background, shape = factory.Sample("signal"), factory.Sample("background"), factory.HistoSys()
    held = [made(f"h{k}", one) for k, one in enumerate(([1, 3, 8, 9, 4, 1], [60, 45, 55, 20, 24, 9]))]
    held += [made(f"v{k}", one) for k, one in enumerate(([55, 44, 57, 23, 27, 10], [66, 47, 52, 19, 20, 7]))]
    held.append(made("data", [63, 50, 60, 33, 25, 12]))
    for one in held:
        ROOT.SetOwnership(one, False)
    signal.SetHisto(held[0])
    signal.AddNormFactor("mu", 1, 0, 5)
    signal.AddOverallSys("efficiency", 0.85, 1.1)
    background.SetHisto(held[1])
    background.ActivateStatError()
    shape.SetName("shape")
    shape.SetHistoLow(held[2])
    shape.SetHistoHigh(held[3])
    background.AddHistoSys(shape)
    background.AddOverallSys("rate", 0.9, 1.2)
    channel.SetData(held[4])
    channel.AddSample(signal)
    channel.AddSample(background)
    measurement.AddChannel(channel)
    w = factory.HistoToWorkspaceFactoryFast.MakeCombinedModel(measurement)
    w.SetName(name)
    for node in w.allFunctions():
        if node.ClassName().endswith(("PiecewiseInterpolation", "FlexibleInterpVar")):
            node.setAllInterpCodes(min(code, 4) if "Flexible" in node.ClassName() else code)
    return w


def workspaces():
    for name, line in PEAKS.items():
        yield configured(started(name, [line, FALLING, SUM]))
    for name, line in BACKGROUNDS.items():
        yield configured(started(name, [GAUSSIAN, line, SUM]))
    for name, lines in CONSTRAINTS.items():
        w = started(
            name, [*lines, GAUSSIAN, FALLING, SCALED.replace("mu[1,0,5]", "mu" if "mu[" in lines[1] else "mu[1,0,5]")]
        )
        w.factory("PROD::model(sum, con)")
        if w.var("g"):
            w["g"].setConstant()
        yield configured(w, w["sum"].generate(w["x"], 50))
    for name, lines in WHOLE.items():
        yield configured(started(name, lines))
    yield configured(started("binned", [GAUSSIAN, FALLING, SUM]), binned=True)
    yield configured(started("coarse", ["Gaussian::p(x, m[5,4.9,5.1], 0.15)", FALLING, SUM]), binned=True)
    sampled = [GAUSSIAN, FALLING, SUM.replace("model", "sum"), "BinSamplingPdf::model(x, sum, 1e-8)"]
    yield configured(started("integrated", sampled), binned=True)
    yield from (templates("templates", 0), interpolated("interpolated"), correlated("correlated"), counting("counting"))
    yield from (categories("categories"), categories("binned_categories", binned=True))
    yield from (histfactory(f"code_{code}", code) for code in (0, 1, 2, 4, 5, 6))
    yield histfactory("plane", plane=True)


def likelihood(w, rng):
    """Points within the parameters' ranges, and -ln L at each."""
    config, data = w["ModelConfig"], w["obsData"]
    auxiliary = config.GetGlobalObservables()
    options = {"GlobalObservables": auxiliary} if auxiliary else {}
    if w.GetName() == "formula_of_pdfs":  # The backends differ here, and Combine uses this one.
        options["EvalBackend"] = "legacy"
    nll = config.GetPdf().createNLL(data, **options)
    floating = {one.GetName(): one for one in config.GetPdf().getParameters(data) if not one.isConstant()}
    start, points = {name: one.getVal() for name, one in floating.items()}, []
    for _ in range(4):
        for name, one in floating.items():
            reach = 1.8 if name.startswith("alpha_") else 0.2 if name.startswith(("gamma_", "Lumi")) else 100
            one.setVal(
                round(rng.uniform(max(one.getMin(), start[name] - reach), min(one.getMax(), start[name] + reach)), 4)
            )
        points.append({"at": {name: one.getVal() for name, one in floating.items()}, "nll": round(nll.getVal(), 8)})
    return points


def in_a_tree(file):
    """Data in the store of ROOT 5, and so many that its baskets lie outside the workspace."""
    file.cd()
    ROOT.RooAbsData.setDefaultStorageType(ROOT.RooAbsData.Tree)
    w = started("tree", ["kind[near=3,far=1]", "weight[0,9]"])
    data = ROOT.RooDataSet("rows", "", {w["x"], w["kind"], w["weight"]}, WeightVar="weight")
    for row in range(20_000):
        w["x"].setVal(1 + row % 7)
        w["kind"].setLabel("near" if row % 2 else "far")
        data.add({w["x"], w["kind"]}, 0.5 * (row % 3))
    w.Import(data)
    return w


def unusable():
    """A class that is not supported, a density that is negative, and a chain of 300 products."""
    yield configured(started("unknown", ["BukinPdf::p(x, 5, 0.6, 0.1, -0.1, -0.1)", FALLING, SUM]))
    w = configured(started("negative", [GAUSSIAN, "Polynomial::b(x, {c[-0.05,-1,0]})", SUM]))
    w["c"].setVal(-0.15)
    yield w
    chain = ["k0[1]", *(f"prod::k{k + 1}(k{k}, k0)" for k in range(300))]
    yield configured(started("deep", [*chain, GAUSSIAN, FALLING, SUM.replace("12", "k300")]))


def main():
    ROOT.RooMsgService.instance().setGlobalKillBelow(ROOT.RooFit.WARNING)
    ROOT.RooRandom.randomGenerator().SetSeed(1)
    for option in ("EpsAbs", "EpsRel"):
        getattr(ROOT.RooAbsReal.defaultIntegratorConfig(), f"set{option}")(1e-9)
    rng, found = random.Random(1), {}
    with ROOT.TFile("workspaces.root", "recreate", "", 209) as file:
        ROOT.gROOT.cd()
        for w in unusable():
            file.WriteObject(w, w.GetName())
        for w in workspaces():
            file.WriteObject(w, w.GetName())
            found[w.GetName()] = likelihood(w, rng)
        file.WriteObject(in_a_tree(file), "tree")
    Path("workspaces.json").write_text(
        "{\n" + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in found.items()) + "\n}\n"
    )


if __name__ == "__main__":
    main()
