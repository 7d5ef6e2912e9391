"""RooFit's collections, variables and categories."""

import math

import numpy as np

from fraccount.arrays import Floats, frozen
from fraccount.bounds import MAX_BINS
from fraccount.readers.roofit.graph import Category, Variable
from fraccount.readers.roofit.stream.cursor import DamageError
from fraccount.readers.roofit.stream.stored import Stored

_FIXED_BINNINGS = ("RooUniformBinning", "RooBinning", "RooRangeBinning")
_LARGEST = 1e100
_INFINITE = 1e30
"""What ROOT wrote for an open end of a range until version 6.30."""


def members(collection: Stored | list[Stored]) -> list[Stored]:
    """The content of any of ROOT's or RooFit's collections."""
    if isinstance(collection, Stored):
        return members(collection.get("_list", "items"))
    if any(one is None for one in collection):
        raise DamageError("a list has an empty place")
    return collection


def check_numbers(name: str, values: object) -> None:
    """Refuse a number that is not finite or absurdly large, wherever it lies in lists and arrays."""
    if isinstance(values, list | tuple):
        for one in values:
            check_numbers(name, one)
    elif isinstance(values, float | np.ndarray) and not (np.abs(values) < _LARGEST).all():
        raise DamageError(f"{name!r} holds a number that is not finite")


def read_variable(stored: Stored) -> Variable:
    binning = stored["_binning"]
    low, high = _range(binning, stored.name)
    bins: Floats | int = int(binning.get("_nbins", default=1))
    if "_boundaries" in binning:
        inner = frozen(binning["_boundaries"])
        slack = 1e-9 * (high - low) if math.isfinite(high - low) else 0.0
        bins = frozen([low, *inner[(inner > low + slack) & (inner < high - slack)], high])
    if not (1 <= bins <= MAX_BINS if isinstance(bins, int) else (np.diff(bins) >= 0).all()):
        bins = 1
    check_numbers(stored.name, value := float(stored["_value"]))
    title, unit = stored["fTitle"] or stored.name, stored["_unit"]
    label = f"{title} [{unit}]" if unit else title
    return Variable(stored.name, value, (low, high), is_constant(stored), bins, label, _named_ranges(stored))


def _named_ranges(variable: Stored) -> dict[str, tuple[float, float]]:
    shared = variable.get("_sharedProp")
    others = shared.get("_altBinning", default=[]) if shared is not None else []
    named = {one.name: one for one in members(others)} if isinstance(others, Stored) else dict(others)
    return {name: _range(one, variable.name) for name, one in named.items() if one.kind in _FIXED_BINNINGS}


def _range(binning: Stored, name: str) -> tuple[float, float]:
    if binning.kind not in _FIXED_BINNINGS:
        raise DamageError(f"the range of {name!r} is a {binning.kind[:80]}, and only fixed ranges are supported")
    low, high = map(float, binning["_range"] if "_range" in binning else (binning["_xlo"], binning["_xhi"]))
    if not low <= high:
        raise DamageError(f"the range of {name!r} is {low:g} to {high:g}")
    return -math.inf if low <= -_INFINITE else low, math.inf if high >= _INFINITE else high


def is_constant(stored: Stored) -> bool:
    return "Constant" in stored["_boolAttrib"]


def read_category(stored: Stored) -> Category:
    if "_stateNames" in stored:
        states, value = {label: int(index) for label, index in stored["_stateNames"]}, stored["_currentIndex"]
    else:
        states = {_label(one): int(one["_value"]) for one in members(stored["_types"])}
        value = stored["_value"]["_value"]
    return Category(stored.name, states, int(value), is_constant(stored))


def _label(state: Stored) -> str:
    return str(state["_label"].tobytes().partition(b"\0")[0].decode("utf-8", "replace"))
