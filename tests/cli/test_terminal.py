"""The progress line, and standard streams that are closed."""

import os
import re
import subprocess
import sys
import time

import pytest
from command_line import PROGRAM

from fraccount.cli import progress
from fraccount.progress import is_heard, listening, report

pytestmark = pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs terminals and a POSIX shell")


def test_reports_reach_the_listeners_of_the_block_alone():
    outer, inner = [], []
    with listening(lambda *told: outer.append(told)):
        with listening(lambda *told: inner.append(told)):
            report("Toys", 1, error=0.1)
        report("Points", 2, 3)
    report("Points", 3, 3)
    assert (outer, inner, is_heard()) == ([("Toys", 1, None, 0.1), ("Points", 2, 3, None)], outer[:1], False)


def test_a_stage_ends_those_within_it_and_tells_the_time_left():
    stages, shown = [], []
    told = [("Points", 0, 4, None), ("Toys", 500, None, 0.021), ("Points", 1, 4, None), ("Points", 4, 4, None)]
    for step, one in enumerate(told):
        stages = progress.with_report(stages, progress.Stage(*one, (15.0 * step, one[1])))
        shown.append([stage.text(15.0 * step) for stage in stages])
    assert shown == [["Points 0/4"], ["Points 0/4", "Toys 500, error 2.1%"], ["Points 1/4, 1:30 left"], []]


def test_the_line_shows_the_error_and_makes_way_for_output(monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0.0)
    ours, theirs = os.openpty()
    with open(ours, "rb", buffering=0) as screen, open(theirs, "w") as terminal:
        monkeypatch.setattr(sys, "stderr", terminal)
        with progress.progress_line():
            report("Toys", 500, error=0.021)
            shown = b""
            while b"Toys" not in shown:
                shown += screen.read(1000)
            print("result", file=sys.stderr, flush=True)
        while b"result" not in shown:
            time.sleep(0.01)
            shown += screen.read(1000)
    assert re.search(rb"\r. 0:\d\d  Toys 500, error 2.1%\r\r {28}\rresult", shown)


@pytest.mark.parametrize(
    ("redirection", "status", "said"),
    [(">&-", 1, "fraccount: standard output: it is closed, so nothing can be printed\n"), ("2>&-", 0, "")],
)
def test_a_closed_stream_gives_no_traceback(redirection, status, said):
    command = ["sh", "-c", f'"$@" --version {redirection}', "sh", *PROGRAM]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (status, said)
