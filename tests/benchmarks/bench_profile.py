"""Fits and toys against pyhf and cabinetry, on ATLAS's sbottom workspaces in FRACCOUNT_REAL.

FRACCOUNT_PEER names a Python that has cabinetry and numpy < 2.3, without which pyhf's toys fail. The peers' toys and
ranking take hours, so that a few of their fits are timed and scaled up.
"""

import json
import os
import subprocess
import sys
import warnings
from pathlib import Path

from measure import row, seconds

FOLDER = Path(os.environ.get("FRACCOUNT_REAL", "."), "atlas-sbottom")
TESTED, FITTED = FOLDER / "RegionA/patch.sbottom_1400_950_60.json", FOLDER / "RegionC/patch.sbottom_1600_850_60.json"
PEER_TOYS, RANKED = 4, "ttbar_Gen"


def peer():
    """The peers' times and numbers, as JSON on standard output."""
    import cabinetry
    import jsonpatch
    import pyhf

    def built(patch):
        spec, operations = (json.loads(path.read_text()) for path in (patch.with_name("BkgOnly.json"), patch))
        return cabinetry.model_utils.model_and_data(jsonpatch.apply_patch(spec, operations))

    model, data = built(TESTED)
    found = {"hypotest": seconds(lambda: pyhf.infer.hypotest(1.0, data, model, return_expected_set=True), 3)}
    toys = {"calctype": "toybased", "ntoys": PEER_TOYS, "track_progress": False}
    with_toys = seconds(lambda: pyhf.infer.hypotest(1.0, data, model, **toys), 1)
    found["toy"] = (with_toys - 0.8 * found["hypotest"]) / PEER_TOYS  # Four of its fits are to the data.
    model, data = built(FITTED)
    fits = []
    found["fit"] = seconds(lambda: fits.append(cabinetry.fit.fit(model, data)), 1)
    found["values"] = {
        name: (value, error)
        for name, value, error in zip(fits[0].labels, fits[0].bestfit, fits[0].uncertainty, strict=True)
    }
    place = fits[0].labels.index(RANKED)
    starts, held = model.config.suggested_init(), model.config.suggested_fixed()
    starts[place], held[place] = sum(found["values"][RANKED]), True
    refit = seconds(lambda: fits.append(cabinetry.fit.fit(model, data, init_pars=starts, fix_pars=held)), 1)
    found["ranking"] = refit * 2 * (len(starts) - 1)  # Its two further fits at the prior widths are not counted.
    found["impact"] = fits[1].bestfit[model.config.poi_index] - fits[0].bestfit[model.config.poi_index]
    print(json.dumps(found))


def main():
    import fraccount

    def load(patch):
        return fraccount.load(patch.with_name("BkgOnly.json"), patch=patch)

    def faster(work, ours, theirs, target):
        row(work, theirs / ours, at_least=target, detail=f"{ours:.3g} s against {theirs:.4g} s")

    if not FOLDER.is_dir():
        sys.exit("FRACCOUNT_REAL must name the folder that holds atlas-sbottom")
    warnings.simplefilter("ignore", fraccount.FraccountWarning)
    words = [os.environ.get("FRACCOUNT_PEER", sys.executable), __file__, "peer"]
    theirs = json.loads(subprocess.run(words, stdout=subprocess.PIPE, check=True).stdout)
    model, hypotest = load(TESTED), theirs["hypotest"]
    formulas = seconds(lambda: fraccount.cls(model, calculator="asymptotic"))
    faster("an asymptotic sbottom CLs with its band against pyhf's `hypotest`", formulas, hypotest, 30)
    folded = seconds(lambda: fraccount.cls(model), 2)
    faster("the toys' CLs against pyhf with 10,000 toys (scaled up)", folded, 10_000 * theirs["toy"], 1000)
    toy = seconds(lambda: fraccount.cls(model, calculator="toys", toys=1000), 1) / 1000
    faster("one toy of each hypothesis against pyhf's", toy, theirs["toy"], 5)

    model = load(FITTED)
    faster("`fit` against cabinetry's", seconds(lambda: fraccount.fit(model)), theirs["fit"], 20)
    faster(
        "`impacts --on mu` against cabinetry's `ranking` (scaled up)",
        seconds(lambda: fraccount.impacts(model, on="mu")),
        theirs["ranking"],
        20,
    )
    fit = fraccount.fit(model)
    ours = {name: (one.value, one.error) for name, one in fit.parameters.items()} | {"mu_SIG": (fit.mu, fit.mu_error)}
    pairs = [
        (ours.get(name) or ours[name.removesuffix("[0]")], pair) for name, pair in theirs["values"].items() if pair[1]
    ]
    row(
        "largest distance of a fitted value from cabinetry's, in its errors",
        max(abs(a[0] - b[0]) / b[1] for a, b in pairs),
        at_most=0.02,
    )
    row(
        "largest distance of an error from cabinetry's, in per cent",
        100 * max(abs(a[1] / b[1] - 1) for a, b in pairs),
        at_most=3,
    )
    impact = next(one.up for one in fraccount.impacts(model, on="mu").sources if one.name == RANKED)
    row(
        f"distance of the impact of {RANKED}, in errors of mu",
        abs(impact - theirs["impact"]) / fit.mu_error,
        at_most=0.02,
    )


if __name__ == "__main__":
    peer() if sys.argv[1:] == ["peer"] else main()
