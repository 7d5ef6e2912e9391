"""A progress bar on standard error, when that is a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[int, int], None] | None]:
    """Yield `progress(done, total)`, or None off a terminal. The bar appears at the first call and leaves no trace."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield None
        return
    with ExitStack() as stack:
        bar: Any = None

        def progress(done: int, total: int) -> None:
            nonlocal bar
            if bar is None:
                from rich.console import Console
                from rich.progress import Progress

                # No refreshing thread, which a forked worker would inherit with its lock held.
                shown = Progress(
                    console=Console(stderr=True), transient=True, auto_refresh=False, redirect_stdout=False
                )
                bar = stack.enter_context(shown)
                bar.add_task(description)
            bar.update(bar.task_ids[0], completed=done, total=total or None, refresh=True)

        yield progress
