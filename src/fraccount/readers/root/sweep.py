"""One pass over one tree, for all the fills that read it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from fraccount import bounds
from fraccount.arrays import Floats, Ints, Mask
from fraccount.errors import InputError
from fraccount.readers.expressions.evaluate import Evaluation
from fraccount.readers.expressions.program import Program
from fraccount.readers.root.plan import Choice, Edges, Stage, Task
from fraccount.readers.root.selection import Bins, Selection
from fraccount.readers.root.sources import Source, chunks, open_source, require
from fraccount.syntax.functions import ExpressionError
from fraccount.syntax.tokens import excerpt


@dataclass(frozen=True)
class Job:
    """The work on one tree of one file. It pickles, so that another process can do it."""

    file: str
    tree: str
    program: Program
    stages: list[Stage]


@dataclass
class Tally:
    """What a fill has gathered: rows of sums and of squares over the flat bins, or blocks of candidates.

    A block has one row a variable and a last row of weights. `unlike_root` is that of `Evaluation`, for all
    steps that were computed on the fill's trees.
    """

    sums: Floats | None = None
    blocks: list[Floats] = field(default_factory=list)
    candidates: int = 0
    repeats_events: bool = False
    loses_guarded: bool = False
    cut_would_weight: bool = False
    unlike_root: dict[int, str] = field(default_factory=dict)

    def add(self, other: "Tally", origin: str) -> None:
        """Take in what was gathered from further events."""
        if other.sums is not None:
            self.sums = other.sums if self.sums is None else self.sums + other.sums
        self.blocks += other.blocks
        self.candidates += other.candidates
        self.repeats_events |= other.repeats_events
        self.loses_guarded |= other.loses_guarded
        self.cut_would_weight |= other.cut_would_weight
        self.unlike_root |= other.unlike_root
        if self.candidates > bounds.MAX_CANDIDATES:
            raise InputError(f"{origin}: has more candidates than the limit of {bounds.MAX_CANDIDATES:,}; give it bins")


@dataclass
class Harvest:
    """The tally of each fill by its position, and the pairs of channels that share events."""

    tallies: dict[int, Tally]
    overlaps: set[tuple[str, str]]
    entries: int


def count_entries(job: Job) -> int:
    """The number of entries of the job's tree, once all the branches that it needs have been found."""
    with open_source(job.file, job.tree) as source:
        _require_branches(job, source)
        return source.entries


def sweep(job: Job, advance: Callable[[int], object] | None = None) -> Harvest:
    """Do the job. `advance` is told the number of entries of each chunk."""
    with open_source(job.file, job.tree) as source:
        _require_branches(job, source)
        filler = _Filler(job, source)
        for evaluation in chunks(source, job.program):
            filler.fill(evaluation)
            if advance:
                advance(evaluation.size)
        return filler.harvest


def _require_branches(job: Job, source: Source) -> None:
    for stage in job.stages:
        for step in (job.program.steps[number] for number in stage.compute):
            if step.operation == "name":
                require(source, str(step.value), stage.task.fill.origin)


@dataclass
class _Placed:
    """A selection with the bin of each row, in the flat order of all axes."""

    selection: Selection
    flat: Ints | None


class _Filler:
    def __init__(self, job: Job, source: Source) -> None:
        self._stages, self._source = job.stages, source
        tasks = [stage.task for stage in job.stages]
        self.harvest = Harvest({task.position: Tally() for task in tasks}, set(), source.entries)
        numbers: dict[Choice, int] = {}
        self._choices = [numbers.setdefault(task.choice, len(numbers)) for task in tasks]
        self._last_use = {choice: place for place, choice in enumerate(self._choices)}
        self._axes = [[Bins(edges) for edges in choice.edges or ()] for choice in numbers]
        self._compare = len({task.fill.channel for task in tasks if task.fill.nominal}) > 1

    def fill(self, evaluation: Evaluation) -> None:
        """Add one chunk to the harvest."""
        shared: dict[int, _Placed] = {}
        members: dict[str, Mask] = {}
        for place, (stage, choice) in enumerate(zip(self._stages, self._choices, strict=True)):
            task, axes = stage.task, self._axes[choice]
            evaluation.run(stage.compute, task.fill.origin)
            weight = None if task.weight is None else evaluation.values[task.weight]
            try:
                if weight is not None and (weight.layout is not None or weight.missing is not None):
                    placed = self._place(task, axes, evaluation, task.weight)
                elif choice in shared:
                    placed = shared[choice]
                else:
                    placed = shared[choice] = self._place(task, axes, evaluation, None)
                weights = None if weight is None else placed.selection.take(weight)
            except ExpressionError as error:
                raise InputError(f"{task.fill.origin}: with {_texts(task)}, {error}") from None
            self.harvest.tallies[task.position].add(self._tally(task, axes, placed, weights), task.fill.origin)
            if self._compare and task.fill.nominal:
                member = members.setdefault(task.fill.channel, np.zeros(evaluation.size, np.bool_))
                member[_counted(placed.selection, task.fill.spans, weights)] = True
            for step in stage.release:
                del evaluation.values[step]
            if self._last_use[choice] == place:
                shared.pop(choice, None)
        self._find_overlaps(members)
        for tally in self.harvest.tallies.values() if evaluation.unlike_root else ():
            tally.unlike_root |= evaluation.unlike_root

    def _place(self, task: Task, axes: list[Bins], evaluation: Evaluation, weight: int | None) -> _Placed:
        cut, weights = (None if step is None else evaluation.values[step] for step in (task.choice.cut, weight))
        if task.choice.cut is not None:
            evaluation.check_condition(task.choice.cut)
        variables = [evaluation.values[step] for step in task.choice.variables]
        selection = Selection(evaluation.size, cut, variables, weights)
        for text, values in zip(task.fill.variables, selection.positions, strict=True):
            if np.isnan(values).any():
                raise self._not_finite(task, f"the variable {excerpt(text)} is NaN")
        bins = [axis.find(values) for axis, values in zip(axes, selection.positions, strict=False)]
        flat = bins[0] if bins else None
        for axis, found in zip(axes[1:], bins[1:], strict=True):
            flat = found if flat is None else flat * axis.size + found
        return _Placed(selection, flat)

    def _tally(self, task: Task, axes: list[Bins], placed: _Placed, weights: Floats | None) -> Tally:
        selection, factor = placed.selection, self._source.weight
        tally = Tally(repeats_events=selection.repeats_events, loses_guarded=selection.loses_guarded)
        tally.cut_would_weight = selection.cut_would_weight
        with np.errstate(over="ignore", invalid="ignore"):
            if placed.flat is None:
                tally.candidates = len(selection.positions[0])
                gathered = factor * (np.ones(tally.candidates) if weights is None else weights)
                tally.blocks.append(np.array([*selection.positions, gathered]))
            else:
                gathered = tally.sums = np.zeros((2, math.prod(axis.size for axis in axes)))
                if weights is None:
                    gathered += np.bincount(placed.flat, minlength=gathered.shape[1])
                else:  # Faster than bincount, which first searches the bins for their range.
                    np.add.at(gathered[0], placed.flat, weights)
                    np.add.at(gathered[1], placed.flat, weights * weights)
                if factor != 1:
                    gathered *= [[factor], [factor**2]]
        if not np.isfinite(gathered).all():
            raise self._not_finite(task, f"the weight {excerpt(task.fill.weight or '')} is NaN or infinite")
        return tally

    def _not_finite(self, task: Task, fault: str) -> InputError:
        where = f"in selected events of {self._source.origin}"
        return InputError(f"{task.fill.origin}: {fault} {where}; mend it, or remove them with isfinite() in the cut")

    def _find_overlaps(self, members: dict[str, Mask]) -> None:
        if not members:
            return
        shared = np.flatnonzero(np.sum(list(members.values()), axis=0, dtype=np.int32) > 1)
        if shared.size:
            rows = {name: member[shared] for name, member in sorted(members.items())}
            pairs = combinations([name for name, row in rows.items() if row.any()], 2)
            known = self.harvest.overlaps
            known.update([(a, b) for a, b in pairs if (a, b) not in known and np.any(rows[a] & rows[b])])


def _counted(selection: Selection, spans: Edges, weights: Floats | None) -> Ints:
    """The events that have a weight and lie inside the spans."""
    inside = [(x >= span[0]) & (x < span[-1]) for span, x in zip(spans, selection.positions, strict=False)]
    if weights is not None:
        inside.append(weights != 0)
    events: Ints = selection.events
    return events[np.all(inside, axis=0)] if inside else events


def _texts(task: Task) -> str:
    fill = task.fill
    named = [*(("variable", text) for text in fill.variables), ("cut", fill.cut), ("weight", fill.weight)]
    return " and ".join(f"the {key} {excerpt(text)}" for key, text in named if text is not None)
