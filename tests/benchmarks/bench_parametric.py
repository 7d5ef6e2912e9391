"""Limits on RooWorkspaces against RooStats, in process time.

    python bench_parametric.py ROOT_PYTHON FOLDER

ROOT_PYTHON is a Python that has PyROOT, in which this file runs again for RooStats' part. FOLDER has the workspaces,
each `w` with `ModelConfig` and `obsData`. Toys are compared on those whose names begin with gauss_exp.
"""

import json
import statistics
import subprocess
import sys
import time
import warnings
from pathlib import Path

SCAN_POINTS = 20
"""Of RooStats' asymptotic scan, from a fifth of the limit to five times it, which covers the band."""
TOYS = 60
"""For each hypothesis, to time one toy of RooStats."""
ACCURACY = 0.01


def cpu_seconds(work, repeat=3):
    times = []
    for _ in range(repeat):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def roostats(path, limit, with_toys):
    """The times of reading, of an asymptotic limit with its band, and of one toy at the limit."""
    import ROOT

    ROOT.RooMsgService.instance().setGlobalKillBelow(ROOT.RooFit.FATAL)
    ROOT.Math.MinimizerOptions.SetDefaultPrintLevel(-1)
    ROOT.RooStats.AsymptoticCalculator.SetPrintLevel(-1)
    file = ROOT.TFile(path)
    w = file["w"]
    data, signal = w["obsData"], w["ModelConfig"]
    mu, background = signal.GetParametersOfInterest().first(), signal.Clone("background")
    for config, value in ((background, 0), (signal, limit)):
        mu.setVal(value)
        config.SetSnapshot(ROOT.RooArgSet(mu))

    def asymptotic():
        calculator = ROOT.RooStats.AsymptoticCalculator(data, background, signal)
        calculator.SetOneSided(True)
        inverter = ROOT.RooStats.HypoTestInverter(calculator)
        inverter.UseCLs(True)
        inverter.SetFixedScan(SCAN_POINTS, limit / 5, min(5 * limit, mu.getMax()))
        result = inverter.GetInterval()
        return [result.UpperLimit(), *(result.GetExpectedUpperLimit(sigmas) for sigmas in range(-2, 3))]

    def toys():
        mu.setVal(limit)
        signal.SetSnapshot(ROOT.RooArgSet(mu))
        calculator = ROOT.RooStats.FrequentistCalculator(data, background, signal)
        statistic = ROOT.RooStats.ProfileLikelihoodTestStat(signal.GetPdf())
        statistic.SetOneSided(True)
        calculator.GetTestStatSampler().SetTestStatistic(statistic)
        calculator.SetToys(TOYS, TOYS)
        calculator.GetHypoTest()

    found = {"limit": asymptotic()[0], "asymptotic": cpu_seconds(asymptotic)}
    found["reading"] = cpu_seconds(lambda: ROOT.TFile(path)["w"])
    return found | {"toy": cpu_seconds(toys, 2) / (2 * TOYS) if with_toys else None}


def toys_needed(model, limit):
    """The fewest toys that give the limit to `ACCURACY`, if all are thrown at it and shared best between hypotheses.

    A probability p from n toys has the relative variance (1 - p) / (p n), and the limit that of CLs over its slope.
    """
    import numpy as np

    import fraccount

    below, at, above = (fraccount.cls(model, mu=limit * factor) for factor in (0.85, 1, 1.15))
    slope = np.log(below.cls / above.cls) / np.log(1.15 / 0.85)
    return (sum(np.sqrt((1 - p) / p) for p in (at.clsb, at.clb)) / (slope * ACCURACY)) ** 2


def compare(path, root_python):
    """Print the row of the toys, where they are compared, and give the ratios of the times without and with reading."""
    from measure import row

    import fraccount

    model, with_toys = fraccount.load(path), path.name.startswith("gauss_exp")
    limit = fraccount.upper_limit(model, calculator="asymptotic").observed
    ours = cpu_seconds(lambda: fraccount.upper_limit(model.replace(), calculator="asymptotic"))
    reading = cpu_seconds(lambda: fraccount.load(path))
    command = [root_python, __file__, "--peer", json.dumps([str(path), limit, with_toys])]
    theirs = json.loads(subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()[-1])
    print(
        f"{path.stem}: limit {limit:.4g} in {ours:.3f} s, reading {reading:.3f} s; RooStats {theirs}", file=sys.stderr
    )
    if with_toys:
        found = fraccount.upper_limit(model, accuracy=ACCURACY)
        seconds = cpu_seconds(lambda: fraccount.upper_limit(model, accuracy=ACCURACY), 2)
        needed = toys_needed(model, found.observed)
        detail = (
            f"{seconds:.2f} s with the band, to {found.observed_error / found.observed:.1%}, "
            f"against {needed:,.0f} toys of {1e3 * theirs['toy']:.1f} ms"
        )
        row(
            f"toys' limit at 1%, times faster, {path.stem}",
            needed * theirs["toy"] / seconds,
            at_least=300,
            detail=detail,
        )
    return ours / theirs["asymptotic"], (reading + ours) / (theirs["reading"] + theirs["asymptotic"])


def candidates_seconds(events):
    """The limit on a peak over an exponential whose slope and size are fitted."""
    import numpy as np

    import fraccount
    from fraccount.readers.roofit.build.model import build_model
    from fraccount.readers.roofit.graph import Data, Node, Variable, product

    x, slope = Variable("x", bounds=(100, 160)), Variable("slope", -0.03, (-0.5, 0.5))
    pdfs = (
        Node("s", "gaussian", {"x": x, "mean": 125.0, "sigma": 2.0}),
        Node("b", "exponential", {"x": x, "slope": slope}),
    )
    yields = product("s", Variable("mu", 1, (0, 20)), events**0.5), Variable("n", events, (0, 3 * events))
    pdf = Node("model", "mixture", {"pdfs": pdfs, "coefficients": yields})
    data = Data("data", {"x": 100 + np.random.default_rng(0).exponential(1 / 0.03, events) % 60})
    settings = {"origin": "simulated", "observables": ["x"], "poi": ["mu"]}
    return cpu_seconds(lambda: fraccount.upper_limit(build_model([(pdf, data)], **settings)), 1)


def main(root_python, folder):
    from measure import row

    warnings.simplefilter("ignore")
    pairs = [compare(path, root_python) for path in sorted(Path(folder).glob("*.root"))]
    for start, ratios in zip(("in memory", "from the file"), zip(*pairs, strict=True), strict=True):
        work = f"asymptotic limit with band, {start}, median time over RooStats'"
        detail = f"{len(ratios)} workspaces, from {min(ratios):.2f} to {max(ratios):.2f}"
        row(work, statistics.median(ratios), at_most=1, detail=detail)
    few, many = candidates_seconds(10**4), candidates_seconds(10**5)
    row("time for 1e5 candidates over that for 1e4", many / few, at_most=10, detail=f"{many:.2f} s against {few:.2f} s")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    if sys.argv[1] == "--peer":
        print("\n" + json.dumps(roostats(*json.loads(sys.argv[2]))))
    else:
        main(*sys.argv[1:])
