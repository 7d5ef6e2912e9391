"""Other libraries' histograms as our own: the UHI protocol (hist, boost-histogram, uproot) and PyROOT."""

from typing import Any

import numpy as np

from fraccount.arrays import Floats, frozen
from fraccount.errors import InputError
from fraccount.model.histogram import Axis, Histogram, Points, Sum


def foreign(source: Any, origin: str) -> Histogram | Points | Sum | None:
    """The histogram, graph or stack that `source` is, or None if it is none of these."""
    if hasattr(source, "InheritsFrom"):
        return _pyroot(source, origin)
    classname = str(getattr(source, "classname", ""))
    if classname.startswith("TGraph") and not classname.startswith("TGraph2D"):
        return Points(frozen(source.member("fX")), frozen(source.member("fY")), origin)
    if classname == "THStack":
        return Sum(tuple((1.0, part) for part in source.member("fHists") or ()), origin)
    if all(hasattr(source, name) for name in ("axes", "values", "variances")):
        return _uhi(source, origin)
    return None


def _no_profile(origin: str) -> InputError:
    return InputError(f"{origin} is a profile (TProfile): it holds means, not counts; give a histogram of counts")


def _uhi(source: Any, origin: str) -> Histogram:
    kind = getattr(source, "kind", "COUNT")
    if getattr(kind, "value", kind) != "COUNT":
        raise _no_profile(origin)
    axes = tuple(map(_uhi_axis, source.axes))
    try:
        values, variances = source.values(flow=True), source.variances(flow=True)
    except TypeError:  # The protocol itself knows no flow bins.
        values, variances = source.values(), source.variances()
    if not getattr(source, "weighted", True):
        variances = None
    padding = []
    for theirs, ours, extent in zip(source.axes, axes, np.shape(values), strict=True):
        flows = extent - (len(ours.edges) - 1)
        below = flows == 2 or (flows == 1 and getattr(theirs.traits, "underflow", False))
        padding.append((1 - below, 1 - (flows - below)))

    def padded(contents: Any) -> Floats:
        return frozen(np.pad(np.asarray(contents, dtype=np.float64), padding))

    return Histogram(padded(values), None if variances is None else padded(variances), axes, origin)


def _uhi_axis(axis: Any) -> Axis:
    label = axis.member("fTitle") if hasattr(axis, "member") else getattr(axis, "label", "")
    # hist numbers an axis that has no title.
    label = label if isinstance(label, str) and label.rstrip("0123456789") != "Axis " else ""
    if axis.traits.discrete and not (getattr(axis.traits, "ordered", False) and hasattr(axis, "edges")):
        return Axis(frozen(np.arange(len(axis) + 1)), label, tuple(str(axis[i]) for i in range(len(axis))))
    edges = getattr(axis, "edges", None)
    if edges is None:
        edges = [axis[0][0], *(axis[i][1] for i in range(len(axis)))]
    return Axis(frozen(edges() if callable(edges) else edges), label)


def _pyroot(source: Any, origin: str) -> Histogram | Points | Sum | None:
    if any(source.InheritsFrom(name) for name in ("TProfile", "TProfile2D", "TProfile3D")):
        raise _no_profile(origin)
    if source.InheritsFrom("THStack"):
        return Sum(tuple((1.0, part) for part in source.GetHists() or ()), origin)
    if source.InheritsFrom("TGraph"):
        points = range(source.GetN())
        return Points(
            frozen([source.GetPointX(i) for i in points]), frozen([source.GetPointY(i) for i in points]), origin
        )
    if not source.InheritsFrom("TH1") or source.InheritsFrom("TH2Poly"):
        return None
    axes = tuple(map(_pyroot_axis, (source.GetXaxis(), source.GetYaxis(), source.GetZaxis())[: source.GetDimension()]))

    def cells(read: Any) -> Floats:
        flat = [read(i) for i in range(source.GetNcells())]
        return frozen(np.reshape(flat, [len(axis.edges) + 1 for axis in axes], order="F"))

    variances = cells(source.GetSumw2().At) if source.GetSumw2N() else None
    return Histogram(cells(source.GetBinContent), variances, axes, origin)


def _pyroot_axis(axis: Any) -> Axis:
    count, label = axis.GetNbins(), str(axis.GetTitle())
    if axis.GetLabels():
        return Axis(frozen(np.arange(count + 1)), label, tuple(str(axis.GetBinLabel(i + 1)) for i in range(count)))
    return Axis(frozen([*(axis.GetBinLowEdge(i + 1) for i in range(count)), axis.GetBinUpEdge(count)]), label)
