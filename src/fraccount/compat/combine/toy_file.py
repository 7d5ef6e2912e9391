"""The folder `toys` that --saveToys writes and --toysFile reads.

The tree `toys/data` has one entry a data set: `iToy`, the `counts` of all bins and, for frequentist toys, the
auxiliary measurements `observed`. The string `toys/layout` is the JSON of `Layout`, which names their columns.
"""

from argparse import Namespace
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import msgspec
import numpy as np

from fraccount.arrays import Floats, frozen
from fraccount.compat.combine.workspace import Workspace
from fraccount.errors import InputError, Notice, nearest
from fraccount.model.channel import Channel
from fraccount.readers.root.opening import RootFile, reading
from fraccount.writers.root.objects import write_tree

FORMAT_VERSION = 1
MOST_COUNTS = 10**8
"""Toys times bins in one file, whose 8 bytes each stay below the gigabyte that a tree's basket can hold."""


class Layout(msgspec.Struct, frozen=True):
    """The number of bins of each channel, the cells' edges of those that are unbinned, and the measured parameters."""

    bins: dict[str, int]
    edges: dict[str, list[float]]
    parameters: list[str]


def layout_of(workspace: Workspace, frequentist: bool) -> Layout:
    """The columns that this workspace's toys have."""
    channels = workspace.model.channels
    unbinned = [one for one in channels if one.binning.candidates is not None]
    measured = [one.name for one in workspace.model.parameters if one.constraint in ("gaussian", "poisson")]
    return Layout(
        {one.name: _cells(one) for one in channels},
        {one.name: one.binning.axes[0].edges.tolist() for one in unbinned},
        measured if frequentist else [],
    )


def check_size(layout: Layout, toys: int) -> None:
    """Refuse more toys than a file can hold, before they are made."""
    if toys * (columns := sum(layout.bins.values()) + len(layout.parameters)) > MOST_COUNTS:
        raise InputError(f"--saveToys can keep {MOST_COUNTS // columns} toys of this model; split them among seeds")


def entry_of(number: int, toy: Workspace, layout: Layout) -> dict[str, Any]:
    """One data set as an entry of the tree."""
    counts = [one.data[: layout.bins[one.name]] for one in toy.model.channels if one.data is not None]
    parameters = toy.parameters
    observed = {"observed": [parameters[name].observed for name in layout.parameters]} if layout.parameters else {}
    return {"iToy": np.int32(number), "counts": np.concatenate(counts), **observed}


def write_toys(file: Any, layout: Layout, entries: Sequence[dict[str, Any]]) -> None:
    """Put the entries into a file opened with `uproot.recreate`."""
    file["toys/format_version"] = str(FORMAT_VERSION)
    file["toys/layout"] = msgspec.json.encode(layout).decode()
    write_tree(file, "toys/data", {name: [entry[name] for entry in entries] for name in entries[0]})


def read_toys(workspace: Workspace, given: Namespace) -> Iterator[tuple[int, Workspace]]:
    """The data sets that -t asks for, each with its iToy. Channels and parameters are matched by name."""
    path = given.toysFile
    layout, columns = _content(path)
    _check_channels(path, layout, layout_of(workspace, False))
    if given.toysFrequentist and not layout.parameters and layout_of(workspace, True).parameters:
        raise InputError(f"{path}: these toys have no auxiliary measurements; leave out --toysFrequentist")
    if layout.parameters and not given.toysFrequentist:
        message = f"as in Combine, the auxiliary measurements in {path} are used only with --toysFrequentist"
        model = workspace.model.replace(notices=[*workspace.model.notices, Notice("toys-not-frequentist", message)])
        workspace = replace(workspace, model=model)
    places = {int(number): place for place, number in enumerate(columns["iToy"])}
    wanted = range(1, given.toys + 1) if given.toys > 0 else [-1]
    if any(number not in places for number in wanted):
        raise InputError(f"{path} was not written with -t {given.toys}; give -t {-1 if -1 in places else len(places)}")
    ends, parameters = np.cumsum([*layout.bins.values()]), workspace.parameters
    for number in wanted:
        counts = dict(zip(layout.bins, np.split(columns["counts"][places[number]], ends[:-1]), strict=True))
        channels = [one.replace(data=_padded(counts[one.name], one)) for one in workspace.model.channels]
        toy = replace(workspace, model=workspace.model.replace(channels=channels))
        if given.toysFrequentist and layout.parameters:
            pairs = zip(layout.parameters, columns["observed"][places[number]].tolist(), strict=True)
            toy = toy.changed(replace(parameters[name], observed=value) for name, value in pairs if name in parameters)
        yield number, toy


def _content(path: str) -> tuple[Layout, dict[str, Any]]:
    with RootFile(path) as file:
        if not file.has("toys/layout"):
            raise InputError(
                f"{path} holds no toys that fraccount wrote; "
                "make them with `fraccount combine -M GenerateOnly --saveToys`"
            )
        if (version := str(file.get("toys/format_version"))) != str(FORMAT_VERSION):
            raise InputError(
                f"{path}: the toys have the format version {version[:20]}, and only {FORMAT_VERSION} is known; "
                "update fraccount, or make them again"
            )
        with reading(path):
            layout = msgspec.json.decode(str(file.get("toys/layout")), type=Layout)
            columns = file.get("toys/data").arrays(library="np")
            toys = len(columns["iToy"])
            columns["counts"] = columns["counts"].reshape(toys, sum(layout.bins.values()))
            columns["observed"] = columns.get("observed", np.empty(0)).reshape(toys, len(layout.parameters))
    if not (np.isfinite(columns["observed"]).all() and ((columns["counts"] >= 0) & (columns["counts"] < np.inf)).all()):
        raise InputError(f"{path}: a toy has a count that is negative or not finite; make the toys again")
    return layout, columns


def _check_channels(path: str, stored: Layout, needed: Layout) -> None:
    for name, size in needed.bins.items():
        if name not in stored.bins:
            raise InputError(f"{path}: the toys lack the channel {name!r}; {nearest(name, stored.bins)}")
        if size != stored.bins[name] or stored.edges.get(name) != needed.edges.get(name):
            raise InputError(f"{path}: the toys have other bins in channel {name!r}; make them with the same bins")


def _cells(channel: Channel) -> int:
    """The bins that toys fill: all but those of an unbinned channel's observed candidates."""
    return channel.binning.size - (0 if channel.binning.candidates is None else len(channel.binning.candidates))


def _padded(counts: Floats, channel: Channel) -> Floats:
    return frozen(np.pad(counts, (0, channel.binning.size - len(counts))))
