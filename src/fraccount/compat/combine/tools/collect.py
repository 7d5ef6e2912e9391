"""CollectLimits and CollectGoodnessOfFit: the trees of many runs as JSON."""

import math
from argparse import Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fraccount.compat.combine.output import OBSERVED
from fraccount.errors import InputError, Notice
from fraccount.readers.root.opening import RootFile, reading
from fraccount.writers.root.limit_tree import BRANCHES, QUANTILE_LABELS

BAND_KEYS = dict(zip(("exp-2", "exp-1", "exp0", "exp+1", "exp+2"), QUANTILE_LABELS, strict=True))
KEYS = {"obs": OBSERVED, **BAND_KEYS}
SAME_QUANTILE = 1e-4
"""How near a row's quantile must be to one of the band's."""

Entry = dict[str, Any]


def read_tree(path: str) -> list[Entry]:
    """The entries of a file's tree `limit`, by branch."""
    with RootFile(path) as file, reading(path):
        columns = {name: branch.array(library="np").tolist() for name, branch in file.get("limit").items()}
    if missing := [name for name in ("limit", "limitErr", "mh", "iToy", "quantileExpected") if name not in columns]:
        raise InputError(f"{path}: the tree has no branch {missing[0]!r}; name the output of `combine`")
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


def groups(given: Namespace) -> dict[Path, list[str]]:
    """The inputs of each output. Under --use-dirs, their folder labels them, or its parent if it is a mass."""
    outputs: dict[Path, list[str]] = {}
    for path in given.input:
        target = Path(given.output)
        if given.use_dirs:
            folders = ["default", *path.split("/")[:-1]]
            label = folders[-2] if _is_number(folders[-1]) else folders[-1]
            target = target.with_stem(f"{target.stem}_{label}")
        outputs.setdefault(target, []).append(path)
    return outputs


def limits(paths: Sequence[str], given: Namespace) -> tuple[dict[str, Any], list[Notice]]:
    """The observed limit and the band at each mass. Under --toys, the band is that of the toys' observed limits."""
    masses: dict[str, Any] = {}
    notices = []
    for path, mass, key, entry in _limit_entries(paths):
        found = masses.setdefault(mass, {"toys": {name: [] for name in KEYS}} if given.toys else {})
        if given.toys and entry["iToy"] > 0:
            found["toys"][key].append(entry["limit"])
        elif not given.toys or (entry["iToy"] == 0 and key == "obs"):
            if found.get(key, entry["limit"]) != entry["limit"]:
                message = (
                    f"{path} has another {key!r} at the mass {mass}, and the last is kept; see --use-dirs and --toys"
                )
                notices.append(Notice("repeated-limit", message))
            found[key] = entry["limit"]
            found |= {f"{key}_err": entry["limitErr"]} if given.limit_err else {}
    for mass, found in masses.items() if given.toys else ():
        if not found["toys"]["obs"]:
            raise InputError(f"--toys: no file has toys at the mass {mass}; run `combine` with -t, or leave it out")
        band = np.quantile(found["toys"]["obs"], QUANTILE_LABELS, method="inverted_cdf")
        found |= dict(zip(BAND_KEYS, band.tolist(), strict=True))
    return masses, notices[:1]


def goodness(paths: Sequence[str], given: Namespace) -> tuple[dict[str, Any], list[Notice]]:
    """The observed statistic, the toys' and the p-value at each mass; for KS and AD, those of each channel."""
    masses: dict[str, Any] = {}
    tests: dict[tuple[str, str], dict[str, Any]] = {}
    undefined = 0
    for entry in (entry for path in paths for entry in read_tree(path) if entry["quantileExpected"] == OBSERVED):
        if entry["iToy"] > 0 and entry["limit"] < -0.5:
            undefined += 1
            continue
        found = masses.setdefault(str(entry["mh"]), {})
        channels = [name for name, value in entry.items() if name not in BRANCHES and isinstance(value, float)]
        for name in [name for name in channels if not name.startswith("trackedParam_")] or ["limit"]:
            test = tests.setdefault((str(entry["mh"]), name), found if name == "limit" else found.setdefault(name, {}))
            test.setdefault("toy", [])
            if entry["iToy"] > 0:
                test["toy"].append(entry[name])
            else:
                test["obs"] = [entry[name]]
    for (mass, _), test in tests.items():
        if not (test["toy"] and "obs" in test):
            raise InputError(
                f"--input needs the file of the data and those of the toys, and lacks one at the mass {mass}"
            )
        test["p"] = float(np.mean(np.array(test["toy"]) >= test["obs"][0]))
    message = f"{undefined} toys have no value of the statistic and are left out, which can bias the p-value."
    return masses, [Notice("toys-failed", message)] * bool(undefined)


def _limit_entries(paths: Sequence[str]) -> Iterator[tuple[str, str, str, Entry]]:
    """Each entry that is the observed limit or one of the band, with its file, its mass and its key."""
    for path in paths:
        for entry in read_tree(path):
            for key, quantile in KEYS.items():
                if abs(entry["quantileExpected"] - quantile) < SAME_QUANTILE:
                    yield path, str(entry["mh"]), key, entry


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False
