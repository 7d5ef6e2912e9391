"""The shards of a scan, joined to its result."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from fraccount.errors import InputError, Notice, listing
from fraccount.plots.styles import Style, style_name
from fraccount.readers.formats import PathLike
from fraccount.results.scan import Point, Scan, describe
from fraccount.scans import grids
from fraccount.scans.collect import announce, check_any_result, collect
from fraccount.scans.digests import file_digest
from fraccount.scans.elsewhere import with_global_significance
from fraccount.scans.exclusion.presentation import presentation
from fraccount.scans.parallel.executors import executor
from fraccount.scans.sources import Source, open_source
from fraccount.scans.stages import Stages, telling
from fraccount.scans.store import Entry, Shard, Store

Found = tuple[Store, Shard]
_DIFFERENCES = {
    "version": "versions of fraccount",
    "size": "points",
    "points": "points",
    "options": "options",
    "experiments": "toys for the global significance",
    "model": "inputs",
}


def merge(
    folders: PathLike | Sequence[PathLike],
    *,
    at: Mapping[str, float | str] | None = None,
    output: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    cross_section: PathLike | None = None,
    axes: str | Sequence[str] | None = None,
    boundary: str | Sequence[str] | None = None,
    titles: Mapping[str, str] | None = None,
    style: Style | None = None,
    label: str | None = None,
    progress: Stages | None = None,
) -> Scan:
    """Join the shards of a scan, or open a finished one to draw it anew. No point is computed again.

    Parameters
    ----------
    folders
        The `output` of `scan`, or several such folders, which together hold every shard.
    at
        Keep only the points with these values of parameters, or of expressions in them.
    output
        The folder for the tables, plots and report. Without it, nothing is written.
    jobs, scheduler
        Local processes or a dask cluster for the global significance. That is computed now if the shards asked for it,
        and needs the input files that they read.
    cross_section, axes, boundary, titles, style, label, progress
        As for `scan`.

    Returns
    -------
    Scan
        What `scan` gives for all the points. Shards that are missing, or belong to different scans, are refused.

    Examples
    --------
    >>> import tempfile, fraccount
    >>> def model(events):
    ...     return fraccount.Model([fraccount.Channel("sr", signal=[events], background=[2.0], data=[1])])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     for shard in ("1/2", "2/2"):
    ...         part = fraccount.scan(model, points={"events": [2, 4, 8]}, shard=shard, output=folder)
    ...     [point.observed < 1 for point in fraccount.merge(folder).points]
    [False, True, True]
    """
    found = _complete([folders] if isinstance(folders, str | os.PathLike) else folders)
    first = found[0][1]
    style = style_name(style or first.looks.get("style"))
    if first.identity.experiments is None and (jobs is not None or scheduler is not None):
        raise InputError("--jobs and --scheduler serve the global significance, which the shards do not ask for")
    rows = (divmod(position, len(found)) for position in range(first.identity.size))
    points = [_point(*found[number], found[number][1].entries[row]) for row, number in rows]
    chosen = grids.select([point.parameters for point in points], at or {}, str(found[0][0].folder))
    points = [points[position] for position in chosen]
    check_any_result(points, refused=False)
    places = [point.parameters for point in points]
    shown = presentation(places, cross_section=cross_section, axes=axes, titles=titles, boundary=boundary)
    folder = os.path.dirname(first.request.path) if first.request else ""
    files = {os.path.normpath(os.path.join(folder, name)): key for _, one in found for name, key in one.files.items()}
    conditions = first.looks.get("conditions", "")
    result = collect(points, shown, title=first.title, conditions=conditions, reused=len(points), inputs=list(files))
    if changed := [file for file, key in files.items() if file_digest(file) not in (key, None)]:
        message = f"These are the results of the old {listing(changed)}, changed since. Run the shards again."
        result = replace(result, warnings=(Notice("inputs-changed", message), *result.warnings))
    if first.identity.experiments is not None:
        source, indices, options = _reopened(first, files)
        indices = [indices[position] for position in chosen]
        with telling(progress), executor(jobs, scheduler) as mapper:
            source.preload(indices, mapper)
            experiments = first.identity.experiments
            result = with_global_significance(result, source, indices, options, experiments, mapper)
    if output is not None:
        from fraccount.writers.scan import save_scan

        save_scan(result, output, style=style, label=first.looks.get("label") if label is None else label)
    announce(result)
    return result


def _complete(folders: Sequence[PathLike]) -> list[Found]:
    """Shards 1 to N of one scan, each with the store that has its points."""
    found: list[Found] = []
    for store in map(Store, dict.fromkeys(map(Path, folders))):
        if not (store.folder / "shards").is_dir():
            raise InputError(f"{store.folder}: no scan has been run there; give the folder of `fraccount scan -o`")
        found += [(store, shard) for shard in store.shards()]
    if not found:
        raise InputError(
            f"{listing(folders) or 'merge'}: no shard has finished; run `fraccount scan --shard K/N` first"
        )
    files: dict[str, tuple[str, Found]] = {}
    for one in found:
        theirs, ours = one[1], found[0][1]
        for name, what in _DIFFERENCES.items():
            if getattr(theirs.identity, name) != getattr(ours.identity, name):
                raise _unlike(found[0], one, f"their {what} differ")
        if theirs.shard[1] != ours.shard[1]:
            raise _unlike(found[0], one, "they divide the points differently")
        for name, key in theirs.files.items():
            if files.setdefault(name, (key, one))[0] != key:
                raise _unlike(files[name][1], one, f"{name} changed between them")
    count = found[0][1].shard[1]
    numbered = {shard.shard[0]: (store, shard) for store, shard in found}
    if missing := [f"{number}/{count}" for number in range(1, count + 1) if number not in numbered]:
        raise InputError(f"{listing(folders)}: shards are missing; run --shard {listing(missing, 100)}")
    for number, (store, shard) in numbered.items():
        if len(shard.entries) != len(range(number - 1, shard.identity.size, count)) or number > count:
            raise InputError(f"{_name((store, shard))} is damaged; run it again")
    return [numbered[number] for number in range(1, count + 1)]


def _unlike(one: Found, other: Found, cause: str) -> InputError:
    cure = "run the older one again, or remove its file from shards/"
    return InputError(f"{_name(one)} and {_name(other)} belong to different scans: {cause}; {cure}")


def _name(found: Found) -> str:
    return "shard {}/{} in {}".format(*found[1].shard, found[0].folder)


def _point(store: Store, shard: Shard, entry: Entry) -> Point:
    if entry.key is None:
        return Point(parameters=entry.parameters, error=entry.error or "no result")
    if not (stored := store.points(entry.parameters, [entry.key])):
        raise InputError(f"{_name((store, shard))} has lost its point {describe(entry.parameters)}; run it again")
    return stored[entry.key]


def _reopened(shard: Shard, files: Mapping[str, str]) -> tuple[Source, list[int], dict[str, object]]:
    """The scan's source, the positions of its points, and its options."""
    if (request := shard.request) is None:
        raise InputError("the global significance needs the scanned function; call scan on the folder, without shard")
    for file, key in files.items():
        if file_digest(file) != key:
            cure = "merge where the shards' inputs are, or run the shards again"
            raise InputError(f"{file}: the global significance needs it, but it is gone or has changed; {cure}")
    source = open_source(request.path, request.settings)
    indices = grids.select(source.points, request.at, source.origin)
    if len(indices) != shard.identity.size:
        raise InputError(f"{request.path}: the scan has other points by now; run the shards again")
    return source, indices, request.options
