"""Timing and reporting for the benchmarks. Each compares the product with a peer in the same run."""

import json
import os
import sys
import tempfile
import timeit
import tracemalloc
from pathlib import Path
from resource import RUSAGE_CHILDREN, RUSAGE_SELF, getrusage


def clock():
    """The processor time of this process and of its children that have ended, which a busy machine hardly changes."""
    return sum(usage.ru_utime + usage.ru_stime for usage in map(getrusage, (RUSAGE_SELF, RUSAGE_CHILDREN)))


def seconds(work, repeat=5):
    """The least processor time of `repeat` calls."""
    return min(timeit.repeat(work, timer=clock, repeat=repeat, number=1))


def public(name):
    """A file or folder among the public likelihoods."""
    if not (path := Path(os.environ.get("FRACCOUNT_REAL", "."), name)).exists():
        sys.exit(f"FRACCOUNT_REAL must name the folder that holds {name}")
    return path


def patched(patch):
    """The workspace of a sbottom signal point."""
    import jsonpatch

    return jsonpatch.apply_patch(*(json.loads(one.read_text()) for one in (patch.with_name("BkgOnly.json"), patch)))


def loaded(workspace):
    """Our model of a pyhf workspace."""
    import fraccount

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "workspace.json")
        path.write_text(json.dumps(workspace))
        return fraccount.load(path)


def peak_megabytes(work):
    """The most memory that Python and NumPy held during one call."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def row(work, value, *, at_least=None, at_most=None, detail=""):
    """Print one Markdown table row: the work, the figure, its target, whether it is met, and what was measured."""
    target = f"at least {at_least:g}" if at_most is None else f"at most {at_most:g}"
    met = value >= at_least if at_most is None else value <= at_most
    print(f"| {work} | {value:.3g} | {target} | {'met' if met else 'missed'} | {detail} |", flush=True)
