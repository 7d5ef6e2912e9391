"""Scans: ATLAS's sbottom grid in FRACCOUNT_REAL against pyhf, two workers against one, and the cost of more points."""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import jsonpatch
import pyhf
from measure import row

import fraccount

REGION = Path(os.environ["FRACCOUNT_REAL"]) / "atlas-sbottom" / "RegionA"
PEER_POINTS = 8
BUMPS = """
scan.mass = {masses}
[channels.sr]
bins = {{ n = 50, low = 100, high = 150 }}
signal.peak = {{ shape = "gaussian", mean = "{{mass}}", sigma = 1.5, events = 20 }}
background.flat = {{ shape = "flat", events = 1000 }}
data = {data}
"""
MEASURED = """
import re, sys, time, fraccount
fraccount.scan(sys.argv[1], at={"mass": 110})
start = time.perf_counter()
fraccount.scan(sys.argv[1], output=sys.argv[2], shard="1/1")
print(time.perf_counter() - start, re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def peer_seconds():
    """The mean time of one CLs with its band, with the building of its model, over points spread across the grid."""
    background, patches = json.loads((REGION / "BkgOnly.json").read_text()), sorted(REGION.glob("patch.*.json"))
    start = time.perf_counter()
    for patch in patches[:: len(patches) // PEER_POINTS][:PEER_POINTS]:
        workspace = pyhf.Workspace(jsonpatch.apply_patch(background, json.loads(patch.read_text())))
        model = workspace.model()
        pyhf.infer.hypotest(1.0, workspace.data(model), model, return_expected_set=True)
    return (time.perf_counter() - start) / PEER_POINTS


def sbottom(patches, jobs):
    """The seconds of a scan of these patch files, and the number of points that have a result."""
    start = time.perf_counter()
    result = fraccount.scan(REGION / "BkgOnly.json", patches=REGION / patches, jobs=jobs)
    return time.perf_counter() - start, len(result.points) - len(result.failed)


def bumps(count):
    """The seconds and the peak resident memory of a scan that stores its points, in a process of its own (Linux)."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "bumps.toml"
        file.write_text(BUMPS.format(masses=[110 + 30 * k / count for k in range(count)], data=[20] * 50))
        command = [sys.executable, "-W", "ignore", "-c", MEASURED, file, Path(folder) / "out"]
        return map(float, subprocess.run(command, capture_output=True, check=True).stdout.split())


def main():
    warnings.simplefilter("ignore")
    (ours, done), peer = sbottom("patch.*.json", 1), 40 * peer_seconds()
    detail = f"{ours:.0f} s, {done} points with a result; pyhf {peer:.0f} s, from {PEER_POINTS} of its values"
    row("40 CLs values in pyhf, over limits with bands at 217 sbottom points", peer / ours, at_least=1, detail=detail)
    (one, done), (two, _) = (sbottom("patch.sbottom_1[34]00_*.json", jobs) for jobs in (1, 2))
    row(f"one worker over two, {done} of those points", one / two, at_least=1.7, detail=f"{one:.1f} s and {two:.1f} s")
    (few_time, few_memory), (many_time, many_memory) = bumps(50), bumps(500)
    row("time for ten times the points", many_time / few_time, at_most=11, detail=f"{many_time:.1f} s for 500")
    row("memory for ten times the points", many_memory / few_memory, at_most=1.1, detail="peak resident size")


if __name__ == "__main__":
    main()
