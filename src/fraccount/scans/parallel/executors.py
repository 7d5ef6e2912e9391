"""Where tasks run: in this process, in local processes or on a dask cluster."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Protocol

from fraccount.bounds import MAX_JOBS
from fraccount.errors import ComputationError, InputError
from fraccount.scans.parallel.processes import Lost, Processes


class Workers(Protocol):
    """A way of running tasks."""

    def finished(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[tuple[int, Any]]:
        """Each item's position and result, or `Lost`, as soon as it is ready.

        A worker receives `function` once, so whatever that caches serves all the worker's items. Linear algebra
        runs on one thread: more would oversubscribe the cores and change the last digits.
        """

    def close(self) -> None:
        """Abandon what is still running."""


class ThisProcess:
    """Runs the tasks one after another."""

    def finished(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[tuple[int, Any]]:
        from threadpoolctl import threadpool_limits

        with threadpool_limits(1):
            yield from enumerate(map(function, items))

    def close(self) -> None:
        """Nothing runs between two results."""


@dataclass(frozen=True)
class Mapper:
    """A `map` that runs on `workers` and keeps the order of its items."""

    workers: Workers

    def __call__(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        early: dict[int, Any] = {}
        due = 0
        for position, result in self.workers.finished(function, items):
            if isinstance(result, Lost):
                raise ComputationError(result.cause)
            early[position] = result
            while due in early:
                yield early.pop(due)
                due += 1


@contextmanager
def executor(jobs: int | None = None, scheduler: str | None = None) -> Iterator[Mapper]:
    """An order-keeping `map` on `jobs` local processes, on the dask cluster of `scheduler`, or in this process."""
    with closing(_workers(jobs, scheduler)) as workers:
        yield Mapper(workers)


def _workers(jobs: int | None, scheduler: str | None) -> Workers:
    if scheduler is not None:
        if jobs is not None:
            raise InputError("--jobs has no meaning beside --scheduler, whose workers do the work; give one of them")
        from fraccount.scans.parallel.cluster import Cluster

        return Cluster(scheduler)
    if jobs is not None and not (isinstance(jobs, Integral) and 1 <= jobs <= MAX_JOBS):
        raise InputError(f"--jobs cannot be {jobs!r}; give a number of processes from 1 to {MAX_JOBS}")
    return Processes(jobs) if jobs and jobs > 1 else ThisProcess()
