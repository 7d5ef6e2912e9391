"""What is to be filled from trees, and the order in which one pass over a tree does it."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from fraccount import bounds
from fraccount.errors import InputError
from fraccount.readers.expressions.program import Pairs, Program, Scope

ENTRY, LOCAL_ENTRY = "Entry$", "LocalEntry$"

Edges = tuple[tuple[float, ...], ...]
Mapper = Callable[..., Iterable[Any]]
Progress = Callable[[int, int], object]


@dataclass(frozen=True)
class Fill:
    """One template to be filled from a tree in each of `files`, or from tables if `tree` is "".

    Without `edges` the events are kept one by one. `define` and `replace` pair names with expressions.
    Only `nominal` fills are searched for events that fall in two channels: those inside `spans`, which has the
    ends of the axes whose flow is dropped. `blind` fills give no warning at all. `origin` names the fill in messages.
    """

    files: tuple[str, ...]
    tree: str
    variables: tuple[str, ...]
    edges: Edges | None
    cut: str | None = None
    weight: str | None = None
    define: Pairs = ()
    replace: Pairs = ()
    channel: str = ""
    nominal: bool = True
    spans: Edges = ()
    blind: bool = False
    origin: str = ""


@dataclass(frozen=True)
class Choice:
    """The steps of a cut and of variables, with the bins. Fills that differ in their weights alone share one."""

    cut: int | None
    variables: tuple[int, ...]
    edges: Edges | None


@dataclass(frozen=True)
class Task:
    """A fill as steps of the program. `position` is its place among all fills."""

    position: int
    fill: Fill
    choice: Choice
    weight: int | None

    @property
    def results(self) -> list[int]:
        """The steps whose values it fills with."""
        return [step for step in (self.choice.cut, *self.choice.variables, self.weight) if step is not None]


@dataclass(frozen=True)
class Stage:
    """A task with the steps that it is the first to need, and the steps that no later task needs."""

    task: Task
    compute: list[int]
    release: list[int]


def compile_fills(fills: Sequence[Fill]) -> tuple[Program, list[Task]]:
    """One program for all fills. Whatever can be refused without opening a file is refused here."""
    program, tasks = Program(), []
    scopes: dict[Pairs, Scope] = {}
    for position, fill in enumerate(fills):
        _check(fill)
        if fill.define not in scopes:
            scopes[fill.define] = Scope(program, fill.define, fill.origin)
        scope = scopes[fill.define]
        cut, weight = (
            None if text is None else scope.compile(text, f"{fill.origin}, {key}", fill.replace)
            for key, text in (("cut", fill.cut), ("weight", fill.weight))
        )
        variables = tuple(scope.compile(text, f"{fill.origin}, variable", fill.replace) for text in fill.variables)
        tasks.append(Task(position, fill, Choice(cut, variables, fill.edges), weight))
        if len(fill.files) > 1 and ENTRY in _names(program, tasks[-1]):
            raise InputError(f"{fill.origin}: {ENTRY} would depend on the order of the files; write {LOCAL_ENTRY}")
    return program, tasks


def stages(program: Program, tasks: Sequence[Task]) -> list[Stage]:
    """The tasks of one tree, ordered so that each step is computed once and kept for a short time."""
    ordered = sorted(tasks, key=lambda task: (task.fill.replace, -1 if task.weight is None else task.weight))
    result = [Stage(task, [], []) for task in ordered]
    last: dict[int, Stage] = {}
    for stage in result:
        results = stage.task.results
        stage.compute.extend(step for step in program.needed(results) if step not in last)
        operands = [operand for step in stage.compute for operand in program.steps[step].operands]
        last.update(dict.fromkeys([*results, *operands], stage))
    for step, stage in last.items():
        stage.release.append(step)
    return result


def _names(program: Program, task: Task) -> set[object]:
    steps = (program.steps[number] for number in program.needed(task.results))
    return {step.value for step in steps if step.operation == "name"}


def _check(fill: Fill) -> None:
    if not 1 <= len(fill.variables) <= 3:
        raise InputError(f"{fill.origin}: has {len(fill.variables)} variables; give one, two or three")
    if math.prod(len(edges) - 1 for edges in fill.edges or ()) > bounds.MAX_BINS:
        raise InputError(f"{fill.origin}: has more bins than the limit of {bounds.MAX_BINS:,}")
