"""The convolution of two pdfs: a closed form where there is one, and else a sum over nodes of the narrower."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fraccount.model.expression import OBSERVABLE, Expression, lifted
from fraccount.readers.roofit.graph import Node, formula

WIDTHS = {
    "gaussian": "sigma",
    "landau": "sigma",
    "crystal_ball": "sigma",
    "voigtian": "sigma",
    "bifurcated_gaussian": "sigma_left",
    "double_crystal_ball": "sigma_left",
    "breit_wigner": "width",
}
"""The peaks, each with the input that says how wide it is."""
TOLERANCE = 3e-4
"""The share of the events that may move when the step between the nodes is halved."""
MOST_NODES = 150
_STEPS = (1.0, 0.7, 0.5, 0.35, 0.25, 0.18, 0.12)
"""Between the nodes at the peak, in its widths."""
_CORE = 2.0
"""Beyond so many widths, the step grows with the distance from the peak."""
_NEGLIGIBLE = 1e-8
_PROBES = 400


class Peak(NamedTuple):
    """A `curve` of the observable, and where and how wide it is."""

    curve: Expression
    mean: Expression
    width: Expression


def closed_convolution(pdf: Node) -> Node | None:
    """The shape that a convolution is, if it is one."""
    pair = [one for one in pdf["pdfs"] if isinstance(one, Node) and "mean" in one.inputs]
    if len(pair) != 2 or any(getattr(one["x"], "name", None) != getattr(pdf["x"], "name", "") for one in pair):
        return None
    for first, second in (pair, pair[::-1]):
        moved = {**second.inputs, "mean": Node(pdf.name, "sum", {"terms": (first["mean"], second["mean"])})}
        if first.kind == "narrow_line":
            return Node(pdf.name, second.kind, moved)
        if (first.kind, second.kind) == ("breit_wigner", "gaussian"):
            return Node(pdf.name, "voigtian", moved | {"width": first["width"]})
        if first.kind == "gaussian" and second.kind in ("gaussian", "voigtian"):
            sigma = formula(pdf.name, "sqrt(@0^2 + @1^2)", first["sigma"], second["sigma"])
            return Node(pdf.name, second.kind, moved | {"sigma": sigma})
    return None


def convolved(
    peak: Peak, other: Expression, span: tuple[float, float], start: Mapping[str, float]
) -> Expression | None:
    """sum_k w_k peak(u_k) other(x - u_k), up to a factor; None if that does not settle at the `start` values.

    The nodes u_k move and spread with the peak, so that the rule holds wherever its parameters go.
    """
    x = np.linspace(*span, _PROBES)
    for step in _STEPS:
        coarse, fine = (_terms(peak, other, span[1] - span[0], one, start) for one in (step, step / 2))
        if not 0 < len(coarse) <= MOST_NODES:
            break
        with np.errstate(all="ignore"):
            a, b = (np.sum([term.value(start, x) for term in terms], axis=0) for terms in (coarse, fine))
            if np.abs(a / a.sum() - b / b.sum()).sum() < 2 * TOLERANCE:
                return sum(coarse, lifted(0.0))
    return None


def _terms(peak: Peak, other: Expression, reach: float, step: float, start: Mapping[str, float]) -> list[Expression]:
    """The trapezoid rule in t, where u = mean + width c sinh(t / c), out to `reach` from the mean."""
    if not 0 < (width := abs(float(peak.width.value(start)))) < np.inf:
        return []
    count = min(np.ceil(_CORE * np.arcsinh(reach / width / _CORE) / step), 2 * MOST_NODES)
    t = step * np.arange(-count, count + 1) / _CORE
    nodes = [peak.mean + peak.width * float(z) for z in _CORE * np.sinh(t)]
    weights = [peak.curve.at(u) * float(stretch) for u, stretch in zip(nodes, np.cosh(t), strict=True)]
    sizes = np.array([float(weight.value(start)) for weight in weights])
    kept = np.flatnonzero(sizes > _NEGLIGIBLE * sizes.max())
    return [weights[k] * other.at(OBSERVABLE - nodes[k]) for k in kept]
