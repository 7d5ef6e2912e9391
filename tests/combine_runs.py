"""Running the stand-ins for Combine's commands, and a small card with its likelihood written out."""

import math
from pathlib import Path

import numpy as np
import uproot
from click.testing import CliRunner
from scipy.optimize import brentq, minimize
from scipy.stats import chi2

from fraccount.cli.main import main

CONTROL = """bin a b c
observation 31 17 44
bin     a a   a   b b   b   c
process s v   top s v   top top
process 0 -1  1   0 -1  1   1
rate    8 1   18  1 5   10  40
n lnN   - -   1.2 - -   -   -
k rateParam * top 1 [0,5]
theory group = n
"""
MULTI_SIGNAL = (
    "-P HiggsAnalysis.CombinedLimit.PhysicsModel:multiSignalModel --PO map=.*/s:r_s[1,-5,10] --PO map=.*/v:r_v[1,-5,10]"
)


def fraccount(words, status=0, stdin=None):
    result = CliRunner().invoke(main, words.split(), input=stdin)
    assert result.exit_code == status, result.stderr
    return result


def tree(keep=False, pattern="higgsCombine*.root"):
    """The tree of the one output file, which is then removed."""
    (path,) = Path().glob(pattern)
    with uproot.open(path) as file:
        columns = file["limit"].arrays(library="np")
    if not keep:
        path.unlink()
    return columns


def deviance(n, mean):
    return 2 * (mean - n + n * math.log(n / mean))


def means(r=None, r_s=None, r_v=None, n=0.0, k=1.0):
    """The counts that CONTROL expects."""
    s, v = (r, r) if r_s is None else (r_s, r_v)
    return [8 * s + v + 18 * k * 1.2**n, s + 5 * v + 10 * k, 40 * k]


def fitted(free, data=(31, 17, 44), **held):
    """The least -ln L of CONTROL against the saturated model, and the values there."""

    def cost(x):
        values = dict(zip(free, x, strict=True)) | held
        pairs = zip(data, np.maximum(means(**values), 1e-6), strict=True)
        return (sum(deviance(n, mean) for n, mean in pairs if n is not None) + values.get("n", 0) ** 2) / 2

    found = minimize(cost, np.ones(len(free)), method="Nelder-Mead", options={"xatol": 1e-6, "fatol": 1e-11})
    return found.fun, dict(zip(free, found.x, strict=True)) | held


def interval(name, free, cl=0.68, reach=2.5, **held):
    least, best = fitted([name, *free], **held)

    def excess(value):
        return fitted(free, **held, **{name: value})[0] - least - chi2.ppf(cl, 1) / 2

    return best[name], *(brentq(excess, best[name], best[name] + step, xtol=1e-5) for step in (-reach, reach))
