"""Events from a tree or a table, a chunk at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from fraccount.errors import InputError
from fraccount.readers.expressions.evaluate import CONSTANTS, Evaluation
from fraccount.readers.expressions.program import Program
from fraccount.readers.expressions.values import Values
from fraccount.readers.root.branches import Tree
from fraccount.readers.root.opening import RootFile, is_root
from fraccount.readers.root.plan import ENTRY, LOCAL_ENTRY
from fraccount.readers.table import Table

Source = Tree | Table

# Small enough to stay in the processor's cache. It depends on nothing, so neither do the last digits of the sums.
CHUNK_ENTRIES = 2**16


@contextmanager
def open_source(file: str, tree: str) -> Iterator[Source]:
    """The tree of a ROOT file, or the table that the file is if no tree is named."""
    if not tree and not is_root(file):
        yield Table(file)
    else:
        with RootFile(file) as opened:
            yield Tree(opened, tree)


def require(source: Source, name: str, origin: str) -> None:
    """Refuse a name that means nothing in this source."""
    if not (source.has(name) or name in (*CONSTANTS, ENTRY, LOCAL_ENTRY)):
        if name.endswith("$"):
            raise InputError(f"{origin}: {name} is not supported; pick objects with an index or with a condition in []")
        raise InputError(f"{origin}: {source.lacks(name)}")


def chunks(source: Source, program: Program) -> Iterator[Evaluation]:
    """A fresh evaluation for each chunk. An empty tree has one empty chunk, so that its expressions are checked."""
    for start in range(0, max(source.entries, 1), CHUNK_ENTRIES):
        stop = min(start + CHUNK_ENTRIES, source.entries)
        yield Evaluation(program, partial(_column, source, start, stop), stop - start)


def _column(source: Source, start: int, stop: int, name: str) -> Values:
    if source.has(name):
        return source.read(name, start, stop)
    return Values(np.asarray(CONSTANTS[name]) if name in CONSTANTS else np.arange(start, stop, dtype=np.float64))
