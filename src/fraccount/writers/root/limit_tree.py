"""The TTree `limit`, with the branches and rows that Combine's scripts read."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

QUANTILE_LABELS = (0.025, 0.16, 0.5, 0.84, 0.975)
"""Combine's rounded names for the band from -2 to +2 sigma. The observed row has -1."""

BRANCHES = {
    "limit": np.float64,
    "limitErr": np.float64,
    "mh": np.float64,
    "syst": np.int32,
    "iToy": np.int32,
    "iSeed": np.int32,
    "iChannel": np.int32,
    "t_cpu": np.float32,
    "t_real": np.float32,
    "quantileExpected": np.float32,
}
_DEFAULTS = {"mh": 120.0, "syst": 1, "iSeed": 123456, "quantileExpected": -1.0}


def limit_rows(
    observed: float | None, expected: Sequence[float], error: float | None = None, mass: float | None = None
) -> list[dict[str, float]]:
    """The band's rows, then the observed one if there is one. `error` is relative."""
    values = [*zip(QUANTILE_LABELS, expected, strict=False), *([] if observed is None else [(-1.0, observed)])]
    named = {} if mass is None else {"mh": mass}
    return [
        {"limit": value, "limitErr": error * value if error else 0.0, "quantileExpected": label, **named}
        for label, value in values
    ]


def write_limit_tree(file: Any, rows: Iterable[Mapping[str, Any]]) -> None:
    """Write the tree into a file opened with `uproot.recreate`.

    A row maps branch names to values; those left out get Combine's defaults. A key that is none of `BRANCHES` adds
    a branch of its own, of strings, of floats if its values are `np.float32`, or else of doubles.
    """
    filled = [{**dict.fromkeys(BRANCHES, 0), **_DEFAULTS, **row} for row in rows]
    columns: dict[str, Any] = {}
    types: dict[str, Any] = {}
    for name in dict.fromkeys([*BRANCHES, *(key for row in filled for key in row)]):
        if any(isinstance(row.get(name), str) for row in filled):
            import awkward

            columns[name], types[name] = awkward.Array([str(row.get(name, "")) for row in filled]), "string"
        else:
            single = any(isinstance(row.get(name), np.float32) for row in filled)
            types[name] = BRANCHES.get(name, np.float32 if single else np.float64)
            columns[name] = np.array([row.get(name, np.nan) for row in filled], dtype=types[name])
    tree = file.mktree("limit", types, title="limit")
    if filled:
        tree.extend(columns)
