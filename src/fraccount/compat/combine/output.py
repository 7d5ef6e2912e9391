"""The lines around a method's own, and the ROOT file."""

import math
import re
import statistics
from argparse import Namespace
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from fraccount.compat.combine.arguments import DEFAULT_SEED
from fraccount.errors import InputError
from fraccount.version import __version__
from fraccount.writers.atomic import check_folder, staged
from fraccount.writers.root.limit_tree import BRANCHES, write_limit_tree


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
    """The name of the ROOT file, once it is known that it can be written in the working directory."""
    parts = [f"higgsCombine{given.name}", given.method, f"mH{np.float32(given.mass):g}"]
    parts += map("".join, given.keywords.items())
    parts += [str(given.seed)] if given.toys > 0 or given.seed != DEFAULT_SEED or given.saveToys else []
    parts += [] if given.expectedFromGrid is None else [f"quant{given.expectedFromGrid:.3f}"]
    name = ".".join([*parts, "root"])
    if re.search(r"[/\\\0]", name) or len(name.encode(errors="replace")) > 255:
        raise InputError(f"{name[:300]!r} is no file name; give a shorter -n or --keyword-value, without a slash")
    for word in given.keywords:
        if word in (*BRANCHES, "r") or not word.isidentifier():
            raise InputError(f"--keyword-value: {word!r} cannot name a branch of the tree; choose another word")
    check_folder(Path())
    return name


def write_tree(name: str, rows: Iterable[Mapping[str, float]], given: Namespace, inputs: Sequence[str]) -> None:
    """Write the tree `limit`, and the folder `toys`, which stays empty."""
    import uproot

    shared = {"mh": float(np.float32(given.mass)), "iSeed": given.seed, **given.keywords}
    with staged(Path(), inputs=inputs) as scratch, uproot.recreate(scratch / name) as file:
        file.mkdir("toys")
        write_limit_tree(file, [{**row, **shared} for row in rows])
