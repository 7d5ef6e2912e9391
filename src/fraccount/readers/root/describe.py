"""What a ROOT file holds, for someone who has to name its histograms and branches."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from fraccount.errors import InputError, listing
from fraccount.model.histogram import Axis, Histogram, Points
from fraccount.readers.roofit.workspace.contents import Content, workspace_contents
from fraccount.readers.roofit.workspace.file import Workspace
from fraccount.readers.root.branches import Tree
from fraccount.readers.root.objects import TREE_CLASSES, holds_counts, read_template
from fraccount.readers.root.opening import FOLDER_CLASSES, RootFile


@dataclass(frozen=True)
class Item:
    """One object, by its `name` with folders and its C++ class `kind`.

    `usable` says whether a template can be made of it. `summary` gives its bins, points or entries, or why it cannot
    be read. `total` is the sum of its counts without the flow bins, and `branches` a tree's types by name.
    `contents` are the ModelConfigs, data sets, pdfs, functions and variables of a RooWorkspace.
    """

    name: str
    kind: str
    usable: bool = False
    summary: str = ""
    total: float | None = None
    branches: Mapping[str, str] = field(default_factory=dict)
    contents: tuple[Content, ...] = ()


def describe(path: str | os.PathLike[str]) -> list[Item]:
    """The objects of a file or URL, in their stored order and at their latest cycle."""
    with RootFile(os.fspath(path)) as file:
        return [_item(file, name, kind) for name, kind in file.classes().items() if kind not in FOLDER_CLASSES]


def _item(file: RootFile, name: str, kind: str) -> Item:
    try:
        if kind in TREE_CLASSES:
            tree = Tree(file, name)
            branches = tree.types()
            return Item(name, kind, True, f"{tree.entries} entries, {len(branches)} branches", branches=branches)
        if kind == "RooWorkspace":
            contents = tuple(workspace_contents(Workspace(file, name)))
            return Item(name, kind, True, f"{len(contents)} objects", contents=contents)
        if holds_counts(kind):
            return Item(name, kind, True, *_counts(read_template(file, name)))
    except InputError as error:
        return Item(name, kind, summary=str(error).removeprefix(f"{file.file}:{name}").lstrip(":, "))
    return Item(name, kind)


def _counts(template: Histogram | Points) -> tuple[str, float]:
    with np.errstate(all="ignore"):
        if isinstance(template, Points):
            return f"{template.x.size} points", float(template.values.sum())
        inside = template.values[(slice(1, -1),) * template.values.ndim]
        return " by ".join(map(_bins, template.axes or ())), float(inside.sum())


def _bins(axis: Axis) -> str:
    size = len(axis.edges) - 1
    bins = f"{size} bin{'s' * (size != 1)}"
    if axis.categories:
        return f"{bins} ({listing(axis.categories, 4)})"
    return f"{bins} from {axis.edges[0]:g} to {axis.edges[-1]:g}"
