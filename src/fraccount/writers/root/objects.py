"""A ROOT file that is written whole or not at all, a tree of columns, and a graph with asymmetric errors."""

import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import uproot
from uproot.models import TGraph

from fraccount.arrays import Floats
from fraccount.writers.atomic import staged


@contextmanager
def created(path: Path, inputs: Iterable[str]) -> Iterator[Any]:
    """A new file, which appears under its name only once it is whole, and never in the place of one of `inputs`."""
    with staged(path.parent, inputs=inputs) as scratch, uproot.recreate(scratch / path.name) as file:
        yield file


def write_tree(file: Any, name: str, columns: Mapping[str, Sequence[Any] | Floats]) -> None:
    """A TTree whose branches hold text, numbers, or arrays of one length."""
    arrays: dict[str, Any] = {key: np.asarray(column) for key, column in columns.items()}
    types: dict[str, Any] = {key: np.dtype((array.dtype, array.shape[1:])) for key, array in arrays.items()}
    for key in [key for key, array in arrays.items() if array.dtype.kind == "U"]:
        import awkward

        arrays[key], types[key] = awkward.Array(arrays[key].tolist()), "string"
    tree = file.mktree(name, types, title=name.rpartition("/")[2])
    if any(map(len, arrays.values())):
        tree.extend(arrays)


def error_graph(title: str, x: Floats, y: Floats, half_widths: Floats, below: Floats, above: Floats) -> Any:
    """A TGraphAsymmErrors."""
    errors = {"x_errors_low": half_widths, "x_errors_high": half_widths, "y_errors_low": below, "y_errors_high": above}
    made = uproot.as_TGraph({"x": x, "y": y, **errors}, title=title)
    made.__class__ = Model_TGraphAsymmErrors_v3
    return made


class Model_TGraphAsymmErrors_v3(TGraph.Model_TGraphAsymmErrors_v3):  # type: ignore[misc]
    """uproot's class, which cannot write itself. uproot takes the C++ class and its version from the Python name."""

    def _serialize(self, out: list[bytes], header: bool, name: str | None, tobject_flags: int) -> None:
        """The TGraph, and then each array of errors behind a byte that says that it is present."""
        start = len(out)
        self._bases[0]._serialize(out, True, name, tobject_flags)
        for member in ("fEXlow", "fEXhigh", "fEYlow", "fEYhigh"):
            out.append(struct.pack(">B", 1) + np.asarray(self._members[member], ">f8").tobytes())
        if header:
            out.insert(start, uproot.serialization.numbytes_version(sum(map(len, out[start:])), 3))
