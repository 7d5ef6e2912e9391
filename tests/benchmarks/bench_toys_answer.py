"""The default calculator, which gives the toys' answer, against pyhf's asymptotic formulas.

    python bench_toys_answer.py zoo ZOO
    python bench_toys_answer.py sbottom
    python bench_toys_answer.py hard FILE ...

ZOO is described in docs/validation.py. The sbottom workspaces are read from FRACCOUNT_REAL.
"""

import json
import statistics
import subprocess
import sys
import warnings
from functools import partial
from pathlib import Path

import pyhf
from measure import loaded, patched, public, row, seconds

import fraccount

ZOO_STEP, SBOTTOM_STEP = 8, 18
"""Every so many of the models are timed."""


def median_row(work, numerators, denominators, **target):
    ratios = [one / other for one, other in zip(numerators, denominators, strict=True)]
    times = f"{statistics.median(numerators):.3g} s over {statistics.median(denominators):.3g} s"
    detail = f"{times}; {min(ratios):.2g} to {max(ratios):.2g} in {len(ratios)} models"
    row(f"{work}, median", statistics.median(ratios), **target, detail=detail)


def zoo(path):
    limits, intervals, peer = [], [], []
    for entry in json.loads(Path(path).read_text())[::ZOO_STEP]:
        model, workspace = loaded(entry["workspace"]), pyhf.Workspace(entry["workspace"])
        pdf = workspace.model()
        # `upper_limit` calls this from 0 to the strength's bound, and fails where CLs is NaN at either.
        scan = partial(pyhf.infer.intervals.upper_limits.toms748_scan, workspace.data(pdf), pdf)
        peer.append(seconds(partial(scan, entry["limit"] / 10, 10 * entry["limit"]), 1))
        limits.append(seconds(partial(fraccount.upper_limit, model), 2))
        intervals.append(seconds(partial(fraccount.interval, model), 1))
    median_row("limit with its band: pyhf's time over ours", peer, limits, at_least=20)
    median_row("an interval's time over a limit's", intervals, limits, at_most=3)


def sbottom():
    levels, limits, peer = [], [], []
    patches = sorted(public("atlas-sbottom/RegionA").glob("patch.*.json"))
    for patch in patches[SBOTTOM_STEP // 2 :: SBOTTOM_STEP]:
        model, workspace = loaded(patched(patch)), pyhf.Workspace(patched(patch))
        pdf = workspace.model()
        peer.append(seconds(partial(pyhf.infer.hypotest, 1.0, workspace.data(pdf), pdf, return_expected_set=True), 1))
        levels.append(seconds(partial(fraccount.cls, model), 1))
        limits.append(seconds(partial(fraccount.upper_limit, model), 1))
    median_row("one pyhf `hypotest` over our CLs with its band", peer, levels, at_least=10)
    median_row("the same over our limit with its band", peer, limits, at_least=3)
    share = len(patches) * sum(limits) / sum(peer)
    detail = f"{len(patches) * statistics.mean(limits):.0f} s"
    row(f"limits at all {len(patches)} points (scaled up), in pyhf CLs values", share, at_most=40, detail=detail)
    interval = seconds(partial(fraccount.interval, model), 1)
    row(
        f"an interval's time over a limit's, {patch.stem}", interval / limits[-1], at_most=3, detail=f"{interval:.1f} s"
    )


def hard(*paths):
    """Whole processes, as a user waits for them."""

    def command(program, *words):
        words = [Path(sys.executable).with_name(program), *words]
        return seconds(partial(subprocess.run, words, capture_output=True, check=True), 1)

    patch = public("atlas-sbottom/RegionA/patch.sbottom_1300_205_60.json")
    peer = command("pyhf", "cls", patch.with_name("BkgOnly.json"), "-p", patch)
    for path in paths:
        ours = command("fraccount", "limit", path)
        work = f"`fraccount limit {Path(path).name}` over `pyhf cls` on sbottom"
        row(work, ours / peer, at_most=4, detail=f"{ours:.1f} s against {peer:.1f} s")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (zoo, sbottom, hard)}
    if not sys.argv[1:] or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
