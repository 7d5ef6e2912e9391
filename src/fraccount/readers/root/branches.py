"""The branches of a TTree, or the fields of an RNTuple, read in runs of entries."""

from bisect import bisect_left
from collections.abc import Iterator
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from fraccount.errors import InputError, listing, nearest
from fraccount.readers.expressions.values import Layout, Values
from fraccount.readers.root.objects import TREE_CLASSES
from fraccount.readers.root.opening import RootFile, reading
from fraccount.syntax.functions import Array


class Tree:
    """A TTree or an RNTuple. `weight` is the factor of TTree::SetWeight, which TTree::Draw applies too."""

    def __init__(self, file: RootFile, name: str) -> None:
        self.origin = f"{file.file}:{name}"
        if (kind := file.class_of(name)) not in TREE_CLASSES:
            trees = [other for other, kind in file.classes().items() if kind in TREE_CLASSES]
            cure = f"its trees are {listing(map(repr, trees))}" if trees else "the file has none"
            raise InputError(f"{self.origin}: a {kind} is not a tree; {cure}")
        self._tree = file.get(name)
        self._ntuple = kind == "ROOT::RNTuple"
        self._columns: dict[str, _Column] = {}
        with reading(self.origin):
            self.entries = int(self._tree.num_entries)
            self.weight = 1.0 if self._ntuple else float(self._tree.member("fWeight", none_if_missing=True) or 1.0)
            self._top = {field.name: field for field in self._tree.fields} if self._ntuple else {}

    @cached_property
    def _branches(self) -> dict[str, tuple[Any, str | None]]:
        with reading(self.origin):
            return {".".join(path): (branch, leaf) for path, branch, leaf in self._walk(self._tree, ())}

    @cached_property
    def _endings(self) -> dict[str, list[str]]:
        """The full names that end in each shorter one."""
        endings: dict[str, list[str]] = {}
        for full in self._branches:
            parts = full.split(".")
            for start in range(1, len(parts)):
                endings.setdefault(".".join(parts[start:]), []).append(full)
        return endings

    def _find(self, name: str) -> dict[str, tuple[Any, str | None]]:
        """The branches that a name may mean. Listing all fields of a wide RNTuple takes seconds, so that comes last."""
        with reading(self.origin):
            if name in self._top and not self._top[name].keys():
                return {name: (self._top[name], None)}
        names = [name] if name in self._branches else self._endings.get(name, [])
        return {full: self._branches[full] for full in names}

    def types(self) -> dict[str, str]:
        """The C++ type of each branch, by its name in expressions."""
        with reading(self.origin):
            return {
                name: str(branch.typename if leaf is None else branch.interpretation.to_dtype[leaf])
                for name, (branch, leaf) in self._branches.items()
            }

    def has(self, name: str) -> bool:
        """Whether a branch has this name, in full or as its last parts."""
        return name in self._columns or bool(self._find(name))

    def lacks(self, name: str) -> str:
        """The fault and the cure for a name that no branch has."""
        return f"{self.origin} has no branch {name!r}; {nearest(name, self._branches)}"

    def read(self, name: str, start: int, stop: int) -> Values:
        """The values of a branch in these entries. Calls for one name must ask for consecutive runs."""
        if name not in self._columns:
            matches = self._find(name)
            if len(matches) > 1:
                raise InputError(f"{self.origin}: {name!r} may be any of {listing(map(repr, matches))}; name one")
            ((branch, leaf),) = matches.values()
            self._columns[name] = _Column(branch, leaf, self._boundaries(branch), f"{self.origin}, branch {name!r}")
        return self._columns[name].read(start, stop)

    def _boundaries(self, branch: Any) -> list[int]:
        with reading(self.origin):
            if self._ntuple:
                return list(accumulate(int(cluster.num_entries) for cluster in self._tree.cluster_summaries))
            return [int(entry) for entry in branch.entry_offsets]

    def _walk(self, parent: Any, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any, str | None]]:
        """Each branch that holds values, with its full name, and the leaf if it has several."""
        if self._ntuple:
            names = parent.keys()
            groups = {name.rpartition(".")[0] for name in names}
            yield from (((name,), parent[name], None) for name in names if name not in groups)
            return
        for branch in parent.branches:
            own = tuple(filter(None, branch.name.partition("[")[0].split(".")))
            # The name of a split object's member may repeat the end of its parent's name.
            shared = next((n for n in range(min(len(path), len(own) - 1), 0, -1) if path[-n:] == own[:n]), 0)
            full = path + own[shared:]
            leaves = branch.member("fLeaves")
            if branch.branches:
                yield from self._walk(branch, full)
            elif len(leaves) > 1:
                yield from (((*full, leaf.member("fName")), branch, leaf.member("fName")) for leaf in leaves)
            else:
                yield full, branch, None


class _Column:
    """Reads on to the end of a basket and keeps what is left, so that no basket is unpacked twice."""

    def __init__(self, branch: Any, leaf: str | None, boundaries: list[int], origin: str) -> None:
        self._branch, self._leaf, self._boundaries, self._origin = branch, leaf, boundaries, origin
        self._stop = 0
        self._data: Array = np.empty(0)
        self._counts: Array | None = None

    def read(self, start: int, stop: int) -> Values:
        if stop > self._stop or not stop:
            self._read_on(start, stop)
        size, layout = stop - start, None
        if self._counts is not None:
            layout, self._counts = Layout(self._counts[:size]), self._counts[size:]
            size = int(layout.counts.sum())
        data, self._data = self._data[:size], self._data[size:]
        return Values(data.astype(np.float64, copy=False) if data.dtype.kind in "iuf" else data, layout)

    def _read_on(self, start: int, stop: int) -> None:
        place = bisect_left(self._boundaries, stop)
        end = self._boundaries[place] if place < len(self._boundaries) else stop
        with reading(self._origin):
            data, counts = self._unpack(self._fetch(self._stop, end))
        if len(data if counts is None else counts) != end - self._stop:
            raise InputError(f"{self._origin}: has fewer entries than its tree; write the file again")
        if start < self._stop:
            data = np.concatenate([self._data, data])
            if counts is not None and self._counts is not None:
                counts = np.concatenate([self._counts, counts])
        self._data, self._counts, self._stop = data, counts, end

    def _fetch(self, start: int, stop: int) -> Any:
        import uproot

        interpretation = getattr(self._branch, "interpretation", None)
        if isinstance(interpretation, uproot.interpretation.identify.UnknownInterpretation):
            raise self._unusable()
        library = "np" if isinstance(interpretation, uproot.interpretation.numerical.Numerical) else "ak"
        array = self._branch.array(entry_start=start, entry_stop=stop, library=library, array_cache=None)
        return array if self._leaf is None else array[self._leaf]

    def _unpack(self, array: Any) -> tuple[Array, Array | None]:
        """The values in one row, and how many each entry has unless that is one."""
        if isinstance(array, np.ndarray):
            if array.dtype.kind not in "biuf" or array.ndim > 2:
                raise self._unusable()
            return array.ravel(), np.full(len(array), array.shape[1]) if array.ndim == 2 else None
        import awkward as ak

        kind, counts = array.type.content, None
        if array.ndim == 2 and isinstance(kind, ak.types.ListType | ak.types.RegularType):
            kind, counts, array = kind.content, ak.to_numpy(ak.num(array)), ak.flatten(array)
        if kind.parameter("__array__") == "string":
            return np.array(array.tolist(), dtype=object), counts
        if not isinstance(kind, ak.types.NumpyType | ak.types.UnknownType):
            raise self._unusable()
        return ak.to_numpy(array), counts

    def _unusable(self) -> InputError:
        return InputError(
            f"{self._origin}: its type {self._branch.typename} cannot be used; "
            "name a branch of numbers or text, with one value or one list an event"
        )
