"""The likelihood and its fits against NextStat and against an earlier fraccount, and their cost for large models.

    python bench_likelihood.py nextstat
    python bench_likelihood.py toys OLD_SOURCE ZOO
    python bench_likelihood.py large OLD_SOURCE SMALL LARGE HUGE

OLD_SOURCE is the folder `src` of commit ec515c3, and ZOO is described in docs/validation.py. SMALL and LARGE are
workspaces of 200 and 2,000 bins with 5 processes, 100 sources and bin errors; HUGE has 2,000, 20 and 1,000.
"""

import json
import os
import resource
import statistics
import subprocess
import sys
import warnings
from functools import partial
from pathlib import Path

from bench_search import spectra
from measure import clock, loaded, patched, public, row, seconds

import fraccount

SBOTTOM = "atlas-sbottom/RegionA/patch.sbottom_1400_950_60.json"
ZOO_STEP = 8
TOYS, SBOTTOM_TOYS = 2000, 500


def few_events():
    """50 bins with 7 background events and one `normsys`."""
    s, b, n = spectra(scale=0.07)
    norm = {"name": "norm", "type": "normsys", "data": {"hi": 1.1, "lo": 1 / 1.1}}
    samples = [
        {"name": "s", "data": list(s), "modifiers": [{"name": "mu", "type": "normfactor", "data": None}]},
        {"name": "b", "data": list(b), "modifiers": [norm]},
    ]
    return {
        "channels": [{"name": "sr", "samples": samples}],
        "observations": [{"name": "sr", "data": list(n)}],
        "measurements": [{"name": "m", "config": {"poi": "mu", "parameters": []}}],
        "version": "1.0.0",
    }


def nextstat():
    import nextstat

    nextstat.set_threads(1)
    cases = {"50 bins": (few_events(), 1, 20), "sbottom": (patched(public(SBOTTOM)), 100, 1)}
    for name, (workspace, target, repeat) in cases.items():
        ours = partial(fraccount.upper_limit, loaded(workspace), calculator="asymptotic")
        model, found = nextstat.HistFactoryModel.from_workspace(json.dumps(workspace)), []
        peer = seconds(lambda: found.append(nextstat.upper_limit(model, method="root")[0]), repeat)  # noqa: B023
        own = seconds(ours, 20)
        detail = f"{1e3 * own:.2f} ms against {1e3 * peer:.2f} ms; limit {ours().observed:.4f} against {found[0]:.4f}"
        row(
            f"asymptotic limit with its band, {name}: NextStat's time over ours",
            peer / own,
            at_least=target,
            detail=detail,
        )


def again(*words, source=None, **settings):
    """What a function of this file prints in a process of its own, with the fraccount in `source`."""
    environment = os.environ | ({"PYTHONPATH": source} if source else {})
    done = subprocess.run([sys.executable, __file__, *words], env=environment, stdout=subprocess.PIPE, **settings)
    return json.loads(done.stdout) if done.stdout else None


def toy_rates(zoo):
    """Print the toys a second for some models of the zoo and for sbottom. Blind, both versions draw one set of toys."""
    cases = [(one["workspace"], one["limit"], TOYS) for one in json.loads(Path(zoo).read_text())[::ZOO_STEP]]
    rates = []
    for workspace, mu, count in [cases[0], *cases, (patched(public(SBOTTOM)), 1.0, SBOTTOM_TOYS)]:
        level = partial(fraccount.cls, loaded(workspace), mu=mu, calculator="toys", toys=count, blind=True)
        rates.append(2 * count / seconds(level, 1))
    print(json.dumps(rates[1:]))  # The first call also imports modules.


def toys(source, zoo):
    ours, old = again("toy_rates", zoo, check=True), again("toy_rates", zoo, source=source, check=True)
    ratios = [new / before for new, before in zip(ours, old, strict=True)]
    detail = f"{statistics.median(ours[:-1]):.0f} a second; {min(ratios[:-1]):.1f} to {max(ratios[:-1]):.1f} times"
    row("toys a second over ec515c3's, zoo median", statistics.median(ratios[:-1]), at_least=10, detail=detail)
    row("the same on sbottom", ratios[-1], at_least=5, detail=f"{ours[-1]:.0f} against {old[-1]:.0f} a second")


def read_and_limit(path):
    """Print the seconds of reading and of the asymptotic limit, and the peak memory in MB (Linux)."""
    start = clock()
    model, read = fraccount.load(path), clock() - start
    limit = seconds(partial(fraccount.upper_limit, model, calculator="asymptotic"), 1)
    print(json.dumps([read, limit, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3]))


def large(source, small, large, huge):
    few, many = (
        seconds(partial(fraccount.upper_limit, fraccount.load(path), calculator="asymptotic"), 2)
        for path in (small, large)
    )
    row("2,000 bins over 200, in time", many / few, at_most=15, detail=f"{many:.2f} s against {few:.3f} s")
    read, limit, memory = again("read_and_limit", huge, check=True)
    row("2,000 bins, 20 processes, 1,000 sources: MB", memory, at_most=2000, detail=f"{read:.1f} + {limit:.1f} s")
    allowed = int(1.2 * (read + limit)) + 5  # The old code needs minutes, and is stopped once it has lost.
    stop = partial(resource.setrlimit, resource.RLIMIT_CPU, (allowed, allowed))
    old = again("read_and_limit", large, source=source, preexec_fn=stop)
    detail = f"{sum(old[:2]):.1f} s" if old else f"an upper bound: ec515c3 had not finished after {allowed} s"
    work = "its time over that of ec515c3 for 5 processes and 100 sources"
    row(work, (read + limit) / (sum(old[:2]) if old else allowed), at_most=1, detail=detail)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (nextstat, toys, large, toy_rates, read_and_limit)}
    if not sys.argv[1:] or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
