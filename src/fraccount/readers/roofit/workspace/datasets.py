"""RooDataSet and RooDataHist, from each of the three kinds of store that hold their rows."""

import numpy as np

from fraccount.arrays import Floats, frozen
from fraccount.readers.roofit.graph import Data
from fraccount.readers.roofit.stream.cursor import DamageError
from fraccount.readers.roofit.stream.keys import basket_bytes, stored_object
from fraccount.readers.roofit.stream.stored import Stored
from fraccount.readers.roofit.workspace.variables import check_numbers, members, read_variable
from fraccount.readers.root.opening import RootFile

_LEAVES = {"TLeafD": ">d", "TLeafF": ">f", "TLeafI": ">i"}
_WEIGHT = ""
"""The name of the column of weights, which no variable can have."""


def read_data(stored: Stored, file: RootFile) -> Data:
    columns = _columns(stored["_dstore"], file)
    weights, edges, variances = columns.pop(_WEIGHT, None), None, None
    variables = {one.name: read_variable(one) for one in members(stored["_vars"]) if one.kind == "RooRealVar"}
    if stored.kind == "RooDataHist":
        weights, edges = frozen(stored["_wgt"]), {name: one.edges for name, one in variables.items()}
        variances = frozen(stored["_sumw2"]) if len(stored["_sumw2"]) == len(weights) else None
    arrays = [*columns.values(), *([] if weights is None else [weights])]
    if len({len(values) for values in arrays}) > 1 or not set(edges or ()) <= set(columns):
        raise DamageError(f"the columns of the data set {stored.name!r} differ in length")
    check_numbers(stored.name, [weights, *(edges or {}).values()])
    return Data(stored.name, columns, weights, edges, variances, variables)


def _columns(store: Stored, file: RootFile) -> dict[str, Floats]:
    if store.kind == "RooCompositeDataStore":
        return _joined(store, file)
    columns = _vectors(store) if store.kind == "RooVectorDataStore" else _branches(store, file)
    if (weight := store["_wgtVar"]) is not None:
        columns[_WEIGHT] = columns.pop(weight.name)
    return columns


def _vectors(store: Stored) -> dict[str, Floats]:
    reals = [*store["_realStoreList"], *store["_realfStoreList"]]
    columns = {one["_nativeReal"].name: frozen(one["_vec"]) for one in reals}
    for one in store["_catStoreList"]:
        states = one["_vec"]
        columns[one["_cat"].name] = frozen(
            [state["_value"] for state in states] if isinstance(states, list) else states
        )
    return columns


def _branches(store: Stored, file: RootFile) -> dict[str, Floats]:
    """A category is kept in the branch NAME_idx. Signs in a name are spelt out in that of its branch."""
    key = f"RooTreeDataStore_{store.name}_{store['fTitle'].replace(' ', '_').replace('-', '_')}"
    tree = store["_tree"] or stored_object(file, key)  # Newer versions of ROOT write it beside the workspace.
    branches = {branch.name: branch for branch in members(tree["fBranches"])}
    spelt = str.maketrans({"/": "D", "-": "M", "+": "P", "*": "X", "[": "L", "]": "R", "(": "L", ")": "R"})
    columns = {}
    for variable in members(store["_varsww"]):
        name = variable.name.translate(spelt)
        branch = branches.get(name) or branches[f"{name}_idx"]
        if code := _LEAVES.get(members(branch["fLeaves"])[0].kind):
            inside = {k: one.get("buffer", default=b"") for k, one in enumerate(branch["fBaskets"]["items"]) if one}
            outside = {int(place): k for k, place in enumerate(branch["fBasketSeek"]) if place}
            contents = inside | {k: basket_bytes(file, place) for place, k in outside.items()}
            parts = [contents[k] for k in sorted(contents)]
            columns[variable.name] = frozen(np.frombuffer(b"".join(parts), code, int(branch["fEntries"])))
    return columns


def _joined(store: Stored, file: RootFile) -> dict[str, Floats]:
    """One store for each state of a category. A variable that a state lacks is NaN there."""
    parts = []
    for state, inner in store["_dataMap"]:
        if inner.kind == store.kind:
            raise DamageError(f"the data set {store.name!r} is split by categories twice")
        columns = _columns(inner, file)
        size = len(next(iter(columns.values()), ()))
        parts.append({_WEIGHT: np.ones(size), **columns, store["_indexCat"].name: np.full(size, float(state))})
    names = dict.fromkeys(name for part in parts for name in part)
    return {
        name: frozen(np.concatenate([part.get(name, np.full(len(part[_WEIGHT]), np.nan)) for part in parts]))
        for name in names
    }
