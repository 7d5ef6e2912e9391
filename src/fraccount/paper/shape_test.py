"""The paper's test of the shape alone."""

from typing import Unpack

import numpy as np
from scipy.special import logit

from fraccount.arrays import Floats, Mask
from fraccount.calculators.weighted.accuracy import RTOL
from fraccount.inference.prepare import prepare
from fraccount.model.model import Model
from fraccount.model.slices import sliced
from fraccount.option_help import with_option_help
from fraccount.options import Keywords
from fraccount.paper.fixed_total import FixedTotal, caveats, fixed_total, refusal
from fraccount.results.paper.hypotheses import Cut, ShapeTest
from fraccount.weights.strength import check_plain_strength
from fraccount.weights.ties import tied

CUTS = 20
"""The most further cuts at which the test is repeated."""
_CURVE_RTOL = 0.02
"""The further cuts are for a plot."""


@with_option_help("shape-test")
def shape_test(model: Model, *, p_cut: float | None = None, **options: Unpack[Keywords]) -> ShapeTest:
    """P(X <= X_obs) for the observed number of events, with w = ln p and p = s / (s + b), under both hypotheses.

    Bins with p at or below `p_cut` (0) are left out. The shapes are the nominal ones.

    Parameters
    ----------
    model
        The search, from `fraccount.load` or `fraccount.Model`.
    p_cut
        The least share of signal that a bin must exceed.
    **options
        The options below.

    Returns
    -------
    ShapeTest
        `cl_b` and `cl_sb`, which lie near 1/2 where the shape agrees with that hypothesis; their expected values; and
        the same at further `cuts`.

    Examples
    --------
    >>> import fraccount
    >>> channel = fraccount.Channel("sr", signal=[0.5, 3.0, 6.0], background=[9.0, 4.0, 1.0], data=[8, 5, 1])
    >>> result = fraccount.shape_test(fraccount.Model([channel]))
    >>> result.events, result.cl_sb < 0.16 < result.cl_b < 0.84
    (14, True)
    """
    setup = prepare(model, {**options, "p_cut": p_cut}, "shape-test")
    check_plain_strength(setup.model)
    least, whole = setup.options.p_cut, _signal_share(setup.signal, setup.background)
    slices = sliced(setup.model, setup.signal, setup.background)
    p, cells = _signal_share(slices.signal, slices.background), setup.nominal.cells[slices.bins]
    weights = _weights(p, cells)
    data = None if setup.data is None else setup.data[slices.bins] / np.bincount(slices.bins)[slices.bins]

    def test_above(cut: float) -> FixedTotal | None:
        kept, spanning = (p > cut) * 1.0, (slices.change > 0) & (p > 0) & (p < 1) & (cut > 0)
        # A slice that the cut runs through counts in part.
        kept[spanning] = np.clip(0.5 + (logit(p[spanning]) - logit(cut)) / slices.change[spanning], 0, 1)
        a, b = (rates * kept * cells for rates in (slices.signal + slices.background, slices.background))
        return fixed_total(weights, a, b, None if data is None else data * kept)

    if (test := test_above(least)) is None:
        cure = "lower --p-cut" if least else "use cls, which tests the rate"
        raise refusal(setup, whole > least, f"the bins with s / (s + b) above {least:g}", cure)
    first, error = _cut(least, test, RTOL)
    further = ((cut, test_above(cut)) for cut in _further_cuts(p[cells & (p > least)]))
    cuts = (first, *(_cut(cut, one, _CURVE_RTOL)[0] for cut, one in further if one is not None))
    both = setup.signal + setup.background
    notices = caveats(setup, test, _weights(whole, setup.nominal.cells), both, whole > least)
    return ShapeTest(**vars(first), cuts=cuts, **setup.report(error, notices=notices))


def _signal_share(signal: Floats, background: Floats) -> Floats:
    return np.divide(signal, signal + background, out=np.zeros(len(signal)), where=signal > 0)


def _weights(p: Floats, cells: Mask) -> Floats:
    """ln p, and 0 where there is no signal."""
    return np.log(tied(p, cells), out=np.zeros(len(p)), where=p > 0)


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
    values = np.unique(p.astype(np.float32)).astype(np.float64)
    if len(values) < 3:
        return []
    gaps = np.unique(np.searchsorted(values, np.linspace(values[0], values[-1], CUTS + 2)[1:-1]))
    gaps = np.arange(1, len(values)) if len(values) <= CUTS else gaps
    return [float(values[gap - 1] + values[gap]) / 2 for gap in gaps if gap < len(values) - 1]
