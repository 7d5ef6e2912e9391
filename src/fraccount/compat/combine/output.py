"""What a method answers, the lines around its own, and the names and branches of the ROOT files."""

import math
import re
import statistics
from argparse import Namespace
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fraccount.compat.combine.options import DEFAULT_SEED, FITS
from fraccount.compat.combine.parameters import items, matching
from fraccount.compat.combine.workspace import Workspace, unit
from fraccount.errors import InputError, Notice
from fraccount.readers.datacard.stored import MASS
from fraccount.version import __version__
from fraccount.writers.root.limit_tree import BRANCHES

OBSERVED = -1.0
"""The `quantileExpected` of a row that is no quantile."""

Values = Mapping[str, float]


@dataclass(frozen=True)
class Row:
    """One entry of the tree `limit`. `values` and `errors` are the parameters', where a fit stands behind it."""

    quantile: float
    branches: Mapping[str, Any]
    values: Values = field(default_factory=dict)
    errors: Values = field(default_factory=dict)


@dataclass(frozen=True)
class Answer:
    """A method's answer for one data set: its text, its rows, the line that says what ran, and the warnings.

    `snapshot` is the workspace at the best fit. `objects` and `entries` go into the method's own file: the first by
    their paths, and the second as one entry of each tree.
    """

    text: str
    rows: Sequence[Row]
    ran: str
    notices: Sequence[Notice]
    snapshot: Workspace | None = None
    objects: Mapping[str, Any] = field(default_factory=dict)
    entries: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)


def heading(given: Namespace) -> str:
    """The first lines. Where Combine gives its version, they say who is speaking."""
    seed = f">>> Random number generator seed is {given.seed}"
    return f" <<< Combine >>> \n <<< fraccount {__version__} >>>\n{seed}\n>>> Method used is {given.method}\n"


def toy_summary(values: Sequence[float], cl: float) -> str:
    """The mean, the median and the bands of the toys' results."""
    count, ordered = len(values), sorted(values)
    spread = f" +/- {np.std(values, ddof=1) / math.sqrt(count):g}" if count > 1 else ""
    level = f"@ {100 * cl:g}%CL ({count} toyMC)"
    lines = [f"mean   expected limit: r < {statistics.fmean(values):g}{spread} {level}"]
    lines.append(f"median expected limit: r < {statistics.median(values):g} {level}")
    for name, low, high in (("68%", 0.16, 0.84), ("95%", 0.025, 0.975)):
        ends = ordered[math.floor(low * count)], ordered[min(count - 1, math.ceil(high * count))]
        lines.append(f"   {name} expected band : {ends[0]:g} < r < {ends[1]:g}")
    return "\n".join([*lines, ""])


def file_name(given: Namespace) -> str:
    """The name of the ROOT file with the tree `limit`."""
    parts = [f"higgsCombine{given.name}", given.method, f"mH{np.float32(given.mass):g}"]
    parts += map("".join, given.keywords.items())
    parts += [str(given.seed)] if given.toys > 0 or given.seed != DEFAULT_SEED or given.saveToys else []
    parts += [] if given.expectedFromGrid is None else [f"quant{given.expectedFromGrid:.3f}"]
    name = ".".join([*parts, "root"])
    if re.search(r"[/\\\0]", name) or len(name.encode(errors="replace")) > 255:
        raise InputError(f"{name[:300]!r} is no file name; give a shorter -n or --keyword-value, without a slash")
    for word in given.keywords:
        if word in (*BRANCHES, "r", "deltaNLL") or not word.isidentifier():
            raise InputError(f"--keyword-value: {word!r} cannot name a branch of the tree; choose another word")
    return name


def check_branches(names: Iterable[str], what: str) -> None:
    """Refuse a name that cannot be that of a branch beside Combine's own."""
    for name in names:
        if name in (*BRANCHES, "deltaNLL") or re.search(r"[][/:\s\0]", name):
            raise InputError(f"the {what} {name!r} cannot name a branch of a tree; rename it")


class Tracker:
    """The branches of --trackParameters and --trackErrors. A pattern chooses among the parameters that float."""

    def __init__(self, workspace: Workspace, given: Namespace) -> None:
        self._parameters, self._mass = workspace.parameters, workspace.stored.contents.mass
        self._values = self._chosen(workspace, "--trackParameters", given.trackParameters)
        self._errors = self._chosen(workspace, "--trackErrors", given.trackErrors)
        self.fitted = [name for name in self._values if name in self._parameters and not self._parameters[name].fixed]
        if self.fitted and given.method not in (*FITS, "GenerateOnly"):
            raise InputError(
                f"--trackParameters: {self.fitted[0]!r} floats, and has no one value in {given.method}; "
                "freeze it, or use MultiDimFit"
            )

    def branches(self, row: Row, workspace: Workspace) -> dict[str, np.float32]:
        """The tracked values in this row. Those that its fit lacks are the workspace's."""
        values = {MASS: self._mass or 0.0, **workspace.values(), **row.values} if self._values else {}
        tracked = {f"trackedParam_{name}": values[name] * self._unit(name) for name in self._values}
        tracked |= {f"trackedError_{name}": row.errors.get(name, 0.0) * self._unit(name) for name in self._errors}
        return {name: np.float32(value) for name, value in tracked.items()}

    def _unit(self, name: str) -> float:
        return unit(self._parameters[name]) if name in self._parameters else 1.0

    def _chosen(self, workspace: Workspace, flag: str, text: str) -> list[str]:
        floating = [name for name, one in self._parameters.items() if not one.fixed]
        names: list[str] = []
        for word in items(text):
            names += (
                matching(flag, word, floating)
                if "{" in word
                else [word if word == MASS else workspace.known(flag, word)]
            )
        check_branches(names, "parameter")
        return list(dict.fromkeys(names))
