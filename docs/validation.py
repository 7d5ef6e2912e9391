"""Measure the tables of validation.md again: python docs/validation.py PUBLIC_FILES ZOO [TABLE ...]

PUBLIC_FILES holds ATLAS's sbottom likelihoods in atlas-sbottom/ and Combine's datacards in combine/. ZOO is a JSON
list of simulated searches, each with a `name`, a pyhf `workspace`, and from the toys of a separate program the `limit`
with its `limit_error` and, after an excess, `z` with its `z_error`. Pulls beyond 2.5 are named on standard error.
"""

import json
import math
import re
import sys
import tempfile
import time
import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from scipy.special import ndtr, ndtri

import fraccount
from fraccount import Channel, Model, Systematic
from fraccount.calculators.choice import calculator_for
from fraccount.inference.interval import unified_p_value
from fraccount.inference.prepare import prepare
from fraccount.paper.coverage import fitting_observers

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import on_off

PAGE, REAL, ZOO = Path(__file__).with_suffix(".md"), Path(sys.argv[1]), Path(sys.argv[2])
QUANTILES = ndtr([-2.0, 0.0, 2.0]).tolist()
BOTH = ("fold", "asymptotic")
ON_OFF = [(0, 10, 10), (1, 1, 3.33), (2, 10, 5), (8, 4, 1), (1, 11, 2), (6, 11, 2), (20, 11, 2), (4, 100, 20)]
ON_OFF += [(3, 0, 2), (2, 3, 0.5), (12, 5, 5), (30, 1500, 50), (140, 100, 1)]
SBOTTOM = ["A/1300_205_60", "A/1000_131_1", "A/1400_950_60", "A/1500_850_60", "B/1400_550_60", "C/1600_850_60"]
CARDS = [
    "tutorials/counting/realistic-counting-experiment",
    "tutorials/counting/simple-multi-channel",
    "tutorials/CAT23001/datacard-2-template-analysis",
    "benchmarks/simple-counting/counting-B5p5-Obs1-Syst30U",
    "benchmarks/simple-counting/counting-B5p5-Obs11-Syst30U",
    "benchmarks/asymm/counting-B5p5-Obs6-Syst1040B",
    "benchmarks/gammas/counting-B5p5-Obs6-Syst30U-gmM",
    "benchmarks/hww4ch-1fb-B-mH140",
    "benchmarks/summer11/hwws.130/hww_2j_cut",
    "benchmarks/summer11/hwws.130/comb_hww",
    "benchmarks/summer11/htt.125/htt_mt_1",
    "benchmarks/summer11/htt.125/htt_et_1",
    "benchmarks/summer11/htt.125/comb_htt",
]
EXCESSES = [
    "benchmarks/simple-counting/counting-B5p5-Obs11-Syst30U",
    "benchmarks/simple-counting/counting-B5p5-Obs20-Syst30B",
    "benchmarks/asymm/counting-B5p5-Obs20-Syst4010B",
    "benchmarks/gammas/counting-S1-Sideband2-alpha0p3-Obs6",
    "tutorials/CAT23001/datacard-4-abcd",
    "benchmarks/hww4ch-1fb-S-mH140",
    "benchmarks/summer11/hwws.130/hwwsf_1j_shape",
]
OBSERVERS, OBSERVERS_TOYS = 500, 2000


def points():
    """The signal points of region A, in the order of their names."""
    return sorted(f"A/{path.stem.split('_', 1)[1]}" for path in REAL.glob("atlas-sbottom/RegionA/patch.*.json"))


def files(point):
    folder = REAL / f"atlas-sbottom/Region{point[0]}"
    return folder / "BkgOnly.json", folder / f"patch.sbottom_{point[2:]}.json"


def load(name):
    """The model and its label."""
    if name[1] == "/":
        return fraccount.load(files(name)[0], patch=files(name)[1]), f"sbottom {name}"
    return fraccount.load(REAL / f"combine/{name}.txt"), Path(name).name


def zoo():
    """Each entry with its model."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "workspace.json")
        for entry in json.loads(ZOO.read_text()):
            path.write_text(json.dumps(entry["workspace"]))
            yield entry, fraccount.load(path)


def off(value, truth):
    return f"{100 * (value / truth - 1):+.1f}%"


def pull(name, value, error, truth, truth_error):
    """The distance in units of both errors together."""
    found = (value - truth) / max(math.hypot(error, truth_error), 1e-9)
    if not abs(found) <= 2.5:
        print(f"{name}: {value:.4g} ± {error:.2g} against {truth:.4g} ± {truth_error:.2g}", file=sys.stderr)
    return found


def plain(model):
    """The options of plain toys."""
    return {"calculator": "toys", "toys": 3000 if len(model.parameters) > 15 else 20000}


def toy_limits(model, strengths, outcomes):
    """The toys' limits with their errors, from their CLs at these strengths and the slope of ours there."""
    ours, toys = (calculator_for(prepare(model, given, "limit")) for given in ({}, plain(model)))
    for mu, outcome in zip(strengths, outcomes, strict=True):
        above, below = (ours.levels(mu * math.exp(step), [outcome]).log_level("cls")[0] for step in (0.15, -0.15))
        levels, slope = toys.levels(mu, [outcome]), (below - above) / 0.3
        limit = mu * math.exp((levels.log_level("cls")[0] - math.log(0.05)) / slope)
        yield limit, limit * levels.error[0] / slope


def toy_end(model, end, step):
    """The same for an end of the 90% interval."""
    ours, toys = (prepare(model, given, "interval") for given in ({}, plain(model)))
    slope = math.log(unified_p_value(ours, end + step)[0] / unified_p_value(ours, end - step)[0]) / (2 * step)
    p, error = unified_p_value(toys, end)
    return end - math.log(p / 0.1) / slope, error / abs(slope)


def significance(model):
    """The observed z, and its error as it follows from the relative one of p."""
    found = calculator_for(prepare(model, {}, "significance")).discovery(expected=False)
    return (z := -ndtri(found.p)), found.error * found.p * math.sqrt(2 * math.pi) * math.exp(z**2 / 2)


def summary(name, rows, relative=True):
    """One line for many comparisons, each of a name, our value and error, and the reference's."""
    pulls = np.abs([pull(f"{name}, {row[0]}", *row[1:]) for row in rows])
    values, errors, truths, truth_errors = np.transpose([row[1:] for row in rows])
    scale, style = (truths, "{:.2%}") if relative else (1.0, "{:.3f}")
    distances = np.abs(values - truths) / scale
    sizes = np.median(errors / scale), np.median(truth_errors / scale), np.median(distances), distances.max()
    return [name, len(rows), *map(style.format, sizes), f"{np.sqrt(np.mean(pulls**2)):.2f}", (pulls > 2).sum()]


SUMMARY = ["number", "cases", "our error", "toys' error", "median distance", "largest", "rms pull", "pulls beyond 2"]


def on_off_limits():
    yield ["n, m, tau", "exact limit", "fraccount", "asymptotic", "band: fraccount", "band: asymptotic"]
    for counts in ON_OFF:
        exact, band = on_off.limit(*counts), [on_off.expected_limit(*counts, q) for q in QUANTILES]
        both = [fraccount.upper_limit(on_off.model(*counts), calculator=name) for name in BOTH]
        bands = [" ".join(map(off, one.expected[::2], band)) for one in both]
        yield [", ".join(map(str, counts)), f"{exact:.4f}", *(off(one.observed, exact) for one in both), *bands]


def separate_toys():
    yield SUMMARY
    ours, formulas, zs = [], [], []
    for entry, model in zoo():
        found, truth = fraccount.upper_limit(model), (entry["limit"], entry["limit_error"])
        ours.append((entry["name"], found.observed, found.observed_error, *truth))
        formulas.append(abs(fraccount.upper_limit(model, calculator="asymptotic").observed / truth[0] - 1))
        if "z" in entry:
            zs.append((entry["name"], *significance(model), entry["z"], entry["z_error"]))
    yield summary("observed limit", ours)
    yield summary("z, in sigmas", zs, relative=False)
    yield ["asymptotic limit", len(ours), "", "", f"{np.median(formulas):.2%}", f"{max(formulas):.2%}", "", ""]


def pulls():
    yield SUMMARY
    names = ["band, -2 sigma", "band, median", "band, +2 sigma", "CLs", "interval, lower end", "interval, upper end"]
    rows, failed, infinite = {name: [] for name in names}, 0, 0
    for entry, model in list(zoo())[1::4]:
        label, limit = entry["name"], fraccount.upper_limit(model)
        for name, value, error, quantile in zip(
            names, limit.expected[::2], limit.expected_errors[::2], QUANTILES, strict=False
        ):
            if math.isinf(value):
                infinite += 1
            else:
                rows[name].append((label, value, error, *next(toy_limits(model, [value], [quantile]))))
        ours, toys = (
            calculator_for(prepare(model, given, "cls")).levels(entry["limit"], [None]) for given in ({}, plain(model))
        )
        both = [one.clsb[0] / one.clb[0] * factor for one in (ours, toys) for factor in (1, one.error[0])]
        rows["CLs"].append((label, *both))
        try:
            interval = fraccount.interval(model)
            for name, end, error in zip(names[4:], interval.interval, interval.interval_errors, strict=True):
                if 0 < end < math.inf:
                    step = min(0.1 * (interval.interval[1] - interval.interval[0]), 0.9 * end)
                    rows[name].append((label, end, error, *toy_end(model, end, step)))
        except fraccount.ComputationError as failure:
            failed += 1
            print(f"interval, {label}: {failure}", file=sys.stderr)
    yield from (summary(name, found) for name, found in rows.items())
    yield ["band edges that are infinite", infinite, *[""] * 6]
    yield ["intervals that end in an error", failed, *[""] * 6]


@cache
def both_limits(name):
    """The model, its label, our limit and the asymptotic one, and the seconds of ours."""
    (model, label), start = load(name), time.process_time()
    ours, seconds = fraccount.upper_limit(model), time.process_time() - start
    return model, label, ours, fraccount.upper_limit(model, calculator="asymptotic"), seconds


def limits():
    yield ["model", "parameters", "toys' limit", "fraccount", "its error", "pull", "asymptotic", "seconds"]
    for name in dict.fromkeys([*SBOTTOM, *points()[::25], *CARDS]):
        model, label, ours, formulas, seconds = both_limits(name)
        [(truth, error)] = toy_limits(model, [ours.observed], [None])
        warned = " (warns)" if any(one.code == "accuracy-missed" for one in ours.warnings) else ""
        yield [
            *(label, ours.method["fitted_parameters"], f"{truth:.4g} ± {error / truth:.1%}"),
            *(off(ours.observed, truth), f"{ours.observed_error / ours.observed:.1%}{warned}"),
            f"{pull(label, ours.observed, ours.observed_error, truth, error):+.1f}",
            *(off(formulas.observed, truth), f"{seconds:.2f}"),
        ]


def bands():
    yield ["model", "toys at -2, 0, +2 sigma", "their errors", "fraccount", "its errors", "pulls", "asymptotic"]
    for name in [*SBOTTOM[:2], *CARDS[:3], CARDS[4], CARDS[8], CARDS[10]]:
        model, label, ours, formulas, _ = both_limits(name)
        band, own = np.array(ours.expected[::2]), np.array(ours.expected_errors[::2])
        truths, errors = np.transpose(list(toy_limits(model, band, QUANTILES)))
        columns = [
            *(map("{:.3g}".format, truths), map("{:.1%}".format, errors / truths)),
            *(map(off, band, truths), map("{:.1%}".format, own / band)),
            (f"{pull(label, *one):+.1f}" for one in zip(band, own, truths, errors, strict=True)),
            map(off, formulas.expected[::2], truths),
        ]
        yield [label, *map(" ".join, columns)]


def discovery():
    yield ["model", "z: toys", "fraccount", "asymptotic", "expected z: toys", "fraccount", "asymptotic"]
    for counts in [(8, 4, 1), (12, 5, 5), (3, 1, 3.33), (20, 11, 2), (140, 100, 1)]:
        found = [fraccount.significance(on_off.model(*counts), calculator=one).z for one in BOTH]
        zs = [-ndtri(on_off.p_value(*counts)), *found]
        yield ["on/off " + ", ".join(map(str, counts)), *(f"{z:.3f}" for z in zs), "", "", ""]
    for model, label in map(load, EXCESSES):
        found = [fraccount.significance(model, **given) for given in (plain(model), {}, {"calculator": "asymptotic"})]
        yield [label, *(f"{one.z:.3f}" for one in found), *(f"{one.expected_z:.3f}" for one in found)]


def coverage():
    """The same observers for the three calculators, so that their difference has less noise than each."""
    one_bin = [Channel("sr", signal=[1.0], background={"b": [3.0]})]
    two_bins = [Channel("sr", signal={"s": [0.3, 0.7]}, background={"b": [2.0, 0.5]})]
    tilt = Systematic("tilt", samples=["b"], up=[1.6, 0.7], down=[2.4, 0.35])
    models = {
        "on/off, b = 1, tau = 3": (on_off.model(1, 3, 3.0), 2.0),
        "one bin, b = 3 within a factor of 1.5": (Model(one_bin, [Systematic("b", samples=["b"], lognormal=1.5)]), 1.0),
        "two bins, a shape and a signal error": (
            Model(two_bins, [tilt, Systematic("s", samples=["s"], lognormal=1.2)]),
            3.0,
        ),
    }
    yield ["model", "true mu", "level", "plain toys", "fraccount", "observers who differ", "asymptotic"]
    choices = [{"calculator": "toys", "toys": OBSERVERS_TOYS}, {}, {"calculator": "asymptotic"}]
    for label, (model, mu) in models.items():
        setup = prepare(model, {}, "interval")
        setup, p = replace(setup, options=replace(setup.options, mu=mu)), []
        for seed, one in enumerate(fitting_observers(model, setup, OBSERVERS, np.random.default_rng(0))):
            options = [replace(one.options, seed=seed, **given) for given in choices]
            p.append([unified_p_value(replace(one, options=chosen), mu)[0] for chosen in options])
        for level in (0.68, 0.9):
            toys, ours, formulas = (np.array(p) > 1 - level).T
            shares = [f"{one.mean():.1%}" for one in (toys, ours, formulas)]
            yield [label, f"{mu:g}", f"{level:.0%}", *shares[:2], (toys != ours).sum(), shares[2]]


def against_pyhf():
    import jsonpatch
    import pyhf

    yield ["sbottom point", "pyhf", "`--calculator asymptotic`", "distance"]
    for point in points()[::25]:
        spec, patch = (json.loads(path.read_text()) for path in files(point))
        workspace = pyhf.Workspace(jsonpatch.apply_patch(spec, patch))
        pdf, ours = workspace.model(), fraccount.cls(load(point)[0], calculator="asymptotic").cls
        theirs = float(pyhf.infer.hypotest(1.0, workspace.data(pdf), pdf))
        yield [point, f"{theirs:.5g}", f"{ours:.5g}", f"{abs(ours / theirs - 1):.0e}" if theirs else ""]


def main():
    warnings.simplefilter("ignore")
    every = (on_off_limits, separate_toys, pulls, limits, bands, discovery, coverage, against_pyhf)
    tables = {table.__name__: table for table in every}
    for name in sys.argv[3:] or tables:
        rows, start = [], time.process_time()
        for row in tables[name]():
            print(*row, sep=" | ", flush=True)
            rows.append(row)
        print(f"{name}: {time.process_time() - start:.0f} s", flush=True)
        rows.insert(1, ["---"] * len(rows[0]))
        lines = "".join("| " + " | ".join(map(str, row)) + " |\n" for row in rows)
        page = PAGE.read_text(encoding="utf-8")
        PAGE.write_text(re.sub(rf"(<!-- {name} -->\n\n)(\|.*\n)*", rf"\g<1>{lines}", page), encoding="utf-8")


if __name__ == "__main__":
    main()
