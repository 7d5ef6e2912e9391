"""The paper's test of the shape alone."""

from typing import Unpack

import numpy as np

from fraccount.arrays import Floats
from fraccount.inference.fixed_total import FixedTotal, caveats, fixed_total, refusal
from fraccount.inference.setup import prepare
from fraccount.model.model import Model
from fraccount.options import Keywords
from fraccount.results.hypotheses import Cut, ShapeTest
from fraccount.systematics.engines import RTOL
from fraccount.weights.ties import tied

CUTS = 24
"""The most further cuts at which the test is repeated."""
_CURVE_RTOL = 3e-3


def shape_test(model: Model, *, p_cut: float | None = None, **options: Unpack[Keywords]) -> ShapeTest:
    """P(X <= X_obs) for the observed number of events, with w = ln p and p = s / (s + b), under both hypotheses.

    Bins with p at or below `p_cut` (0) are left out. The shapes are the nominal ones.
    """
    setup = prepare(model, {**options, "p_cut": p_cut}, "shape-test")
    both, least = setup.signal + setup.background, setup.options.p_cut
    p = np.divide(setup.signal, both, out=np.zeros(len(both)), where=both > 0)
    used = p > least
    weights = np.zeros(len(p))
    if (used & setup.spectra.cells).any():
        p[used] = tied(p[used], setup.spectra.cells[used])
        weights[used] = np.log(p[used])
    if (test := fixed_total(setup, weights, both, used)) is None:
        cure = "lower --p-cut" if least else "use cls, which tests the rate"
        raise refusal(setup, used, f"the bins with s / (s + b) above {least:g}", cure)
    first, error = _cut(least, test, RTOL)
    cuts = [first]
    for cut in _further_cuts(p[used & setup.spectra.cells]):
        if (further := fixed_total(setup, weights, both, p > cut)) is not None:
            cuts.append(_cut(cut, further, _CURVE_RTOL)[0])
    notices = caveats(setup, test, weights, both, used)
    return ShapeTest(**vars(first), cuts=tuple(cuts), **setup.report(error, notices=notices))


def _cut(p_cut: float, test: FixedTotal, rtol: float) -> tuple[Cut, float]:
    a, b = test.levels(rtol)
    cl_b, cl_sb = (None, None) if test.observed is None else (float(b.p[1]), float(a.p[1]))
    cut = Cut(
        p_cut=p_cut,
        events=test.events,
        cl_b=cl_b,
        cl_sb=cl_sb,
        expected_cl_b=float(b.p[0]),
        expected_cl_sb=float(a.p[0]),
    )
    return cut, float(max(a.relative.max(), b.relative.max()))


def _further_cuts(p: Floats) -> list[float]:
    """Evenly spaced cuts, each moved to the middle of its gap between two values of p, and leaving two or more."""
    values = np.unique(p)
    gaps = np.unique(np.searchsorted(values, np.linspace(values[0], values[-1], CUTS + 2)[1:-1]))
    gaps = np.arange(1, len(values)) if len(values) <= CUTS else gaps
    return [float(values[gap - 1] + values[gap]) / 2 for gap in gaps if gap < len(values) - 1]
