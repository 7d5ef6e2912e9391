"""A 30 by 30 likelihood grid against one pyhf `hypotest`, on ATLAS's sbottom workspaces in FRACCOUNT_REAL."""

import json
import os
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import jsonpatch
import pyhf
from measure import row

import fraccount

POINTS = ("RegionA/patch.sbottom_1300_205_60.json", "RegionC/patch.sbottom_1600_850_60.json")
SECOND = "mu_ttbar"


def timed(work):
    """The shorter process time of two calls, and the result."""
    times = []
    for _ in range(2):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def main():
    if not (real := os.environ.get("FRACCOUNT_REAL")):
        sys.exit("FRACCOUNT_REAL must name the folder that holds atlas-sbottom")
    warnings.simplefilter("ignore")
    for point in POINTS:
        patch = Path(real, "atlas-sbottom", point)
        background = patch.with_name("BkgOnly.json")
        model = fraccount.load(background, patch=[patch])
        ours, scan = timed(partial(fraccount.likelihood_scan, model, poi=["mu", SECOND], points=30))
        workspace = pyhf.Workspace(jsonpatch.apply_patch(*(json.loads(one.read_text()) for one in (background, patch))))
        peer = workspace.model()
        theirs, _ = timed(partial(pyhf.infer.hypotest, 1.0, workspace.data(peer), peer))
        detail = f"{ours:.2f} s against {theirs:.2f} s; {len(scan.failed)} of {len(scan.points)} points failed"
        work = f"a 30 by 30 likelihood grid against one pyhf `hypotest`, sbottom {patch.parent.name}"
        row(work, theirs / ours, at_least=1, detail=detail)


if __name__ == "__main__":
    main()
