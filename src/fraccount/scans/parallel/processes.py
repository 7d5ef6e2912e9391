"""Local worker processes.

The standard library's pools do not serve here: they hang or give up every task when one worker is killed, and
they send the function again with each item.
"""

import multiprocessing
import os
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any, cast

ATTEMPTS = 2
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


@dataclass(frozen=True)
class Lost:
    """Stands for the result of a task that ended every worker it was given to."""

    cause: str


class Processes:
    """Up to `jobs` processes, started as they are needed. A task whose worker dies is tried on a new one."""

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._running: dict[Connection, BaseProcess] = {}

    def finished(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[tuple[int, Any]]:
        fresh = ((position, item, 1) for position, item in enumerate(items))
        again: deque[tuple[int, Any, int]] = deque()
        busy: dict[Connection, tuple[int, Any, int]] = {}
        idle: list[Connection] = []

        def hand_out() -> None:
            while len(busy) < self._jobs and (task := again.popleft() if again else next(fresh, None)):
                line = idle.pop() if idle else self._start(function)
                busy[line] = task
                with suppress(ConnectionError):  # a worker that has died is noticed when its answer is due
                    line.send(task[1])

        try:
            hand_out()
            while busy:
                line = cast(Connection, wait(list(busy))[0])
                position, item, attempt = busy.pop(line)
                try:
                    result, error = line.recv()
                    idle.append(line)
                except (EOFError, OSError):
                    status = self._end(line)
                    if attempt < ATTEMPTS:
                        again.append((position, item, attempt + 1))
                        hand_out()
                        continue
                    cause = f"{ATTEMPTS} workers died on this task (exit status {status}); is memory short?"
                    result, error = Lost(cause), None
                if error is not None:
                    raise error
                hand_out()
                yield position, result
        finally:
            for line in chain(busy, idle):
                self._end(line)

    def close(self) -> None:
        for line in list(self._running):
            self._end(line)

    def _start(self, function: Callable[[Any], Any]) -> Connection:
        # A forked worker needs no imports, and a script that starts it no `__main__` guard. Only Linux forks safely.
        context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(function, theirs, ours), daemon=True)
        process.start()
        theirs.close()
        self._running[ours] = process
        return cast(Connection, ours)

    def _end(self, line: Connection) -> int | None:
        if (process := self._running.pop(line, None)) is None:
            return None
        process.kill()
        process.join()
        line.close()
        return process.exitcode


def _serve(function: Callable[[Any], Any], line: Connection, other_end: Connection) -> None:
    """Answer items until the line closes, as it does even when the parent is killed."""
    from threadpoolctl import threadpool_limits

    other_end.close()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    threadpool_limits(1)
    with suppress(EOFError, ConnectionError):
        while True:
            item = line.recv()
            answer: tuple[Any, Exception | None]
            try:
                answer = function(item), None
            except Exception as error:
                answer = None, error
            line.send(answer)
