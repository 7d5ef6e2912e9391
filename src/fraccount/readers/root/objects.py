"""ROOT's histograms, stacks and graphs as templates."""

import re
from typing import Any

import numpy as np

from fraccount import bounds
from fraccount.arrays import Floats, frozen
from fraccount.errors import InputError
from fraccount.model.histogram import Axis, Histogram, Points
from fraccount.readers.root.opening import FOLDER_CLASSES, RootFile, reading

TREE_CLASSES = ("TTree", "TNtuple", "TNtupleD", "ROOT::RNTuple")
GRAPH_CLASSES = ("TGraph", "TGraphErrors", "TGraphAsymmErrors", "TGraphBentErrors", "RooHist")

_HISTOGRAM_CLASS = re.compile(r"TH([123])[CSILFD]")
_ALPHANUMERIC = 1  # The bit of TAxis::fBits2 that marks an axis whose bins are found by label.


def holds_counts(kind: str) -> bool:
    """Whether objects of this class can be templates."""
    return bool(_HISTOGRAM_CLASS.fullmatch(kind)) or kind == "THStack" or kind in GRAPH_CLASSES


def read_template(file: RootFile, name: str) -> Histogram | Points:
    """A histogram, the sum of a stack, or the points of a graph."""
    kind, origin = file.class_of(name), f"{file.file}:{name}"
    if not holds_counts(kind):
        raise _refusal(kind, origin)
    found = file.get(name)
    with reading(origin):
        if kind in GRAPH_CLASSES:
            return _points(found, origin)
        return _stack(found, origin) if kind == "THStack" else _histogram(found, origin)


def _refusal(kind: str, origin: str) -> InputError:
    cure = "name a TH1, TH2, TH3, THStack or graph of counts"
    if kind.startswith("TProfile"):
        return InputError(f"{origin}: a {kind} holds means, not counts; {cure}")
    if kind in TREE_CLASSES:
        cure = 'fill it in an analysis file, with { tree = "FILE:NAME", variable = "..." }'
    elif kind in FOLDER_CLASSES:
        cure = "name a histogram in this folder"
    elif kind == "RooWorkspace":
        cure = "give its file alone as the input, or name its pdfs in a datacard"
    elif kind in ("TCanvas", "RooPlot"):
        cure = "write the histogram in it to a file as an object of its own"
    return InputError(f"{origin}: a {kind} is not a histogram; {cure}")


def _histogram(found: Any, origin: str) -> Histogram:
    if not (match := _HISTOGRAM_CLASS.fullmatch(found.classname)):
        raise _refusal(found.classname, origin)
    stored = [found.member(f"f{letter}axis") for letter in "XYZ"[: int(match[1])]]
    shape = [int(axis.member("fNbins")) + 2 for axis in stored]
    if np.prod([size - 2.0 for size in shape]) > bounds.MAX_BINS:
        raise InputError(f"{origin}: has more bins than the limit of {bounds.MAX_BINS:,}; rebin it")
    waiting = found.member("fBuffer", none_if_missing=True)
    if waiting is not None and len(waiting) and waiting[0] > 0:
        raise InputError(f"{origin}: its entries are in a buffer, not in bins; call BufferEmpty(1) before writing it")
    contents = next(base for base in found.bases if base.classname.startswith("TArray"))
    # ROOT stores the x index fastest. Without Sumw2 it takes the size of the content as the squared error.
    values = np.array(contents, dtype=np.float64).reshape(shape, order="F")
    squares = np.array(found.member("fSumw2"), dtype=np.float64)
    variances = squares.reshape(shape, order="F") if squares.size else np.abs(values)
    axes = []
    for index, axis in enumerate(stored):
        size, title, labels = shape[index] - 2, str(axis.member("fTitle")).strip(), _labels(axis)
        kept = [0, *sorted(labels), size + 1]
        # An axis filled by label grows by doubling, which leaves empty bins that have no label.
        spare = axis.member("fBits2", none_if_missing=True) or 0
        complete = len(labels) == size or (spare & _ALPHANUMERIC and not np.delete(values, kept, axis=index).any())
        if labels and complete and len(set(labels.values())) == len(labels):
            values, variances = values.take(kept, axis=index), variances.take(kept, axis=index)
            axes.append(Axis(frozen(np.arange(len(labels) + 1)), title, tuple(labels[i] for i in kept[1:-1])))
        else:
            axes.append(Axis(_edges(axis, origin), title))
    return Histogram(frozen(values), frozen(variances), tuple(axes), origin)


def _edges(axis: Any, origin: str) -> Floats:
    edges = np.array(axis.member("fXbins"), dtype=np.float64)
    if not edges.size:
        edges = np.linspace(axis.member("fXmin"), axis.member("fXmax"), axis.member("fNbins") + 1)
    if not np.all(edges[1:] > edges[:-1]):
        raise InputError(f"{origin}: its bin edges do not ascend; book the histogram with a range")
    return frozen(edges)


def _labels(axis: Any) -> dict[int, str]:
    """Labels by bin number, which ROOT keeps as their unique ID: the list is in the order they were set."""
    labels = list(axis.member("fLabels", none_if_missing=True) or ())
    numbers = [int(label.member("@fUniqueID")) for label in labels]
    if not all(numbers):
        numbers = list(range(1, len(labels) + 1))
    size = axis.member("fNbins")
    return {number: str(label) for number, label in zip(numbers, labels, strict=True) if str(label) and number <= size}


def _stack(found: Any, origin: str) -> Histogram:
    parts = [_histogram(part, f"{origin}, part {part.member('fName')!r}") for part in found.member("fHists") or ()]
    if not parts:
        raise InputError(f"{origin}: the THStack holds no histograms")
    for part in parts[1:]:
        if not _same_bins(part, parts[0]):
            raise InputError(f"{part.origin}: its bins differ from the first part's; give the stack one binning")
    values = np.sum([part.values for part in parts], axis=0)
    variances = np.sum([part.variances for part in parts if part.variances is not None], axis=0)
    return Histogram(frozen(values), frozen(variances), parts[0].axes, origin)


def _same_bins(one: Histogram, other: Histogram) -> bool:
    return one.values.shape == other.values.shape and all(
        a.categories == b.categories and np.allclose(a.edges, b.edges, rtol=0, atol=1e-4 * np.diff(a.edges).min())
        for a, b in zip(one.axes or (), other.axes or (), strict=True)
    )


def _points(found: Any, origin: str) -> Points:
    x, values = frozen(found.member("fX")), frozen(found.member("fY"))
    if found.classname == "RooHist" and x.size > 1:
        widths = np.add(found.member("fEXlow"), found.member("fEXhigh"))
        if not np.allclose(widths, widths[0], rtol=1e-4, atol=0):
            raise InputError(
                f"{origin}: a RooHist with bins of unequal width holds densities, not counts; "
                "save the data with createHistogram"
            )
    return Points(x, values, origin)
