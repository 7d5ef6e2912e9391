"""A 30 by 30 likelihood grid against one pyhf `hypotest`, on ATLAS's sbottom workspaces in FRACCOUNT_REAL."""

import warnings
from functools import partial

import pyhf
from measure import loaded, patched, public, row, seconds

import fraccount

POINTS = ("RegionA/patch.sbottom_1300_205_60.json", "RegionC/patch.sbottom_1600_850_60.json")
SECOND = "mu_ttbar"


def main():
    warnings.simplefilter("ignore")
    for point in POINTS:
        patch = public(f"atlas-sbottom/{point}")
        workspace = pyhf.Workspace(patched(patch))
        grid = partial(fraccount.likelihood_scan, loaded(patched(patch)), poi=["mu", SECOND], points=30)
        peer, scan = workspace.model(), grid()
        ours, theirs = seconds(grid, 2), seconds(partial(pyhf.infer.hypotest, 1.0, workspace.data(peer), peer), 2)
        detail = f"{ours:.2f} s against {theirs:.2f} s; {len(scan.failed)} of {len(scan.points)} points failed"
        work = f"a 30 by 30 likelihood grid against one pyhf `hypotest`, sbottom {patch.parent.name}"
        row(work, theirs / ours, at_least=1, detail=detail)


if __name__ == "__main__":
    main()
