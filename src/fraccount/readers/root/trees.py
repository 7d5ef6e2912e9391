"""Templates filled from trees and tables. Each tree of each file is read once, for all the fills together."""

import os
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from fraccount.arrays import frozen
from fraccount.errors import InputError, Notice, listing
from fraccount.model.histogram import Axis, Candidates, Histogram
from fraccount.progress import is_heard, report
from fraccount.readers.root.differences import differences
from fraccount.readers.root.opening import is_url
from fraccount.readers.root.plan import Fill, Mapper, Progress, Task, compile_fills, stages
from fraccount.readers.root.sweep import Harvest, Job, Tally, count_entries, sweep

READING = "Reading events"


def fill(
    fills: Sequence[Fill], *, mapper: Mapper = map, progress: Progress | None = None
) -> tuple[list[Histogram | Candidates], list[Notice]]:
    """One template a fill, and the warnings.

    `mapper` is a `map` that keeps the order and may use other processes; the digits do not depend on it.
    `progress` is told the entries done and their total.
    """
    program, tasks = compile_fills(fills)
    identities = {file: _identity(file) for file in {file for request in fills for file in request.files}}
    readers: dict[tuple[str, str], dict[int, Task]] = {}
    names: dict[str, str] = {}
    for task in tasks:
        for file in task.fill.files:
            names.setdefault(identities[file], file)
            readers.setdefault((identities[file], task.fill.tree), {})[task.position] = task
    # Files are added in the order of their names, whatever else is filled and however they were listed.
    jobs, plans = [], {}
    for (identity, tree), own in sorted(readers.items()):
        if (key := tuple(own)) not in plans:
            plans[key] = stages(program, list(own.values()))
        jobs.append(Job(names[identity], tree, program, plans[key]))
    tallies = [Tally() for _ in fills]
    overlaps: set[tuple[str, str]] = set()
    for harvest in _harvests(jobs, mapper, progress):
        overlaps |= harvest.overlaps
        for position, tally in harvest.tallies.items():
            tallies[position].add(tally, fills[position].origin)
    notices = [*_object_notices(fills, tallies), *differences(program, tasks, tallies), *_overlap_notices(overlaps)]
    return list(map(_template, fills, tallies)), notices


def total(file: str, tree: str, expression: str) -> float:
    """The sum of a branch, or of an expression with one value an event, over a tree."""
    request = Fill((file,), tree, ("0",), ((0.0, 1.0),), weight=expression, origin=f"the sum of {expression!r}")
    program, tasks = compile_fills([request])
    tally = sweep(Job(file, tree, program, stages(program, tasks))).tallies[0]
    if tally.repeats_events:
        raise InputError(f"{file}:{tree}: {expression!r} has several values an entry; pick one with an index")
    assert tally.sums is not None
    return float(tally.sums[0, 1])


def distinct(files: Iterable[str]) -> list[str]:
    """The files, each once however it is named."""
    return list({_identity(file): file for file in files}.values())


def _identity(file: str) -> str:
    return file if is_url(file) or "\0" in file else os.path.realpath(file)


def _harvests(jobs: list[Job], mapper: Mapper, progress: Progress | None) -> Iterator[Harvest]:
    if not (jobs and (progress or is_heard())):
        yield from mapper(sweep, jobs)
        return
    done, entries = 0, sum(mapper(count_entries, jobs))

    def advance(more: int) -> None:
        nonlocal done
        done += more
        report(READING, done, entries)
        if progress:
            progress(done, entries)

    advance(0)
    if mapper is map:
        yield from (sweep(job, advance) for job in jobs)
        return
    for harvest in mapper(sweep, jobs):
        advance(harvest.entries)
        yield harvest


def _template(request: Fill, tally: Tally) -> Histogram | Candidates:
    if request.edges is None or tally.sums is None:
        *positions, weights = map(frozen, np.concatenate(tally.blocks, axis=1))
        return Candidates(tuple(positions), None if np.all(weights == 1) else weights, request.origin)
    values, variances = tally.sums.reshape(2, *(len(edges) + 1 for edges in request.edges))
    axes = tuple(Axis(frozen(edges), text) for edges, text in zip(request.edges, request.variables, strict=True))
    return Histogram(frozen(values), frozen(variances), axes, request.origin)


def _object_notices(fills: Sequence[Fill], tallies: list[Tally]) -> Iterator[Notice]:
    shown = [(request.channel, tally) for request, tally in zip(fills, tallies, strict=True) if not request.blind]
    for channel in sorted({channel for channel, tally in shown if tally.repeats_events}):
        message = (
            f"channel {channel!r}: events are filled several times, once an object, so the counts are not Poisson; "
            "pick one object with [0], or reduce them with Sum$ or Max$"
        )
        yield Notice("several-values-an-event", message, channel)
    for channel in sorted({channel for channel, tally in shown if tally.loses_guarded}):
        message = (
            f"channel {channel!r}: as in TTree::Draw, an index drops the events with too few objects even where "
            "||, ! or a choice would not need it; write Alt$(x[i], default) to keep them"
        )
        yield Notice("index-drops-events", message, channel)


def _overlap_notices(overlaps: set[tuple[str, str]]) -> Iterator[Notice]:
    if overlaps:
        pairs = listing(f"{first!r} and {second!r}" for first, second in sorted(overlaps))
        message = (
            f"the same events fall in two channels ({pairs}), which are taken as independent; make the cuts exclusive"
        )
        yield Notice("channels-overlap", message)
