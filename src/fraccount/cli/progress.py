"""A progress bar on standard error, when that is a terminal."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

_SECONDS_BETWEEN_FRAMES = 0.1


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[int, int], None] | None]:
    """Yield `progress(done, total)`, or None off a terminal."""
    with staged_bar() as progress:
        yield progress and partial(progress, description)


@contextmanager
def staged_bar() -> Iterator[Callable[[str, int, int], None] | None]:
    """Yield `progress(stage, done, total)`, or None off a terminal. The bar appears at a call and leaves no trace."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield None
        return
    with ExitStack() as stack:
        bar: Any = None
        drawn = 0.0

        def progress(stage: str, done: int, total: int) -> None:
            nonlocal bar, drawn
            bar = bar or stack.enter_context(_bar())
            if not bar.tasks or bar.tasks[0].description != stage:
                for task in bar.task_ids:
                    bar.remove_task(task)
                bar.add_task(stage, total=total or None)
            due = done == total or time.monotonic() - drawn > _SECONDS_BETWEEN_FRAMES
            bar.update(bar.task_ids[0], completed=done, total=total or None, refresh=due)
            drawn = time.monotonic() if due else drawn

        yield progress


def _bar() -> Any:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), "left")
    # No refreshing thread, which a forked worker would inherit with its lock held.
    return Progress(
        *columns,
        console=Console(stderr=True),
        transient=True,
        auto_refresh=False,
        redirect_stdout=False,
        speed_estimate_period=3600,
    )
