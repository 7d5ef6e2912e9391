"""The `progress` keyword of `scan` and `merge`."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

from fraccount.progress import listening

Stages = Callable[[str, int, int], None]
POINTS = "Points"
EXPERIMENTS = "Experiments without signal"
_STAGES = ("Reading events", POINTS, EXPERIMENTS)


def telling(progress: Stages | None) -> AbstractContextManager[None]:
    """Pass on the stages of the scan, but not the work within one point, which other processes could not report."""
    if progress is None:
        return nullcontext()

    def hear(what: str, done: int, total: int | None, _error: float | None) -> None:
        if what in _STAGES and total is not None:
            progress(what, done, total)

    return listening(hear)
