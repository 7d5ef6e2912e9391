"""Scans in several processes, on a dask cluster of this machine, and after interrupts and kills."""

import logging
import os
import pickle
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest
import uproot
from command_line import PROGRAM, answer, refusal
from windows import counting_limit, write_windows

import fraccount
from fraccount import Channel, Model
from fraccount.scans.sources import open_source

DATA = [2, 0, 8, 3, 1, 4] * 4


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return write_windows(tmp_path_factory.mktemp("wide") / "windows.toml", data=DATA)


@pytest.fixture(scope="module")
def serial(file):
    return fraccount.scan(file, global_significance=True, toys=2000)


@contextmanager
def started(*command, **settings):
    with subprocess.Popen([str(part) for part in command], **settings) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def test_local_processes_give_the_same_digits(file, serial):
    assert answer("scan", file, "--jobs", 2, "--global-significance", "--toys", 2000) == serial.to_dict()


def test_a_scanned_cut_is_filled_in_one_pass_and_travels_to_the_workers(tmp_path):
    with uproot.recreate(tmp_path / "events.root") as events:
        events.mktree("t", {"x": float}).extend({"x": np.arange(10.0)})
    (tmp_path / "cut.toml").write_text("""
        scan.low = [4, 8]
        [channels.sr]
        edges = [0, 10]
        signal.s = [1.0]
        background.b = [2.0]
        data = { tree = "events.root:t", variable = "x", cut = "x >= {low}" }
    """)
    result = fraccount.scan(tmp_path / "cut.toml", jobs=2)
    assert [point.observed for point in result.points] == pytest.approx([*map(counting_limit, (6, 2))], rel=1e-3)
    source = open_source(str(tmp_path / "cut.toml"), {})
    source.preload([0, 1], map)
    sent = pickle.dumps(source)
    (tmp_path / "events.root").write_bytes(b"")
    assert pickle.loads(sent).model(1).channels[0].data.tolist() == [2]


@pytest.mark.skipif(sys.platform != "linux", reason="only a forked worker can call a local function")
def test_a_point_survives_its_worker_but_one_that_ends_every_worker_fails(tmp_path):
    def model(events):
        if events == 3 or (events == 2 and not (tmp_path / "died").exists()):
            (tmp_path / ("died" if events == 2 else "other")).touch()
            os._exit(9)
        return Model([Channel("sr", signal=[events], background=[2.0], data=[1])])

    result = fraccount.scan(model, points={"events": [1, 2, 3, 4]}, jobs=2)
    assert [point.parameters["events"] for point in result.failed] == [3]
    assert "workers died" in result.failed[0].error
    assert result.points[1].observed == pytest.approx(result.points[0].observed / 2)


@pytest.fixture
def cluster():
    """A scheduler on a port of this machine, without workers."""
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0", "processes": False}
    with distributed.LocalCluster(
        n_workers=0, threads_per_worker=2, scheduler_kwargs={"dashboard": False}, **local
    ) as running:
        yield running


def test_a_scan_that_waits_for_workers_says_so_at_once(cluster, tmp_path, monkeypatch):
    def start_a_worker(text, *_):
        said.append(text)
        cluster.scale(1)

    said = []
    monkeypatch.setattr("fraccount.scans.parallel.cluster.PATIENCE_SECONDS", 0)
    monkeypatch.setattr(logging.getLogger("fraccount"), "warning", start_a_worker)
    result = answer("scan", write_windows(tmp_path / "w.toml", data=[2]), "--scheduler", cluster.scheduler_address)
    assert "has no worker" in said[0]
    assert result["points"][0]["observed"] == pytest.approx(counting_limit(2) / 5, rel=1e-3)


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_digits(cluster, file, serial, tmp_path):
    quiet, address = {"stderr": subprocess.DEVNULL, "cwd": tmp_path}, cluster.scheduler_address
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    worker = (sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny", *local)
    with started(*worker, "--nthreads", 1, **quiet) as doomed:
        cluster.scale(1)
        wait_for(lambda: len(cluster.scheduler.workers) == 2)

        def progress(stage, done, total):
            if stage == "Points" and done == 2:
                doomed.kill()

        result = fraccount.scan(file, scheduler=address, global_significance=True, toys=2000, progress=progress)
        assert doomed.wait() == -signal.SIGKILL
    assert result.to_dict() == serial.to_dict()


def test_a_lost_scheduler_is_one_line(cluster, file, tmp_path):
    command = (*PROGRAM, "scan", file, "--scheduler", cluster.scheduler_address, "-o", tmp_path)
    with started(*command, stderr=subprocess.PIPE, text=True) as process:
        wait_for(lambda: cluster.scheduler.tasks)
        cluster.close()
        (line,) = process.communicate(timeout=60)[1].splitlines()
    assert (process.returncode, "went away" in line) == (1, True)


def test_a_scheduler_that_does_not_answer_is_an_error(file, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("fraccount.scans.parallel.cluster.ANSWER_SECONDS", 1)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert f"the scheduler at {address} did not answer" in refusal("scan", file, "--scheduler", address)


@pytest.mark.parametrize(("stop", "jobs", "status"), [(signal.SIGINT, 2, 130), (signal.SIGKILL, 1, -9)])
def test_a_stopped_scan_resumes_with_what_is_missing(file, serial, tmp_path, stop, jobs, status):
    out = tmp_path / "out"
    # A shell that runs the tests in the background has them ignore Ctrl-C.
    listening = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with started(
        *PROGRAM, "scan", file, "-o", out, "-j", jobs, stderr=subprocess.PIPE, text=True, **listening
    ) as process:
        wait_for(lambda: len(list(out.glob("points/*.json"))) >= 3 or process.poll() is not None)
        process.send_signal(stop)
        assert "Traceback" not in process.communicate()[1]
        assert process.returncode == status
    kept = len(list(out.glob("points/*.json")))
    assert not (out / "results.json").exists()
    resumed = fraccount.scan(file, output=out, shard="1/1")
    assert (resumed.reused, resumed.points) == (kept, serial.points)
    assert kept >= 3
