"""What the ROOT files of a run, a scan and a fit share: the settings, graphs with a band, and the tree `limit`."""

import io
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import uproot

from fraccount.arrays import Floats
from fraccount.results.base import Result
from fraccount.writers.result_json import FORMAT_VERSION, result_json
from fraccount.writers.root.limit_tree import write_limit_tree

BAND_NAMES = ("expected_minus2", "expected_minus1", "expected_median", "expected_plus1", "expected_plus2")
_GREEN, _YELLOW = 417, 800


class _Buffer(io.BytesIO):
    """A file in memory that outlives uproot's closing it."""

    def close(self) -> None:
        pass


def root_file(
    result: Result,
    objects: Mapping[str, Any],
    trees: Mapping[str, Mapping[str, Floats]],
    limit_rows: Iterable[Mapping[str, Any]] | None,
) -> bytes:
    """The content of a file with these objects and trees of doubles, each by its path."""
    buffer = _Buffer()
    with uproot.recreate(buffer) as file:
        file.update({"format_version": str(FORMAT_VERSION), "settings": result_json(result), **objects})
        for name, columns in trees.items():
            file.mktree(name, dict.fromkeys(columns, np.float64)).extend(columns)
        if limit_rows is not None:
            write_limit_tree(file, limit_rows)
    return buffer.getvalue()


def graph(title: str, x: Floats, y: Floats, fill: int = 0) -> Any:
    """A TGraph, with ROOT's number of its fill colour."""
    made = uproot.as_TGraph({"x": np.array(x), "y": np.array(y)}, title=title)
    next(base for base in made.bases if base.classname == "TAttFill").members.update(fFillColor=fill, fFillStyle=1001)
    return made


def band_graphs(folder: str, x: Floats, observed: Floats | None, expected: Floats) -> Iterator[tuple[str, Any]]:
    """The paths and graphs of a curve, of each row of its band, and of the band's two outlines."""
    if observed is not None:
        yield f"{folder}/observed", graph("observed", x, observed)
    for name, values in zip(BAND_NAMES, expected, strict=True):
        yield f"{folder}/{name}", graph(name.replace("_", " "), x, values)
    for sigmas, fill in ((1, _GREEN), (2, _YELLOW)):
        outline = np.concatenate([expected[2 - sigmas], expected[2 + sigmas][::-1]])
        yield f"{folder}/band_{sigmas}sigma", graph(f"{sigmas} sigma band", np.concatenate([x, x[::-1]]), outline, fill)
