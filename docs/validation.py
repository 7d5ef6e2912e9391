"""Measure the tables of validation.md again: python docs/validation.py PUBLIC_FILES [TABLE ...]

PUBLIC_FILES holds ATLAS's sbottom likelihoods in atlas-sbottom/ and Combine's datacards in combine/. The comparison
with pyhf takes half of the time.
"""

import json
import math
import re
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from scipy.special import ndtr, ndtri

import fraccount
from fraccount.calculators.choice import calculator_for
from fraccount.inference.prepare import prepare

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import on_off

PAGE, REAL = Path(__file__).with_suffix(".md"), Path(sys.argv[1])
QUANTILES = ndtr([-2.0, 0.0, 2.0]).tolist()
ON_OFF = [
    (0, 10, 10),
    (1, 1, 3.33),
    (2, 10, 5),
    (8, 4, 1),
    (1, 11, 2),
    (6, 11, 2),
    (20, 11, 2),
    (4, 100, 20),
    (3, 0, 2),
]
ON_OFF += [(2, 3, 0.5), (12, 5, 5), (30, 1500, 50), (140, 100, 1)]
SBOTTOM = ["A/1400_950_60", "A/1300_205_60", "A/1500_850_60", "B/1400_550_60", "C/1600_850_60"]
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


def timed(work, *arguments, **keywords):
    start = time.process_time()
    return work(*arguments, **keywords), time.process_time() - start


def off(value, truth):
    return f"{100 * (value / truth - 1):+.1f}%"


def toy_limit(model, mu, outcome, toys):
    """The toys' limit and its relative error, from their CLs at mu, near it, and the fold's slope there.

    The toys of a quantile are those of the Asimov data.
    """
    fold, sampled = (
        calculator_for(prepare(model, given, "limit")) for given in ({}, {"calculator": "toys", "toys": toys})
    )
    if outcome is not None:
        sampled.observed = sampled.background
    above, below = (fold.levels(mu * math.exp(step), [outcome]).log_level("cls")[0] for step in (0.1, -0.1))
    levels, slope = sampled.levels(mu, [outcome]), (below - above) / 0.2
    return mu * math.exp((levels.log_level("cls")[0] - math.log(0.05)) / slope), levels.error[0] / slope


def toys_for(model):
    return 3000 if len(model.parameters) > 15 else 20000


def mean_row(distances, before, after):
    return [
        "**mean distance**",
        *[""] * before,
        *(f"**{100 * mean:.1f}%**" for mean in np.abs(distances).mean(axis=0)),
        *[""] * after,
    ]


def on_off_limits():
    yield ["n, m, tau", "exact limit", "fold", "asymptotic", "band: fold", "band: asymptotic"]
    distances = []
    for counts in ON_OFF:
        exact, band = on_off.limit(*counts), [on_off.expected_limit(*counts, q) for q in QUANTILES]
        both = [fraccount.upper_limit(on_off.model(*counts), calculator=name) for name in ("fold", "asymptotic")]
        distances.append([one.observed / exact - 1 for one in both])
        bands = [" ".join(map(off, one.expected[::2], band)) for one in both]
        yield [", ".join(map(str, counts)), f"{exact:.4f}", *(off(one.observed, exact) for one in both), *bands]
    yield mean_row(distances, 1, 2)


def limits():
    yield [
        "model",
        "parameters",
        "toys' limit",
        "fold",
        "asymptotic",
        "fold's own error",
        "fold, s",
        "asymptotic, s",
        "toys, s",
    ]
    distances = []
    for name in dict.fromkeys([*SBOTTOM, *points()[::25], *CARDS]):
        model, label = load(name)
        (fold, first), (formulas, second) = (
            timed(fraccount.upper_limit, model, calculator=one) for one in ("fold", "asymptotic")
        )
        (truth, error), third = timed(toy_limit, model, fold.observed, None, toys_for(model))
        distances.append([fold.observed / truth - 1, formulas.observed / truth - 1])
        warned = " (warns)" if any(one.code == "strong-curvature" for one in fold.warnings) else ""
        yield [
            *(label, fold.method["fitted_parameters"], f"{truth:.4g} ± {100 * error:.1f}%"),
            *(off(fold.observed, truth) + warned, off(formulas.observed, truth), f"{100 * fold.numerical_error:.1f}%"),
            *(f"{first:.2f}", f"{second:.2f}", f"{third:.0f}"),
        ]
    yield mean_row(distances, 2, 4)


def bands():
    yield ["model", "toys at -2, 0, +2 sigma", "their errors", "fold", "asymptotic"]
    for name in [SBOTTOM[1], points()[0], *CARDS[:3], CARDS[4], CARDS[8], CARDS[10]]:
        model, label = load(name)
        both = [fraccount.upper_limit(model, calculator=one).expected[::2] for one in ("fold", "asymptotic")]
        pairs = zip(both[0], QUANTILES, strict=True)
        truths, errors = np.transpose([toy_limit(model, mu, q, toys_for(model) // 2) for mu, q in pairs])
        values = " ".join(f"{one:.3g}" for one in truths), " ".join(f"{100 * one:.1f}%" for one in errors)
        yield [label, *values, *(" ".join(map(off, band, truths)) for band in both)]


def discovery():
    yield ["model", "z: toys", "fold", "asymptotic", "expected z: toys", "fold", "asymptotic"]
    for counts in [(8, 4, 1), (12, 5, 5), (3, 1, 3.33), (20, 11, 2), (140, 100, 1)]:
        found = [fraccount.significance(on_off.model(*counts), calculator=one).z for one in ("fold", "asymptotic")]
        zs = [-ndtri(on_off.p_value(*counts)), *found]
        yield ["on/off " + ", ".join(map(str, counts)), *(f"{z:.3f}" for z in zs), "", "", ""]
    for model, label in map(load, EXCESSES):
        settings = [{"calculator": "toys", "toys": toys_for(model)}, {}, {"calculator": "asymptotic"}]
        found = [fraccount.significance(model, **given) for given in settings]
        yield [label, *(f"{one.z:.3f}" for one in found), *(f"{one.expected_z:.3f}" for one in found)]


def against_pyhf():
    """Where CLs differs by more than 1%, the rises of -ln L from 0 to 1 show whose fits lie lower."""
    import jsonpatch
    import pyhf

    worst = []
    for point in points():
        spec, patch = (json.loads(path.read_text()) for path in files(point))
        workspace = pyhf.Workspace(jsonpatch.apply_patch(spec, patch))
        pdf, model = workspace.model(), load(point)[0]
        data, ours = workspace.data(pdf), calculator_for(prepare(model, {"calculator": "asymptotic"}, "cls"))
        try:
            theirs, calculator = pyhf.infer.hypotest(1.0, data, pdf, return_calculator=True)
        except pyhf.exceptions.FailedMinimization:
            worst.append((math.inf, "fails"))
            continue
        log_cls = ours.levels(1.0, [None]).log_level("cls")[0]
        distance = abs(math.exp(log_cls) / theirs - 1) if theirs > 0 else math.inf
        verdict = "agree"
        if not distance <= 0.01:
            fits = calculator.fitted_pars
            asimov = pdf.expected_data(fits.asimov_pars)
            pairs = [
                (data, fits.fixed_poi_fit_to_data, fits.asimov_pars),
                (asimov, fits.fixed_poi_fit_to_asimov, fits.asimov_pars),
            ]
            rises = [float(pdf.logpdf(null, counts)[0] - pdf.logpdf(fit, counts)[0]) for counts, fit, null in pairs]
            own = [one.at(1.0).value - one.at(0.0).value for one in (ours.observed, ours.background)]
            gains = np.subtract(rises, own)
            verdict = "worse" if gains.min() < -5e-3 else "better" if gains.max() > 5e-3 else "tail"
            print(point, float(theirs), math.exp(log_cls), gains, file=sys.stderr)
        worst.append((distance, verdict))
    yield ["CLs at mu = 1", "points"]
    texts = {
        "agree": "within 1% of pyhf's",
        "better": "further off, and pyhf's fits end higher in -ln L than ours",
        "worse": "further off, and one of pyhf's fits ends lower than ours",
        "tail": "further off, with fits that agree to 0.005 in -ln L",
        "fails": "pyhf's fit fails",
    }
    for verdict, text in texts.items():
        yield [text, sum(found == verdict for _, found in worst)]
    yield ["median distance", f"{np.median([distance for distance, _ in worst]):.1e}"]


def main():
    warnings.simplefilter("ignore")
    tables = {table.__name__: table for table in (on_off_limits, limits, bands, discovery, against_pyhf)}
    for name in sys.argv[2:] or tables:
        header, *rows = tables[name]()
        lines = "".join("| " + " | ".join(map(str, row)) + " |\n" for row in (header, ["---"] * len(header), *rows))
        page = PAGE.read_text(encoding="utf-8")
        PAGE.write_text(re.sub(rf"(<!-- {name} -->\n\n)(\|.*\n)*", rf"\g<1>{lines}", page), encoding="utf-8")


if __name__ == "__main__":
    main()
