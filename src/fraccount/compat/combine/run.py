"""One run of `combine`: the method on each data set, and the files that it leaves."""

import importlib
import secrets
import time
from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from fraccount.compat.combine import options, toy_file
from fraccount.compat.combine.data_sets import DataSet, data_sets
from fraccount.compat.combine.output import Answer, Row, Tracker, file_name, heading, toy_summary
from fraccount.compat.combine.workspace import Workspace, packed, write_workspace
from fraccount.errors import ComputationError, Notice, listing
from fraccount.progress import report
from fraccount.writers.atomic import check_folder
from fraccount.writers.root.limit_tree import write_limit_tree
from fraccount.writers.root.objects import created, write_tree

GENERATED = -2.0
"""The `quantileExpected` of the row that --saveToys adds for the values at which a data set was generated."""

_MODULES = {options.MULTIDIM: "multidim", options.DIAGNOSTICS: "diagnostics", options.GOODNESS: "goodness"}


def run(workspace: Workspace, given: Namespace, say: Callable[[str], None]) -> tuple[str, list[Notice]]:
    """Hand Combine's text to `say` and write its files. Returns the line that says what ran, and the warnings."""
    if given.seed == -1:
        given.seed = secrets.randbelow(2**31)
    name, own_file = file_name(given), _own_file(given)
    check_folder(Path())
    check_folder(own_file.parent if own_file else Path())
    tracker, layout = Tracker(workspace, given), toy_file.layout_of(workspace, given.toysFrequentist)
    toy_file.check_size(layout, given.toys * given.saveToys)
    stored = packed(workspace) if given.saveWorkspace else None
    rows, results, toys, entries = [], [], [], []
    failed: dict[int, str] = {}
    text, notices, last = heading(given), _ignored(given), None
    for data in data_sets(workspace, given):
        if given.saveToys:
            toys.append(toy_file.entry_of(data.number, data.workspace, layout))
            rows += [_branches(Row(GENERATED, {}, data.truth), data, tracker)] if data.truth else []
        text += f"Generate toy {data.number}/{given.toys}\n" * (data.number > 0 and not given.toysFile)
        cpu, real = time.process_time(), time.perf_counter()
        try:
            found = _answer(data.workspace, given)
        except ComputationError as error:
            if given.toys <= 1 or (data.number == given.toys and last is None):
                raise
            failed[data.number] = error.args[0]
            continue
        last = data.workspace, found
        minutes = {"t_cpu": (time.process_time() - cpu) / 60, "t_real": (time.perf_counter() - real) / 60}
        rows += [_branches(row, data, tracker) | minutes for row in found.rows]
        results += [row.branches["limit"] for row in found.rows[-1:] if "limit" in row.branches]
        entries.append(found.entries)
        notices |= {(one.code, one.channel if given.toys > 0 else one): one for one in found.notices}
        say(text + found.text)
        text = ""
        if given.toys > 1:
            report("Toys", data.number, given.toys)
    assert last is not None
    state, found = last
    if given.toys > 0 and results:
        say(toy_summary(results, given.cl))

    inputs = [*workspace.model.inputs, *filter(None, [given.toysFile])]
    shared = {"mh": float(np.float32(given.mass)), "iSeed": given.seed, **given.keywords}
    with ExitStack() as files:
        if own_file:
            _write_fits(files.enter_context(created(own_file, inputs)), found.objects, entries)
        file = files.enter_context(created(Path(name), inputs))
        file.mkdir("toys")
        write_limit_tree(file, [row | shared for row in rows])
        if toys:
            toy_file.write_toys(file, layout, toys)
        if stored:
            snapshots = stored.contents.snapshots | ({given.method: found.snapshot.state()} if found.snapshot else {})
            write_workspace(file, stored, state=state.state(), snapshots=snapshots)
    return found.ran, [*notices.values(), *_failures(failed, given.toys)]


def _answer(workspace: Workspace, given: Namespace) -> Answer:
    """Only the method's own module is imported."""
    if given.method == options.GENERATE:
        return Answer("", [], "", workspace.model.all_notices())
    test = "significance" if given.significance else "unified" if given.unified else "limits"
    module = importlib.import_module(f"fraccount.compat.combine.methods.{_MODULES.get(given.method, test)}")
    found: Answer = module.answer(workspace, given)
    return found


def _own_file(given: Namespace) -> Path | None:
    """The file in which a method keeps its fits."""
    if given.method == options.DIAGNOSTICS and not given.justFit and given.out != "none":
        return Path(given.out, f"fitDiagnostics{given.name}.root")
    return Path(given.out, f"multidimfit{given.name}.root") if given.saveFitResult else None


def _branches(row: Row, data: DataSet, tracker: Tracker) -> dict[str, Any]:
    own = {"quantileExpected": row.quantile, "iToy": data.number, "syst": bool(data.workspace.nuisances)}
    return own | tracker.branches(row, data.workspace) | dict(row.branches)


def _write_fits(file: Any, objects: Mapping[str, Any], entries: Sequence[Mapping[str, Mapping[str, Any]]]) -> None:
    trees = {name: one for name, one in objects.items() if isinstance(one, dict)}
    trees |= {
        name: {key: [entry[name][key] for entry in entries] for key in first} for name, first in entries[0].items()
    }
    file.update({name: one for name, one in objects.items() if name not in trees})
    for name, columns in trees.items():
        if columns:
            write_tree(file, name, columns)


def _ignored(given: Namespace) -> dict[object, Notice]:
    flags = [*dict.fromkeys(given.ignored), *["-T"] * (given.toysH is not None and given.calculator != "toys")]
    notices = []
    if "--plots" in flags:
        flags.remove("--plots")
        notices.append(Notice("option-ignored", "--plots draws nothing; `fraccount fit CARD -o DIR` draws the fit."))
    if flags:
        message = f"{', '.join(flags)}: not needed, since fraccount has searches and a minimiser of its own."
        notices.append(Notice("option-ignored", message))
    return dict(enumerate(notices))


def _failures(causes: Mapping[int, str], toys: int) -> list[Notice]:
    if not causes:
        return []
    message = f"{len(causes)} of {toys} toys have no rows: {listing(causes)}. In the first, {causes[min(causes)]}."
    return [Notice("toys-failed", message)]
