"""The line on a terminal that shows how long a command has run, how far it is, and its error so far."""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass
from typing import Any, TextIO, cast

from fraccount.progress import listening

QUIET_SECONDS = 2.0
"""The line appears when a command has printed nothing for so long."""
_SECONDS_BETWEEN_FRAMES = 0.15
_SPINNER = "|/-\\"
_USUAL_WIDTH = 80


@contextmanager
def progress_line() -> Iterator[None]:
    """Show the reports of `fraccount.progress` on standard error, if that is a terminal. The line leaves no trace."""
    if not sys.stderr.isatty():
        yield
        return
    line = _Line(sys.stderr.fileno())
    painter = threading.Thread(target=line.paint_until_stopped, daemon=True)
    painter.start()
    try:
        output, errors = line.cleared_for(sys.stdout), line.cleared_for(sys.stderr)
        with listening(line.hear), redirect_stdout(output), redirect_stderr(errors):
            yield
    finally:
        line.stopped.set()
        painter.join()
        line.clear()


@dataclass(frozen=True)
class Stage:
    """The latest report of one kind of work, and the time and the count of its first one."""

    what: str
    done: int
    total: int | None
    error: float | None
    start: tuple[float, int]

    def text(self, now: float) -> str:
        """Such as "Points 12/200, 3:10 left" or "Toys 4000, error 2.1%"."""
        parts = [f"{self.what} {self.done}" + (f"/{self.total}" if self.total else "")]
        started, done_before = self.start
        if self.error is not None:  # Such work ends when the error is small enough, which may be long before its total.
            parts.append(f"error {100 * self.error:.2g}%" if self.error < 1 else "error above 100%")
        elif self.total and self.done > done_before:
            parts.append(f"{_clock((now - started) * (self.total - self.done) / (self.done - done_before))} left")
        return ", ".join(parts)


def with_report(stages: list[Stage], report: Stage) -> list[Stage]:
    """The stages, outermost first, after a report. That ends the stages which began within its own."""
    names = [stage.what for stage in stages]
    position = names.index(report.what) if report.what in names else len(stages)
    if report.total is not None and report.done >= report.total:
        return stages[:position]
    if position < len(stages) and report.done >= stages[position].done:
        report = Stage(report.what, report.done, report.total, report.error, stages[position].start)
    return [*stages[:position], report]


def _clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes}:{seconds:02}" if minutes < 60 else f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


class _Line:
    """It writes to the file descriptor and imports nothing, so a forked worker inherits no lock that it needs."""

    def __init__(self, terminal: int) -> None:
        self.stopped = threading.Event()
        self._terminal, self._process, self._lock = terminal, os.getpid(), threading.Lock()
        self._start = self._printed = time.monotonic()
        self._stages: list[Stage] = []
        self._width = 0

    def hear(self, what: str, done: int, total: int | None, error: float | None) -> None:
        self._stages = with_report(self._stages, Stage(what, done, total, error, (time.monotonic(), done)))

    def paint_until_stopped(self) -> None:
        frame = 0
        while not self.stopped.wait(_SECONDS_BETWEEN_FRAMES):
            frame, now = frame + 1, time.monotonic()
            stages = "; ".join(stage.text(now) for stage in self._stages)
            with self._lock, suppress(OSError):
                if now - self._printed >= QUIET_SECONDS and not self._is_in_background():
                    self._paint(f"{_SPINNER[frame % len(_SPINNER)]} {_clock(now - self._start)}  {stages}")

    def clear(self) -> None:
        """Take the line away until the command has been quiet again."""
        if os.getpid() == self._process:
            with self._lock, suppress(OSError):
                self._printed = time.monotonic()
                if self._width:
                    self._paint("")

    def cleared_for(self, stream: TextIO) -> TextIO:
        """The stream, which takes the line away before it prints."""
        return cast(TextIO, _Clearing(stream, self))

    def _paint(self, text: str) -> None:
        text = text[: (os.get_terminal_size(self._terminal).columns or _USUAL_WIDTH) - 1]
        os.write(self._terminal, f"\r{text:{self._width}}\r".encode("ascii", "replace"))
        self._width = len(text)

    def _is_in_background(self) -> bool:
        with suppress(OSError, AttributeError):  # The terminal is not this process's own, or has no job control.
            return os.tcgetpgrp(self._terminal) != os.getpgrp()
        return False


class _Clearing:
    def __init__(self, stream: TextIO, line: _Line) -> None:
        self._stream, self._line = stream, line

    def write(self, text: str) -> int:
        self._line.clear()
        return self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
